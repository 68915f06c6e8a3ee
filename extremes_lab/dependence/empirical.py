"""The empirical extremogram: how often a site is extreme, given that another one is."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..core import checks
from ..core.arguments import recorded
from ..core.axes import regular_step
from ..core.errors import InputError
from ..core.normalise import normalise, notes_of
from ..core.records import as_table, no_exceedances, ratio, site_quantiles
from ..core.results import Result
from ..core.sites import SAME_SPOT_KM, sites_of
from .counting import count_at_sites, count_on_grid

_FEW_SITES = 100


@dataclass(frozen=True, eq=False, repr=False)
class Extremogram(Result):
    """Estimates of χ, the chance of an exceedance at one site given one at another.

    Attributes
    ----------
    by_distance : DataArray
        χ in distance classes, with each class's mean `distance` and its number of `trials`.
    lag_map : DataArray
        χ over the lags `dy` and `dx`, in km north and east.
    lags : DataFrame
        The counts behind both, for each lag of a grid or pair of sites: `dx`, `dy`, `joint`,
        `trials`, `chi` and the index of its `distance_class`.
    """

    by_distance: xr.DataArray
    lag_map: xr.DataArray
    lags: pd.DataFrame
    quantile: float
    n_exceedances: int
    notes: tuple[str, ...] = ()

    def _title(self) -> str:
        return f"Empirical extremogram above the {self.quantile:g} quantile"

    def _facts(self) -> dict[str, object]:
        return {"exceedances": f"{self.n_exceedances:,}", "lags": f"{len(self.lags):,}"}

    def _table(self) -> pd.DataFrame:
        return self.by_distance.to_dataframe()


@recorded
def extremogram(
    data: Any, quantile: float = 0.995, *, max_distance: float | None = None, n_classes: int = 30
) -> Extremogram:
    """Estimate χ by distance and by lag (de Fondeville & Wilhelm, equation 16).

    A site exceeds when it lies strictly above its own quantile. Only times at which both sites
    of a pair were observed count for that pair.

    Parameters
    ----------
    data : DataArray
        A record on a grid or at scattered sites, with NaN for gaps.
    quantile : float
        Taken over all observed times, dry ones included.
    max_distance : float, optional
        The longest lag, in km. By default half the region's longer side, or all pairs if there
        are at most 100 sites.
    n_classes : int
        The most distance classes to use. They are of equal width.

    Examples
    --------
    >>> import extremes_lab as xl
    >>> rain = xl.datasets.load("radolan")
    >>> chi = xl.dependence.extremogram(rain, quantile=0.995).by_distance
    >>> bool(chi[0] > 0.5 > 0.1 > chi[-1])
    True
    """
    data = normalise(data)
    n_classes = checks.count("n_classes", n_classes)
    table, points = as_table(data), sites_of(data).points
    levels = site_quantiles(table, quantile)
    per_site = (table > levels).sum(axis=0)
    if not per_site.any():
        raise no_exceedances("the record", quantile)
    if max_distance is None:
        sides = np.ptp(points, axis=0)
        max_distance = np.hypot(*sides) if len(points) <= _FEW_SITES else sides.max() / 2
    else:
        max_distance = checks.number("max_distance", max_distance, above=0)

    notes = [*notes_of(data), *_site_notes(levels, per_site)]
    levels = np.where(per_site > 0, levels, np.nan)
    steps = _grid_steps(data)
    if steps is None:
        lags = count_at_sites(table, levels, points, max_distance)
    else:
        cube = table.reshape(data.shape)
        lags = count_on_grid(cube, levels.reshape(data.shape[1:]), steps, max_distance)
    distance = np.hypot(lags["dx"], lags["dy"])
    if twins := (distance <= SAME_SPOT_KM).sum():
        notes.append(f"{twins:,} pairs of sites stand at one spot and were left out.")
    lags, distance = (
        part[distance > SAME_SPOT_KM].reset_index(drop=True) for part in (lags, distance)
    )
    if lags.empty:
        raise InputError(
            f"No two separate sites within {max_distance:.4g} km were observed together during "
            "an exceedance. Use more sites, a longer record or a larger max_distance."
        )
    lags["chi"] = lags["joint"] / lags["trials"]
    classes = np.ceil(distance / distance.max() * n_classes - 1e-9)
    lags["distance_class"] = np.unique(classes, return_inverse=True)[1]
    if steps is None:
        steps = (distance.max() / np.clip(np.sqrt(len(lags)) // 3, 2, 25),) * 2
    return Extremogram(
        _by_distance(lags), _lag_map(lags, steps), lags, quantile, int(per_site.sum()), tuple(notes)
    )


def _grid_steps(data: xr.DataArray) -> tuple[float, float] | None:
    if "site" in data.dims:
        return None
    dy, dx = (regular_step(data[axis].values) for axis in "yx")
    return None if dy is None or dx is None else (dy, dx)


def _site_notes(levels: np.ndarray, per_site: np.ndarray) -> list[str]:
    troubles = {
        "sites have no data and were left out.": np.isnan(levels),
        "sites never exceed their quantile and were left out.": ~np.isnan(levels) & (per_site == 0),
        "sites have a quantile of 0, so any rain there counts as extreme.": levels == 0,
    }
    return [f"{found.sum():,} {text}" for text, found in troubles.items() if found.any()]


def _by_distance(lags: pd.DataFrame) -> xr.DataArray:
    reach = np.hypot(lags["dx"], lags["dy"]) * lags["trials"]
    joint, trials, reach = (
        np.bincount(lags["distance_class"], column)
        for column in (lags["joint"], lags["trials"], reach)
    )
    coords = {
        "distance": ("distance", reach / trials, {"units": "km"}),
        "trials": ("distance", trials.astype(int)),
    }
    return xr.DataArray(joint / trials, coords, "distance", "chi")


def _lag_map(lags: pd.DataFrame, steps: tuple[float, float]) -> xr.DataArray:
    cells = np.rint(lags[["dy", "dx"]].to_numpy() / steps).astype(int)
    reach = np.maximum(np.abs(cells).max(axis=0), 1)
    counts = np.zeros((*(2 * reach + 1), 2))
    for sign in (1, -1):
        np.add.at(counts, tuple((reach + sign * cells).T), lags[["joint", "trials"]].to_numpy())
    chi = ratio(counts[..., 0], counts[..., 1])
    if np.isnan(chi[tuple(reach)]):
        chi[tuple(reach)] = 1
    coords = {
        name: (name, np.arange(-r, r + 1) * step, {"units": "km"})
        for name, r, step in zip(("dy", "dx"), reach, steps, strict=True)
    }
    return xr.DataArray(chi, coords, ("dy", "dx"), "chi")
