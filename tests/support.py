"""Small inputs and tolerances that several test files share."""

from pathlib import Path

import numpy as np
import xarray as xr

import extremes_lab as xl

ROOT = Path(__file__).parents[1]
LINE = np.linspace(-6, 6, 121)
WEAK = xl.dependence.Power(scale=2.5, alpha=1.5)
SIGMAS = 4  # Monte Carlo errors that a seeded estimate may be off by


def cube(values, step=1.0, **attrs):
    """A record on a grid, from values of shape (time, y, x)."""
    n, rows, columns = np.shape(values)
    coords = {"time": np.arange(n), "y": step * np.arange(rows), "x": step * np.arange(columns)}
    return xr.DataArray(values, coords, ("time", "y", "x"), attrs=attrs)


def gauges(values, points, **attrs):
    """A record at scattered sites, from values of shape (time, site)."""
    x, y = np.transpose(points)
    coords = {"time": np.arange(len(values)), "x": ("site", x), "y": ("site", y)}
    return xr.DataArray(values, coords, ("time", "site"), attrs=attrs)


def gamma_matrix(variogram, points):
    x, y = np.transpose(points)
    return variogram(x[:, None] - x, y[:, None] - y)


def assert_share(hits, expected):
    """Independent yes-or-no outcomes have the expected frequency, within their binomial error."""
    hits = np.asarray(hits)
    error = np.sqrt(expected * (1 - expected) / len(hits))
    assert np.all(np.abs(hits.mean(axis=0) - expected) <= SIGMAS * error)


def assert_error_matches_spread(estimates, errors):
    """Reported standard errors agree with the spread over repeats, within that spread's error."""
    ratio = np.sqrt(np.mean(np.square(errors))) / np.std(estimates, ddof=1)
    assert abs(np.log(ratio)) < SIGMAS / np.sqrt(2 * len(estimates))
