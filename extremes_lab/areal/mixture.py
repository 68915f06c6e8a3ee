"""Classify a record, and fit a process to each class."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from ..core.arguments import recorded
from ..core.errors import InputError
from ..core.normalise import normalise
from ..core.records import as_table
from ..core.results import quiet_fits, warn_of_fit
from ..core.sites import as_sites
from ..core.timesteps import step_seconds
from .classifier import classify
from .fitting import QUANTILES, fit_conditional
from .margins import FEWEST_FIELDS, fit_margins
from .model import ArealModel, as_classes
from .process import Process

_FAMILY = {"convective": "convective", "frontal": "frontal", "single": "convective"}


def usual_settings(rain: xr.DataArray) -> dict[str, float]:
    """Rates over a few minutes are rough, and the paper's `upper` would call nearly all of them showers."""
    return {"upper": 5.0} if (step_seconds(rain) or np.inf) <= 900 else {}


def class_members(rain: xr.DataArray, kinds: np.ndarray, single: bool) -> dict[str, np.ndarray]:
    """The times of each process, if there are enough."""
    wet = (as_table(rain, "rain") > 0).any(axis=1)
    chosen = {"convective": kinds, "frontal": ~kinds} | (
        {"single": np.ones_like(kinds)} if single else {}
    )
    for name, own in chosen.items():
        if (own & wet).sum() < FEWEST_FIELDS:
            raise InputError(
                f"The {name} class has too few fields: {(own & wet).sum()} with rain, where a fit needs "
                f"{FEWEST_FIELDS}. Change the classifier's settings, which suit hourly mm/h on "
                "cells of 2.2 km."
            )
    return chosen


def _check_options(options: Any, classes: Any) -> None:
    if not isinstance(options, Mapping) or not all(
        k in _FAMILY and isinstance(v, Mapping) for k, v in options.items()
    ):
        raise InputError(f"options must hold a dict for any of the processes {list(_FAMILY)}.")
    checked = [
        (own, ("quantile", "n_triples", "h_max", "fixed", "start", "seed"))
        for own in options.values()
    ]
    for own, names in checked + [(classes, ("lower", "upper", "share", "window"))] * isinstance(
        classes, Mapping
    ):
        if unknown := own.keys() - set(names):
            raise InputError(f"There is no setting {min(unknown)!r}, only {list(names)}.")


@recorded
def fit(
    rain: Any,
    classes: Any = None,
    *,
    single: bool = True,
    tail_probability: float = 0.005,
    n_triples: int = 1500,
    options: Mapping[str, Mapping[str, Any]] | None = None,
    seed: int | None = 0,
) -> ArealModel:
    """Classify the fields, and fit margins and a conditional model to each class.

    Parameters
    ----------
    rain : DataArray
    classes : dict or array of bool, optional
        Settings for `classify`, or for each time whether it is convective. At steps of 15 minutes or
        less, `upper` is 5 by default.
    single : bool
        Also fit one process to all rain, for comparison.
    tail_probability : float
    n_triples : int
    options : dict, optional
        Arguments of `fit_conditional` by process, such as ``{"frontal": {"fixed": {"reach": 0}}}``.
    seed : int, optional

    Examples
    --------
    >>> import extremes_lab as xl
    >>> rain = xl.datasets.load("radolan")[:, 50:70, 70:90]
    >>> model = xl.areal.fit(rain, single=False, n_triples=200)
    >>> model.aggregates({"west": (rain.x < 80) & (rain.y > 0)}, n=1000, seed=0).shape
    (1000, 1)
    """
    given, rain, options = rain, normalise(rain, "rain"), options or {}
    _check_options(options, classes)
    notes = []
    if (empty := np.isnan(as_table(rain, "rain")).all(axis=1)).any():
        rain = rain[~empty]
        notes.append(f"{empty.sum():,} fields without any value are left out.")
    if classes is None or isinstance(classes, Mapping):
        settings: dict[str, Any] = usual_settings(rain) | dict(classes or {})
        classes = classify(rain, **settings)
    kinds = (classes := as_classes(classes, given, rain)).values
    chosen = class_members(rain, kinds, single)
    processes = {}
    for name, own in chosen.items():
        settings = {
            "n_triples": n_triples,
            "quantile": QUANTILES.get(name, 0.99),
            "seed": seed,
        } | dict(options.get(name, {}))
        try:
            with quiet_fits():
                margins = fit_margins(part := rain[own], tail_probability)
                found = fit_conditional(part, _FAMILY[name], margins=margins, **settings)
        except InputError as problem:
            raise InputError(f"In the {name} class: {problem}") from None
        processes[name] = Process(found.model, margins, found)
        notes += [f"{name.capitalize()}: {note}" for note in margins.notes + found.notes]
        if margins.notes or not found.converged:
            warn_of_fit(f"The {name} process is doubtful: see the notes.")
    return ArealModel(processes, rain, classes, tuple(notes), as_sites(given).given)
