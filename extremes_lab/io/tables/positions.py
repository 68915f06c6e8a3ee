"""Stations' positions, from a table's own rows or from a second table."""

import re
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ...core.errors import InputError
from .. import names
from ..options import Options
from . import body, numbers
from .columns import named_roles
from .sniffing import Layout, sniff

_SEXAGESIMAL = re.compile(
    r"([+-]?)(\d+(?:[.,]\d+)?) ?[:°] ?(?:(\d+(?:[.,]\d+)?)[:'′]? ?)?(?:(\d+(?:[.,]\d+)?)[\"″]? ?)?([nsew]?)"
)


def position_coordinate(
    cells: pd.Series, role: str, unit: str | None, decimal: str | None
) -> tuple:
    """One value a station, as an xarray coordinate. Degrees may be written as 52:06:00 or 52°6′N."""
    if role in ("lon", "lat") and cells.dtype.kind not in "iuf":
        cells, decimal = cells.map(_in_degrees, na_action="ignore"), "."
    values = numbers.to_floats(cells, role, decimal, [])
    values[np.isin(values, numbers.MISSING_CODES)] = np.nan
    if role == "elevation" and unit in ("ft", "km"):
        values, unit = values * {"ft": 0.3048, "km": 1000}[unit], "m"
    return "site", values, {"units": unit} if unit else {}


def _in_degrees(cell: Any) -> str:
    text = numbers.tidy(cell).replace(",", ".")
    match = _SEXAGESIMAL.fullmatch(
        re.sub(r"(?<=\d) ?([nsew])$", r"°\1", text) if "°" not in text else text
    )
    if match is None:
        return text
    size = sum(float(part or 0) / 60**k for k, part in enumerate(match.group(2, 3, 4)))
    return repr(-size if match[1] == "-" or match[5] in ("s", "w") else size)


def positions_in_rows(
    rows: pd.DataFrame,
    layout: Layout,
    roles: dict[str, int],
    sites: np.ndarray,
    labels: list[str],
    decimal: str | None,
    notes: list[str],
) -> dict[str, tuple]:
    """Each station's name and position, from the last of its rows that gives them."""
    coords: dict[str, tuple] = {}
    for role in [role for role in ("name", *names.POSITIONS) if role in roles]:
        column = rows[roles[role]]
        filled = np.flatnonzero(
            column.notna() & (column != "") if role == "name" else column.notna()
        )
        last = np.full(len(labels), -1)
        last[sites[filled]] = filled
        cells = column.iloc[last].where(last >= 0)
        if role == "name":
            coords[role] = "site", cells.fillna("").str.strip().to_numpy(str)
            continue
        coords[role] = position_coordinate(cells, role, layout.units[roles[role]], decimal)
        if (moved := column.to_numpy()[filled] != cells.to_numpy()[sites[filled]]).any():
            movers = names.listed(labels[k] for k in np.unique(sites[filled][moved]))
            notes.append(f"The {role} of {movers} changes between rows; the last one was used.")
    return coords


def with_stations(
    record: xr.DataArray, text: str, options: Options, notes: list[str]
) -> xr.DataArray:
    """Add the positions from a list of stations, matched by code or by name."""
    layout = sniff(text)
    roles = named_roles(layout)
    if not ({"x", "y"} <= roles.keys() or {"lon", "lat"} <= roles.keys()):
        raise InputError(
            f"The stations need columns lon and lat, or x and y, but have {names.listed(layout.header)}."
        )
    roles = {role: k for role, k in roles.items() if role in ("station", "name", *names.POSITIONS)}
    keys = [roles[role] for role in ("station", "name") if role in roles]
    keys += [k for k in range(len(layout.header)) if k not in roles.values()][:2]
    plain = Options(decimal=options.decimal)
    rows = body.read_rows(text, layout, keys, plain, notes)
    rows = rows[
        rows[[roles[role] for role in roles if role in names.POSITIONS]].notna().any(axis=1)
    ]
    if "site" not in record.dims:
        alone = len(rows) == 1 and keys
        record = record.expand_dims(
            site=[str(rows[keys[0]].iloc[0]).strip() if alone else record.name], axis=1
        )
    labels = [str(label) for label in record["site"].values]
    sites = max(
        (_match(rows[key], labels) for key in keys),
        key=lambda s: len(set(s) - {-1}),
        default=np.full(len(rows), -1),
    )
    if unknown := [labels[k] for k in np.setdiff1d(np.arange(len(labels)), sites)]:
        raise InputError(
            f"The list of stations has no {names.listed(unknown)}. Add their positions, or choose "
            "the other columns with variable=[...]."
        )
    decimal = body.decimal_of(layout, plain)
    coords = positions_in_rows(
        rows[sites >= 0], layout, roles, sites[sites >= 0], labels, decimal, notes
    )
    return record.drop_vars(["x", "y", "lon", "lat"], errors="ignore").assign_coords(coords)


def _match(cells: pd.Series, labels: list[str]) -> np.ndarray:
    """Which label each row is, or −1. Spreadsheets drop leading zeros, and people change case."""

    def loose(name: str) -> str:
        return names.fold(name).lstrip("0")

    written = cells.fillna("").astype(str).str.strip()
    exact = {label: k for k, label in enumerate(labels)}
    alike = {loose(label): exact[label] for label in exact.keys() - set(written)}
    return np.array([exact.get(name, alike.get(loose(name), -1)) for name in written], int)
