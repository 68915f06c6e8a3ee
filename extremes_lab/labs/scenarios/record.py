"""A record's events, and what they decide about the scenarios lab's controls."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from ... import scenarios
from ...core.records import is_temperature
from ...core.timesteps import step_seconds
from ...core.years import DAY, has_dates
from ...margins import KernelTailFit
from ..outcome import Setup
from ..places import Places
from ..source import Source, call, credit_notes

_LADDER = (1, 1.25, 1.6, 2, 2.5, 3, 4, 5, 6, 8)
_SMALL_GRID = 2000  # cells
_EXTRACTING = ("n_events", "duration", "tail", "risk", "quantile", "separation")


@dataclass(frozen=True, eq=False, kw_only=True)
class Record(Setup):
    """The slider's `periods` and the record's `length` are in a `unit`, of which a year has `per_year`."""

    source: Source
    places: Places
    arguments: dict[str, Any]
    events: scenarios.Events
    unit: str
    per_year: float
    length: float
    periods: tuple[float, ...]
    notes: tuple[str, ...]

    @property
    def is_small(self) -> bool:
        """Whether a realisation takes no time to speak of."""
        return self.places.usable.size <= _SMALL_GRID

    @property
    def is_rain(self) -> bool:
        return bool(self.events.margins.dry_probability.max() > 0)

    def argument(self, period: float) -> float | str:
        """A period as the library takes it."""
        return f"{period:g}D" if self.unit == "days" else period

    def code(self) -> list[str]:
        return [
            self.source.code("data"),
            f"events = {call('xl.scenarios.extract', 'data', self.arguments)}",
        ]


def prepare(source: Source, settings: dict[str, Any]) -> Record:
    source, remarks = _in_season(source, settings)
    places = source.remember("places", lambda: Places.of(source.data))
    arguments = {name: settings[name] for name in _EXTRACTING if settings[name] is not None}
    if settings["risk"] == "order":
        arguments["rank"] = settings["rank"] or max(places.usable.size // 10, 1)
    if settings["risk"] == "site":
        number = places.number(settings["site"] or places.first)
        arguments["site"] = tuple(np.asarray(places.points)[number].round(3).tolist())
    known: list[KernelTailFit] = source.remember(
        ("margins", settings["tail"], settings["quantile"]), list
    )

    def make() -> Record:
        events = scenarios.extract(source.data, **arguments, margins=known[0] if known else None)
        known[:] = [events.margins]
        return _record(source, places, arguments, events, remarks)

    return source.remember(("events", *arguments.items(), *remarks), make)


def _in_season(source: Source, settings: dict[str, Any]) -> tuple[Source, tuple[str, ...]]:
    """Whole years of temperature are cut to the four months that have the extremes."""
    data = source.data
    if settings["season"] or not (is_temperature(data) and has_dates(data)):
        return source, ()

    def warm_and_cold() -> list[str]:
        if np.unique(month := data["time"].dt.month.values).size < 12:
            return []
        northern = data[np.isin(month, (7, 8))].mean() > data[np.isin(month, (1, 2))].mean()
        return ["JJAS", "DJFM"][:: 1 if northern else -1]

    if not (seasons := source.remember("seasons", warm_and_cold)):
        return source, ()
    season = seasons[settings["tail"] == "lower"]
    months = "June to September" if season == "JJAS" else "December to March"
    return source.selected({"season": season}), (
        f"{months} only, unless the Data tab names a season.",
    )


def _record(
    source: Source, places: Places, arguments: dict[str, Any], events: scenarios.Events,
    remarks: tuple[str, ...],
) -> Record:  # fmt: skip
    data, steps_a_year = source.data, float(events.margins.per_year or 1)
    unit, per_year = _unit(data, steps_a_year)
    length = len(data) / steps_a_year * per_year
    shortest, longest = events.shortest_period * per_year, 50 * length
    decades = range(int(np.floor(np.log10(shortest))), int(np.log10(longest)) + 1)
    ladder = np.array([float(f"{rung * 10.0**k:.3g}") for k in decades for rung in _LADDER])
    periods = ladder[(ladder > shortest) & (ladder <= 1.01 * longest)]
    start = max(
        (2.5 if unit == "years" else 1) * length, 5 * per_year * float(events.return_periods[0])
    )
    defaults = {
        "period": float(periods[np.abs(np.log(periods / start)).argmin()]),
        "risk": events.risk,
        "rank": max(places.usable.size // 10, 1),
        "site": places.first,
        "quantile": round(1 - float(events.margins.tail_probability.median()), 3),
        "separation": int(events.separation),
        "n": 250 if places.usable.size <= _SMALL_GRID else 30,
    }
    for name in {"risk", "quantile", "separation"} & arguments.keys():
        del defaults[name]  # what the user chose must not pass for the data's own
    first, last = (
        events.observed["day"].values[[0, -1]] if "day" in events.observed.dims else (0, 1)
    )
    doubts = [f"Warning: {note}" for note in events.notes if note not in events.margins.notes]
    return Record(
        defaults=defaults,
        ranges={
            "event": (1, max(len(events), 2)),
            "rank": (1, places.usable.size),
            "day": (int(first), int(last)),
        },
        units={"period": unit},
        source=source,
        places=places,
        arguments=arguments,
        events=events,
        unit=unit,
        per_year=per_year,
        length=length,
        periods=tuple(periods.tolist()),
        notes=(*doubts, *remarks, *credit_notes(data), *events.margins.notes),
    )


def _unit(data: xr.DataArray, steps_a_year: float) -> tuple[str, float]:
    if not has_dates(data):
        return "steps", 1.0
    if len(data) >= 2 * steps_a_year:
        return "years", 1.0
    return "days", steps_a_year * (step_seconds(data) or DAY) / DAY
