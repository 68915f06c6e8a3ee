"""Coarse radar around each site and hour, matched with the fine-step rain that fell there."""

from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from ..core.errors import InputError
from ..core.normalise import normalise
from ..core.records import as_table
from ..core.sites import sites_of, spot, typical_spacing
from ..core.timesteps import seconds_of, step_seconds
from ..core.years import step_starts
from ..io.selection import select
from .steps import HOUR, Steps, as_rate

CENTRE = 13  # of the 3 × 3 × 3 predictors


class Table(NamedTuple):
    """A row of `inputs` for each site and hour, and the `row` of every fine-step value."""

    inputs: np.ndarray
    row: np.ndarray
    values: np.ndarray
    day: np.ndarray
    time: np.ndarray
    site: np.ndarray

    def where(self, keep: np.ndarray) -> "Table":
        used, row = np.unique(self.row[keep], return_inverse=True)
        return Table(self.inputs[used], row, *(column[keep] for column in self[2:]))


def as_dated_rate(data: Any, name: str, like: xr.DataArray | None = None) -> xr.DataArray:
    """In mm/h, with each step stamped at its start."""
    data = as_rate(normalise(data, name, like=like))
    as_table(data, name)
    starts = step_starts(data, "hours to downscale")
    Steps.of(starts)
    return data.assign_coords(time=starts.indexes["time"]).assign_attrs(time_stamp="start")


def coarsened(radar: xr.DataArray, cells: int) -> xr.DataArray:
    """Hourly means over squares of `cells` × `cells`."""
    if "site" in radar.dims:
        raise InputError("The radar must be a grid. Pass gauges as the second argument.")
    if (step := step_seconds(radar) or 0) > HOUR or not step:
        raise InputError("The radar needs several time steps, of an hour or less.")
    if min(radar.shape[1:]) < cells:
        raise InputError(
            f"The radar has fewer than {cells} cells a side, so it cannot be coarsened that much."
        )
    hourly = select(radar, accumulation="1h") if step < HOUR else radar
    squares: Any = hourly.coarsen(y=cells, x=cells, boundary="trim")
    return squares.mean() if cells > 1 else hourly


def inputs_at(coarse: xr.DataArray, points: np.ndarray) -> np.ndarray:
    """log(1 + rain) in the surrounding hours and cells, as (hour, site, 27). The centre fills any gap."""
    layout, ticks = sites_of(coarse), Steps.of(coarse["time"]).ticks
    if not (inside := layout.covers(points, margin=typical_spacing(layout.all_points))).all():
        raise InputError(f"The site at {spot(points[~inside][0])} lies outside the radar.")
    row, column = np.divmod(layout.nearest(points), coarse.shape[2])
    around = np.arange(-1, 2)
    hour = np.clip(np.arange(len(ticks))[:, None] + around, 0, len(ticks) - 1)
    hour = np.where(ticks[hour] == ticks[:, None] + around, hour, hour[:, [1]])
    y, x = (
        np.clip(k[:, None] + around, 0, n - 1)
        for k, n in zip((row, column), coarse.shape[1:], strict=True)
    )
    values = coarse.values[hour[:, None, :, None, None], y[:, None, :, None], x[:, None, None, :]]
    values = np.log1p(np.maximum(values, 0).reshape(len(ticks), len(points), 27))
    return np.where(np.isnan(values), values[..., [CENTRE]], values)


def matched(coarse: xr.DataArray, fine: xr.DataArray, columns: np.ndarray) -> Table:
    """The observed values at those sites of `fine`, in hours when the radar shows rain anywhere around."""
    if not (step_seconds(fine) or HOUR) < HOUR:
        raise InputError("Downscaling needs rain at a step shorter than an hour to learn from.")
    inputs = inputs_at(coarse, sites_of(fine).all_points[columns])
    hours, seconds = seconds_of(coarse["time"]), seconds_of(fine["time"])
    hour = np.searchsorted(hours, seconds, "right") - 1
    values, rainy = as_table(fine, columns=columns), inputs.sum(axis=2) > 0
    time, site = np.nonzero(
        ((hour >= 0) & (seconds < hours[hour] + HOUR))[:, None] & rainy[hour] & ~np.isnan(values)
    )
    if not (values[time, site] > 0).any():
        raise InputError(
            "The radar and the gauges have no rain in common: they are dry, or of other times."
        )
    table = Table(
        inputs.reshape(-1, 27), hour[time] * len(columns) + site, values[time, site].astype(float),
        seconds[time] // (24 * HOUR), time, columns[site],
    )  # fmt: skip
    return table.where(np.ones(time.size, bool))
