"""The plot of a joint risk."""

from typing import Any

import holoviews as hv

from ..processes import JointRisk
from . import style
from .registry import draw


@draw.register
def joint_plot(risk: JointRisk, **frame: Any) -> Any:
    table = 100 * risk.table[risk.table["probability"] > 0]
    x = hv.Dimension("at_least", label="At least this many sites exceed")
    y = hv.Dimension("chance", label="Chance in one year (%)")
    limits = (
        min(table["probability"].min(), 100 / risk.period) / 20,
        2 * table["independent"].iloc[0],
    )
    layers = []
    for column, name, colour in (
        ("probability", "This model", style.RED),
        ("independent", "Independent sites", style.GREY),
    ):
        points = table.index, table[column].clip(lower=limits[0] / 100)
        layers += [
            hv.Curve(points, x, y, label=name).opts(color=colour),
            hv.Scatter(points, x, y).opts(color=colour, size=6),
        ]
    options = {"logy": True, "ylim": limits, "yformatter": "%g", "frame_width": 380} | frame
    return hv.Overlay(layers).opts(
        **style.chart(f"Sites above their {risk.period:g}-year level", **options)
    )
