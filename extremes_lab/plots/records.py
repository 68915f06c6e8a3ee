"""A first look at a record: where it is, and what happens over time."""

import math
from typing import Any

import holoviews as hv
import numpy as np
import xarray as xr

from . import style
from .maps import field_map

_MOST_VALUES = 40_000_000
_MOST_POINTS = 700


def record_plot(record: xr.DataArray, quantity: str, compact: bool) -> Any:
    """The mean as a map if there are positions, and the highest value against time."""
    stride = math.ceil(record.size / _MOST_VALUES)  # a large file is sampled, not loaded
    record = record[::stride].compute()
    sampled = f", one step in {stride}" if stride > 1 else ""
    table = record.values.reshape(len(record), -1)
    starts = np.arange(0, len(table), math.ceil(len(table) / _MOST_POINTS))
    highest = np.fmax.reduceat(np.fmax.reduce(table, axis=1), starts)
    times = record["time"][starts]
    if times.dtype.kind == "O":  # Bokeh knows no model calendars
        times = times.dt.decimal_year
    width, height = (300, 70) if compact else (380, 260)
    title = (
        "Highest value over time" if table.shape[1] > 1 or len(starts) < len(table) else "Over time"
    ) + sampled
    curve = hv.Curve((times.values, highest), "time", hv.Dimension("value", label=quantity))
    labels = (
        {"xlabel": "", "ylabel": str(record.attrs.get("units", "")), "yticks": 3} if compact else {}
    )
    curve.opts(
        **style.chart(title, frame_width=width, frame_height=height, **labels),
        color=style.BLUE,
        line_width=1,
    )
    if "x" not in record.coords or table.shape[1] == 1:
        return curve.opts(toolbar=None)
    look = {"clabel": labels["ylabel"]} if compact else {}
    mean = field_map(
        record.mean("time"), "Mean" + sampled, quantity, 150 if compact else 260, **look
    )
    return (mean + curve).cols(1 if compact else 2).opts(shared_axes=False, toolbar=None)
