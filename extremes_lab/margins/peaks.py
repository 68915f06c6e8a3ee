"""Exceedances of a threshold, their clusters, and the extremal index."""

from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from ..core import checks
from ..core.errors import InputError
from ..core.timesteps import seconds_of, step_seconds
from .clock import seconds_in
from .samples import Samples
from .status import FEWEST, Status, mark


class Runs(NamedTuple):
    """A cluster ends after `length` steps without an exceedance. `ticks` are the times, in steps."""

    length: float
    ticks: np.ndarray

    @classmethod
    def of(cls, data: xr.DataArray, run: Any, name: str = "run") -> "Runs":
        """From a number of steps or a duration. Steps without a row pass like any other."""
        step, ticks = step_seconds(data), np.arange(len(data), dtype=float)
        if step:
            ticks = seconds_of(data["time"]) / step
        elif "time" in data.coords and data["time"].dtype.kind in "iu":
            ticks = data["time"].values.astype(float)
        if run is None or isinstance(run, int | float | np.number):
            return cls(0 if run is None else checks.count(name, run, at_least=0), ticks)
        if not step:
            raise InputError(f"Without dates, {name} is a number of steps, not {run!r}.")
        return cls(checks.number(name, seconds_in(run, name) / step, at_least=0), ticks)


def exceedances(rows: np.ndarray, threshold: np.ndarray) -> Samples:
    """The values of each row that lie strictly above its threshold, in order of time."""
    site, time = np.nonzero(rows > threshold[:, None])
    return Samples.of(np.bincount(site, minlength=len(rows)), rows[site, time], rows=time)


def cluster_peaks(above: Samples, runs: Runs) -> Samples:
    """The first of the largest values in each cluster."""
    if not runs.length or not above.values.size:
        return above
    # A quarter step of slack, for months and years of unequal length.
    opens = np.diff(runs.ticks[above.rows], prepend=-np.inf) > runs.length + 0.75
    opens[above.starts[:-1][above.sizes > 0]] = True
    cluster = np.cumsum(opens) - 1
    highest = np.flatnonzero(
        above.values == np.maximum.reduceat(above.values, np.flatnonzero(opens))[cluster]
    )
    kept = np.zeros(cluster.size, bool)
    kept[highest[np.diff(cluster[highest], prepend=-1) > 0]] = True
    return above.where(kept)


def screen_peaks(status: np.ndarray, peaks: Samples) -> np.ndarray:
    """Mark the samples to which no tail can be fitted."""
    status = mark(status, peaks.observed < FEWEST, Status.FEW_EXCEEDANCES)
    return mark(
        status, peaks.largest(peaks.values) == -peaks.largest(-peaks.values), Status.CONSTANT
    )


def intervals_index(above: Samples, observed: np.ndarray) -> np.ndarray:
    """The extremal index by the intervals estimator of Ferro & Segers, in observed time."""
    site = above.each(np.arange(len(above)))
    waits = np.diff(observed.cumsum(axis=1, dtype=np.int32)[site, above.rows], prepend=0).astype(
        float
    )
    later = np.diff(site, prepend=-1) == 0
    waits *= later
    with np.errstate(divide="ignore", invalid="ignore"):
        index = np.where(
            above.largest(waits) > 2,
            above.sum(waits - later) ** 2 / above.sum(later * (waits - 1) * (waits - 2)),
            above.sum(waits) ** 2 / above.sum(waits**2),
        )
        return np.minimum(2 * index / above.sum(later), 1)
