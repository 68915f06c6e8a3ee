"""Cut a record down to a period, season and area, and accumulate it."""

from typing import Any

import numpy as np
import pandas as pd
import shapely
import xarray as xr

from ..core import regions
from ..core.errors import InputError
from ..core.memory import require_memory
from ..core.normalise import as_record, with_notes
from ..core.records import units_of
from ..core.sites import as_points, sites_of
from ..core.timesteps import seconds_of, step_seconds
from ..core.years import season_months, step_starts


def select(
    data: Any, *, period: Any = None, season: Any = None, accumulation: Any = None, area: Any = None
) -> xr.DataArray:
    """Take part of a record, at its own time step or a longer one.

    Parameters
    ----------
    data : DataArray
    period : str or (start, end), optional
        Such as ``"2018-05"`` or ``("1991", "2010-06-30")``, both ends included. None leaves one open.
    season : str or list of int, optional
        Such as ``"JJA"``, ``"ONDJFM"`` or ``[6, 7, 8]``.
    accumulation : str, optional
        A duration such as ``"1h"`` or ``"3D"``. Amounts in mm are summed, and everything else is
        averaged. A window with a gap is NaN. Windows are stamped at their start.
    area : region, optional
        A mask, a polygon, or two opposite corners in km. A grid keeps the rectangle around it.

    Examples
    --------
    >>> import extremes_lab as xl
    >>> rain = xl.datasets.load("radolan")
    >>> xl.select(rain, period="2018-05-13", accumulation="1h", area=[(0, 0), (9, 19)]).shape
    (24, 20, 10)
    """
    data = as_record(data)
    if area is not None:
        data = _within(data, area)
    if period is not None:
        data = _during(data, period)
    if accumulation is not None:
        data = _accumulated(data, accumulation)
    if season is not None:
        months = season_months(season)
        data = data.isel(time=step_starts(data, "season").dt.month.isin(months).values)
        if not len(data):
            raise InputError(f"The record has no times in the season {season!r}.")
    return data


def _during(data: xr.DataArray, period: Any) -> xr.DataArray:
    ends = tuple(period) if isinstance(period, tuple | list) else (period, period)
    index = data.get_index("time")
    try:
        if data["time"].dtype.kind in "MO":
            index, ends = (
                step_starts(data, "period").indexes["time"],
                tuple(e and str(e) for e in ends),
            )
        else:
            ends = tuple(None if end is None else float(end) for end in ends)
        start, end = ends
        chosen = data.isel(time=index.slice_indexer(start, end))
    except (ValueError, TypeError, KeyError, OverflowError):
        raise InputError(
            f"The period {period!r} cannot be read. Write it as '2018-05' or ('1991', '2010-06-30')."
        ) from None
    if not len(chosen):
        raise InputError(f"The period {period!r} is outside the record, {index[0]} to {index[-1]}.")
    return chosen


def _within(data: xr.DataArray, area: Any) -> xr.DataArray:
    if "x" not in data.coords:
        raise InputError("The record has no positions, so it has no area. Read it with stations=.")
    sites = sites_of(data)
    if isinstance(area, list | tuple) and len(area) == 2:
        corners = as_points(area, "area", like=sites.mask)
        area = shapely.box(*corners.min(axis=0), *corners.max(axis=0))
    inside = regions.inside(area, sites, "area").reshape(sites.mask.shape)
    if not inside.any():
        (west, south), (east, north) = sites.bounds()
        raise InputError(
            f"The area holds none of the sites, which span x {west:.5g} to {east:.5g} and "
            f"y {south:.5g} to {north:.5g} km."
        )
    if not sites.on_grid:
        return data.isel(site=inside)
    rows, columns = np.nonzero(inside)
    return data.isel(y=slice(rows.min(), rows.max() + 1), x=slice(columns.min(), columns.max() + 1))


def _accumulated(data: xr.DataArray, accumulation: Any) -> xr.DataArray:
    starts, step = step_starts(data, "accumulation"), step_seconds(data)
    try:
        window = pd.Timedelta(accumulation).total_seconds()
    except (ValueError, TypeError, OverflowError):
        raise InputError(
            f"accumulation must be a duration such as '1h' or '3D', not {accumulation!r}."
        ) from None
    if step is None or not window >= step or window % step:
        each = "unknown" if step is None else pd.Timedelta(seconds=step)
        raise InputError(
            f"The accumulation {accumulation} is no multiple of the time step, {each}."
        )
    if window == step:
        return data
    require_memory(
        2.0 * data.nbytes, "Accumulating", "Choose a shorter period or smaller area first."
    )
    seconds = seconds_of(starts)
    midnight = seconds[0] - seconds[0] % 86_400
    windows, first, sizes = np.unique(
        (seconds - midnight) // window, return_index=True, return_counts=True
    )
    steps, is_amount = int(window // step), units_of(data) == "mm"
    if not units_of(data):
        raise InputError(
            "The record has no units, so it is unclear whether to sum or average. Give units."
        )
    complete = (sizes == steps) & (seconds[first + sizes - 1] - seconds[first] == window - step)
    if not complete.any():
        raise InputError(f"No window of {accumulation} is complete. Choose a shorter accumulation.")
    values, rows = data.values, first[complete]
    totals = np.full((len(first), *data.shape[1:]), np.nan, data.dtype)
    totals[complete] = sum(values[rows + k] for k in range(steps)) / (1 if is_amount else steps)
    lateness = (seconds[first] - midnight - windows * window).astype("timedelta64[s]")
    times = starts.values[first] - (
        lateness if starts.dtype.kind == "M" else lateness.astype(object)
    )
    result = data.isel(time=first).drop_vars([k for k in data.coords if "time" in data[k].dims])
    result = result.copy(deep=False, data=totals).assign_coords(time=times)
    result.attrs.pop("time_stamp", None)
    notes = [f"Values were {'summed' if is_amount else 'averaged'} over {accumulation}."]
    if not complete.all():
        notes.append(f"{(~complete).sum():,} windows that lack a time step are missing.")
    return with_notes(result, notes)
