"""The sentences and captions of the scenarios lab."""

from html import escape

import numpy as np
import xarray as xr

from ...core.results import with_units
from ...scenarios import Scenarios, Validation
from ..panes import few_digits
from .study import Study

LIFTING = (
    "Left: every cell's value on the uniform scale is moved by this one map, so ranks are kept. Above the "
    "bend it multiplies by s, which divides the return period by s. Below, moderate values "
    "are stretched to close the gap. Right: what that does "
    "to evenly spread values. Lifting up crowds them toward 0."
)
NAIVE = (
    "Naive resampling draws independent values for the whole record, and places them by rank. It cannot "
    "aim at a return period, and it roughens the peak. Below, on simulated records: its largest value, "
    "and the gap under it, are too large when extremes cluster, as in Student fields."
)


def extreme(study: Study, field: xr.DataArray) -> tuple[str, float]:
    """The name and value of the most extreme cell."""
    if study.record.events.margins.tail == "upper":
        return "peak", float(np.nanmax(field.values))
    return "lowest", float(np.nanmin(field.values))


def summary(study: Study, field: xr.DataArray) -> str:
    name, value = extreme(study, field)
    return f"mean {np.nanmean(field.values):.1f}, {name} {value:.1f} {study.record.events.margins.units}"


def date(study: Study, number: int, field: xr.DataArray) -> str:
    return study.record.events.label(number, int(field.coords.get("day", 0)))


def period(study: Study, years: float) -> str:
    return f"{few_digits(years * study.record.per_year)} {study.record.unit}"


def sentence(study: Study, number: int, observed: xr.DataArray, lifted: xr.DataArray) -> str:
    """What lifting does to the chosen event, as HTML."""
    record, events, factor = study.record, study.record.events, float(lifted["factor"])
    (name, before), after = extreme(study, observed), extreme(study, lifted)[1]
    own, target = (period(study, events.period(float(f["magnitude"]))) for f in (observed, lifted))
    units, shown = escape(events.margins.units), date(study, number, observed)
    sooner = float(events.return_periods[0]) * record.per_year < record.length / 3
    change = f"{few_digits(max(factor, 1 / factor))} times {'rarer' if factor < 1 else 'commoner'}"
    return (
        f"The event of {events.label(number)} ranks no. {number + 1} in {few_digits(record.length)} "
        f"{record.unit}. The model expects its like once in <b>{own}</b>"
        f"{', more often than the record does' * sooner}. Lifted to <b>{target}</b>, {change}, its mean"
        f"{f' on {shown}' * (shown != events.label(number))} goes from {np.nanmean(observed.values):.1f} "
        f"to <b>{np.nanmean(lifted.values):.1f} {units}</b>, and its {name} cell from {before:.1f} to "
        f"<b>{after:.1f} {units}</b>."
    )


def ensemble_caption(study: Study, made: Scenarios) -> str:
    low, high = np.quantile(made.fields["return_period"], [0.05, 0.95])
    name, value = extreme(study, made.fields)
    return (
        f"Each scenario mixes patterns from all {len(made.events)} lifted events. The {name} of all is "
        f"{with_units(round(value, 1), made.events.margins.units)}. Resampling moves the size of an event: "
        f"nine in ten have return periods from {period(study, low).split()[0]} to {period(study, high)}. "
        f"Of adjacent cells, {made.verbatim:.0%} were copied as a pair. "
        + " ".join(note for note in made.notes if note not in made.events.notes)
    )


def validation_caption(study: Study, check: Validation) -> str:
    n, within = len(check.held_out), check.summary["within"]
    return (
        f"Red: the {n} largest events, held out. Blue: scenarios made from the next {n}, lifted beyond "
        f"{period(study, check.return_period)}. If the method works, red looks like a sample from blue. "
        f"{within.sum()} of the {n * len(within)} red values lie within the simulated range."
    )
