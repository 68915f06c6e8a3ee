"""A lab's settings as Panel widgets."""

import math
from typing import Any

import panel as pn
from bokeh.models import Tooltip

from ..plots.style import BLUE
from .base import Lab
from .binding import Binding

WIDTH = 226
_BAR = f".noUi-connect {{ background: {BLUE} !important; }}"
_WIDGETS = {
    "text": pn.widgets.TextInput,
    "switch": pn.widgets.Checkbox,
    "menu": pn.widgets.Select,
    "ladder": pn.widgets.DiscreteSlider,
    "whole": pn.widgets.IntSlider,
    "slider": pn.widgets.FloatSlider,
}


class PanelControl(Binding):
    """A widget with its tooltip beside it, as `row`."""

    def __init__(self, lab: Lab, name: str) -> None:
        super().__init__(lab, name)
        options: dict[str, Any] = {"width": WIDTH, "margin": (4, 0, 4, 10)}
        if self.kind in ("slider", "whole", "ladder"):
            options |= {"stylesheets": [_BAR], "tooltips": False}
        self.widget = _WIDGETS[self.kind](**options)
        self.refresh()
        self.widget.param.watch(lambda event: self.moved(event.new), "value")
        tip = Tooltip(content=self.parameter.doc, position="right", styles={"max-width": "260px"})
        icon = pn.widgets.TooltipIcon(value=tip, margin=(4, 0, 0, 2), width=22, align="start")
        self.row = pn.Row(self.widget, icon, margin=0, css_classes=[f"control-{name}"])

    def _show(self, changes: dict[str, Any]) -> None:
        if "step" in changes and self.kind == "slider":
            decimals = max(0, math.ceil(-math.log10(changes["step"])))
            decimals += 2 * (self.name in self.lab._shown_exactly)
            changes = changes | {"format": f"0[.][{'0' * decimals}]" if decimals else "0"}
        self.widget.param.update(changes)
