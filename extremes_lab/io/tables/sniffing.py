"""Find the table in a text: its delimiter, its header, and where its rows begin."""

import csv
import re
from collections import Counter
from dataclasses import dataclass
from functools import lru_cache

from ...core.errors import InputError
from .. import names, units
from . import numbers
from .spellings import spelled_as

WHITESPACE = " "
_SAMPLE_LINES = 400
_SAMPLE_CELLS = 20_000
_CELLS_A_ROW = 100
Row = list[str]


@dataclass(frozen=True, eq=False)
class Layout:
    """`sample` holds the first rows, each as wide as `header`; `start` counts the lines above them.

    `positions` holds rows under the header that give each column's x, y, lon, lat or elevation.
    """

    delimiter: str
    header: Row
    units: list[str | None]
    positions: dict[str, Row]
    sample: list[Row]
    start: int
    title: str
    has_header: bool

    def cells(self, column: int) -> Row:
        """A column's sampled cells that say something."""
        return [row[column] for row in self.sample if not numbers.is_blank(row[column])]

    def mostly(self, column: int, kind: str) -> bool:
        """Whether most of a column's sampled cells are a "number", a "date" or a "clock" time."""
        cells = self.cells(column)
        return 2 * sum(kind in _kinds(cell) for cell in cells) > len(cells)


def sniff(text: str) -> Layout:
    """Describe the table, from the first few hundred lines."""
    lines: list[str] = []
    end, cells = -1, 0
    while (
        len(lines) < _SAMPLE_LINES
        and (cells < _SAMPLE_CELLS or len(lines) < 30)
        and end < len(text)
    ):
        start, end = end + 1, text.find("\n", end + 1)
        end = len(text) if end < 0 else end
        lines.append(text[start:end])
        cells += (end - start) // 6
    delimiter, rows = _delimiter(lines)
    filled = [row for row in rows if any(map(_kinds, row))]
    if not filled:
        raise InputError("The file holds no table: none of its first lines has a number or a date.")
    width = Counter(map(len, reversed(filled))).most_common(1)[0][0]
    key = _key_column([row for row in filled if len(row) == width])
    start = _first_row(rows, key, width)
    start, header_line, extras = _header(rows, start, key, width)
    body = [row for row in rows[start:] if any(row) and not row[0].startswith("#")]
    header = [] if header_line is None else _names(rows[header_line], body[0], width, delimiter)
    has_header, width = bool(header), len(header) or width
    split = [units.split_units(name) for name in header] or [("", None)] * width
    stated = [units.canonical(cell) for cell in _padded(extras.pop("units", []), width)]
    return Layout(
        delimiter=delimiter,
        header=[name for name, _ in split],
        units=[unit or other for (_, unit), other in zip(split, stated, strict=True)],
        positions={role: _padded(row, width) for role, row in extras.items()},
        sample=[_padded(row, width) for row in body],
        start=start,
        title="\n".join(lines[: start if header_line is None else header_line]),
        has_header=has_header,
    )


def split(line: str, delimiter: str) -> Row:
    """One line's cells, without padding."""
    if delimiter == WHITESPACE:
        line = line.replace("\t", " ").strip()
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        return []
    return [cell.strip(" \t\xa0\u200b\ufeff") for cell in cells]


@lru_cache(maxsize=4096)
def _kinds(cell: str) -> tuple[str, ...]:
    number = ("number",) if numbers.is_number(cell) and cell.count(".") != 2 else ()
    return (*number, spelled) if (spelled := spelled_as(cell)) else number


def _delimiter(lines: list[str]) -> tuple[str, list[Row]]:
    """Tabs and semicolons mean what they say. Commas and spaces also occur within cells."""
    tables = {
        d: [split(line, d) for line in lines]
        for d in "\t;|, "
        if d == " " or any(d in x for x in lines)
    }
    good_rows, purity = {}, {}
    for delimiter, rows in tables.items():
        cells = [row[:_CELLS_A_ROW] for row in rows if len(row) > 1]
        counts = [(sum(bool(_kinds(c)) for c in row), sum(map(bool, row))) for row in cells]
        shares = [values / filled for values, filled in counts if values]
        good_rows[delimiter], purity[delimiter] = len(shares), sum(shares)
    enough = max(0.6 * max(good_rows.values()), 1)
    plain = [d for d in "\t;|" if good_rows.get(d, 0) >= enough]
    best = max(plain or [d for d in ", " if d in tables], key=purity.__getitem__)
    return best, tables[best]


def _key_column(rows: list[Row]) -> int:
    """The column by which a row of data is known: the first with dates, or else with numbers."""
    for kinds in ({"date"}, {"date", "number"}, {"number"}, {"date", "number", "clock"}):
        for column in range(len(rows[0])):
            found = [set(_kinds(row[column])) for row in rows]
            if 3 * sum(
                bool(k) and k <= kinds and ("date" in k or "date" not in kinds) for k in found
            ) > len(rows):
                return column
    return next(column for column, cell in enumerate(rows[-1]) if _kinds(cell))


def _first_row(rows: list[Row], key: int, width: int) -> int:
    """The first row of data that is followed by another, or by nothing."""
    lines = [k for k, row in enumerate(rows) if any(row) and not row[0].startswith("#")]
    is_data = [len(rows[k]) > max(key, width > 1) and bool(_kinds(rows[k][key])) for k in lines]
    for k, line in enumerate(lines):
        if all(is_data[k : k + 2]):
            return line
    if not any(is_data):
        raise InputError("The file holds no table: no line starts a run of dates or numbers.")
    return lines[is_data.index(True)]


def _header(
    rows: list[Row], start: int, key: int, width: int
) -> tuple[int, int | None, dict[str, Row]]:
    """Climb from the data to the header, past rules, comments, and rows of units or positions."""
    extras: dict[str, Row] = {}
    above = [k for k in range(start - 1, -1, -1) if re.search(r"[^\s\-=+_#]", "".join(rows[k]))]
    for turn, line in enumerate(above):
        row = rows[line]
        said = [cell for column, cell in enumerate(row) if cell and column != key]
        label = row[key] if key < len(row) else ""
        wide_enough = len(row) >= min(width, 2) and (width == 1 or any(said))
        more_above = any(
            len(rows[k]) >= width and any(rows[k][1:]) for k in above[turn + 1 : turn + 3]
        )
        # Where the data has text too, such as a station's name, text tells nothing.
        telling = [c for k, c in enumerate(row) if k != key and not _is_text(rows[start], k)]
        all_values = not any(_is_text(telling, k) for k in range(len(telling)))
        role = names.ROLE_OF.get(names.fold(units.split_units(label)[0]))
        if not wide_enough and (
            row[0].startswith("#") or (more_above and len(row) > 1 and not label)
        ):
            continue
        if more_above and said and all_values and role in names.POSITIONS:
            extras[str(role)] = row
        elif more_above and said and not role and all(map(units.canonical, said)):
            extras["units"] = row
        elif (
            len(row) > key and all_values and not extras and _is_spoilt_row(label, said, more_above)
        ):
            start = line  # its time will be reported, not passed over as a title
        else:
            return start, line if wide_enough else None, extras
    return start, None, extras


def _is_text(row: Row, column: int) -> bool:
    return column < len(row) and not (_kinds(row[column]) or numbers.is_blank(row[column]))


def _is_spoilt_row(label: str, said: Row, more_above: bool) -> bool:
    """Whether a row of values above the data is data too, and no header of station numbers."""
    if numbers.is_blank(label):
        return more_above and bool(said)
    return bool(re.search(r"\d", label)) and (more_above or (bool(said) and label[0].isdigit()))


def _names(row: Row, first: Row, width: int, delimiter: str) -> Row:
    header = [row[0].lstrip("#% ").strip(), *row[1:]]
    if delimiter == WHITESPACE:
        header = re.findall(r"[^\0(\[]+(?:\0?[(\[][^)\]]*[)\]])?", "\0".join(filter(None, header)))
        header = [name.replace("\0", " ") for name in header]
        clocks = [k for k, cell in enumerate(first) if spelled_as(cell) == "clock"]
        if len(header) == width - 1 and (clocks or first[0] == "1"):  # or R's row names
            header.insert(clocks[0] if clocks else 0, "clock" if clocks else "")
        if len(header) != width:
            raise InputError(
                f"The header has {len(header)} names, but the rows have {width} cells. Put quotes "
                "around names that hold spaces, or separate the columns with commas."
            )
    return header


def _padded(row: Row, width: int) -> Row:
    return (row + [""] * width)[:width]
