"""Tabs that cost nothing while they are closed."""

from collections.abc import Callable, Hashable
from typing import TYPE_CHECKING, Any

import panel as pn

from .jobs import in_words
from .panes import error_box, html, small

if TYPE_CHECKING:
    from .view import LabView

Recipe = tuple[Hashable, Callable[[], Any], str | Callable[[], str]]


class Tab:
    """A tab that is only brought up to date while it is open."""

    needs_result = True
    fades = True  # while an error leaves it out of date

    def __init__(self, title: str, content: Any, refresh: Callable[[], None]) -> None:
        self.title, self.content, self.refresh = title, content, refresh


class PlotTab(Tab):
    """A tab with a picture from `xl.plot`, or HTML, made off the event loop whenever its `key` changes.

    `recipe` returns that key, a function that makes the picture or a list of them, and the caption,
    or a function that gives it once the picture is made. With `stretch`, the picture fills the tab.
    """

    def __init__(
        self,
        view: "LabView",
        title: str,
        recipe: Callable[[], Recipe],
        *controls: Any,
        stretch: bool = False,
    ) -> None:
        self._recipe, self._lab = recipe, view.lab
        self._settings: object = None
        self._key: Hashable = None
        self._made: tuple[Any, Any] | None = None
        self._shown: tuple[Any, Any] | None = None
        self._caption, self._holder = html(small("Waiting for a result…")), pn.Column(margin=0)
        self._sizing = {"sizing_mode": "stretch_both"} if stretch else {}
        self._holder.param.update(self._sizing)
        self._caption.height = 40 if stretch else None  # the picture takes all that is not reserved
        self.worker = view.new_worker()
        top = [pn.Row(*controls)] if controls else []
        content = pn.Column(
            *top, self._holder, self._caption, sizing_mode="stretch_both", scroll=not stretch
        )
        super().__init__(title, content, self._refresh)

    def _refresh(self) -> None:
        key, make, caption = self._recipe()
        if key != self._key or (self.worker.problem and self._settings is not self._lab._requested):
            self._key, self._settings = key, self._lab._requested
            self.worker.submit(lambda: setattr(self, "_made", (make(), caption)))
        if (made := self._made) is not None and made is not self._shown:
            self._shown = made
            parts = made[0] if isinstance(made[0], list) else [made[0]]
            self._holder.objects = [self._pane(part) for part in parts if part is not None]
        if self.worker.problem is not None:
            self._holder.clear()
            self._caption.object = error_box(in_words(self.worker.problem))
        elif self._shown is not None:
            words = self._shown[1]
            self._caption.object = small(words() if callable(words) else words)

    def _pane(self, made: Any) -> Any:
        if isinstance(made, pn.Row):
            return made
        if isinstance(made, str):
            return html(made, min_width=600)
        return pn.pane.HoloViews(made, linked_axes=False, margin=(6, 0, 0, 6), **self._sizing)
