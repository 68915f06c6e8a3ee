"""Put a time axis in order."""

import numpy as np
import xarray as xr

from .errors import InputError


def tidy_time(data: xr.DataArray, notes: list[str]) -> xr.DataArray:
    """Sort the time axis, remove clock jitter and merge exact repeats."""
    if "time" not in data.coords:
        return data
    if data["time"].isnull().any():
        raise InputError("Some time stamps are missing. Drop those rows or fill the stamps in.")
    if data["time"].dtype.kind == "M":
        data = _without_jitter(data, notes)
    index = data.indexes["time"]
    if not index.is_monotonic_increasing:
        data = data.isel(time=np.argsort(index.values, kind="stable"))
        notes.append("The rows were sorted by time.")
    return data if index.is_unique else _without_repeats(data, notes)


def _without_jitter(data: xr.DataArray, notes: list[str]) -> xr.DataArray:
    index = data.indexes["time"]
    rounded = index.round("s")
    moved = int((rounded != index).sum())
    if not moved or np.median(np.abs(np.diff(index.values))) < np.timedelta64(10, "s"):
        return data
    notes.append(f"{moved:,} time stamps were rounded to the second.")
    return data.assign_coords(time=rounded)


def _without_repeats(data: xr.DataArray, notes: list[str]) -> xr.DataArray:
    times = data["time"].values
    repeats = np.flatnonzero(times[1:] == times[:-1]) + 1
    later, earlier = (data.isel(time=rows).values for rows in (repeats, repeats - 1))
    differs = (later != earlier) & ~(np.isnan(later) & np.isnan(earlier))
    if differs.any():
        place = tuple(np.argwhere(differs)[0])
        raise InputError(
            f"The time {data.indexes['time'][repeats[place[0]]]} occurs more than once, with "
            f"different values ({earlier[place]:g} and {later[place]:g}). Keep one of the rows; "
            "if clocks changed for summer time, give the times in UTC."
        )
    notes.append(f"{repeats.size:,} exact repeats of a time step were merged.")
    return data.isel(time=np.delete(np.arange(times.size), repeats))
