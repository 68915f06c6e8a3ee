"""The composite likelihood of episodes, which needs only the counts at each distinct lag."""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Self

import numpy as np

from ..core.kernels import kernel
from ..core.sites import SAME_SPOT_KM
from ..dependence import SpaceTime
from .episodes import Episodes

# A vector holds log β₁, α₁, log β₂, α₂ and V in a `Likelihood`'s own units, and the background's log b.
NAMES = ("beta1", "alpha1", "beta2", "alpha2", "east", "north", "background")


@dataclass(frozen=True, eq=False)
class Likelihood:
    """Each lag is a binomial trial of P = b + (1 − b)χ.

    `lags` has the rows dx, dy and τ, in units of `km` and `hours`.

    Those units are the longest lags, so that a fit goes the same way whatever the data's scale.
    """

    lags: np.ndarray
    by_block: np.ndarray  # (2, block, lag)
    counts: np.ndarray
    km: float
    hours: float

    @classmethod
    @lru_cache(maxsize=4)
    def of(cls, episodes: Episodes) -> Self:
        dx, dy, tau = np.broadcast_arrays(
            *episodes._lags.T, np.arange(episodes.max_lag + 1)[:, None]
        )
        counts = episodes._by_block.sum(axis=1, dtype=float)
        used = (counts[1] > 0) & ((np.hypot(dx, dy) > SAME_SPOT_KM) | (tau > 0))
        km = float(np.hypot(dx, dy).max())
        lags = np.stack([dx[used] / km, dy[used] / km, tau[used] / episodes.max_lag])
        return cls(
            lags,
            episodes._by_block[:, :, used],
            counts[:, used],
            km,
            episodes.max_lag * episodes.step,
        )

    def vector(self, variogram: SpaceTime, background: float) -> np.ndarray:
        g, (east, north) = variogram, np.array(variogram.velocity) * self.hours / self.km
        first = math.log(g.beta1) + g.alpha1 * math.log(self.km)
        second = math.log(max(g.beta2, 1e-300)) + g.alpha2 * math.log(self.hours)
        return np.array(
            [first, g.alpha1, second, g.alpha2, east, north, math.log(max(background, 1e-300))]
        )

    def natural(self, vector: np.ndarray) -> list[float]:
        """The parameters of `NAMES` in the data's units."""
        first, alpha1, second, alpha2, east, north, background = vector.tolist()
        speed = self.km / self.hours
        beta1, beta2 = math.exp(first) / self.km**alpha1, math.exp(second) / self.hours**alpha2
        return [beta1, alpha1, beta2, alpha2, east * speed, north * speed, math.exp(background)]

    def terms(self, vector: np.ndarray, slopes: bool = False) -> np.ndarray:
        """The rows log P and log(1 − P) and, with `slopes`, the seven of ∂ log P."""
        return _terms(vector, self.lags, slopes)

    def value(self, vector: np.ndarray) -> float:
        return float(self.by_counts(self.counts, self.terms(vector)))

    @staticmethod
    def by_counts(counts: np.ndarray, terms: np.ndarray) -> np.ndarray:
        """The log-likelihood of all counts, or of each block's."""
        return counts[0] @ (terms[0] - terms[1]) + counts[1] @ terms[1]

    @staticmethod
    def score(counts: np.ndarray, terms: np.ndarray) -> np.ndarray:
        """Its gradient."""
        return (counts[0] - (counts[1] - counts[0]) * np.exp(terms[0] - terms[1])) @ terms[2:].T


@kernel
def _terms(vector: np.ndarray, lags: np.ndarray, slopes: bool) -> np.ndarray:
    """With z² = γ/4, χ = erfc z."""
    log_beta1, alpha1, log_beta2, alpha2, east, north, log_background = vector
    background = math.exp(log_background)
    terms = np.empty((9 if slopes else 2, lags.shape[1]))
    tau, log_tau, in_time = 0.0, 0.0, 0.0
    for k in range(lags.shape[1]):
        if lags[2, k] != tau:  # lags come in order of time, from 0
            tau = lags[2, k]
            log_tau = math.log(tau)
            in_time = math.exp(log_beta2 + alpha2 * log_tau)
        dx, dy = lags[0, k] - tau * east, lags[1, k] - tau * north
        square = dx * dx + dy * dy + 1e-24
        log_distance = 0.5 * math.log(square)
        in_space = math.exp(log_beta1 + alpha1 * log_distance)
        z = math.sqrt((in_space + in_time) / 2) + 1e-12
        chi = math.erfc(z)
        chance = background + (1 - background) * chi  # never 0: a background of 0 is held at 1e-300
        terms[0, k], terms[1, k] = math.log(chance), math.log1p(-chance)
        if slopes:
            slope = (
                (background - 1) * math.exp(-z * z) / (chance * 2 * z * math.sqrt(math.pi))
            )  # by γ/2
            terms[8, k] = background * (1 - chi) / chance
            terms[2, k], terms[3, k] = slope * in_space, slope * in_space * log_distance
            terms[4, k], terms[5, k] = slope * in_time, slope * in_time * log_tau
            along = -slope * in_space * alpha1 * tau / square
            terms[6, k], terms[7, k] = along * dx, along * dy
    return terms
