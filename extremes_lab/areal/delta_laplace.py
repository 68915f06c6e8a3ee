"""The standardised delta-Laplace distribution, with its normal scores in tables."""

from functools import cache

import numpy as np
from scipy import special

from ..core.kernels import kernel

MOST_DELTA = 4.0  # a higher δ counts as this
_DELTAS = np.linspace(1, MOST_DELTA, 151)
_STEP = 0.01


def spread(delta: np.ndarray) -> np.ndarray:
    """log k, where the density is δ exp(−|w/k|^δ) / (2kΓ(1/δ))."""
    return (special.gammaln(1 / delta) - special.gammaln(3 / delta)) / 2


def constants(delta: np.ndarray) -> np.ndarray:
    """log k and the log density at 0, each with its slope in δ, along a last axis."""
    log_k, slope = (
        spread(delta),
        (3 * special.digamma(3 / delta) - special.digamma(1 / delta)) / (2 * delta**2),
    )
    peak = np.log(delta / 2) - log_k - special.gammaln(1 / delta)
    return np.stack(
        [log_k, slope, peak, 1 / delta - slope + special.digamma(1 / delta) / delta**2], axis=-1
    )


@cache
def to_normal() -> np.ndarray:
    """Φ⁻¹(F(w)) by δ and w ≥ 0."""
    a, x = (
        1 / _DELTAS[:, None],
        (np.arange(0, 15, _STEP) / np.exp(spread(_DELTAS))[:, None]) ** _DELTAS[:, None],
    )
    far = np.maximum(x, 500)
    asymptote = (a - 1) * np.log(far) - far - special.gammaln(a) + np.log1p((a - 1) / far)
    return -special.ndtri_exp(
        np.where(x < 500, np.log(special.gammaincc(a, np.minimum(x, 500))), asymptote) - np.log(2)
    )


@cache
def from_normal() -> np.ndarray:
    """F⁻¹(Φ(g)) by δ and g ≥ 0."""
    a = 1 / _DELTAS[:, None]
    return (
        np.exp(spread(_DELTAS))[:, None]
        * special.gammainccinv(a, 2 * special.ndtr(-np.arange(0, 7, _STEP))) ** a
    )


@kernel
def look_up(table: np.ndarray, delta: float, value: float) -> tuple[float, float, float]:
    """Either table's odd function, with its slopes in the value and in δ. It goes on straight."""
    pace = (len(table) - 1) / (MOST_DELTA - 1)
    row, place = (delta - 1) * pace, abs(value) / _STEP
    i, j = min(int(row), len(table) - 2), int(min(place, table.shape[1] - 2))
    u, v, sign = row - i, place - j, 1.0 if value >= 0 else -1.0
    first, second = table[i, j + 1] - table[i, j], table[i + 1, j + 1] - table[i + 1, j]
    low, high = table[i, j] + v * first, table[i + 1, j] + v * second
    return (
        sign * (low + u * (high - low)),
        (first + u * (second - first)) / _STEP,
        sign * (high - low) * pace,
    )
