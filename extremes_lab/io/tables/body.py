"""Read a table's rows with pandas' C parser, and sort out those that are no data."""

import io
import re
import warnings
from collections.abc import Collection

import numpy as np
import pandas as pd

from ...core.errors import InputError
from ..options import Options
from . import numbers
from .sniffing import WHITESPACE, Layout, split
from .spellings import spelled_as


def decimal_of(layout: Layout, options: Options) -> str | None:
    """The file's decimal mark, as far as its first rows or its delimiter settle it."""
    cells = {numbers.tidy(cell) for row in layout.sample for cell in row}
    found = options.decimal or numbers.decimal_mark([cell for cell in cells if cell.count(".") < 2])
    if (
        found is None
        and layout.delimiter == ";"
        and any("," in c and numbers.is_number(c) for c in cells)
    ):
        return ","
    return found


def read_rows(
    text: str,
    layout: Layout,
    as_text: Collection[int],
    options: Options,
    notes: list[str],
    dates: int | None = None,
) -> pd.DataFrame:
    """The rows, indexed by line number. Columns other than `as_text` are numbers where they can be.

    The column `dates` comes as bytes if all its cells start with a digit: making a million
    strings would take longer than everything else.
    """
    body = text.split("\n", layout.start)[-1].rstrip("\n ")
    width, delimiter = len(layout.header), layout.delimiter
    if "\n#" in body:
        body = re.sub(r"(?m)^#(?!N/A).*$", "", body)
    spare = max(len(split(line, delimiter)) for line in body[:100_000].split("\n")[:20])
    gaps = [*numbers.MISSING_WORDS, *(word for word in options.missing if isinstance(word, str))]
    columns = range(max(width, spare))
    warnings.filterwarnings("ignore", category=pd.errors.DtypeWarning, module=__name__)
    try:
        rows = pd.read_csv(
            io.BytesIO(body.encode(errors="replace")),
            sep=r"\s+" if delimiter == WHITESPACE else delimiter,
            header=None,
            names=columns,
            dtype={column: "S48" if column == dates else object for column in as_text},
            decimal="," if decimal_of(layout, options) == "," != delimiter else ".",
            na_values={column: [] if column in as_text else gaps for column in columns},
            keep_default_na=False,
            skipinitialspace=True,
            skip_blank_lines=False,
        )
    except (pd.errors.ParserError, OverflowError) as problem:
        line = re.search(r"(line|row) (\d+)", str(problem))
        where = layout.start + (int(line[2]) + (line[1] == "row") if line else 1)
        if "inside string" in str(problem):
            raise InputError(f"Line {where} opens a quote that is never closed.") from None
        raise _too_many_cells(where, width) from None
    if dates is not None:
        cells = np.asarray(rows[dates].to_numpy(), "S48")
        if _not_digits(cells.view(np.uint8)[::48]).any() or not spelled_as(layout.sample[0][dates]):
            rows[dates] = pd.Series([cell.decode(errors="replace") for cell in cells], dtype=object)
    rows.index = pd.RangeIndex(layout.start + 1, layout.start + 1 + len(rows))
    if (beyond := rows.iloc[:, width:].notna().any(axis=1)).any():
        raise _too_many_cells(beyond.idxmax(), width)
    if (
        delimiter != WHITESPACE
        and '"' not in body
        and body.count(delimiter) > len(rows) * (len(columns) - 1)
    ):
        # pandas cuts a long line short, without a word, if it is the first of one of its runs.
        counts = [line.count(delimiter) for line in body.split("\n")]
        raise _too_many_cells(rows.index[np.argmax(counts)], width)
    _check_short_rows(body, layout, rows, notes)
    return rows.iloc[:, :width]


def _not_digits(letters: np.ndarray) -> np.ndarray:
    return (letters < ord("0")) | (letters > ord("9"))


def _too_many_cells(line: int, width: int) -> InputError:
    return InputError(
        f"Line {line} has more cells than the table's {width} columns. If it has decimal commas, "
        "separate the columns with semicolons; if a name holds the separator, put it in quotes."
    )


def _check_short_rows(body: str, layout: Layout, rows: pd.DataFrame, notes: list[str]) -> None:
    """Between spaces a missing cell shifts the others, so it is an error. Elsewhere it is a gap."""
    width, last = len(layout.header), rows[len(layout.header) - 1]
    if (
        layout.delimiter != WHITESPACE and body.count(layout.delimiter) == len(rows) * (width - 1)
    ) or not last.hasnans:
        return
    lines = body.split("\n")
    suspects = np.flatnonzero(last.isna())
    cells = ((k, split(lines[k], layout.delimiter)) for k in suspects if k < len(lines))
    short = [rows.index[k] for k, row in cells if 1 < len(row) < width and row[0][:1].isdigit()]
    if short and layout.delimiter == WHITESPACE:
        raise InputError(
            f"Line {short[0]} has fewer than {width} cells, and spaces do not show which is missing. "
            "Write NA for a gap."
        )
    if short:
        notes.append(
            f"{len(short):,} lines, from line {short[0]}, end early; the rest was read as missing."
        )


def data_rows(rows: pd.DataFrame, layout: Layout, key: int, notes: list[str]) -> pd.DataFrame:
    """Leave out empty lines, repeats of the header, and a footer. `key` is a column of text."""
    cells = rows[key].to_numpy()
    if cells.dtype.kind == "S":
        return rows
    odd = np.flatnonzero(_not_digits(cells.astype("U1").view(np.uint32)))
    if not odd.size:
        return rows
    odd = odd[[not (isinstance(cell, str) and spelled_as(cell)) for cell in cells[odd]]]
    said = (
        rows.iloc[odd]
        .astype(object)
        .where(rows.iloc[odd].notna(), "")
        .map(lambda c: str(c).strip())
    )
    is_footer = odd >= len(rows) - (odd[::-1] == len(rows) - 1 - np.arange(odd.size)).sum()
    is_empty = (said == "").all(axis=1).to_numpy()
    name = layout.header[key].casefold()
    is_header = said[key].str.lstrip("# ").str.casefold().str.startswith(name).to_numpy(
        bool
    ) & bool(name)
    if (footer := said.index[is_footer & ~is_empty]).size:
        notes.append(
            f"{footer.size:,} lines without a time, from line {footer[0]} on, were left out."
        )
    dropped = odd[is_footer | is_empty | is_header]
    if dropped.size == len(rows):
        raise InputError("The table has no rows with a time.")
    return rows.drop(rows.index[dropped]).fillna({key: ""})
