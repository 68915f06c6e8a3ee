"""G₁(s − tV) as a sum of random waves, in which a shift is only a phase.

The waves do not depend on the variogram, so one seed gives the same storm under any velocity, β or α.
It rests on ‖h‖^α = c ∫ (1 − J₀(ω‖h‖)) ω^(−α−1) dω, with c = α 2^α Γ(1 + α/2) / Γ(1 − α/2).
"""

import numpy as np
from scipy import special

from ..core.parallel import blocks
from ..core.sites import Sites, typical_spacing
from ..dependence import SpaceTime

N_WAVES = 1500
_N_FINEST = 100  # of them, that stand for all waves too short for the sites to resolve
_GOLDEN_ANGLE = np.pi * (3 - np.sqrt(5))


class Waves:
    def __init__(self, variogram: SpaceTime, sites: Sites, hours: np.ndarray) -> None:
        self.variogram, self.sites, self.hours = variogram, sites, hours
        points, alpha = sites.all_points, variogram.alpha1
        self._centre, spacing = points.mean(axis=0), typical_spacing(points) or 1.0
        extent = max(float(np.ptp(points, axis=0).max()), spacing)
        edges = np.geomspace(0.02 / extent, 12 / spacing, N_WAVES - _N_FINEST + 1)
        self._edges = np.r_[edges, edges[-1] * np.geomspace(1, 30, _N_FINEST + 1)[1:]]
        beyond = edges**-alpha / alpha
        weights = np.r_[-np.diff(beyond), np.full(_N_FINEST, beyond[-1] / _N_FINEST)]
        size = 2 * variogram.beta1 * alpha * 2**alpha * special.gamma(1 + alpha / 2)
        self._amplitudes = np.sqrt(size * special.rgamma(1 - alpha / 2) * weights)
        # Waves longer than the longest act as one random tilt. At α = 2 that is all there is.
        self._tilt = np.sqrt(size * special.rgamma(2 - alpha / 2) * edges[0] ** (2 - alpha) / 4)

    def draw(self, rng: np.random.Generator) -> np.ndarray:
        """One field, with shape (times, sites)."""
        low, high, velocity = self._edges[:-1], self._edges[1:], np.array(self.variogram.velocity)
        turn = _GOLDEN_ANGLE * np.arange(N_WAVES) + 2 * np.pi * rng.random()
        vectors = low * (high / low) ** rng.random(N_WAVES) * np.stack([np.cos(turn), np.sin(turn)])
        heights = self._amplitudes * (
            rng.standard_normal(N_WAVES) + 1j * rng.standard_normal(N_WAVES)
        )
        by_time = (heights * _unit(-np.outer(self.hours, velocity @ vectors))).astype(np.complex64)
        slope, points = self._tilt * rng.standard_normal(2), self.sites.points - self._centre
        tilt = points @ slope - self.hours[:, None] * (velocity @ slope)
        if not self.sites.on_grid:
            parts = (
                _real_product(by_time, _unit(points[part] @ vectors))
                for part in blocks(len(points), 1000)
            )
            return tilt + np.concatenate(list(parts), axis=1)
        across, up = (
            _unit(np.outer(self.sites.mask[axis].values - self._centre[k], vectors[k]))
            for k, axis in enumerate("xy")
        )
        frames = np.array([_real_product(up * phases, across) for phases in by_time])
        return tilt + frames.reshape(len(frames), -1)[:, self.sites.chosen]


def _unit(angles: np.ndarray) -> np.ndarray:
    """exp(i·angles), in single precision once whole turns are taken off."""
    turns = angles / (2 * np.pi)
    angles = (2 * np.pi * (turns - np.rint(turns))).astype(np.float32)
    return np.stack([np.cos(angles), np.sin(angles)], axis=-1).view(np.complex64)[..., 0]


def _real_product(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Re(first · secondᵀ), by one real product."""
    return first.conj().view(np.float32) @ second.view(np.float32).T
