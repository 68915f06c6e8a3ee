"""Join the tables of several files: more stations, more years, or both."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ...core.errors import InputError
from ...core.memory import require_memory
from ...core.timesteps import tidy_time
from .. import names


def merged(records: dict[Path, xr.DataArray], notes: list[str]) -> xr.DataArray:
    """Series without a station are one series if their times do not overlap, else one a file."""
    parts = [tidy_time(record, notes) for record in records.values()]
    if len(parts) == 1:
        return parts[0]
    for quality, found in (
        ("units", {str(part.attrs.get("units", "none")) for part in parts}),
        ("kinds of time", {part["time"].dtype.kind for part in parts}),
        ("variables", {names.variable_word(str(part.name)) or "" for part in parts} - {""}),
    ):
        if len(found) > 1:
            raise InputError(f"The files have different {quality}: {names.listed(sorted(found))}.")
    times = np.unique(np.concatenate([part["time"].values for part in parts]))
    if all(part.ndim == 1 for part in parts):
        if len(times) > sum(map(len, parts)) - len(parts):  # at most their ends meet
            return tidy_time(xr.concat(parts, "time"), notes)
        notes.append("The files overlap in time, so each was read as a station, named after it.")
    parts = [
        part if part.ndim == 2 else part.expand_dims(site=[path.stem], axis=1)
        for path, part in zip(records, parts, strict=True)
    ]
    about = pd.concat(
        [part.isel(time=0, drop=True).coords.to_dataset().to_dataframe() for part in parts]
    )
    return _filled(parts, times, about.groupby(level=0, sort=False).last())


def _filled(parts: list[xr.DataArray], times: np.ndarray, about: pd.DataFrame) -> xr.DataArray:
    require_memory(24.0 * len(times) * len(about), "Joining these tables", "Read fewer files.")
    table = np.full((len(times), len(about)), np.nan)
    for part in parts:
        where = np.ix_(np.searchsorted(times, part["time"]), about.index.get_indexer(part["site"]))
        known = table[where]
        if (clash := np.abs(known - part.values) > 0).any():
            time, site = np.argwhere(clash)[0]
            raise InputError(
                f"The files disagree at station {str(part['site'].values[site])!r} on "
                f"{part.indexes['time'][time]}: {known[time, site]:g} and {part.values[time, site]:g}."
            )
        table[where] = np.where(np.isnan(known), part.values, known)
    attrs = {key: coordinate.attrs for part in parts for key, coordinate in part.coords.items()}
    coords: dict[str, Any] = {
        key: (
            "site",
            about[key].fillna("").to_numpy(str) if key == "name" else about[key].to_numpy(),
            attrs[key],
        )
        for key in about
    }
    coords |= {"time": times, "site": about.index.to_numpy(str)}
    return xr.DataArray(table, coords, ("time", "site"), parts[0].name, parts[0].attrs)
