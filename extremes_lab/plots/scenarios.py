"""Plots of events, scenarios, their validation and the experiment on naive resampling."""

from typing import Any

import holoviews as hv
import numpy as np
import xarray as xr

from ..core.records import units_of
from ..scenarios import Events, NaiveExperiment, Scenarios, Validation
from . import style
from .maps import cropped, field_map
from .registry import draw

_MOST_EVENTS = 6


def at_peak(field: xr.DataArray) -> xr.DataArray:
    """An episode's central step, or the field as it is."""
    return field.sel(day=0) if "day" in field.dims else field


def panels(fields: dict[str, xr.DataArray], size: int = 230, **look: Any) -> list[Any]:
    """Maps on one colour scale, by title, with a colour bar after every third."""
    values = np.concatenate([field.values.ravel() for field in fields.values()])
    units = units_of(next(iter(fields.values())))
    look = {"clim": tuple(np.nanquantile(values, [0, 0.999])), "cmap": style.palette(units)} | look
    bars = {*list(fields)[2::3], list(fields)[-1]}
    return [
        field_map(cropped(at_peak(field)), title, units, size, colorbar=title in bars, **look)
        for title, field in fields.items()
    ]


@draw.register
def _events(events: Events) -> Any:
    fields = {
        f"{k + 1}: {events.label(k)}": events.observed[k]
        for k in range(min(len(events), _MOST_EVENTS))
    }
    return hv.Layout(panels(fields)).cols(3).opts(toolbar=None)


@draw.register
def _scenarios(result: Scenarios, event: int = 0) -> Any:
    label = result.events.sel(event).label(0)
    fields = {f"Observed, {label}": result.observed[event], "Lifted": result.lifted[event]}
    fields |= {f"Scenario {k + 1}": field for k, field in enumerate(result.fields[:2])}
    fields[f"Mean of {len(result.fields):,}"] = result.mean
    spread = panels({"Standard deviation": result.std}, cmap=style.FIELD)
    return hv.Layout(panels(fields) + spread).cols(3).opts(toolbar=None)


@draw.register
def validation_plot(check: Validation, **frame: Any) -> Any:
    charts = []
    for number, name in enumerate(check.simulated):
        axis = hv.Dimension(
            f"statistic_{number}", label=style.label(name.capitalize(), check.units)
        )
        counts, edges = np.histogram(check.simulated[name], 18)
        bars = hv.Histogram((edges, counts), kdims=axis, vdims=hv.Dimension("n", label="Scenarios"))
        ticks = hv.Spikes(check.held_out[name].to_numpy(), axis)
        within = f"{check.summary.loc[name, 'within']} of {len(check.held_out)} held out lie within"
        charts.append(
            (
                bars.opts(color=style.BLUE, line_color="white", alpha=0.6)
                * ticks.opts(color=style.RED, line_width=2.5, spike_length=0.35 * counts.max())
            ).opts(**style.chart(within, **{"frame_width": 230, "frame_height": 140} | frame))
        )
    return hv.Layout(charts).cols(3).opts(toolbar=None, shared_axes=False)


@draw.register
def experiment_plot(experiment: NaiveExperiment, **frame: Any) -> Any:
    charts: list[Any] = []
    table = experiment.table
    for name, title in (("maximum", "Largest value"), ("spacing", "Gap below the largest value")):
        axes = hv.Dimension(name, label=f"{title} (exponential scale)"), "Records"
        edges, curves = np.histogram_bin_edges(table[name], 16), []
        for (setting, rows), colour in zip(
            table.groupby("setting", sort=False), (style.BLUE, style.GREEN, style.RED), strict=True
        ):
            steps = edges.repeat(2), np.pad(np.histogram(rows[name], edges)[0].repeat(2), 1)
            label = "Naive" if setting == "independent" else f"{setting} fields"
            curves.append(hv.Curve(steps, *axes, label=label).opts(color=colour))
        charts.append(
            hv.Overlay(curves).opts(**style.chart(title, show_legend=bool(charts), **frame))
        )
    return hv.Layout(charts).opts(toolbar=None, shared_axes=False)
