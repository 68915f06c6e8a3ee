"""The generalised Pareto distribution of excesses, and its maximum-likelihood fit."""

from typing import NamedTuple

import numpy as np
from scipy import optimize

_ZERO_SHAPE = 1e-9
_SHAPE_BOUNDS = (-1.0, 5.0)


def to_exponential(excess: np.ndarray, shape: float) -> np.ndarray:
    """−log P(excess is greater), for unit scale: log(1 + ξz)/ξ, and ±∞ beyond the end points."""
    if abs(shape) < _ZERO_SHAPE:
        return excess
    with np.errstate(divide="ignore"):
        return np.log1p(np.maximum(shape * excess, -1)) / shape


def from_exponential(level: np.ndarray, shape: float) -> np.ndarray:
    """The inverse of `to_exponential`: (exp(ξe) − 1)/ξ."""
    with np.errstate(over="ignore"):
        return level if abs(shape) < _ZERO_SHAPE else np.expm1(shape * level) / shape


class ParetoEstimate(NamedTuple):
    scale: float
    shape: float
    converged: bool
    on_boundary: bool


def fit_excesses(excess: np.ndarray) -> ParetoEstimate:
    """Maximise the likelihood along its one-dimensional profile in τ = ξ/σ (Grimshaw 1993).

    Given τ the best shape is the mean of log(1 + τy). The search runs over w = log(1 + τ max y),
    which does not depend on the data's units and covers exactly the feasible τ.
    """
    largest = excess.max()
    relative = excess / largest

    def at(w: float) -> tuple[float, float]:
        tau = np.expm1(w)
        shape = float(np.log1p(tau * relative).mean())
        return (shape / tau if abs(w) > 1e-12 else float(relative.mean())), shape

    def loss(w: float) -> float:
        scale, shape = at(w)
        return np.log(scale) + shape + 1

    def where_shape_is(target: float, far: float) -> float:
        if abs(at(far)[1]) <= abs(target):
            return far
        return optimize.brentq(lambda w: at(w)[1] - target, far, 0.0, xtol=1e-6)

    low, high = where_shape_is(_SHAPE_BOUNDS[0], -30.0), where_shape_is(_SHAPE_BOUNDS[1], 200.0)
    grid = np.sinh(np.linspace(np.arcsinh(low), np.arcsinh(high), 25))
    losses = np.array([loss(w) for w in grid])
    # Towards shape −1 the likelihood may rise again; an interior maximum is the estimate.
    dips = 1 + np.flatnonzero((losses[1:-1] <= losses[:-2]) & (losses[1:-1] <= losses[2:]))
    best = dips[np.argmin(losses[dips])] if dips.size else int(np.argmin(losses))
    bracket = grid[max(best - 1, 0)], grid[min(best + 1, grid.size - 1)]
    run = optimize.minimize_scalar(loss, bounds=bracket, options={"xatol": 1e-9})
    scale, shape = at(run.x)
    on_boundary = min(run.x - low, high - run.x) < 1e-4
    return ParetoEstimate(float(scale * largest), shape, bool(run.success), bool(on_boundary))


def scores(excess: np.ndarray, scale: float, shape: float) -> np.ndarray:
    """Each excess's gradient of the log-likelihood in (log σ, ξ), with shape (n, 2)."""
    z = excess / scale
    damped = z / (1 + shape * z)
    by_shape = z**2 / 2 if abs(shape) < 1e-6 else (to_exponential(z, shape) - damped) / shape
    return np.column_stack([(1 + shape) * damped - 1, by_shape - damped])


def information(excess: np.ndarray, scale: float, shape: float) -> np.ndarray:
    """The observed information in (log σ, ξ)."""
    z = excess / scale
    damped = z / (1 + shape * z)
    if abs(shape) < 1e-4:
        curvature = 2 * z**3 / 3
    else:
        curvature = (2 * (to_exponential(z, shape) - damped) / shape - damped**2) / shape
    by_scale = ((1 + shape) * damped / (1 + shape * z)).sum()
    mixed = ((1 + shape) * damped**2 - damped).sum()
    return np.array([[by_scale, mixed], [mixed, (curvature - damped**2).sum()]])
