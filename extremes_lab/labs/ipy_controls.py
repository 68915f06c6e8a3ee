"""A lab's settings as ipywidgets."""

from html import escape
from typing import Any

import ipywidgets

from .base import Lab
from .binding import Binding
from .picker.settings import PICKING

_WIDGETS = {
    "text": ipywidgets.Text,
    "switch": ipywidgets.Checkbox,
    "menu": ipywidgets.Dropdown,
    "ladder": ipywidgets.SelectionSlider,
    "whole": ipywidgets.IntSlider,
    "slider": ipywidgets.FloatSlider,
}
_TRAITS = {"label": "description", "start": "min", "end": "max"}


class IpyControl(Binding):
    def __init__(self, lab: Lab, name: str) -> None:
        super().__init__(lab, name)
        options: dict[str, Any] = {"tooltip": self.parameter.doc}
        if self.kind == "text":
            options["continuous_update"] = False
        if self.kind == "ladder":
            options["options"] = [0]  # it cannot start empty
        look = {"style": {"description_width": "190px"}, "layout": {"width": "520px"}}
        self.widget = _WIDGETS[self.kind](**options, **look)
        self.refresh()
        self.widget.observe(lambda change: self.moved(change["new"]), "value")

    def _show(self, changes: dict[str, Any]) -> None:
        if "options" in changes:
            self.widget.options = list(changes.pop("options").items())
        with self.widget.hold_trait_notifications():  # ends and value are only valid together
            for key, value in changes.items():
                setattr(self.widget, _TRAITS.get(key, key), value)


def control_box(lab: Lab) -> ipywidgets.VBox:
    """The main controls, the others under "Data" and "Advanced", and a line for progress and errors."""
    controls = {name: IpyControl(lab, name) for name in lab._names}
    folds = [
        ipywidgets.VBox([controls[name].widget for name in names])
        for names in (PICKING, lab._advanced)
    ]
    message = ipywidgets.HTML()

    def refresh() -> None:
        with lab._lock:
            for control in controls.values():
                control.refresh()
        status = lab._worker.status
        message.value = escape(f"{status[0]}: {status[1]:.0%}" if status else lab._error)

    refresh()
    lab._listeners.append(refresh)
    folded = ipywidgets.Accordion(folds, titles=["Data", "Advanced"])
    return ipywidgets.VBox([*(controls[name].widget for name in lab._main), folded, message])
