"""The library calls behind the network lab, and the script that repeats them."""

import math
import textwrap
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import shapely
import xarray as xr

from ... import network
from ...core import regions
from ...core.errors import InputError
from ...core.normalise import normalise
from ...core.sites import sites_of
from ..outcome import Outcome, Setup
from ..source import Source, credit_notes, demo_source
from .example import example_basin

DEMO, QUANTILE = "radolan", 0.995
VARIOGRAM = ("scale", "alpha", "beta", "ratio", "angle")


@dataclass(frozen=True, eq=False, kw_only=True)
class Fitted(Setup):
    rain: xr.DataArray
    process: network.FittedPareto
    loading: str
    has_gauges: bool
    unit: float  # thresholds are whole multiples of it


@dataclass(frozen=True, eq=False, kw_only=True)
class Study(Outcome):
    """`result` is the plan, and `mine` the score of the user's own stations."""

    setup: Fitted
    settings: dict[str, Any]
    sites: xr.DataArray
    stride: int
    lowest_threshold: float
    comparison: network.Comparison
    mine: network.Detection | None

    def scores(self, judge: str) -> pd.DataFrame:
        """The comparison on the record, if that is asked for and there is one, or on the model."""
        observed = self.comparison.observed
        return observed if judge == "observed" and observed is not None else self.comparison.model


def shared_fit(source: Source, quantile: float) -> Fitted:
    """The fit without gauges, made once for all labs on that source."""
    return source.remember(("network", quantile), lambda: fit(source, None, quantile))


def warm_up() -> None:
    """Fit the demo and load the compiled code, ahead of the first visitor."""
    setup = shared_fit(demo_source(DEMO), QUANTILE)
    few = setup.rain.thin(x=25, y=25)
    network.design(setup.process, few, 1, threshold=setup.defaults["threshold"], n_events=100)


def fit(source: Source, gauges: Any, quantile: float) -> Fitted:
    """Fit the process, and derive the starting values and slider ranges from it."""
    rain = source.data
    if min(rain.shape[1:]) < 4:
        raise InputError(
            "The network lab needs a grid of at least 4 × 4 cells. Choose a larger area."
        )
    process = network.fit(rain, gauges, quantile)
    basin, existing = example_basin(process.location)
    if gauges is not None:
        points = sites_of(normalise(gauges, "gauges", like=rain)).points
        existing = tuple((float(x), float(y)) for x, y in points)
    start, gamma = float(process.location.max()), process.variogram
    headroom = math.inf if process.shape >= 0 else -process.scale / process.shape
    unit = 10.0 ** math.floor(math.log10(min(process.scale, headroom / 4)))
    threshold = _round_up(start, unit)
    lowest = _round_up(float(process.location.median()), unit)
    order = 10.0 ** math.floor(math.log10(gamma.scale))
    return Fitted(
        rain=rain,
        process=process,
        loading=source.code("rain"),
        has_gauges=gauges is not None,
        unit=unit,
        defaults={"threshold": threshold, "basin": basin, "existing": existing, **gamma.params},
        ranges={
            "threshold": (
                lowest,
                _round_up(threshold + min(12 * process.scale, headroom), unit),
            ),
            "scale": (order / 2, math.ceil(6 * gamma.scale / order) * order),
        },
        units={"threshold": process.units},
    )


def run(setup: Fitted, settings: dict[str, Any], previous: Study | None) -> Study:
    """Design and compare, unless only the user's own stations changed, and score those."""
    changed = {k: settings[k] for k in VARIOGRAM if settings[k] != setup.defaults[k]}
    process = setup.process.replace(variogram=setup.process.variogram.replace(**changed))
    stride = _stride(setup.rain, settings)
    sites = setup.rain.thin(x=stride, y=stride)
    shared = {k: settings[k] for k in ("basin", "buffer", "risk", "threshold", "n_events", "seed")}
    choosing = {k: settings[k] for k in ("n_new", "existing", "exclude", "refine", "lookahead")}
    # With gauges the threshold is in their units and steps, which the radar need not share.
    observed = None if setup.has_gauges else setup.rain

    same = previous is not None and previous.setup is setup
    if same and previous and previous.settings | {"mine": settings["mine"]} == settings:
        comparison = previous.comparison
    else:
        comparison = network.compare(network.design(process, sites, **choosing, **shared), observed)
    mine = None
    if settings["mine"]:
        mine = network.detection(process, sites, settings["existing"] + settings["mine"], **shared)
    return Study(
        result=comparison.plan,
        code=_script(setup, settings, changed, stride, shared, choosing),
        notes=_notes(setup, settings, stride, comparison),
        setup=setup,
        settings=settings,
        sites=sites,
        stride=stride,
        lowest_threshold=_round_up(comparison.plan._problem.margins[0].max(), setup.unit),
        comparison=comparison,
        mine=mine,
    )


def _round_up(value: float, unit: float) -> float:
    return round(math.ceil(value / unit) * unit, 10)


def _stride(rain: xr.DataArray, settings: dict[str, Any]) -> int:
    """Use every so many cells, to keep the basin within `max_sites`.

    Thinning raises detection, so a buffer brings it on only when it adds very many sites.
    """
    basin, cells = regions.as_polygon(settings["basin"], "basin"), sites_of(rain)
    stride = 1
    for area, share in ((basin, 1), (shapely.buffer(basin, max(settings["buffer"], 0)), 4)):
        covered = regions.inside(area, cells, "basin").reshape(rain.shape[1:])
        while np.count_nonzero(covered[::stride, ::stride]) > share * settings["max_sites"]:
            stride += 1
    return stride


def _notes(
    setup: Fitted, settings: dict[str, Any], stride: int, comparison: network.Comparison
) -> tuple[str, ...]:
    notes = credit_notes(setup.rain)
    made_up = [name for name in ("basin", "existing") if settings[name] == setup.defaults[name]]
    if "basin" in made_up:
        notes.append("The basin is made up.")
    if "existing" in made_up and not setup.has_gauges:
        notes.append("So are the gauges." if "basin" in made_up else "The gauges are made up.")
    if stride > 1:
        notes.append(
            f"To stay quick, only one cell in {stride} × {stride} is watched. That misses small "
            "peaks and so raises every score; see “Most sites” under Advanced."
        )
    return (*notes, *setup.process.notes, *comparison.plan.notes, *comparison.notes)


def _script(
    setup: Fitted,
    settings: dict[str, Any],
    changed: dict[str, float],
    stride: int,
    shared: dict[str, Any],
    choosing: dict[str, Any],
) -> str:
    def keywords(values: dict[str, Any]) -> str:
        return ", ".join(
            f"{k}={k if isinstance(v, tuple) else literal(v)}" for k, v in values.items()
        )

    def literal(value: Any) -> str:
        return repr(value.item() if isinstance(value, np.generic) else value)

    lines = ["import extremes_lab as xl", "", setup.loading]
    if setup.has_gauges:
        lines.append("# gauges is the array given to the lab.")
    gauges = "gauges, " if setup.has_gauges else ""
    lines.append(
        f"process = xl.network.fit(rain, {gauges}quantile={literal(settings['quantile'])})"
    )
    if changed:
        lines.append(f"variogram = process.variogram.replace({keywords(changed)})")
        lines.append("process = process.replace(variogram=variogram)")
    lines += ["", "sites = rain" + (f".thin(x={stride}, y={stride})" if stride > 1 else "")]
    for name in ("basin", "existing", "exclude", *(["mine"] if settings["mine"] else [])):
        points = " ".join(f"({x!r},\0{y!r})," for x, y in settings[name]).rstrip(",")
        wrapped = textwrap.fill(f"{name} = [{points}]", 96, subsequent_indent="    ")
        lines.append(wrapped.replace("\0", " "))
    lines += [
        f"settings = dict({keywords(shared)})",
        "",
        f"plan = xl.network.design(\n    process, sites, {keywords(choosing)}, **settings\n)",
        f"comparison = xl.network.compare(plan{'' if setup.has_gauges else ', observed=rain'})",
        "print(plan)",
        "print(comparison)",
    ]
    if settings["mine"]:
        lines.append("score = xl.network.detection(process, sites, existing + mine, **settings)")
        lines.append("print(score)")
    return "\n".join(lines) + "\n"
