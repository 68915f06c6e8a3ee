"""The censored pseudo-likelihood of triples: a conditioning site and two others."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.spatial import KDTree

from ..core.errors import InputError
from ..core.kernels import kernel
from ..core.memory import require_memory
from ..core.parallel import blocks, thread_map
from . import delta_laplace
from .delta_laplace import look_up
from .functions import Conditional

N_LOCAL = 11  # α, β, μ, σ and δ at both other sites, and their correlation
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(12)
_ROOT_TAU = math.sqrt(2 * math.pi)


def sample_triples(
    points: np.ndarray, anchors: np.ndarray, n: int, h_max: float, rng: np.random.Generator
) -> np.ndarray:
    """Site numbers, (n, 3), all within `h_max` of each other. Distances from the anchor are about even."""
    tree, found = KDTree(points), np.empty((0, 3), int)
    for _ in range(50):
        first, jumps = (
            rng.choice(anchors, 2 * n),
            h_max * rng.random((2 * n, 2)) * np.exp(2j * np.pi * rng.random((2 * n, 2))),
        )
        triples = np.column_stack(
            [first, tree.query(points[first, None] + np.stack([jumps.real, jumps.imag], -1))[1]]
        )
        sides = np.linalg.norm(points[triples] - points[np.roll(triples, 1, axis=1)], axis=2)
        found = np.concatenate([found, triples[((sides > 1e-6) & (sides <= h_max)).all(axis=1)]])
        if len(found) >= n:
            return found[:n]
    raise InputError(
        f"Too few triples of sites lie within h_max, {h_max:g} km, of each other. Raise it."
    )


@dataclass(frozen=True, eq=False)
class Triples:
    """`terms[starts[k]:starts[k + 1]]` are triple k's Laplace values, with NaN where a site is dry."""

    lags: np.ndarray  # (triple, 2, 2): from the conditioning site to each other one
    censor: np.ndarray
    starts: np.ndarray
    terms: np.ndarray

    @classmethod
    def of(
        cls,
        laplace: np.ndarray,
        censor: np.ndarray,
        points: np.ndarray,
        triples: np.ndarray,
        level: float,
    ) -> Self:
        above = {
            site: np.flatnonzero(laplace[:, site] > max(level, censor[site] + 1e-5))
            for site in np.unique(triples[:, 0])
        }
        require_memory(
            30.0 * sum(above[site].size for site in triples[:, 0]), "The triples", "Use fewer."
        )
        parts = [laplace[above[triple[0]][:, None], triple] for triple in triples]
        parts = [part[~np.isnan(part).any(axis=1)] for part in parts]
        parts = [
            np.where(part <= censor[triple] + 1e-5, np.nan, part)
            for part, triple in zip(parts, triples, strict=True)
        ]
        return cls(
            points[triples[:, 1:]] - points[triples[:, :1]], censor[triples[:, 1:]],
            np.cumsum([0, *map(len, parts)]), np.concatenate(parts, dtype=np.float32),
        )  # fmt: skip

    def local(self, model: Conditional, correlation: np.ndarray | None = None) -> np.ndarray:
        """(triple, `N_LOCAL`). The correlation is slow, and so can be passed in."""
        lags = model.plane(self.lags)
        h = np.linalg.norm(lags, axis=2)
        if correlation is None:
            rho, between = model.rho(h), model.rho(np.linalg.norm(lags[:, 0] - lags[:, 1], axis=1))
            correlation = np.clip(
                (between - rho.prod(axis=1)) / np.sqrt((1 - rho**2).prod(axis=1) + 1e-30),
                -0.999,
                0.999,
            )
        delta = np.minimum(model.delta(h), delta_laplace.MOST_DELTA)
        each = np.stack(
            [model.alpha(h), model.beta(h), model.mu(h), np.maximum(model.sigma(h), 1e-6), delta],
            axis=2,
        )
        return np.column_stack([each.reshape(len(h), -1), correlation])

    def evaluate(
        self, local: np.ndarray, slopes: bool = False
    ) -> tuple[float, np.ndarray, np.ndarray]:
        """The log-likelihood and, with `slopes`, each triple's scores and their outer products."""
        n, table, constants = (
            len(local),
            delta_laplace.to_normal(),
            delta_laplace.constants(local[:, [4, 9]]),
        )
        values, scores, products = (
            np.zeros(n),
            np.zeros((n, N_LOCAL)),
            np.zeros((n, N_LOCAL, N_LOCAL)),
        )

        def fill(part: slice) -> None:
            starts = self.starts[part.start : part.stop + 1]
            _evaluate(
                self.terms,
                starts,
                self.censor[part],
                local[part],
                constants[part],
                table,
                slopes,
                values[part],
                scores[part],
                products[part],
            )

        thread_map(fill, blocks(n, 250))
        return float(values.sum()), scores, products


@kernel
def _cdf(x: float) -> float:
    return 0.5 * math.erfc(-x / math.sqrt(2))


@kernel
def _log_cdf(x: float) -> tuple[float, float]:
    """log Φ, and its slope."""
    if x < -30:
        return -x * x / 2 - math.log(-x * _ROOT_TAU), -x
    chance = _cdf(x)
    return math.log(chance), math.exp(-x * x / 2) / (_ROOT_TAU * chance)


@kernel
def _pair(
    a: float, b: float, seen_a: bool, seen_b: bool, r: float, sines: np.ndarray, angle: float
) -> tuple[float, float, float, float]:
    """The Gaussian copula's part of a term, and its slopes in the normal scores and the correlation."""
    rest = 1 - r * r
    if seen_a and seen_b:
        cross = r * (a * a + b * b) - 2 * a * b
        by_r = r / rest - (r * (a * a + b * b) - a * b * (1 + r * r)) / (rest * rest)
        return (
            -0.5 * math.log(rest) - r * cross / (2 * rest),
            r * (b - r * a) / rest,
            r * (a - r * b) / rest,
            by_r,
        )
    root = math.sqrt(rest)
    if seen_a or seen_b:
        given, other = (a, b) if seen_a else (b, a)
        value, slope = _log_cdf((other - r * given) / root)
        by_given, by_other, by_r = (
            -r * slope / root,
            slope / root,
            slope * (r * other - given) / (rest * root),
        )
        return (value, by_given, by_other, by_r) if seen_a else (value, by_other, by_given, by_r)
    apart, gain = _cdf(a) * _cdf(b), 0.0
    for k, sine in enumerate(sines):  # Sheppard's integral from independence to r
        gain += _WEIGHTS[k] * math.exp((2 * a * b * sine - a * a - b * b) / (2 * (1 - sine * sine)))
    chance = apart + gain * angle / (4 * math.pi)
    if (
        not chance > 1e-7 * apart + 1e-250
    ):  # lost to rounding; any very low value turns the fit away
        (first, by_a), (second, by_b) = _log_cdf(a), _log_cdf(b)
        return first + second - 16, by_a, by_b, 0.0
    by_a = math.exp(-a * a / 2) * _cdf((b - r * a) / root) / _ROOT_TAU
    by_b = math.exp(-b * b / 2) * _cdf((a - r * b) / root) / _ROOT_TAU
    by_r = math.exp((2 * r * a * b - a * a - b * b) / (2 * rest)) / (2 * math.pi * root)
    return math.log(chance), by_a / chance, by_b / chance, by_r / chance


@kernel
def _evaluate(
    terms: np.ndarray, starts: np.ndarray, censor: np.ndarray, local: np.ndarray, constants: np.ndarray,
    table: np.ndarray, slopes: bool, values: np.ndarray, scores: np.ndarray, products: np.ndarray,
) -> None:  # fmt: skip
    own, score = np.zeros((2, 5)), np.zeros(N_LOCAL)
    for k in range(len(local)):
        angle = math.asin(local[k, 10])
        sines, log_sigma = np.sin(angle * (_NODES + 1) / 2), np.log(local[k, 3:10:5])
        for row in range(starts[k], starts[k + 1]):
            given = float(terms[row, 0])
            log_given, seen = (
                math.log(given),
                (terms[row, 1] == terms[row, 1], terms[row, 2] == terms[row, 2]),
            )
            for j in range(2):
                alpha, beta, mu, sigma, delta = (
                    local[k, 5 * j],
                    local[k, 5 * j + 1],
                    local[k, 5 * j + 2],
                    local[k, 5 * j + 3],
                    local[k, 5 * j + 4],
                )
                shrink = math.exp(-beta * log_given)
                z = ((terms[row, 1 + j] if seen[j] else censor[k, j]) - alpha * given) * shrink
                w = (z - mu) / sigma
                own[j, 0], own[j, 1], own[j, 2] = look_up(table, delta, w)
                own[j, 3], own[j, 4] = w, shrink
                score[5 * j : 5 * j + 5] = 0
                if seen[j]:  # the density; its slope in w waits in the place of that in μ
                    log_ratio = math.log(abs(w) + 1e-12) - constants[k, j, 0]
                    power = math.exp(delta * log_ratio)
                    values[k] += constants[k, j, 2] - power - log_sigma[j] - beta * log_given
                    score[5 * j + 1], score[5 * j + 3] = -log_given, -1 / sigma
                    score[5 * j + 2] = -delta * power / (w + 1e-12)
                    score[5 * j + 4] = constants[k, j, 3] - power * (
                        log_ratio - delta * constants[k, j, 1]
                    )
            value, by_a, by_b, score[10] = _pair(
                own[0, 0], own[1, 0], seen[0], seen[1], local[k, 10], sines, angle
            )
            values[k] += value
            if not slopes:
                continue
            for j in range(2):
                by_normal, mu, sigma = by_b if j else by_a, local[k, 5 * j + 2], local[k, 5 * j + 3]
                by_z = (score[5 * j + 2] + by_normal * own[j, 1]) / sigma
                score[5 * j], score[5 * j + 2] = -by_z * given * own[j, 4], -by_z
                score[5 * j + 1] -= by_z * (mu + sigma * own[j, 3]) * log_given
                score[5 * j + 3] -= by_z * own[j, 3]
                score[5 * j + 4] += by_normal * own[j, 2]
            for i in range(N_LOCAL):
                scores[k, i] += score[i]
                for j in range(N_LOCAL):
                    products[k, i, j] += score[i] * score[j]
