"""A record reduced to where and when it exceeds a high level."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import xarray as xr

from ..core import axes, checks
from ..core.errors import InputError
from ..core.normalise import as_record, normalise, notes_of
from ..core.records import as_table, no_exceedances, site_quantiles, units_of
from ..core.sites import SAME_SPOT_KM, Sites, sites_of
from .steps import Steps

OBSERVED, ABOVE = 1, 2  # the bits of a state
_FEWEST_A_SITE = 100  # exceedances, from which each site gets its own level
_BETWEEN_SAMPLES = 2**32  # ticks


@dataclass(frozen=True, eq=False)
class Exceedances:
    """`values` and `state` are (time, site). Samples follow one another, with a gap that no lag spans."""

    values: np.ndarray
    state: np.ndarray
    levels: np.ndarray
    steps: Steps
    times: np.ndarray
    sites: Sites
    n_samples: int
    units: str
    notes: tuple[str, ...]

    @classmethod
    def of(cls, data: Any, quantile: float, threshold: Any, pooled: bool | None) -> Self:
        samples = _samples(data)
        first, sites, steps = samples[0], sites_of(samples[0]), Steps.of(samples[0]["time"])
        if len(first) < 2:
            raise InputError("Lags in time need several time steps, and the record has one.")
        table = (
            as_table(first) if len(samples) == 1 else np.concatenate(list(map(as_table, samples)))
        )
        observed = ~np.isnan(table)
        if np.ptp(sites.all_points[observed.any(axis=0)], axis=0).max() <= SAME_SPOT_KM:
            raise InputError("The record has a single site, and lags in space need several.")
        levels, notes = _levels(table, quantile, threshold, pooled)
        levels = np.broadcast_to(levels.astype(table.dtype), table.shape[1])
        state = (observed & ~np.isnan(levels)).view(np.uint8) + np.uint8(ABOVE) * (table > levels)
        if state.max() < ABOVE and threshold is None:
            raise no_exceedances("the record", quantile)
        if state.max() < ABOVE:
            raise InputError(
                f"There are no exceedances: the record never rises above {threshold:g}."
            )
        ticks = (steps.ticks + _BETWEEN_SAMPLES * np.arange(len(samples))[:, None]).ravel()
        return cls(
            table, state, levels, steps._replace(ticks=ticks), np.tile(first["time"].values, len(samples)),
            sites, len(samples), units_of(first), (*notes_of(first), *notes),
        )  # fmt: skip

    @property
    def rate(self) -> float:
        """The share of the observations that exceed. Ties at the level make it less than 1 − quantile."""
        return np.count_nonzero(self.state >= ABOVE) / np.count_nonzero(self.state)

    @property
    def level(self) -> float:
        """The threshold, or its median over the sites."""
        return float(np.nanmedian(self.levels))

    def max_lag(self, given: Any, usual: int) -> int:
        if given is not None:
            return self.steps.in_steps("max_lag", given)
        return min(usual, max(len(self.values) // self.n_samples // 3, 1))


def has_samples(data: Any) -> bool:
    """Whether it is several simulated records or episodes."""
    return "sample" in getattr(data, "dims", ()) and axes.find(data, "time") not in (None, "sample")


def are_episodes(data: Any) -> bool:
    """Whether it comes from `simulate_episodes`."""
    return has_samples(data) and "is_start" in data.coords and "start_site" in data.attrs


def _samples(data: Any) -> list[xr.DataArray]:
    if not has_samples(data):
        if (record := as_record(data)).ndim == 1:
            raise InputError("The record has a single site, and lags in space need several.")
        return [normalise(record)]
    return [
        normalise(sample.drop_vars("sample", errors="ignore"))
        for sample in data.transpose("sample", ...)
    ]


def _levels(
    table: np.ndarray, quantile: float, threshold: Any, pooled: bool | None
) -> tuple[np.ndarray, list[str]]:
    if threshold is not None:
        return np.array(checks.number("threshold", threshold)), []
    quantile, low = checks.number("quantile", quantile, above=0, below=1), np.nanmin(table)
    if low == np.nanmax(table):
        raise no_exceedances("the record", quantile)
    notes = []
    if pooled is None and (pooled := len(table) * (1 - quantile) < _FEWEST_A_SITE):
        notes.append("The record is short, so all sites share one threshold.")
    levels = (
        np.array(np.quantile(table[~np.isnan(table)], quantile))
        if pooled
        else site_quantiles(table, quantile)
    )
    dry = (levels <= 0) & (low == 0)
    if 2 * dry.sum() > np.isfinite(levels).sum():
        share = np.count_nonzero(table == 0) / np.count_nonzero(~np.isnan(table))
        raise InputError(
            f"The {quantile:g} quantile falls among the zeros: {share:.1%} of the values are dry. Use a "
            "higher quantile, or a wetter period."
        )
    if dry.any():
        notes.append(
            f"{dry.sum():,} sites are left out, since their quantile falls among the zeros."
        )
    return np.where(dry, np.nan, levels), notes
