"""Fit a variogram to an empirical extremogram."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import optimize

from ..core.arguments import recorded
from ..core.errors import InputError
from ..core.parallel import serial_blas
from ..core.progress import progress
from ..core.results import Result, flag_fit
from .empirical import Extremogram
from .search import SearchSpace
from .variograms import Bridging, Variogram

_MOST_LAGS = 8000


@dataclass(frozen=True, eq=False, repr=False)
class ExtremogramFit(Result):
    """A variogram fitted by least squares.

    Attributes
    ----------
    variogram : Variogram
    rmse : float
        The weighted root mean square difference between the model's χ and the empirical one.
    converged : bool
    boundary : tuple of str
        The parameters that ended at a bound of the search.
    """

    variogram: Variogram
    empirical: Extremogram
    rmse: float
    converged: bool
    boundary: tuple[str, ...]
    notes: tuple[str, ...] = ()

    @property
    def params(self) -> dict[str, float]:
        """The variogram's parameters by name."""
        return self.variogram.params

    def _title(self) -> str:
        return "Variogram fitted to the extremogram by least squares"

    def _facts(self) -> dict[str, object]:
        return {"variogram": self.variogram, "RMSE of χ": self.rmse, "converged": self.converged}


@recorded
def fit_extremogram(
    empirical: Extremogram,
    family: type[Variogram] = Bridging,
    *,
    anisotropy: bool = False,
    fixed: Mapping[str, float] | None = None,
) -> ExtremogramFit:
    """Find the variogram whose χ is closest to the empirical one, lag by lag.

    Every distance class weighs the same, and within a class each lag weighs by its trials.
    Otherwise the many long lags, where χ is near 0, would decide the fit.

    Parameters
    ----------
    empirical : Extremogram
    family : Power, Stable, Matern or Bridging
    anisotropy : bool
        Fit `ratio` and `angle` too.
    fixed : dict, optional
        Parameters to hold, such as ``{"alpha": 1}``.

    Examples
    --------
    >>> import extremes_lab as xl
    >>> empirical = xl.dependence.extremogram(xl.datasets.load("radolan"))
    >>> fit = xl.dependence.fit_extremogram(empirical, xl.dependence.Bridging, anisotropy=True)
    >>> fit.converged, fit.rmse < 0.05
    (True, True)
    """
    if not isinstance(empirical, Extremogram):
        raise InputError("empirical must be the result of xl.dependence.extremogram(data).")
    dx, dy, chi, weight = _weighted_lags(empirical.lags)
    space = SearchSpace(family, np.hypot(dx, dy), anisotropy, fixed)
    _require_enough_lags(dx, dy, space)
    root_weight = np.sqrt(weight / weight.sum())

    def residuals(vector: np.ndarray) -> np.ndarray:
        return root_weight * (space.variogram(vector).chi(dx, dy) - chi)

    vector, converged = np.empty(0), True
    if space.free:
        starts, runs = space.starts(), []
        with serial_blas(), progress("Fitting the variogram", len(starts)) as advance:
            for start in starts:
                bounds = space.low, space.high
                runs.append(optimize.least_squares(residuals, start, bounds=bounds, gtol=1e-14))
                advance(1)
        best = min(runs, key=lambda run: run.cost)
        vector, converged = best.x, bool(best.success)
    boundary = space.on_boundary(vector)
    if "scale" in space.free and space.variogram(vector).chi(dx, dy).max() < 1e-5:
        boundary = tuple(dict.fromkeys(("scale", *boundary)))  # flat: no dependence at any lag
    notes = empirical.notes + flag_fit("The variogram fit", converged, boundary)
    rmse = float(np.linalg.norm(residuals(vector)))
    return ExtremogramFit(space.canonical(vector), empirical, rmse, converged, boundary, notes)


def _weighted_lags(lags: pd.DataFrame) -> np.ndarray:
    """Rows dx, dy, χ and weight. Too many lags are pooled in cells that widen with distance."""
    weight = lags["trials"] / lags.groupby("distance_class")["trials"].transform("sum")
    rows = np.vstack([lags["dx"], lags["dy"], lags["chi"], weight])
    if len(lags) <= _MOST_LAGS:
        return rows
    rows[:2] *= np.where(rows[1] < 0, -1, 1)
    ring = np.floor(np.log(np.hypot(rows[0], rows[1])) / 0.05)
    sector = np.floor(np.arctan2(np.abs(rows[1]), rows[0]) / 0.05)
    cell = np.unique(ring * 100 + sector, return_inverse=True)[1]
    total = np.bincount(cell, rows[3])
    return np.vstack([*(np.bincount(cell, row * rows[3]) / total for row in rows[:3]), total])


def _require_enough_lags(dx: np.ndarray, dy: np.ndarray, space: SearchSpace) -> None:
    directional = {"ratio", "angle"} & space.free.keys()
    if directional and np.unique((np.degrees(np.arctan2(dy, dx)) % 180).round(3)).size < 3:
        raise InputError(
            "Anisotropy needs lags in three directions or more. Pass anisotropy=False."
        )
    distinct = dx.size if directional else np.unique(np.hypot(dx, dy).round(6)).size
    if distinct < len(space.free):
        raise InputError(
            f"{distinct} distinct lags cannot determine {len(space.free)} parameters. Use more "
            "sites, a family with fewer parameters, or hold some with fixed."
        )
