"""The generalised Pareto distribution of excesses, for unit scale."""

from typing import Any

import numpy as np

_ZERO_SHAPE = 1e-12


def to_exponential(excess: Any, shape: Any) -> np.ndarray:
    """−log P(excess is greater): log(1 + ξz)/ξ, and ±∞ beyond the end points."""
    zero, shape = _off_zero(shape)
    with np.errstate(divide="ignore"):
        level = np.log1p(np.maximum(shape * excess, -1)) / shape
    return np.where(zero, excess, level) if np.any(zero) else level


def from_exponential(level: Any, shape: Any) -> np.ndarray:
    """The inverse of `to_exponential`: (exp(ξe) − 1)/ξ."""
    zero, shape = _off_zero(shape)
    with np.errstate(over="ignore"):
        excess = np.expm1(shape * level) / shape
    return np.where(zero, level, excess) if np.any(zero) else excess


def _off_zero(shape: Any) -> tuple[Any, Any]:
    """Where the shape counts as 0, and a shape that can be divided by."""
    zero = abs(shape) < _ZERO_SHAPE
    return zero, shape + zero


def scores(excess: np.ndarray, scale: float, shape: float) -> np.ndarray:
    """Each excess's gradient of the log-likelihood in (log σ, ξ), with shape (n, 2)."""
    z = excess / scale
    damped = z / (1 + shape * z)
    by_shape = z**2 / 2 if abs(shape) < 1e-6 else (to_exponential(z, shape) - damped) / shape
    return np.column_stack([(1 + shape) * damped - 1, by_shape - damped])
