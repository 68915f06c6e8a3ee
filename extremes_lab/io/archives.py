"""Open zip and gzip files, within a limit on what they unpack to."""

import gzip
import zipfile
import zlib
from pathlib import Path

from ..core.errors import InputError
from ..core.progress import check_cancelled

MOST_UNPACKED_BYTES = 2_000_000_000
MOST_MEMBERS = 100_000
_BEST_COMPRESSION = 1032
_DATA_SUFFIXES = (".csv", ".tsv", ".txt", ".dat", ".nc", ".nc4", ".xlsx")
_ZARR_MARKS = (".zgroup", "zarr.json")


def is_zarr(path: Path) -> bool:
    return any((path / mark).is_file() for mark in _ZARR_MARKS)


def data_files(folder: Path) -> list[Path]:
    """The files in a folder that hold data. A DWD download keeps them among its metadata."""
    if stores := [path for path in (folder, *sorted(folder.iterdir())) if is_zarr(path)]:
        return stores[:1] if stores[0] == folder else stores
    files = [
        path
        for path in sorted(folder.rglob("*"))
        if path.suffix.lower() in _DATA_SUFFIXES
        and path.is_file()
        and not path.name.startswith(".")
    ]
    for prefix in ("produkt_", "_STAID"):
        if products := [path for path in files if prefix in path.name]:
            return products
    return files


def check_zip(path: Path) -> list[str]:
    """The members' names. Their sizes are declared, and `zipfile` reads no further than that."""
    try:
        with zipfile.ZipFile(path) as archive:
            members = archive.infolist()
    except (zipfile.BadZipFile, NotImplementedError, ValueError) as problem:
        raise _damaged(problem) from None
    if len(members) > MOST_MEMBERS:
        raise InputError(f"The archive holds over {MOST_MEMBERS:,} files. Unpack it first.")
    _require_small(sum(member.file_size for member in members))
    return [member.filename for member in members]


def unzip(path: Path, folder: Path) -> list[Path]:
    """Unpack a checked zip file into `folder`, and give its data files."""
    try:
        with zipfile.ZipFile(path) as archive:
            for member in archive.infolist():
                check_cancelled()
                archive.extract(member, folder)
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, OSError) as problem:
        raise _damaged(problem) from None
    if not (files := data_files(folder)):
        raise InputError("The archive holds no table, NetCDF file or Zarr store.")
    return files


def gunzip(path: Path, folder: Path) -> Path:
    """Unpack a gzip file into `folder`. The size in its last bytes may be wrong, so it is counted too."""
    with path.open("rb") as stream:
        stream.seek(max(path.stat().st_size - 4, 0))
        declared = int.from_bytes(stream.read(), "little")
    if declared <= _BEST_COMPRESSION * path.stat().st_size:  # else the file is cut short
        _require_small(declared)
    target, size = folder / path.stem, 0
    try:
        with gzip.open(path) as packed, target.open("wb") as unpacked:
            while chunk := packed.read(2**22):
                _require_small(size := size + len(chunk))
                check_cancelled()
                unpacked.write(chunk)
    except (gzip.BadGzipFile, zlib.error, EOFError) as problem:
        raise _damaged(problem) from None
    return target


def _require_small(size: int) -> None:
    if size > MOST_UNPACKED_BYTES:
        raise InputError(
            f"The file unpacks to more than the limit of {MOST_UNPACKED_BYTES / 1e9:g} GB. Unpack it "
            "yourself and read the result, or cut it down."
        )


def _damaged(problem: Exception) -> InputError:
    return InputError(
        f"The archive is damaged, incomplete or locked ({type(problem).__name__}). Download it again."
    )
