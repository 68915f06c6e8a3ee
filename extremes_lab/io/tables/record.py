"""Turn a table into a record with one row a time and one column a station."""

import unicodedata

import numpy as np
import pandas as pd
import xarray as xr

from ...core.errors import InputError
from ...core.memory import require_memory
from .. import names, units
from ..options import Options
from . import body, dates, numbers
from .columns import TEXT_ROLES, Columns, assign
from .positions import position_coordinate, positions_in_rows
from .sniffing import Layout, sniff


def read_table(text: str, options: Options, notes: list[str]) -> xr.DataArray:
    """The table's values in their stated units, with whatever positions it gives."""
    layout = sniff(text)
    columns = assign(layout, options, notes)
    roles, service = columns.roles, columns.service
    as_text = [roles[role] for role in TEXT_ROLES if role in roles]
    as_text += [] if columns.flag is None else [columns.flag]
    only_dates = roles["date"] if as_text == [roles.get("date")] else None
    rows = body.read_rows(text, layout, as_text, options, notes, only_dates)
    name = layout.header[columns.values[0]] if len(columns.values) == 1 else ""
    if columns.time:
        rows = body.data_rows(rows, layout, next(iter(columns.time.values())), notes)
    if "element" in roles:
        rows, name = _one_element(rows, roles["element"], options)
    if columns.time:
        times = _times(rows, columns, options, notes)
    else:
        times = np.arange(len(rows))
        notes.append("The file has no times, so its rows were numbered from 0.")
    decimal = body.decimal_of(layout, options)
    values = np.column_stack(
        [numbers.to_floats(rows[k], layout.header[k], decimal, notes) for k in columns.values]
    )
    attrs = {"units": _units(layout, columns, rows, options, notes)}
    _apply_codes(values, rows, columns, attrs["units"], options, notes)
    if "hour" in roles and rows[roles["hour"]].str.strip().isin(("24", "24:00", "2400")).any():
        attrs["time_stamp"] = "end"
        notes.append("Hours run to 24, so each time was taken as the end of its step.")
    if empty := [
        layout.header[k]
        for k, column in zip(columns.values, values.T, strict=True)
        if np.isnan(column).all()
    ]:
        notes.append(
            f"There are no values in {names.listed(empty)}. "
            "If they are formulas, save the workbook in a spreadsheet first."
        )
    if service is not None:
        attrs["source"] = f"a table in the layout of {service.name}"
        if service.hours_end and times.dtype.kind == "M" and (times != times.astype("M8[D]")).any():
            attrs["time_stamp"] = "end"

    if "station" in roles or "x" in roles or "lon" in roles:
        sites, labels = _stations(rows, roles, notes)
        coords = positions_in_rows(rows, layout, roles, sites, labels, decimal, notes)
        times, values = _pivot(times, sites, values[:, 0], labels, notes)
        record = xr.DataArray(values, {"time": times, "site": labels, **coords}, ("time", "site"))
    else:
        labels = [_clean(layout.header[k]) or f"column {k + 1}" for k in columns.values]
        record = xr.DataArray(values, {"time": times, "site": labels}, ("time", "site"))
        for role, row in layout.positions.items():
            cells = pd.Series(
                [row[k] for k in columns.values], [layout.start] * len(labels), object
            )
            record[role] = position_coordinate(cells, role, None, decimal)
        if len(labels) == 1 and not layout.positions:
            record = record.isel(site=0, drop=True)
    return record.rename(name or None).assign_attrs({k: v for k, v in attrs.items() if v})


def _clean(name: object) -> str:
    return unicodedata.normalize("NFC", str(name)).strip()


def _one_element(rows: pd.DataFrame, column: int, options: Options) -> tuple[pd.DataFrame, str]:
    """The rows of one variable, from a table that has a column naming each row's variable."""
    elements = rows[column].fillna("").str.strip()
    chosen = options.choose_variable(list(elements.unique()))
    return rows[elements == chosen], chosen


def _times(rows: pd.DataFrame, columns: Columns, options: Options, notes: list[str]) -> np.ndarray:
    cells = {role: rows[k] for role, k in columns.time.items()}
    cells |= {role: cells[role].fillna("") for role in list(cells)[1:]}  # the first has no NaN left
    if list(cells) == ["date"] and "station" in columns.roles:  # each date recurs for every station
        codes, _ = pd.factorize(cells["date"].to_numpy())
        firsts = np.flatnonzero(np.diff(np.maximum.accumulate(codes), prepend=-1))
        return dates.time_stamps({"date": cells["date"].iloc[firsts]}, options, notes)[codes]
    return dates.time_stamps(cells, options, notes)


def _units(
    layout: Layout, columns: Columns, rows: pd.DataFrame, options: Options, notes: list[str]
) -> str:
    name, service = names.fold(layout.header[columns.values[0]]), columns.service
    stated = {layout.units[k] for k in columns.values} - {None}
    if "unit" in columns.roles:
        stated |= {
            units.canonical(u) or u
            for u in map(_clean, rows[columns.roles["unit"]].dropna().unique())
            if u
        }
    if len(stated) > 1:
        raise InputError(
            f"The values are in several units: {names.listed(sorted(map(str, stated)))}. Use one."
        )
    if stated:
        return str(stated.pop())
    if service is not None:
        if service.units.get(name, "") is None and options.units is None:
            ways = "'°C', '°F' or '0.1 °C'" if name.startswith("t") else "'mm', 'in' or '0.1 mm'"
            raise InputError(
                f"{service.name} writes this layout in metric units (mm), standard units (inches) or "
                f"tenths, and the file does not say which. Pass units={ways}."
            )
        return service.units.get(name) or ""
    in_title = units.units_in_title(layout.title)
    if (
        in_title
        and options.units is None
        and (names.is_rain_name(name) or not names.variable_word(name))
    ):
        notes.append(f"The unit, {in_title}, was taken from the lines above the table.")
        return in_title
    return ""


def _apply_codes(
    values: np.ndarray,
    rows: pd.DataFrame,
    columns: Columns,
    unit: str,
    options: Options,
    notes: list[str],
) -> None:
    """Turn codes for gaps into NaN and for traces into 0, and count what is flagged."""
    codes = [
        *numbers.MISSING_CODES,
        *(code for code in options.missing if not isinstance(code, str)),
    ]
    if (coded := np.isin(values, codes)).any():
        found = ", ".join(f"{code:g}" for code in np.unique(values[coded]))
        notes.append(f"{coded.sum():,} values of {found} were read as missing.")
        values[coded] = np.nan
    extremes = np.fmin.reduce(values, axis=None), np.fmax.reduce(values, axis=None)
    for code in np.intersect1d(extremes, numbers.DOUBTFUL_CODES):
        notes.append(
            f"The value {code:g} looks like a code, but was kept. If it is a gap, pass missing=[{code:g}]."
        )
    service = columns.service
    if service and unit.endswith("mm") and (traces := values == service.trace_code).any():
        notes.append(f"{traces.sum():,} traces of rain were read as 0.")
        values[traces] = 0
    if service and columns.flag is not None:
        flags = rows[columns.flag].fillna("").str.strip()
        values[flags.isin(service.missing_flags).to_numpy()] = np.nan
        suspect = flags.isin(service.suspect_flags)
        if service.name == "NOAA":  # the second of its attributes names a failed quality check
            suspect = flags.str.match(r"[^,]*,\s*[A-Z]")
        if suspect.any():
            notes.append(f"{suspect.sum():,} values are flagged as suspect, and were kept.")


def _stations(
    rows: pd.DataFrame, roles: dict[str, int], notes: list[str]
) -> tuple[np.ndarray, list[str]]:
    """Each row's station number, and the stations' names. Without names, positions tell them apart."""
    if "station" not in roles:
        place = [roles[role] for role in ("x", "y", "lon", "lat") if role in roles]
        sites = rows.groupby(place, sort=False, dropna=False).ngroup().to_numpy()
        return sites, [str(k + 1) for k in range(sites.max() + 1)]
    codes, written = pd.factorize(rows[roles["station"]].to_numpy())
    written = np.array([_clean(name) for name in written], object)
    if (unnamed := np.append(written == "", True)[codes]).any():
        line = rows.index[unnamed.argmax()]
        raise InputError(f"Line {line} names no station. Fill the station in on every row.")
    alike = [unicodedata.normalize("NFKC", name).casefold().rstrip(".") for name in written]
    merged, _ = pd.factorize(np.array(alike, object))
    uses = pd.Series(np.bincount(codes))
    labels = list(written[uses.groupby(merged).idxmax()])
    if others := sorted(set(written) - set(labels)):
        notes.append(f"{names.listed(others)} were read as other spellings of the same stations.")
    return merged[codes], labels


def _pivot(
    times: np.ndarray, sites: np.ndarray, values: np.ndarray, labels: list[str], notes: list[str]
) -> tuple[np.ndarray, np.ndarray]:
    if len(labels) == 1:  # repeats and order are the normaliser's business
        return times, values[:, None]
    steps, distinct = pd.factorize(times, sort=True)
    work = f"A table of {len(distinct):,} times by {len(labels):,} stations"
    require_memory(24.0 * len(distinct) * len(labels), work, "Is the station column the right one?")
    table, place = np.full((len(distinct), len(labels)), np.nan), steps * len(labels) + sites
    table.ravel()[place] = values
    kept = table.ravel()[place]
    if (clash := (kept != values) & ~(np.isnan(kept) & np.isnan(values))).any():
        row = clash.argmax()
        raise InputError(
            f"The time {pd.Index(times[[row]])[0]} occurs more than once at station "
            f"{labels[sites[row]]!r}, with different values ({values[row]:g} and {kept[row]:g}). "
            "Keep one of the rows."
        )
    seen = np.zeros(table.size, bool)
    seen[place] = True
    if repeats := len(place) - int(seen.sum()):
        notes.append(f"{repeats:,} exact repeats of a time step were merged.")
    return distinct, table
