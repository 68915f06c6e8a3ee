"""Maps of fields, records and simulated events."""

from typing import Any

import holoviews as hv
import numpy as np
import xarray as xr

from ..core.axes import find, regular_step
from ..core.normalise import normalise, normalise_field
from ..core.records import units_of
from ..core.sites import as_points, sites_of, values_at
from . import style
from .registry import draw

PLANE = [hv.Dimension("x", unit="km"), hv.Dimension("y", unit="km")]
_MOST_PANELS = 6


def field_map(field: xr.DataArray, title: str, quantity: str, size: int = 240, **look: Any) -> Any:
    """One normalised field: an image, coloured sites, or a curve if the sites lie on a line."""
    sites, value = sites_of(field), hv.Dimension("value", label=quantity)
    columns = (*sites.points.T, field.values.ravel())
    if np.ptp(columns[1]) == 0:
        curve = hv.Curve((columns[0], columns[2]), PLANE[0], value).sort()
        return curve.opts(**style.chart(title, color=style.BLUE))
    low, high = sites.bounds()
    options = style.map_frame(title, high[0] - low[0], high[1] - low[1], size)
    options |= {"xlim": (low[0], high[0]), "ylim": (low[1], high[1]), "clabel": quantity}
    options |= {"cmap": style.FIELD, "colorbar": True, "tools": ["hover"]} | look
    options["colorbar_opts"] = {"width": 10, "padding": 4}
    if not sites.on_grid:
        return hv.Points(columns, PLANE, value).opts(color="value", size=9, **options)
    grid = field["x"].values, field["y"].values, field.values.astype(float)
    if regular_step(grid[0]) and regular_step(grid[1]):
        return hv.Image(grid, PLANE, value, rtol=0.1).opts(**options)
    return hv.QuadMesh(grid, PLANE, value).opts(**options)


def markers(points: np.ndarray, colour: str, marker: str = "circle", size: int = 8) -> hv.Points:
    """Stations, to lay over a map."""
    look = {"color": colour, "marker": marker, "size": size, "line_color": "white"}
    return hv.Points(np.asarray(points), PLANE).opts(**look)


def cropped(field: xr.DataArray) -> xr.DataArray:
    """A grid without the empty rows and columns around its values."""
    if "site" in field.dims or field.isnull().all():
        return field
    spans = {}
    for axis in ("x", "y"):
        filled = np.flatnonzero(field.notnull().any([dim for dim in field.dims if dim != axis]))
        spans[axis] = slice(max(filled[0] - 1, 0), filled[-1] + 2)
    return field.isel(spans)


@draw.register
def _array(data: xr.DataArray, stations: Any = None, threshold: float | None = None) -> Any:
    quantity = style.label(str(data.attrs.get("long_name", data.name or "value")), units_of(data))
    if "sample" in data.dims:
        threshold = data.attrs.get("threshold") if threshold is None else threshold
        return _samples(data, quantity, stations, threshold)
    if find(data, "time") is None:
        return field_map(normalise_field(data, "The field"), "", quantity, size=340)
    return field_map(normalise(data).mean("time"), "Mean over time", quantity, size=340)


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


def overlay(base: Any, *layers: Any) -> Any:
    """Layers over a map, which keeps its frame and title."""
    if not layers:
        return base
    options = base.opts.get("plot").kwargs
    shared = {key: options[key] for key in style.chart("") if key in options}
    return hv.Overlay([base, *layers]).opts(**shared)
