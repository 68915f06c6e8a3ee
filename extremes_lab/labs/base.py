"""What every lab is: one set of parameters, and the newest result that follows from them."""

import logging
import threading
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, ClassVar

import panel as pn
from param.parameterized import batch_call_watchers

from ..core.errors import InputError
from ..plots import prepare_notebook
from .jobs import Worker, in_words
from .outcome import Outcome, Setup
from .settings import from_text, to_text
from .source import Source

_log = logging.getLogger("extremes_lab")


class Lab(pn.viewable.Viewer):
    """Base of the labs.

    A subclass declares its settings as parameters, and implements `_prepare`, `_compute` and
    `_view`. A setting whose default is None takes its starting value from the data, and follows
    the data for as long as the user leaves it alone.
    """

    _question: ClassVar[str]
    _pitch: ClassVar[str]
    _main: ClassVar[tuple[str, ...]]
    _advanced: ClassVar[tuple[str, ...]]
    # Settings that change what is shown, but nothing that is computed.
    _display_only: ClassVar[tuple[str, ...]] = ()

    def __init__(self, source: Source, *, wait: bool = True, **settings: Any) -> None:
        if unknown := settings.keys() - {*self._main, *self._advanced}:
            raise InputError(
                f"The lab has no setting {min(unknown)!r}, only {[*self._main, *self._advanced]}."
            )
        super().__init__()
        self.param.update(settings)
        self._source, self._given = source, settings
        self._setup: Any = None
        self._outcome: Any = None
        self._requested: dict[str, Any] | None = None
        self._refusal = ""
        self._remarks: list[str] = []
        self._listeners: list[Callable[[], None]] = []
        self._lock = threading.RLock()
        self._worker = Worker(self._changed)
        self.param.watch(self._request, [*self._main, *self._advanced])
        prepare_notebook()
        self._request()
        if wait:
            self._worker.wait()

    @property
    def result(self) -> Any:
        """The result for the current settings, waited for. After an `error`, the last good one."""
        return self._finished().result

    @property
    def code(self) -> str:
        """A script that reproduces `result`."""
        return self._finished().code

    @property
    def error(self) -> str:
        """Why the current settings gave no result, or an empty string."""
        self._worker.wait()
        return self._error

    def cancel(self) -> None:
        """Stop the work in progress and keep the last result."""
        self._worker.cancel()

    def reset(self) -> None:
        """Put every setting back to where the lab started."""
        names = (*self._main, *self._advanced)
        self.param.update({name: type(self).param[name].default for name in names} | self._given)

    def ipywidgets(self) -> Any:
        """The lab's controls as an ipywidgets box, which drives this same lab."""
        from .ipy_controls import control_box

        return control_box(self)

    def __panel__(self) -> pn.viewable.Viewable:
        return self._view().layout

    def __repr__(self) -> str:
        return f"<{type(self).__name__} lab: {self._question}>"

    def _prepare(self, settings: dict[str, Any]) -> Setup:
        """Load and fit. Runs off the event loop before every `_compute`, so it should remember."""
        raise NotImplementedError

    def _compute(self, setup: Any, settings: dict[str, Any]) -> Outcome:
        """Call the library. Runs off the event loop, with the defaults filled in."""
        raise NotImplementedError

    def _view(self) -> Any:
        """A new `LabView`. Every place that shows the lab has its own."""
        raise NotImplementedError

    @property
    def _error(self) -> str:
        return self._refusal or in_words(self._worker.problem)

    def _finished(self) -> Any:
        self._worker.wait()
        if self._outcome is None:
            raise self._worker.problem or InputError("The lab has no result yet.")
        return self._outcome

    def _attempt(self, action: Callable[[], object]) -> None:
        """Do what a user asked for in the page, or say there why not."""
        try:
            action()
            self._refusal = ""
        except ValueError as problem:
            self._refusal = str(problem)
        self._changed()

    def _chosen(self) -> dict[str, Any]:
        """The settings, with None for those that follow the data."""
        defaults = self._setup.defaults if self._setup else {}
        values = {name: getattr(self, name) for name in (*self._main, *self._advanced)}
        return {k: None if k in defaults and v == defaults[k] else v for k, v in values.items()}

    def _request(self, *events: Any) -> None:
        with self._lock:
            settings = {k: v for k, v in self._chosen().items() if k not in self._display_only}
            self._refusal = ""
            if settings != self._requested:
                self._requested = settings
                self._worker.submit(partial(self._work, settings))
            if self._setup and any(event.new is None for event in events):
                self._adopt(self._setup)
        self._changed()

    def _work(self, settings: dict[str, Any]) -> None:
        setup = self._prepare(settings)
        if setup is not self._setup:
            self._adopt(setup)
        chosen = {name: value for name, value in settings.items() if value is not None}
        self._outcome = self._compute(setup, settings | setup.defaults | chosen)

    def _adopt(self, setup: Setup) -> None:
        with self._lock:
            following = [name for name, value in self._chosen().items() if value is None]
            self._setup = setup
            self.param.update({k: setup.defaults[k] for k in following if k in setup.defaults})
        self._changed()

    def _range(self, name: str) -> tuple[float, float]:
        """A slider's ends, widened to hold a value that was set some other way."""
        ranges = self._setup.ranges if self._setup else {}
        low, high = ranges.get(name) or self.param[name].get_soft_bounds()
        value = getattr(self, name)
        if value is None or not -1e300 < value < 1e300:
            return low, high
        return min(low, value), max(high, value)

    def _label(self, name: str) -> str:
        units = self._setup.units.get(name) if self._setup else None
        return str(self.param[name].label) + (f" ({units})" if units else "")

    def _changed(self) -> None:
        for listener in list(self._listeners):
            try:
                listener()
            except Exception:  # one broken view must not stop the lab or its other views
                _log.exception("A view could not be refreshed")

    def _query(self) -> dict[str, str]:
        """The settings that the user has changed, for the page's URL."""
        chosen = self._chosen().items()
        return {k: to_text(v) for k, v in chosen if v not in (None, type(self).param[k].default)}

    def _restore(self, query: Mapping[str, str]) -> None:
        """Apply a URL's settings. What cannot be used is left at its default, with a note."""
        ignored = []
        with batch_call_watchers(self):
            for name, text in query.items():
                try:
                    if name not in (*self._main, *self._advanced):
                        raise ValueError(name)
                    setattr(self, name, from_text(self.param[name], text))
                except ValueError:
                    ignored.append(name[:30])
        if ignored:
            self._remarks.append(f"Ignored in the page's address: {', '.join(ignored[:10])}.")
