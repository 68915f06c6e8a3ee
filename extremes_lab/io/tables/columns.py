"""Decide what each column of a table is."""

import re
from dataclasses import dataclass

from ...core.errors import InputError
from .. import names
from ..options import Options
from ..units import split_units
from .dates import SPLIT_YEAR
from .numbers import is_number
from .services import Service, recognise
from .sniffing import Layout
from .spellings import month_named

TIME_ROLES = ("date", "year", "month", "day", "day_of_year", "hour", "minute")
_NUMBERED_STATION = re.compile(r"[a-z]+_(id|no|nr|number|code)")
TEXT_ROLES = (*TIME_ROLES, "station", "name", "element", "unit")


@dataclass(frozen=True, eq=False)
class Columns:
    """Column numbers by role, and those of the values: one variable, or one column a station."""

    roles: dict[str, int]
    values: list[int]
    service: Service | None
    flag: int | None

    @property
    def time(self) -> dict[str, int]:
        return {role: self.roles[role] for role in TIME_ROLES if role in self.roles}


def named_roles(layout: Layout, service: Service | None = None) -> dict[str, int]:
    """The first column that goes by each role's name."""
    roles: dict[str, int] = {}
    for column, name in enumerate(map(names.fold, layout.header)):
        role = (service.roles if service and name in service.roles else names.ROLE_OF).get(name)
        if role is None and service is None and _NUMBERED_STATION.fullmatch(name):
            role = "station"
        if role == "date" and role in roles and name in ("time", "zeit", "tijd"):
            role = "hour"
        if role is not None:
            roles.setdefault(role, column)
    return roles


def assign(layout: Layout, options: Options, notes: list[str]) -> Columns:
    service = recognise(layout.header, layout.sample[0])
    roles = named_roles(layout, service)
    for role, name in (("date", options.time_column), ("station", options.station_column)):
        if name is not None:
            column = layout.header.index(names.pick(name, layout.header, "column"))
            roles = {other: k for other, k in roles.items() if k != column} | {role: column}
    ignored = _settle_time(layout, roles, options)
    _settle_stations(layout, roles, ignored)
    rest = [k for k in range(len(layout.header)) if k not in {*roles.values(), *ignored}]
    _refuse_own_times(layout, roles, rest)
    values = _values(layout, _numeric(layout, rest, service, notes), roles, service, options, notes)
    folded = [names.fold(name) for name in layout.header]
    flag = service.flag_column.format(folded[values[0]]) if service else ""
    return Columns(roles, values, service, folded.index(flag) if flag and flag in folded else None)


def _settle_time(layout: Layout, roles: dict[str, int], options: Options) -> set[int]:
    """Check the time columns against their contents. Give those that only repeat the date."""
    header, width = [names.fold(name) for name in layout.header], len(layout.header)
    spelled = [
        k for k in range(width) if layout.mostly(k, "date") and not layout.mostly(k, "number")
    ]
    clocks = [k for k in range(width) if layout.mostly(k, "clock")]
    if clocks:
        roles.update(hour=clocks[0])
    if options.time_column is None:
        is_vague = "date" in roles and header[roles["date"]] in ("t", "data", "step", "time")
        if roles.get("date") in clocks or (
            is_vague and roles["date"] not in spelled and (spelled or "year" in roles)
        ):
            del roles["date"]
        if "year" in roles and all(map(SPLIT_YEAR.fullmatch, layout.cells(roles["year"]))):
            spelled = [k for k in spelled if k != roles["year"]]
        if spelled and "date" not in roles:
            roles["date"] = spelled[0]
        elif not {"date", "year"} & roles.keys() and width > 1 and layout.mostly(0, "date"):
            roles["date"] = 0  # bare years, or dates such as 20010301
    if "date" in roles:
        for role in [role for role, k in roles.items() if k == roles["date"] and role != "date"]:
            del roles[role]
        has_clock = any(":" in cell for cell in layout.cells(roles["date"])) and not clocks
        spare = ["year", "month", "day", "day_of_year", *(("hour", "minute") if has_clock else ())]
        return {roles.pop(role) for role in spare if role in roles}
    if "year" not in roles:
        if width > 1:
            raise InputError(
                f"No column holds times; the columns are {names.listed(layout.header)}. Name one "
                "'date' or 'year', or pass time_column=. Times must run down the rows."
            )
        return set()
    if header.count("mm") == 2:
        roles.update(month=header.index("mm"), minute=header.index("mm", header.index("mm") + 1))
    after = {"mm": "month" if "month" not in roles else "minute", "min": "minute", "mi": "minute"}
    for name, role in after.items():  # these are times only beside their neighbours
        if name in header and ("hour" if role == "minute" else "day") in roles:
            roles.setdefault(role, header.index(name))
    if "day" in roles and not {"month", "day_of_year"} & roles.keys():
        roles["day_of_year"] = roles.pop("day")
    return {roles.pop("day_of_year")} if {"day", "day_of_year"} <= roles.keys() else set()


def _settle_stations(layout: Layout, roles: dict[str, int], ignored: set[int]) -> None:
    """Find the column of stations. A position or a name that changes from row to row is a value."""
    times = [
        tuple(row[k] for role, k in roles.items() if role in TIME_ROLES) for row in layout.sample
    ]
    once_each = len(set(times)) == len(times)

    def changes_with_every_time(column: int) -> bool:
        return once_each and len(times) > 2 and len(set(layout.cells(column))) > len(times) / 2

    if "station" in roles and changes_with_every_time(roles["station"]):
        cells = layout.cells(roles["station"])
        if all(cell.isdigit() for cell in cells) and len(set(cells)) == len(times):
            ignored.add(roles.pop("station"))  # it numbers the rows
    if "station" not in roles and "name" in roles:
        roles["station"] = roles.pop("name")
    if "station" not in roles and not once_each and "element" not in roles:
        for column in set(range(len(layout.header))) - set(roles.values()):
            pairs = {(time, row[column]) for time, row in zip(times, layout.sample, strict=True)}
            if len(pairs) == len(times) and not layout.mostly(column, "number"):
                roles.setdefault("station", column)
    if "station" not in roles:
        for role in [role for role in names.POSITIONS if role in roles]:
            if once_each and len(set(layout.cells(roles[role]))) > 1:
                del roles[role]  # a station that happens to be called X or North


def _refuse_own_times(layout: Layout, roles: dict[str, int], rest: list[int]) -> None:
    """Stations side by side, each with its own times, would all get the first one's."""
    role = "date" if "date" in roles else "year"
    for column in rest[1:-1] if role in roles else ():
        is_named = names.ROLE_OF.get(names.fold(layout.header[column])) == role
        is_named = is_named and layout.mostly(column, "date")  # T may be a temperature
        is_spelled = (
            role == "date" and layout.mostly(column, "date") and not layout.mostly(column, "number")
        )
        if (is_named or is_spelled) and layout.cells(column) != layout.cells(roles[role]):
            raise InputError(
                f"Column {column + 1} holds times of its own, between columns of values. Give all "
                "stations one column of times, or save each in its own file."
            )
        if is_named:
            rest.remove(column)


def _numeric(
    layout: Layout, columns: list[int], service: Service | None, notes: list[str]
) -> list[int]:
    """Those of the columns that can hold values."""
    kept: list[int] = []
    left_out: list[int] = []
    for column in columns:
        name, cells = layout.header[column], layout.cells(column)
        is_text = 4 * sum(map(is_number, cells)) < len(cells)  # a few typos must not drop a station
        is_code = service is not None and names.fold(name) in service.not_variables
        counts_rows = column == 0 and len(cells) > 1 and all(cell.isdigit() for cell in cells)
        if (
            layout.has_header
            and (not name or name.startswith("Unnamed:"))
            and (counts_rows or not cells)
        ):
            continue
        (left_out if is_text or is_code or names.is_flag(name) else kept).append(column)
    if not kept:
        raise InputError(f"No column holds numbers; the columns are {names.listed(layout.header)}.")
    if left_out and service is None:
        notes.append(
            f"Columns of text or flags were left out: {names.listed(layout.header[k] for k in left_out)}."
        )
    return kept


def _values(
    layout: Layout,
    columns: list[int],
    roles: dict[str, int],
    service: Service | None,
    options: Options,
    notes: list[str],
) -> list[int]:
    header = [layout.header[k] for k in columns]
    options.offered[:] = filter(None, header)
    if repeated := {name for name in header if name and header.count(name) > 1}:
        raise InputError(f"Several columns are called {names.listed(repeated)}. Rename one.")
    if options.variable is not None and "element" not in roles:
        wanted = (
            options.variable if isinstance(options.variable, list | tuple) else [options.variable]
        )
        wanted = [name if name in header else split_units(str(name))[0] for name in wanted]
        if not wanted or (len(wanted) > 1 and "station" in roles):
            raise InputError(f"Pass one variable of {names.listed(header)}.")
        return [
            columns[header.index(names.pick(name, header, "column of numbers"))] for name in wanted
        ]
    if len(columns) == 1:
        return columns
    folded = [names.fold(name) for name in header]
    if service and (rain := [name for name in service.rain if name in folded]):
        column = columns[folded.index(rain[0])]
        notes.append(
            f"The rain column {layout.header[column]} was read. Pass variable= for another."
        )
        return [column]
    if "year" in roles and "day" not in roles and _are_periods(folded, "month" in roles):
        raise InputError(
            "The columns are months or days, not stations. Stack them into one row a time, as "
            "pandas.melt does."
        )
    quantities = {names.variable_word(name) for name in header}
    mixed = len(quantities) > 1 or len({layout.units[k] for k in columns} - {None}) > 1
    if mixed or {"station", "element"} & roles.keys():
        raise InputError(
            f"The table has several variables: {names.listed(header)}. Pass variable= to choose one"
            + (
                "."
                if "station" in roles
                else ", or a list of them if they are stations. "
                "If one tells stations apart, pass station_column=."
            )
        )
    notes.append(f"The {len(columns)} columns of values were read as stations.")
    return columns


def _are_periods(folded: list[str], has_month: bool) -> bool:
    if has_month:
        return [name.lstrip("day_0") for name in folded] == [str(day) for day in range(1, 32)]
    return len({month_named(name) for name in folded} - {None}) == 12
