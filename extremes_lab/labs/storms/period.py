"""A period's episodes and fit, and what they decide about the storms lab's controls."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ... import storms
from ...core.timesteps import step_seconds
from ...core.years import DAY, step_starts
from ...storms.steps import as_rate, speed_units
from ..outcome import Setup
from ..source import Source, call, credit_notes

WHOLE = "all"
SLIDERS = ("speed", "direction", "beta1", "alpha1", "beta2", "alpha2")
_FITTING = ("quantile", "background", "max_distance", "max_lag", "min_distance")
_LEAST_WET = 0.011  # of a day's values, so that its 0.99 quantile is rain
_MOST_DAYS, _MOST_SHOWN = 60, 8


@dataclass(frozen=True, eq=False, kw_only=True)
class Period(Setup):
    """`source` is the chosen part of `whole`, and `shown` the largest episodes that are well apart."""

    whole: Source
    source: Source
    days: tuple[str, ...]
    rain: xr.DataArray  # as a rate
    arguments: dict[str, Any]
    fit: storms.AdvectionFit
    generator: storms.StormGenerator
    surface: xr.DataArray
    shown: pd.DataFrame
    notes: tuple[str, ...]

    def code(self) -> list[str]:
        return [
            self.source.code("data"),
            f"fit = {call('xl.storms.fit_advection', 'data', self.arguments)}",
            "print(fit)",
        ]


def prepare(whole: Source, settings: dict[str, Any]) -> Period:
    days = wet_days(whole)
    first = days[0] if days else WHOLE
    day = settings["period"] or first
    source = whole if day == WHOLE else whole.selected({"period": day})
    arguments = {name: settings[name] for name in _FITTING if settings[name] is not None}

    def make() -> Period:
        fit = storms.fit_advection(source.data, **arguments)
        generator = source.remember("generator", lambda: storms.fit_generator(source.data, fit))
        episodes, surface, g = fit.episodes, fit.surface(), fit.variogram
        chi, shown, unit = episodes.chi, _apart(episodes), episodes.time_unit
        reach = float(((chi["dx"] ** 2 + chi["dy"] ** 2) ** 0.5).where(chi["trials"] > 0).max())
        usual = {
            "max_distance": round(reach, 1),
            "max_lag": episodes.max_lag,
            "min_distance": round(episodes.min_distance, 1),
        }
        defaults = {name: getattr(g, name) for name in SLIDERS} | {"period": first}
        least_beta2 = (episodes.max_lag * episodes.step) ** -g.alpha2
        return Period(
            defaults=defaults | {name: value for name, value in usual.items() if name not in arguments},
            ranges={
                "speed": (0, float(np.ceil(surface["east"].max()))),
                "beta1": (g.beta1 / 20, 3 * g.beta1),
                "beta2": (0, 3 * max(g.beta2, least_beta2)),
                "episode": (1, max(len(shown), 2)),
            },
            units={"speed": speed_units(unit), "direction": "° from east"},
            whole=whole, source=source, days=days, rain=as_rate(source.data), arguments=arguments, fit=fit,
            generator=generator, surface=surface, shown=shown,
            notes=(*fit.notes, *generator.notes, *credit_notes(source.data)),
        )  # fmt: skip

    return source.remember(("storms", id(whole), *arguments.items()), make)


def wet_days(source: Source) -> tuple[str, ...]:
    """The days with the heaviest rain, heaviest first, if days have many steps."""

    def find() -> tuple[str, ...]:
        data = source.data
        if (step_seconds(data) or DAY) > DAY / 48:
            return ()
        sums = [(np.nansum(frame * frame), np.mean(frame > 0)) for frame in data.values]
        by_day = (
            pd.DataFrame(sums)
            .groupby(step_starts(data, "days").dt.strftime("%Y-%m-%d").values)
            .mean()
        )
        return (
            tuple(by_day[0][by_day[1] > _LEAST_WET].nlargest(_MOST_DAYS).index)
            if len(by_day) > 1
            else ()
        )

    return source.remember("wet days", find)


def _apart(episodes: storms.Episodes) -> pd.DataFrame:
    starts = episodes.starts
    chosen: list[int] = []
    times = np.unique(starts["time"], return_inverse=True)[1]
    free = np.ones(len(starts), bool)
    while free.any() and len(chosen) < _MOST_SHOWN:
        chosen.append(best := int(np.where(free, starts["value"], -np.inf).argmax()))
        free &= np.abs(times - times[best]) > 2 * episodes.max_lag
    return starts.iloc[chosen]
