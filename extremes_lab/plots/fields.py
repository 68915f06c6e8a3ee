"""Plots of arrays: fields, records and simulated events."""

from typing import Any

import holoviews as hv
import numpy as np
import xarray as xr

from ..core.axes import find
from ..core.errors import InputError
from ..core.normalise import as_record, normalise_field
from ..core.records import units_of
from ..core.sites import as_points, values_at
from . import style
from .areal import transect_chart
from .dependence import theta_cloud
from .maps import cropped, field_map, markers, overlay
from .records import record_plot
from .registry import draw

_MOST_PANELS = 6


@draw.register
def _array(
    data: xr.DataArray,
    stations: Any = None,
    threshold: float | None = None,
    compact: bool = False,
    variogram: Any = None,
) -> Any:
    if "other_site" in data.dims:
        upper = np.triu_indices(len(data), 1)
        return theta_cloud(data["distance"].values[upper], data.values[upper], variogram)
    if "process" in data.dims:
        return transect_chart(data)
    if "region" in data.dims:
        raise InputError("To draw areal means, plot the model's compare(regions).")
    quantity = style.label(str(data.attrs.get("long_name", data.name or "value")), units_of(data))
    if {"sample", "time"} <= set(data.dims):
        return _frames(data.isel(sample=0), quantity)
    if "sample" in data.dims:
        threshold = data.attrs.get("threshold") if threshold is None else threshold
        return _samples(data, quantity, stations, threshold)
    if find(data, "time") is None:
        return field_map(normalise_field(data, "The field"), "", quantity, size=340)
    return record_plot(as_record(data), quantity, compact)


def _frames(episode: xr.DataArray, quantity: str) -> Any:
    """A few evenly spaced steps of one simulated record, on one colour scale."""
    steps = range(0, len(episode), -(-len(episode) // _MOST_PANELS))
    look = {"clim": (0, float(episode.quantile(0.999)) or 1), "cmap": style.FIELD}
    panels = [
        field_map(
            episode[k], f"Step {k}", quantity, 175, colorbar=k in (*steps[2::3], steps[-1]), **look
        )
        for k in steps
    ]
    return hv.Layout(panels).cols(3).opts(toolbar=None)


def _samples(data: xr.DataArray, quantity: str, stations: Any, threshold: float | None) -> Any:
    """The first few fields on one colour scale. Given stations, say which events they see."""
    data = data.isel(sample=slice(_MOST_PANELS))
    fields = [normalise_field(data.isel(sample=k), "A sample") for k in range(data.sizes["sample"])]
    by_mean = data.attrs.get("risk") == "mean"
    top = (
        (5 if by_mean else 2) * threshold
        if threshold is not None and threshold > 0
        else float(data.max())
    )
    look = {"clim": (float(data.min()), top), "cmap": style.FIELD}
    points, panels = as_points(stations, "stations"), []
    for k, field in enumerate(fields):
        title = f"Mean {float(field.mean()):.3g}" if by_mean else f"Peak {float(field.max()):.3g}"
        layers = []
        if len(points):
            readings = values_at(field, points)
            alarm = readings >= (np.inf if threshold is None else threshold)
            seen = np.nansum(readings - (threshold or 0)) > 0 if by_mean else alarm.any()
            layers = [markers(points[~alarm], style.INK, size=6), markers(points[alarm], style.RED)]
            title += "" if threshold is None else ": seen" if seen else ": missed"
        last_in_row = k % 3 == 2 or k == len(fields) - 1
        panel = field_map(cropped(field), title, quantity, size=175, colorbar=last_in_row, **look)
        panels.append(overlay(panel, *layers))
    return hv.Layout(panels).cols(3).opts(toolbar=None)
