"""Thresholds in coarsely rounded data.

A value rounded to 26 stands for 25.5 to 26.5. Over a threshold of 25 its excess is half a step too
large, and over 25.99 it is next to nothing; either bends the fitted shape. Only 25.5 is fair.
"""

import numpy as np

from .status import FEWEST

# The shift of the excesses, over their mean, that matters: it moves the shape by about as much.
_HARMLESS_SHIFT = 0.03


def between_steps(
    ordered: np.ndarray, threshold: np.ndarray, move: bool
) -> tuple[np.ndarray, np.ndarray]:
    """For sorted rows: the thresholds, and where one is unfair enough to bias the fit.

    With `move`, those go to the middle of their rounding step instead.
    """
    threshold, askew = threshold.copy(), np.zeros(threshold.size, bool)
    largest, n_above = np.fmax.reduce(ordered, axis=1), (ordered > threshold[:, None]).sum(axis=1)
    noise = 1e-5 * (largest - threshold)  # as from differencing a cumulative gauge
    repeats = (
        (np.diff(ordered, axis=1) <= noise[:, None]) & (ordered[:, :-1] > threshold[:, None])
    ).sum(axis=1)
    for site in np.flatnonzero((n_above >= FEWEST) & (repeats >= 0.25 * n_above)):
        row, level = ordered[site], threshold[site]
        first, clear = np.searchsorted(row, [level, level + noise[site]], "right")
        if clear == 0 or row[clear - 1] == row[0]:
            continue  # all that is wet exceeds, and there is no step below
        fair, n = (row[clear - 1] + row[clear]) / 2, n_above[site]
        shift = abs(level - fair) / (row[first : first + n].mean() - level)
        askew[site] = shift > max(_HARMLESS_SHIFT, 0.5 / np.sqrt(n)) or clear - first > max(
            1, 0.02 * n
        )
        threshold[site] = fair if move and askew[site] else level
    return threshold, askew & (not move)


def moved_note(moved: np.ndarray) -> list[str]:
    where = f" at {moved.sum():,} sites" if moved.size > 1 else ""
    return [
        f"The data are coarsely rounded, so the threshold{where} was put midway between two values."
    ] * bool(moved.any())
