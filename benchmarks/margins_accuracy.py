"""Fits beside SciPy's, and how often intervals cover: python benchmarks/margins_accuracy.py

Takes about twelve minutes, nearly all of it in SciPy.
"""

import warnings
from concurrent.futures import ProcessPoolExecutor

import numpy as np
from harness import print_table
from scipy import stats

import extremes_lab as xl

SHAPES, SIZES = (-0.4, -0.2, 0.0, 0.2, 0.5), (20, 50, 200)
TOLERANCE = 1e-6  # in log-likelihood


def simulated(model, shape, n, repeats):
    """A column a sample."""
    rng = np.random.default_rng([n, round(100 + 100 * shape)])
    if model == "GEV":
        return stats.genextreme.rvs(-shape, 30, 10, (n, repeats), random_state=rng)
    return stats.genpareto.rvs(shape, 0, 10, (n, repeats), random_state=rng)


def against_scipy(model, shape, n, repeats=1000):
    """For each sample: our gain in log-likelihood over SciPy, our flag, and SciPy's shape.

    SciPy scores both fits.
    """
    table = simulated(model, shape, n, repeats)
    family, sign, held = (
        (stats.genextreme, -1, {}) if model == "GEV" else (stats.genpareto, 1, {"floc": 0})
    )
    with warnings.catch_warnings(action="ignore"):
        fit = xl.margins.fit_gev(table) if model == "GEV" else xl.margins.fit_gpd(table, 0)
        p = fit.params
        ours = np.column_stack([sign * p["shape"], p["location"], p["scale"]])
        theirs = [family.fit(sample, **held) for sample in table.T]
        gain = [
            family.nnlf(b, x) - family.nnlf(a, x)
            for a, b, x in zip(ours, theirs, table.T, strict=True)
        ]
    return np.array([gain, fit.flagged, sign * np.array(theirs)[:, 0]])


def comparison(model):
    cases = [(model, shape, n) for shape in SHAPES for n in SIZES]
    with ProcessPoolExecutor() as pool:
        gain, flagged, shape = np.hstack(list(pool.map(against_scipy, *zip(*cases, strict=True))))
    worse = ~(gain > -TOLERANCE)
    quiet = worse & (flagged == 0)
    among = f" (SciPy's shapes: {np.sort(shape[quiet]).round(1).tolist()})" if quiet.any() else ""
    return (
        f"{model}, {gain.size:,} samples: worse than SciPy and not flagged",
        "0",
        f"{quiet.sum()}{among}; worse and flagged {(worse & ~quiet).sum()}; "
        f"better by over 0.01 {(gain > 0.01).sum()}; flagged in all {flagged.mean():.1%}",
    )


def coverage(method, repeats):
    shares = []
    for shape in SHAPES:
        with warnings.catch_warnings(action="ignore", category=xl.FitWarning):
            fit = xl.margins.fit_gev(simulated("GEV", shape, 50, repeats))
            lower, upper = fit.return_interval(100, method, n_boot=400).values
        truth = stats.genextreme.isf(0.01, -shape, 30, 10)
        shares.append(f"{np.mean((lower < truth) & (truth < upper)):.1%}")
    error = np.sqrt(0.95 * 0.05 / repeats)
    target = "92 to 97%" if method == "profile" else "none"
    return f"95% {method} interval covers, by shape", target, f"{', '.join(shares)} (±{error:.1%})"


def measurements():
    yield from map(comparison, ("GEV", "Pareto"))
    yield from map(coverage, ("profile", "bootstrap", "delta"), (5000, 1000, 5000))


if __name__ == "__main__":
    print_table(measurements())
