"""Find the composite likelihood's maximum among its local ones."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy import ndimage, optimize

from ..core import checks
from ..core.errors import InputError
from ..core.parallel import thread_map
from ..dependence import SpaceTime
from .likelihood import NAMES, Likelihood
from .separable import ALPHA_BOUNDS

_LOG_BETA = (math.log(1e-4), math.log(1e5))  # of γ/2 at the longest lag
_LOG_BACKGROUND = (math.log(1e-6), math.log(0.9))
_SPEEDS, _DIRECTIONS = 14, 16
VELOCITY = slice(4, 6)


class Peak(NamedTuple):
    vector: np.ndarray
    value: float
    converged: bool


class Search:
    """The free entries of a vector and their bounds. No storm may leave the episode within one step."""

    def __init__(
        self,
        likelihood: Likelihood,
        fixed: Mapping[str, Any] | None,
        max_lag: int,
        background: bool = False,
    ) -> None:
        self.likelihood, self.fastest = likelihood, float(max_lag)
        if fixed is not None and not isinstance(fixed, Mapping):
            raise InputError(f"fixed must be a dict such as {{'alpha2': 1}}, not {fixed!r}.")
        given = dict(fixed or {})
        parts = {name: checks.number(name, given.pop(name)) for name in NAMES[4:] if name in given}
        checks.number("background", parts.get("background", 0), at_least=0, below=1)
        template = SpaceTime(1, 1, 1, 1).replace(**given)
        self.fixed = {name: getattr(template, name) for name in given if name != "velocity"} | parts
        if "velocity" in given:
            self.fixed |= dict(zip(NAMES[VELOCITY], template.velocity, strict=True))
        if self.fixed.get("beta2") == 0:
            self.fixed.setdefault("alpha2", 1.0)  # which then has no meaning
        if not background:
            self.fixed.setdefault("background", 0.0)
        self.free = np.array([name not in self.fixed for name in NAMES])
        self.bounds = np.array(
            [_LOG_BETA, ALPHA_BOUNDS] * 2 + [(-self.fastest, self.fastest)] * 2 + [_LOG_BACKGROUND]
        )

    def complete(self, vector: np.ndarray) -> np.ndarray:
        """The vector with the fixed parameters. A fixed β is in the data's units, so it follows α."""
        vector, units = vector.copy(), (self.likelihood.km, self.likelihood.hours)
        for k in (1, 3, 0, 2, 4, 5):
            if (value := self.fixed.get(NAMES[k])) is not None:
                if k in (0, 2):
                    value = math.log(max(value, 1e-300)) + vector[k + 1] * math.log(units[k // 2])
                vector[k] = value * units[1] / units[0] if k >= 4 else value
        if "background" in self.fixed:
            vector[6] = math.log(max(self.fixed["background"], 1e-300))
        return vector

    def climb(
        self, start: np.ndarray, counts: np.ndarray | None = None, free: np.ndarray | None = None
    ) -> Peak:
        likelihood, vector = self.likelihood, start.copy()
        counts = likelihood.counts if counts is None else counts
        free, size = self.free if free is None else self.free & free, max(counts[0].sum(), 1)

        def loss(values: np.ndarray) -> tuple[float, np.ndarray]:
            vector[free] = values
            terms = likelihood.terms(self.complete(vector), slopes=True)
            score = likelihood.score(counts, terms)
            for k, unit in ((0, likelihood.km), (2, likelihood.hours)):
                score[k + 1] += (not self.free[k]) * score[k] * math.log(unit)
            return -likelihood.by_counts(counts, terms) / size, -score[free] / size

        if not free.any():
            return Peak(self.complete(vector), -loss(np.empty(0))[0] * size, True)
        options = {"ftol": 1e-11, "gtol": 1e-6, "maxiter": 300}
        found = optimize.minimize(
            loss,
            vector[free],
            jac=True,
            method="L-BFGS-B",
            bounds=self.bounds[free],
            options=options,
        )
        vector[free] = found.x
        # Where α₁ ≤ 1 the likelihood has cusps, and a line search that stops at one has arrived.
        return Peak(
            self.complete(vector), -found.fun * size, found.status != 1 and np.isfinite(found.fun)
        )

    def peaks(self, n_starts: int) -> list[Peak]:
        """Climb from the best of a polar scan, and from `_first_move`. The highest peak comes first."""
        likelihood = self.likelihood
        start = self._start()
        if not self.free[VELOCITY].any():
            return [self.climb(start)]
        turns = np.exp(2j * np.pi * (np.arange(_DIRECTIONS) + 0.25) / _DIRECTIONS)
        velocities = np.outer(np.geomspace(0.03, 0.9 * self.fastest, _SPEEDS), turns).ravel()
        scan = [self.complete(np.r_[start[:4], v.real, v.imag, start[6]]) for v in velocities]
        values = np.reshape(
            thread_map(likelihood.value, scan, "Scanning velocities"), (_SPEEDS, -1)
        )
        is_peak = values == ndimage.maximum_filter(values, 3, mode=("nearest", "wrap"))
        best = np.lexsort((-values.ravel(), ~is_peak.ravel()))[:n_starts]
        starts = [scan[k] for k in best] + [
            self.complete(np.r_[start[:4], self._first_move(), start[6]])
        ]
        found = thread_map(self.climb, starts, "Fitting")
        return sorted(found, key=lambda peak: -peak.value)

    def _first_move(self) -> np.ndarray:
        """The velocity of the most exceeded lag one step on. The scan is too coarse for fast storms."""
        (joint, trials), lags = self.likelihood.counts, self.likelihood.lags
        chance = np.where(
            np.isclose(lags[2] * self.fastest, 1), joint / (trials + 0.1 * trials.max()), -1
        )
        return lags[:2, chance.argmax()] * self.fastest + 1e-3

    def _start(self) -> np.ndarray:
        """The β₁ that suits lag 0 best, by a scan, since the likelihood is flat wherever χ is nearly 0."""
        likelihood = self.likelihood
        now = likelihood.counts * (likelihood.lags[2] == 0)
        share = math.log(0.7 * likelihood.counts[0].sum() / likelihood.counts[1].sum())
        scan = [self.complete(np.array([size, 1.2, 0, 1, 0, 0, share])) for size in range(-3, 7)]
        return max(
            scan, key=lambda vector: float(likelihood.by_counts(now, likelihood.terms(vector)))
        )

    def boundary(self, vector: np.ndarray) -> tuple[str, ...]:
        """β₂ counts as 0 once it changes χ by under a few percent at any lag, and α₂ then means nothing."""
        at_bound = (np.abs(vector[:, None] - self.bounds).min(axis=1) < 1e-4) & self.free
        if self.free[2] and vector[2] < math.log(1e-3):
            at_bound[2:4] = True, False
        at_bound[6] = False  # no background is the slides' model
        names = ("velocity" if k in (4, 5) else NAMES[k] for k in np.flatnonzero(at_bound))
        return tuple(dict.fromkeys(names))
