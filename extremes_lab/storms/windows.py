"""A velocity for each window of time."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..core import checks
from ..core.arguments import recorded
from ..core.errors import InputError
from ..core.progress import progress
from ..core.results import Result, quiet_fits, warn_of_fit
from ..core.timesteps import seconds_of
from .advection import AdvectionFit, fit_advection
from .episodes import find_starts
from .steps import HOUR


@dataclass(frozen=True, eq=False, repr=False)
class WindowFits(Result):
    """`table` has a row for each window with episodes, by its first time. `fits` follows its rows.

    A window that could not be fitted has None there, NaN in the table, and a `remark`.
    """

    table: pd.DataFrame
    fits: tuple[AdvectionFit | None, ...]
    notes: tuple[str, ...]

    def _title(self) -> str:
        return f"Velocities in {len(self.table)} windows"

    def _table(self) -> pd.DataFrame:
        return self.table[["episodes", "east", "north", "identified", "remark"]]


@recorded
def fit_windows(
    rain: Any, window: Any = "1D", quantile: float = 0.99, *, fixed: Mapping[str, Any] | None = None,
    background: bool | None = None, n_starts: int = 4, min_episodes: int = 10, **finding: Any,
) -> WindowFits:  # fmt: skip
    """Run `fit_advection` on each window's episodes, so that different winds are not averaged away.

    Parameters
    ----------
    rain : DataArray
    window : str or int
        A duration, counted from midnight, or a number of steps.
    quantile : float
        Of the whole record, so that all windows share one threshold.
    fixed, background, n_starts, **finding
        As in `fit_advection`.
    min_episodes : int
        A window with fewer is not fitted.

    Examples
    --------
    >>> import extremes_lab as xl
    >>> rain = xl.datasets.load("radolan").sel(time=slice("2018-05-10", "2018-05-13"))
    >>> winds = xl.storms.fit_windows(rain, "1D", max_distance=15, fixed={"beta2": 0.1, "alpha2": 1})
    >>> winds.table["east"].gt(0).tolist()  # from the west on the 10th, and from the east on the 13th
    [True, False]
    """
    starts, fewest = (
        find_starts(rain, quantile, **finding),
        checks.count("min_episodes", min_episodes),
    )
    steps, times = starts.record.steps, starts.record.times
    offset = 0
    if times.dtype.kind in "MO" and not isinstance(window, int):
        offset = int(
            seconds_of(xr.DataArray(times[:1]))[0] % (24 * HOUR) / HOUR / steps.length + 1e-6
        )
    number = (steps.ticks + offset) // steps.in_steps("window", window)
    windows, rows, fits = np.unique(number[starts.rows]), [], []
    with progress("Fitting windows", windows.size) as advance, quiet_fits():
        for own in (number[starts.rows] == window for window in windows):
            fit, row = (
                None,
                {"episodes": int(own.sum()), "identified": False, "remark": "too few episodes"},
            )
            try:
                fit = (
                    fit_advection(
                        starts.episodes(own), fixed=fixed, background=background, n_starts=n_starts
                    )
                    if own.sum() >= fewest
                    else None
                )
            except InputError as problem:
                if "no dependence" not in str(problem):
                    raise
                row["remark"] = "no joint exceedances"
            if fit is not None:
                remark = " ".join(note for note in fit.notes if note not in starts.record.notes)
                row |= fit.params | {"identified": fit.identified, "remark": remark}
            rows.append(row)
            fits.append(fit)
            advance(1)
    if not any(fits):
        raise InputError(
            f"No window has {fewest} episodes that can be fitted. Lengthen it, or lower the quantile."
        )
    table = pd.DataFrame(rows, pd.Index(times[np.searchsorted(number, windows)], name="start"))
    notes = []
    if doubtful := int((~table["identified"]).sum()):
        notes.append(
            f"In {doubtful} of {len(table)} windows the data cannot identify the velocity."
        )
        warn_of_fit(notes[0])
    columns = [
        "episodes",
        "east",
        "north",
        "beta1",
        "alpha1",
        "beta2",
        "alpha2",
        "identified",
        "remark",
    ]
    return WindowFits(table[columns], tuple(fits), (*notes, *starts.record.notes))
