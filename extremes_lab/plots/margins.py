"""Plots of marginal fits."""

from typing import Any

import holoviews as hv

from ..margins import QQ, PooledTail
from . import style
from .maps import field_map
from .registry import draw

_MOST_GAUGES = 15
_MANY_POINTS = 5000


@draw.register
def qq_plot(qq: QQ, **frame: Any) -> Any:
    points = qq.points
    # The far tail of very many excesses would crowd out the rest.
    if qq.quantity == "excess" and points.index[-1] > _MANY_POINTS:
        points = points[points["model"] > 1e-4 * points["model"].max()]
        frame = {"logx": True, "logy": True} | frame
    model = hv.Dimension("model", label=style.label(f"Modelled {qq.quantity}", qq.units))
    observed = hv.Dimension("observed", label=style.label(f"Observed {qq.quantity}", qq.units))
    band = hv.Area(points, model, [observed.clone("lower"), "upper"], label=f"{qq.level:.0%} band")
    layers = [
        band.opts(color=style.GREY, alpha=0.3, line_alpha=0),
        hv.Curve((points["model"], points["model"]), model, observed).opts(color=style.INK),
        hv.Scatter(points, model, observed).opts(color=style.BLUE, size=4),
    ]
    options = style.chart(f"QQ plot, {qq.label}", legend_position="top_left", **frame)
    return hv.Overlay(layers).opts(ylabel=observed.label, **options)


def threshold_map(tail: PooledTail, size: int = 240) -> Any:
    quantity = style.label("threshold", tail.units)
    return field_map(tail.location, "Where the tail starts", quantity, size)


@draw.register
def _pooled(tail: PooledTail, site: Any = None) -> Any:
    panels = [threshold_map(tail), qq_plot(tail.qq(site))]
    if site is None and tail.site_quantiles.size <= _MOST_GAUGES:
        names = tail.site_quantiles.indexes.get("site", range(tail.site_quantiles.size))
        panels += [qq_plot(tail.qq(names[k])) for k in sorted(set(tail.exceedances["site"]))]
    return hv.Layout(panels).cols(3).opts(shared_axes=False, toolbar=None)
