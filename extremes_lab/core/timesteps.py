"""Put a time axis in order, and find its step."""

import numpy as np
import pandas as pd
import xarray as xr

from .errors import InputError


def tidy_time(data: xr.DataArray, notes: list[str]) -> xr.DataArray:
    """Sort the time axis, remove clock jitter and merge exact repeats."""
    if "time" not in data.coords:
        return data
    if data["time"].isnull().any():
        raise InputError("Some time stamps are missing. Drop those rows or fill the stamps in.")
    if isinstance(data["time"].dtype, np.dtype) and data["time"].dtype.kind == "M":
        data = _without_jitter(data, notes)
    elif data["time"].dtype.kind not in "iuf" and not hasattr(data["time"].values[0], "calendar"):
        data = _from_text(data)
    index = data.indexes["time"]
    if not index.is_monotonic_increasing:
        data = data.isel(time=np.argsort(index.values, kind="stable"))
        notes.append("The rows were sorted by time.")
    return data if index.is_unique else _without_repeats(data, notes)


def _from_text(data: xr.DataArray) -> xr.DataArray:
    try:
        times = pd.to_datetime(data["time"].values, format="ISO8601", utc=True).tz_localize(None)
    except (ValueError, TypeError):
        raise InputError("Times must be dates, step numbers, or text such as 2001-03-31.") from None
    return data.assign_coords(time=times)


def _without_jitter(data: xr.DataArray, notes: list[str]) -> xr.DataArray:
    index = data.indexes["time"]
    if not (
        index.values.view(np.int64) % (np.timedelta64(1, "s") // np.timedelta64(1, index.unit))
    ).any():
        return data
    rounded = index.round("s")
    moved = int((rounded != index).sum())
    if len(index) > 1 and np.median(np.abs(np.diff(index.values))) < np.timedelta64(10, "s"):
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


def seconds_of(times: xr.DataArray) -> np.ndarray:
    """Dates of any calendar as whole seconds since 1970."""
    if times.dtype.kind == "M":
        return times.values.astype("datetime64[s]").astype(np.int64)
    import cftime

    return np.rint(cftime.date2num(times.values, "seconds since 1970-01-01")).astype(np.int64)


def step_seconds(data: xr.DataArray) -> float | None:
    """The commonest time step, or None if the times are too few or are no dates."""
    if "time" not in data.coords or data["time"].dtype.kind not in "MO":
        return None
    gaps = np.diff(np.sort(seconds_of(data["time"])))
    steps, counts = np.unique(gaps[gaps > 0], return_counts=True)
    return float(steps[counts.argmax()]) if steps.size else None
