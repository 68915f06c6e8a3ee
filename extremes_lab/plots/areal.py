"""Plots of the areal model: its margins, dependence functions, transects and aggregates."""

from typing import Any

import holoviews as hv
import numpy as np
import xarray as xr

from .. import areal
from . import style
from .maps import field_map
from .registry import draw

COLOURS = {
    "convective": style.GREEN,
    "frontal": style.RED,
    "single": style.BLUE,
    "mixture": style.ORANGE,
}
_SYMBOLS = dict(zip(("alpha", "beta", "mu", "sigma", "delta", "rho"), "αβμσδρ", strict=True))
_DISTANCE = hv.Dimension("h", label="Distance (km)")


def function_charts(models: dict[str, areal.Conditional], max_distance: float, **frame: Any) -> Any:
    """The paper's figure 3."""
    tables = {
        name: model.curves(max_distance * np.linspace(0, 1, 80) ** 2)
        for name, model in models.items()
    }
    charts: list[Any] = []
    for column, symbol in _SYMBOLS.items():
        y = hv.Dimension(column, label=symbol)
        lines = [
            hv.Curve((t.index.to_numpy(), t[column].to_numpy()), _DISTANCE, y, label=name).opts(
                color=COLOURS[name]
            )
            for name, t in tables.items()
        ]
        options = {"frame_width": 200, "frame_height": 140, "show_legend": not charts} | frame
        charts.append(hv.Overlay(lines).opts(**style.chart(f"{symbol}(h)", **options)))
    return hv.Layout(charts).cols(3).opts(toolbar=None, shared_axes=False)


@draw.register
def _conditional(model: areal.Conditional, max_distance: float = 100) -> Any:
    return function_charts({model.family: model}, max_distance)


@draw.register
def _fit(fit: areal.ConditionalFit) -> Any:
    return _conditional(fit.model, fit.h_max)


@draw.register
def _process(process: areal.Process, max_distance: float = 100) -> Any:
    return _conditional(process.model, max_distance)


@draw.register
def _model(model: areal.ArealModel, max_distance: float | None = None) -> Any:
    models = {name: process.model for name, process in model.processes.items()}
    return function_charts(models, max_distance or float(np.ptp(model.rain["x"].values)))


def qq_chart(margins: areal.SmoothMargins, site: Any, title: str, **frame: Any) -> Any:
    table, units = margins.qq(site), "exponential scale" if site is None else margins.units
    table = table.iloc[-np.unique(np.geomspace(1, len(table), 300).astype(int))]
    axes = [hv.Dimension(name, label=style.label(name.capitalize(), units)) for name in table]
    ends = [table["model"].min(), table["model"].max()]
    chart = hv.Curve((ends, ends), *axes).opts(color=style.GREY) * hv.Scatter(
        table.to_numpy(), *axes
    ).opts(color=style.BLUE, size=4)
    return chart.opts(**style.chart(title, padding=0.05, **frame))


@draw.register
def _margins(margins: areal.SmoothMargins, site: Any = None) -> Any:
    maps = [
        field_map(getattr(margins, name), name.replace("_", " ").capitalize(), units, 220)
        for name, units in (
            ("dry_probability", "share"),
            ("threshold", margins.units or "rain"),
            ("scale", margins.units or "rain"),
        )
    ]
    qq = qq_chart(margins, site, "The tail, pooled" if site is None else "The tail at that site")
    return hv.Layout([*maps, qq]).cols(2).opts(toolbar=None, shared_axes=False)


def transect_chart(
    transect: xr.DataArray, title: str = "Median and 95% range", **frame: Any
) -> Any:
    """The paper's figure 4."""
    y, lines = hv.Dimension("rain", label=style.label("Rain", transect.attrs["units"])), []
    for own in transect:
        name, (low, middle, high) = (
            str(own["process"].values),
            ((own["distance"].values, row) for row in own.values),
        )
        lines.append(
            hv.Curve(middle, _DISTANCE, y, label=name).opts(color=COLOURS[name], line_width=2.5)
        )
        lines += [
            hv.Curve(edge, _DISTANCE, y).opts(color=COLOURS[name], line_dash="dashed", line_width=1)
            for edge in (low, high)
        ]
    return hv.Overlay(lines).opts(**style.chart(title, **{"frame_width": 400} | frame))


def tail_charts(comparison: areal.ArealComparison, **frame: Any) -> list[Any]:
    """For each region, the level against how rarely it is exceeded."""
    observed, charts = comparison.samples["observed"], []
    steps = np.geomspace(5, len(observed), 40)
    levels, x = comparison.quantiles(1 - 1 / steps), hv.Dimension("steps", label="Once in … steps")
    for k, area in enumerate(observed["area"].values):
        y = hv.Dimension(f"mean_{k}", label=style.label("Mean rain", observed.attrs["units"]))
        layers = [
            hv.Scatter((steps, levels.values[0, :, k]), x, y, label="observed").opts(
                color=style.INK, size=4
            )
        ]
        layers += [
            hv.Curve((steps, levels.sel(source=name).values[:, k]), x, y, label=name).opts(
                color=COLOURS[name]
            )
            for name in list(comparison.samples)[1:]
        ]
        options = {
            "logx": True,
            "xformatter": "%d",
            "show_legend": not k,
            "legend_position": "top_left",
            "legend_opts": {
                "background_fill_alpha": 0,
                "border_line_alpha": 0,
                "spacing": -4,
                "margin": 0,
                "padding": 3,
            },
            "frame_width": 200,
            "frame_height": 170,
        }
        charts.append(
            hv.Overlay(layers).opts(
                **style.chart(f"{observed['region'].values[k]}: {area:,.0f} km²", **options | frame)
            )
        )
    return charts


def share_chart(comparison: areal.ArealComparison, **frame: Any) -> Any:
    axes = (
        hv.Dimension("area", label="Area (km²)"),
        hv.Dimension("share", label="Frontal share (%)"),
    )
    observed, mixture = (
        comparison.frontal_share(source=name).sortby("area") for name in ("observed", "mixture")
    )
    line = hv.Curve((mixture["area"].values, 100 * mixture.values), *axes).opts(
        color=COLOURS["mixture"]
    )
    dots = hv.Scatter((observed["area"].values, 100 * observed.values), *axes).opts(
        color=style.INK, size=7
    )
    options = {
        "logx": True,
        "xticks": [(area, f"{area:,.0f}") for area in mixture["area"].values],
        "ylim": (-5, 105),
        "padding": 0.08,
        "frame_width": 200,
        "frame_height": 170,
    } | frame
    return (line * dots).opts(**style.chart("Fronts among the top 1%", **options))


@draw.register
def _comparison(comparison: areal.ArealComparison, qq: bool = False) -> Any:
    charts = tail_charts(comparison)
    if qq:
        levels, charts = (
            comparison.quantiles(
                1 - np.geomspace(0.2, 1 / len(comparison.samples["observed"]), 40)
            ),
            [],
        )
        for own in levels.transpose("region", ...):
            x = own.values[0]
            layers = [hv.Curve((x, x), "Observed", "Model").opts(color=style.GREY)]
            layers += [
                hv.Scatter((x, row), "Observed", "Model", label=name).opts(
                    color=COLOURS[name], size=5
                )
                for name, row in zip(list(comparison.samples)[1:], own.values[1:], strict=True)
            ]
            charts.append(
                hv.Overlay(layers).opts(
                    **style.chart(str(own["region"].values), legend_position="top_left")
                )
            )
    return (
        hv.Layout([*charts, share_chart(comparison)]).cols(3).opts(toolbar=None, shared_axes=False)
    )
