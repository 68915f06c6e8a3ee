"""The settings by which every lab chooses its data, and the library arguments they stand for."""

import re
from typing import Any

import param

from ..settings import Menu, Positions

SELECTING = ("start", "end", "season", "accumulation", "area")
READING = (
    *("units", "dayfirst", "decimal", "sheet", "missing"),
    *("encoding", "calendar", "time_column", "station_column"),
)
PICKING = ("data", "variable", *SELECTING, *READING)
MENUS = {
    "season": {
        "All year": "",
        "December to February": "DJF",
        "March to May": "MAM",
        "June to August": "JJA",
        "September to November": "SON",
        "June to September": "JJAS",
        "December to March": "DJFM",
        "April to September": "AMJJAS",
        "October to March": "ONDJFM",
    },
    "accumulation": {"As recorded": ""}
    | {"15 minutes": "15min", "30 minutes": "30min", "1 hour": "1h", "3 hours": "3h"}
    | {"6 hours": "6h", "12 hours": "12h", "1 day": "1D", "3 days": "3D", "5 days": "5D"},
    "dayfirst": {"From the dates": "", "Day first": "True", "Month first": "False"},
    "decimal": {"From the numbers": "", "Point": ".", "Comma": ","},
}


class DataSettings(param.Parameterized):
    """An empty text leaves the choice to the library."""

    data = Menu(label="Data", doc="A demo set, or files of your own.")
    variable = Menu(label="Variable", doc="Which variable or column of the file to use.")
    start = param.String(
        label="From", doc="Such as 1991, 2018-05 or 2018-05-13. Empty: the beginning."
    )
    end = param.String(label="To", doc="The last year, month or day to include. Empty: the end.")
    season = Menu(label="Season", doc="Keep only these months of every year.")
    accumulation = Menu(
        label="Accumulation", doc="Amounts in mm are summed over this time; all else is averaged."
    )
    area = Positions(
        (), label="Area (km)", doc="Two opposite corners, as in 20, 30; 60, 70. Empty: all."
    )

    units = param.String(label="units", doc="What the file is in, such as mm, in, 0.1 mm or °C.")
    dayfirst = Menu(label="dayfirst", doc="Whether 01/02/2001 is the first of February.")
    decimal = Menu(label="decimal", doc="The mark before a number's decimals.")
    sheet = param.String(label="sheet", doc="The name of a workbook's sheet.")
    missing = param.String(
        label="missing", doc="More codes for a gap, with semicolons between: -99; n/v"
    )
    encoding = param.String(label="encoding", doc="Such as utf-8 or cp1250, if names look wrong.")
    calendar = param.String(
        label="calendar", doc="For a table from a climate model, such as 360_day."
    )
    time_column = param.String(label="time_column", doc="The name of the column of times.")
    station_column = param.String(label="station_column", doc="The name of the column of stations.")


def reading_arguments(settings: dict[str, Any]) -> dict[str, Any]:
    """For `xl.read`."""
    arguments = {name: text for name in ("variable", *READING) if (text := settings[name].strip())}
    if "dayfirst" in arguments:
        arguments["dayfirst"] = {"True": True, "False": False}.get(
            arguments["dayfirst"], arguments["dayfirst"]
        )
    if "missing" in arguments:
        arguments["missing"] = tuple(
            _code(word.strip()) for word in arguments["missing"].split(";")
        )
    return arguments


def selecting_arguments(settings: dict[str, Any]) -> dict[str, Any]:
    """For `xl.select`."""
    period = tuple(settings[name].strip() or None for name in ("start", "end"))
    arguments = {
        name: settings[name] for name in ("season", "accumulation", "area") if settings[name]
    }
    return ({"period": period} if any(period) else {}) | arguments


def _code(word: str) -> float | str:
    return float(word.replace(",", ".")) if re.fullmatch(r"-?\d+([.,]\d+)?", word) else word
