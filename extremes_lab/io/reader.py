"""`read`: tell what kind of files these are, and bring them to the data model."""

import dataclasses
import glob
import os
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..core.errors import InputError
from ..core.memory import require_memory
from ..core.normalise import as_record, with_notes
from ..core.progress import progress
from ..core.records import is_rain
from . import archives, grids, lazy, names
from .options import Options
from .tables.merging import merged
from .tables.positions import with_stations
from .tables.record import read_table
from .tables.sniffing import sniff
from .tables.text import decode, sheets_of
from .units import conversion_for

_LOADED_AT_ONCE = 16e6  # bytes; a larger grid stays on disk until its values are needed
_SIGNATURES = {
    b"\x89HDF": "hdf5",
    b"CDF\x01": "netcdf3",
    b"CDF\x02": "netcdf3",
    b"CDF\x05": "netcdf5",
    b"PK\x03\x04": "zip",
    b"\x1f\x8b": "gzip",
}
_REFUSED = {
    b"\xd0\xcf\x11\xe0": "an old or locked Excel file. Save it as .xlsx or CSV",
    b"GRIB": "GRIB. Convert it to NetCDF, or open it with xarray and cfgrib",
    b"%PDF": "a PDF, not a table",
}
_TABLES = ("text", "xlsx")


def read(
    path: Any,
    variable: Any = None,
    stations: Any = None,
    units: str | None = None,
    *,
    dayfirst: bool | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    missing: Any = (),
    calendar: str | None = None,
    time_column: str | None = None,
    station_column: str | None = None,
) -> xr.DataArray:
    """Read a table of stations or a grid. `xl.notes` lists what was assumed, converted or dropped.

    Parameters
    ----------
    path : path, pattern or list of paths
        CSV, TSV or whitespace tables, xlsx, NetCDF or Zarr; also in a folder, zip or gzip file.
    variable : str or list of str, optional
        The variable or column to read. A list picks stations from a wide table.
    stations : path or DataFrame, optional
        A table of the stations' `lon` and `lat`, or `x` and `y`, by code or name.
    units : str, optional
        The units that the file is in, such as ``"in"`` or ``"0.1 mm"``. Rain comes out in mm.
    dayfirst : bool, optional
        Whether 01/02/2001 is the first of February.
    decimal : "." or ",", optional
    encoding : str, optional
    sheet : str, optional
    missing : list, optional
        Further numbers or words that stand for a gap.
    calendar : str, optional
        For a table from a climate model, such as ``"360_day"``.
    time_column, station_column : str, optional
        For columns that are not recognised.

    Returns
    -------
    DataArray
        With dimensions (time, y, x), (time, site), or (time,) for one series without a station.

    Examples
    --------
    >>> import pathlib, tempfile, extremes_lab as xl
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "rain.csv")
    ...     _ = path.write_text("Datum;Bern;Chur\\n01.03.2001;3,2;0\\n02.03.2001;-999;12,5\\n")
    ...     xl.read(path, units="mm").sel(site="Bern").values
    array([3.2, nan])
    """
    missing = tuple(missing) if isinstance(missing, list | tuple | set) else (missing,)
    settings = dayfirst, decimal, encoding, sheet, missing, calendar, time_column, station_column
    return read_with(path, stations, Options(variable, units, *settings))


def read_with(path: Any, stations: Any, options: Options) -> xr.DataArray:
    notes: list[str] = []
    with ExitStack() as stack:
        files, are_temporary = _unpacked(_paths(path), stack)
        are_tables = {kind in _TABLES for kind in files.values()}
        if len(are_tables) > 1:
            raise InputError(
                "The files are partly tables and partly grids. Read them one kind at a time."
            )
        if are_tables == {True}:
            data = _read_tables(files, options, notes)
        else:
            data = _read_grids(files, options, are_temporary, stack, notes)
        if stations is not None:
            data = _add_stations(data, stations, options, notes)
    if "site" in data.dims and {"x", "y"} <= set(data.coords) and "units" not in data["x"].attrs:
        notes.append(
            "x and y state no units. They are not read as degrees: name those lon and lat."
        )
    return with_notes(as_record(_require_positions(data), "The data"), notes)


def _paths(path: Any) -> list[Path]:
    paths: list[Path] = []
    for entry in path if isinstance(path, list | tuple) else [path]:
        if not isinstance(entry, str | os.PathLike):
            raise InputError(f"Expected the path of a file, not a {type(entry).__name__}.")
        named = Path(os.path.expanduser(entry))
        found = [named] if os.path.exists(named) else sorted(map(Path, glob.glob(str(named))))
        if not found:
            raise InputError(f"There is no file {os.fspath(entry)!r}. Check its name and folder.")
        paths += [file for p in found for file in (archives.data_files(p) if p.is_dir() else [p])]
    if not paths:
        raise InputError("There is no table, NetCDF file or Zarr store to read.")
    return paths


def kind_of(path: Path) -> str:
    """A file's format, by its first bytes and not its name."""
    if path.is_dir():
        return "zarr"
    try:
        with path.open("rb") as stream:
            start = stream.read(8)
    except OSError as problem:
        raise InputError(f"The file cannot be opened: {problem.strerror}.") from None
    if refusal := next((why for mark, why in _REFUSED.items() if start.startswith(mark)), None):
        raise InputError(f"This is {refusal}.")
    kind = next((kind for mark, kind in _SIGNATURES.items() if start.startswith(mark)), "text")
    return "xlsx" if kind == "zip" and "xl/workbook.xml" in archives.check_zip(path) else kind


@contextmanager
def naming(path: Path) -> Iterator[None]:
    """Say which file an error is about. Only by its name, as the message may reach a visitor."""
    try:
        yield
    except InputError as problem:
        raise InputError(f"{path.name}: {problem}") from None


def _unpacked(paths: list[Path], stack: ExitStack) -> tuple[dict[Path, str], bool]:
    """The files to read with their kinds, and whether any of them lasts only as long as `stack`."""
    files: dict[Path, str] = {}
    are_temporary = False
    for path in paths:
        with naming(path):
            members, kind = [path], kind_of(path)
            if kind in ("zip", "gzip"):
                folder, are_temporary = (
                    Path(stack.enter_context(tempfile.TemporaryDirectory())),
                    True,
                )
                members = (
                    archives.unzip(path, folder)
                    if kind == "zip"
                    else [archives.gunzip(path, folder)]
                )
            files |= {member: kind_of(member) for member in members}
            if {"zip", "gzip"} & set(files.values()):
                raise InputError("The archive holds another archive. Unpack it first.")
    return files, are_temporary


def _text_of(path: Path, kind: str, options: Options, notes: list[str]) -> str:
    if kind == "text":
        require_memory(
            12.0 * path.stat().st_size, "Reading this table", "Split it into smaller files."
        )
        return decode(path.read_bytes(), options.encoding, notes)
    if kind != "xlsx":
        raise InputError("This must be a table: CSV, TSV or xlsx.")
    sheets = sheets_of(path)
    if options.sheet is not None:
        return sheets[names.pick(options.sheet, sheets, "sheet")]
    tables = [name for name, text in sheets.items() if _holds_a_table(text)]
    if len(tables) > 1:
        raise InputError(f"Several sheets hold tables: {names.listed(tables)}. Pass sheet=.")
    if tables and len(sheets) > 1:
        notes.append(f"The sheet {tables[0]!r} was read; the others hold no table.")
    return sheets[tables[0]] if tables else max(sheets.values(), key=len, default="")


def _holds_a_table(text: str) -> bool:
    try:
        layout = sniff(text)
        return len(layout.sample) > 1 and any(
            layout.mostly(k, "number") for k in range(len(layout.header))
        )
    except InputError:
        return False


def _read_tables(files: dict[Path, str], options: Options, notes: list[str]) -> xr.DataArray:
    records = {}
    with progress("Reading", len(files)) as advance:
        for path, kind in files.items():
            with naming(path):
                record = read_table(_text_of(path, kind, options, notes), options, notes)
                conversion = conversion_for(record, options.units, notes)
                record = record.copy(deep=False, data=conversion.apply(record.values))
                records[path] = _in_units(record, conversion.units)
            advance(1)
    data = merged(records, notes)
    if is_rain(data) and (negative := data.values[data.values < 0]).size:
        notes.append(
            f"{negative.size:,} amounts are negative, down to {negative.min():g}. If they stand for "
            "gaps, pass them in missing=[...]."
        )
    return data


def _read_grids(
    files: dict[Path, str], options: Options, must_load: bool, stack: ExitStack, notes: list[str]
) -> xr.DataArray:
    datasets = []
    with progress("Opening", len(files)) as advance:
        for path, kind in files.items():
            with naming(path):
                datasets.append(grids.open_dataset(path, kind))
            stack.callback(datasets[-1].close)  # xarray opens it again when values are needed
            advance(1)
    with naming(next(iter(files))) if len(files) == 1 else ExitStack():
        try:
            raw = grids.read_grids(datasets, options, notes)
            conversion = conversion_for(raw, options.units, notes)
            if must_load or raw.nbytes <= _LOADED_AT_ONCE:
                require_memory(4.0 * raw.nbytes, "Loading the archive", "Unpack it first.")
                values = grids.without_codes(raw.load().values, options)
                if coded := int(np.isnan(values).sum() - np.isnan(raw.values).sum()):
                    notes.append(f"{coded:,} values such as -9999 were read as missing.")
                data = raw.copy(deep=False, data=conversion.apply(values))
            else:
                data = lazy.transformed(
                    raw, lambda v: conversion.apply(grids.without_codes(v, options))
                )
        except OSError as problem:
            raise InputError(
                f"The values are damaged ({type(problem).__name__}). Download it again."
            ) from None
    return _in_units(data, conversion.units)


def _in_units(data: xr.DataArray, units: str) -> xr.DataArray:
    """Label converted values, and drop the attributes that described the old ones."""
    stale: tuple[str, ...] = ("valid_", "actual_range", "GRIB_", "units")
    if data.attrs.get("units") != units:
        stale += ("standard_name",)
    data.attrs = {key: value for key, value in data.attrs.items() if not key.startswith(stale)}
    return data.assign_attrs(units=units) if units else data


def _add_stations(
    data: xr.DataArray, stations: Any, options: Options, notes: list[str]
) -> xr.DataArray:
    if "y" in data.dims:
        raise InputError("The data is a grid, so it takes no list of stations. Leave stations out.")
    if isinstance(stations, pd.DataFrame):
        text = stations.to_csv(sep="\t", index=not isinstance(stations.index, pd.RangeIndex))
        return with_stations(data, text, Options(), notes)
    path = _paths(stations)[0]
    with naming(path):
        text = _text_of(path, kind_of(path), dataclasses.replace(options, sheet=None), notes)
        return with_stations(data, text, options, notes)


def _require_positions(data: xr.DataArray) -> xr.DataArray:
    """Stations have positions either all or not at all."""
    for pair in (["x", "y"], ["lon", "lat"]) if "site" in data.dims else ():
        present = [key for key in pair if key in data.coords]
        unknown = np.any([np.isnan(data[key].values) for key in present], axis=0)
        if present and unknown.all():
            data = data.drop_vars(present)
        elif present and unknown.any():
            raise InputError(
                f"The stations {names.listed(data['site'].values[unknown])} have no {' and '.join(pair)}. "
                "Fill them in, or give all positions in a second file with stations=."
            )
    return data
