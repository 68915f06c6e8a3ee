"""How observations count as years, and so what a return period means."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..core import checks
from ..core.errors import InputError
from ..core.results import warn_of_fit
from ..core.timesteps import seconds_of, step_seconds
from ..core.years import DAY, Year, covered_year, days_in_year, has_dates, step_starts
from .columns import Columns


@dataclass(frozen=True)
class Clock:
    """Observations a year, and the seconds between them. Either may be unknown."""

    per_year: float | None
    step: float | None

    def years(self, n_observed: Any) -> Any:
        """The time that so many observations cover."""
        if self.per_year is None:
            raise InputError(
                "The data has no regular dates, so its years are unknown. Fit it with per_year=, "
                "the number of observations in a year, such as 365.25 for daily values."
            )
        return n_observed / self.per_year

    def periods(self, period: Any, longest_record: int) -> Any:
        """Return periods in years, from numbers or from durations such as ``"30D"``."""
        record = self.years(longest_record)
        given = np.asarray(period)
        if given.dtype.kind in "iuf":
            years = given.astype(float)
            if record < 0.5 and (years >= 1).any():
                warn_of_fit(
                    "A record of under half a year says nothing about return periods of years. "
                    "Give a duration such as '30D'."
                )
        elif self.step is None:
            raise InputError(
                f"Without dates, a return period is a number of years, not {period!r}."
            )
        else:
            years = self.years(seconds_in(period, "period") / self.step)
        if not (np.isfinite(years) & (years > 0)).all():
            raise InputError(f"A return period must be positive and finite, not {period!r}.")
        return period.copy(data=years) if isinstance(period, xr.DataArray) else years


def seconds_in(duration: Any, name: str) -> np.ndarray:
    """One duration or several, in seconds."""
    given = np.asarray(duration)
    try:
        if not any(str(text).replace(".", "").strip().isdigit() for text in given.flat):
            texts = given.ravel() if given.dtype.kind == "m" else given.ravel().tolist()
            return np.reshape(pd.to_timedelta(texts).total_seconds().to_numpy(), given.shape)
    except (ValueError, TypeError, OverflowError):
        pass
    raise InputError(f"{name} must be a number or a duration such as '30D', not {duration!r}.")


def observed_year(columns: Columns, purpose: str) -> tuple[xr.DataArray, float | None, Year | None]:
    """The start of each step, their length, and the part of the year that has observations."""
    starts, step = step_starts(columns.data, purpose), step_seconds(columns.data)
    seen = ~np.isnan(columns.table).all(axis=1)
    if step is None or not seen.any():
        return starts, step, None
    return starts, step, covered_year(starts.indexes["time"][seen], step)


def clock_of(
    columns: Columns, per_year: float | None, maxima: bool = False
) -> tuple[Clock, list[str]]:
    """The record's clock, with notes. Maxima are yearly unless their dates say otherwise."""
    if per_year is not None:
        return Clock(checks.number("per_year", per_year, above=0), step_seconds(columns.data)), []
    if not has_dates(columns.data):
        return Clock(1.0 if maxima else None, None), []
    starts, step, year = observed_year(columns, "years")
    index = starts.indexes["time"]
    if maxima and len(index) <= index[-1].year - index[0].year + 2:
        return Clock(1.0, days_in_year(index) * DAY), []
    gaps = np.diff(seconds_of(starts))
    if step is None or year is None or np.mean(np.abs(gaps / step - 1) < 0.11) < 0.5:
        return Clock(None, None), ["The times are irregular, so return levels need per_year=."]
    notes = []
    if year.first_day is not None:
        notes.append(f"The record is seasonal: a year counts as its {year.days:.0f} observed days.")
    if maxima:
        notes.append(
            f"Each value is taken as the maximum of one of {year.steps:.4g} blocks a year. For "
            "yearly maxima, apply block_maxima first."
        )
    seasons = (gaps.sum() + step + (days_in_year(index) - year.days) * DAY) / (
        days_in_year(index) * DAY
    )
    if (share := len(index) / (year.steps * seasons)) < 0.9:
        notes.append(f"Only {share:.0%} of the steps have a row; the others count as unobserved.")
    return Clock(year.steps, step), notes
