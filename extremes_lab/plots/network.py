"""Plots of fitted processes, plans, comparisons and the boundary effect."""

from itertools import cycle
from typing import Any

import holoviews as hv
import numpy as np
import pandas as pd

from ..core import checks
from ..core.errors import InputError
from ..core.sites import sites_of
from ..network import BoundaryEffect, Comparison, FittedPareto, Plan
from . import style
from .dependence import by_distance, lag_map
from .maps import PLANE, cropped, field_map, markers, overlay
from .margins import qq_plot, threshold_map
from .registry import draw

_STATIONS = hv.Dimension("stations", label="New stations")
_DETECTION = hv.Dimension("detection", label="Extremes detected", unit="%")
_POSITION = hv.Dimension("position", label="Position on the line")


@draw.register
def _fitted(process: FittedPareto) -> Any:
    empirical, size = process.dependence.empirical, 175
    if empirical is None:
        return draw(process.margins)
    frame = {"frame_width": 235, "frame_height": size}
    panels = [
        by_distance(empirical, process.variogram, **frame),
        lag_map(empirical, size=size),
        lag_map(empirical, process.variogram, size=size),
        qq_plot(process.margins.qq(), **frame),
        threshold_map(process.margins, size),
    ]
    return hv.Layout(panels).cols(3).opts(shared_axes=False, toolbar=None)


@draw.register
def _plan(plan: Plan, step: int | None = None) -> Any:
    step = len(plan.stations) if step is None else checks.count("step", step, at_least=0)
    if step > len(plan.stations):
        raise InputError(
            f"The plan has only {len(plan.stations)} steps, so there is no step {step}."
        )
    steps = plan.steps
    layers = [_line(steps["detection"], "designed")]
    if "upper_bound" in steps:
        layers.append(_bound(steps["upper_bound"]))
    here = hv.Scatter([(step, 100 * steps["detection"][step])], _STATIONS, _DETECTION)
    curve = _detection_chart([*layers, here.opts(color=style.RED, size=9)], "On fresh events")
    on_a_line = np.ptp(sites_of(plan.basin).all_points[:, 1]) == 0
    gains = _gains_on_line(plan, step) if on_a_line else _gain_map(plan, step)
    return (gains + curve).opts(shared_axes=False, toolbar=None)


def _gain_map(plan: Plan, step: int) -> Any:
    title, built = f"Gain from station {step + 1}", plan.stations[:step]
    base = field_map(cropped(100 * plan.gain.sel(step=step)), title, "gain (% points)", size=320)
    numbers = hv.Labels((built["x"], built["y"], built.index.astype(str)), PLANE, "number")
    return overlay(
        base,
        markers(plan.existing[["x", "y"]].to_numpy(), style.INK, "triangle", 12),
        markers(built[["x", "y"]].to_numpy(), style.RED, size=16),
        numbers.opts(text_color="white", text_font_size="8pt"),
    )


def _gains_on_line(
    plan: Plan, last: int, title: str = "Gain of the next station", **frame: Any
) -> Any:
    """Figure 3 of the paper: each step's gain along the line, scaled to a peak of 1."""
    gain, layers = hv.Dimension("gain", label="Gain, relative to the best site"), []
    shades = np.linspace(0, 190, max(last, 1)).astype(int)
    for step, colour in enumerate(style.FIELD[shade] for shade in shades):
        curve = plan.gain.sel(step=step).squeeze().sortby("x")
        relative = np.nan_to_num(curve.values) / (float(abs(curve).max()) or 1)
        line = hv.Curve((curve["x"].values, relative), _POSITION, gain).opts(color=colour)
        x = plan.stations["x"][step + 1]
        layers += [
            line.opts(line_width=1.5),
            hv.Scatter([(x, 1.09)], _POSITION, gain).opts(color=colour, size=15),
            hv.Text(x, 1.09, str(step + 1), fontsize=8).opts(color="white"),
        ]
    existing = hv.Scatter([(x, 0) for x in plan.existing["x"]], _POSITION, gain)
    layers.append(existing.opts(color=style.INK, marker="triangle", size=11))
    return hv.Overlay(layers).opts(**style.chart(title, ylim=(-0.05, 1.17), **frame))


def _line(shares: pd.Series, network: str) -> Any:
    name, colour = style.NETWORKS[network]
    curve = hv.Curve((shares.index, 100 * shares), _STATIONS, _DETECTION, label=name)
    return curve.opts(color=colour)


def _bound(shares: pd.Series) -> Any:
    curve = hv.Curve((shares.index, 100 * shares), _STATIONS, _DETECTION, label="Upper bound")
    return curve.opts(color=style.INK, line_dash="dashed", line_width=1)


def _detection_chart(layers: list[Any], title: str) -> Any:
    frame = {"frame_width": 320, "frame_height": 320, "legend_position": "bottom_right"}
    return hv.Overlay(layers).opts(**style.chart(title, ylim=(0, None), **frame))


@draw.register
def _comparison(comparison: Comparison) -> Any:
    tables = {"On the model": comparison.model}
    if comparison.observed is not None:
        tables[f"On {comparison.n_observed:,} observed extremes"] = comparison.observed
    panels = []
    for title, table in tables.items():
        limits = table.index, 100 * table["random_low"], 100 * table["random_high"]
        band = hv.Area(limits, _STATIONS, [_DETECTION, "high"])
        layers = [band.opts(color=style.GREY, alpha=0.2, line_alpha=0)]
        layers += [_line(table[network], network) for network in style.NETWORKS]
        if table is comparison.model and "upper_bound" in comparison.plan.steps:
            layers.append(_bound(comparison.plan.steps["upper_bound"]))
        panels.append(_detection_chart(layers, title))
    return hv.Layout(panels).opts(toolbar=None)


@draw.register
def _boundary(effect: BoundaryEffect, process: str | None = None) -> Any:
    process = next(iter(effect.plans)) if process is None else process
    plan = effect.plans[checks.choice("process", process, effect.plans)]
    frame = {"frame_width": 225, "frame_height": 270}

    def curves(table: Any, x: str, y: str) -> Any:
        lines = []
        for name, colour in zip(effect.plans, cycle(style.SERIES)):
            row = table.sel(process=name)
            line = hv.Curve((row[row.dims[0]].values, row.values), x, y, label=name)
            lines.append(line.opts(color=colour, line_width=3 if name == process else 1.2))
        return hv.Overlay(lines)

    joint = curves(effect.concurrence, "Distance", "Chance of a joint exceedance")
    alone = curves(100 * effect.only_inside, "Centre of the window", "Share of extremes (%)")
    panels = [
        joint.opts(
            **style.chart("How far extremes reach", ylim=(0, 1), show_legend=False, **frame)
        ),
        alone.opts(
            **style.chart(
                "Seen only in one window",
                legend_position="top_right",
                legend_opts={"location": "top_center"},
                **frame,
            )
        ),
        _gains_on_line(plan, len(plan.stations), f"Adding stations: {process}", **frame),
    ]
    return hv.Layout(panels).opts(shared_axes=False, toolbar=None)
