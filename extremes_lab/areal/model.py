"""The mixture of showers and fronts, and its areal means."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..core import checks
from ..core.arguments import recorded
from ..core.errors import InputError
from ..core.normalise import normalise
from ..core.progress import progress
from ..core.records import as_table, units_of
from ..core.results import Result, quiet_fits, warn_of_fit
from ..core.seeds import stream
from ..core.sites import sites_of, typical_spacing
from ..margins.clock import clock_of
from ..margins.columns import Columns
from ..margins.peaks import Runs
from .classifier import classify
from .comparison import ArealComparison
from .fitting import QUANTILES, fit_conditional
from .margins import FEWEST_FIELDS, fit_margins, to_laplace
from .process import Process, outside, proposals
from .regions import Regions

_FAMILY = {"convective": "convective", "frontal": "frontal", "single": "convective"}
_N_OUTSIDE = 100


@dataclass(frozen=True, eq=False, repr=False)
class ArealModel(Result):
    """`processes` has "convective" and "frontal" and, for comparison, perhaps a "single" one for all rain.

    Attributes
    ----------
    rain : DataArray
        The record, whose ordinary fields are part of the model.
    is_convective : DataArray
    """

    processes: dict[str, Process]
    rain: xr.DataArray
    is_convective: xr.DataArray
    notes: tuple[str, ...]

    @property
    def converged(self) -> bool:
        return all(part.converged for p in self.processes.values() for part in (p.fit, p.margins) if part)

    @recorded
    def aggregates(
        self, regions: Mapping[str, Any], n: int = 100_000, seed: int | None = None, *, single: bool = False,
        quantile: float | None = None, max_sites: int = 1000, n_spread: int = 100, n_outside: int | None = None,
        oversample: int = 2,
    ) -> xr.DataArray:  # fmt: skip
        """A joint sample of the regions' mean rain at ordinary times, extreme and not.

        Each draw takes an observed time. If that field exceeds the threshold at a simulated site, a
        simulated field of its class takes its place (equations 9 to 11).

        Parameters
        ----------
        regions : dict
            Masks or polygons, by name.
        n : int
        seed : int, optional
        single : bool
            Use the single process in place of the mixture.
        quantile : float, optional
            The threshold v. By default each process's own.
        max_sites, n_spread : int
            The most cells to simulate within the regions, and how many to add from the rest of the domain.
        n_outside : int, optional
            Conditioning sites beyond the domain. By default 100 for fronts, and else none.
        oversample : int
            Fields proposed for each that is needed.

        Returns
        -------
        DataArray
            (sample, region), with `convective`, `simulated` and the regions' `area` in km². The attributes
            give each process's effective sample size.
        """
        n, seed, oversample = checks.count("n", n), seed or 0, checks.count("oversample", oversample)
        areas = self._regions(regions, checks.count("max_sites", max_sites), checks.count("n_spread", n_spread, at_least=0))
        table, kinds = as_table(self.rain), self.is_convective.values
        observed, rng = areas.means(table), stream(seed, 2**31, 2)
        if not (whole := np.flatnonzero(~np.isnan(observed).any(axis=1))).size:
            raise InputError("At no time are all of the regions observed.")
        rows, simulated, sizes = rng.choice(whole, n), np.zeros(n, bool), {}
        means = observed[rows]
        if single and "single" not in self.processes:
            raise InputError("This model was fitted with single=False.")
        for k, (name, own) in enumerate({"single": True}.items() if single else {"convective": kinds, "frontal": ~kinds}.items()):
            process = self.processes[name]
            assert process.margins is not None
            level, laplace = process._level(quantile), np.ascontiguousarray(table[:, areas.sites])
            to_laplace(laplace, process.margins._parts.take(areas.sites))
            extreme = (own & ((laplace > level) & (table[:, areas.sites] > 0)).any(axis=1))[rows]
            if needed := int(extreme.sum()):
                domain, count = process.margins.sites, _N_OUTSIDE * (name == "frontal") if n_outside is None else n_outside
                points = np.r_[domain.all_points[areas.sites], outside(domain, count, seed)]
                made, weights = proposals(
                    process.model, points, areas.sites.size, level, max(oversample * needed, 1000), 2 * seed + k,
                    lambda fields, p=process: p._in_units(fields, areas.sites) @ areas.weights,  # type: ignore[misc]
                )  # fmt: skip
                means[extreme], simulated[extreme] = rng.choice(made, needed, p=weights), True
                sizes[f"effective_sample_size_{name}"] = float(1 / (weights @ weights))
        sample = self._labelled(means, areas, kinds[rows]).assign_coords(simulated=("sample", simulated))
        return (sample.drop_vars("convective") if single else sample).assign_attrs(sizes, seed=seed)

    @recorded
    def compare(self, regions: Mapping[str, Any], n: int = 100_000, seed: int | None = 0, **options: Any) -> ArealComparison:
        """The `aggregates` of the mixture and the single process, beside the observed ones."""
        areas = self._regions(regions, 1, 0)
        samples = {"observed": self._labelled(areas.means(as_table(self.rain)), areas, self.is_convective.values).dropna("sample")}
        for name in ["mixture"] + ["single"] * ("single" in self.processes):
            samples[name] = self.aggregates(regions, n, seed, single=name == "single", **options)
        return ArealComparison(samples, clock_of(Columns.of(self.rain.isel(dict.fromkeys(self.rain.dims[1:], 0)).fillna(0)), None)[0])

    @recorded
    def intervals(
        self, regions: Mapping[str, Any], chances: Any = (0.99, 0.999), *, level: float = 0.95, n_boot: int = 50,
        block: Any = None, n: int = 20_000, seed: int | None = 0,
    ) -> xr.DataArray:  # fmt: skip
        """Limits of the mixture's quantiles, (bound, quantile, region), by the stationary bootstrap.

        Each of `n_boot` records is made of runs with mean length `block`, by default two days or 20 steps,
        and is fitted afresh on other triples.
        """
        n_boot, level = checks.count("n_boot", n_boot, at_least=2), checks.number("level", level, above=0, below=1)
        length = max(Runs.of(self.rain, block or ("2D" if self.rain["time"].dtype.kind in "MO" else 20), "block").length, 1)
        if length > len(self.rain) / 5:
            raise InputError(f"The record holds under five blocks of {length:g} steps. Choose a shorter block.")
        found = []
        with progress("Bootstrapping", n_boot) as advance, quiet_fits():
            for k in range(n_boot):
                rows = stationary_rows(len(self.rain), length, stream(seed or 0, k))
                rain, kinds = (values[rows].assign_coords(time=np.arange(rows.size)) for values in (self.rain, self.is_convective))
                processes = {name: _refitted(self.processes[name], rain[own], k + 1) for name, own in (("convective", kinds), ("frontal", ~kinds))}
                sample = ArealModel(processes, rain, kinds, ()).aggregates(regions, n, k)
                found.append(sample.quantile(np.atleast_1d(chances), "sample"))
                advance(1)
        limits = np.quantile(found, [(1 - level) / 2, (1 + level) / 2], axis=0)
        return xr.DataArray(limits, {"bound": ["lower", "upper"], **found[0].coords}, ("bound", *found[0].dims), "rain", {"units": units_of(self.rain)})

    def _regions(self, regions: Any, max_sites: int, n_spread: int) -> Regions:
        masks = [process.margins.sites.chosen for process in self.processes.values() if process.margins]
        return Regions.of(regions, sites_of(self.rain).only(np.all(masks, axis=0)), max_sites, n_spread)

    def _labelled(self, means: np.ndarray, areas: Regions, kinds: np.ndarray) -> xr.DataArray:
        layout = sites_of(self.rain)
        cell = np.prod(np.ptp(layout.bounds(), axis=0)) / layout.mask.size if layout.on_grid else typical_spacing(layout.points) ** 2
        coords = {"region": areas.names, "area": ("region", cell * areas.members.sum(axis=0), {"units": "km²"}), "convective": ("sample", kinds)}
        return xr.DataArray(means, coords, ("sample", "region"), "rain", {"units": units_of(self.rain)})

    def _title(self) -> str:
        return f"Mixture of showers and fronts; {float(self.is_convective.mean()):.0%} of the fields are convective"

    def _table(self) -> pd.DataFrame:
        rows = {
            name: {"dry": float(p.margins.dry_probability.mean()), "threshold": float(p.margins.threshold.mean()),
                   "shape": p.margins.shape, "α at 10 km": p.model.alpha(10.0), "σ at 10 km": p.model.sigma(10.0)}
            for name, p in self.processes.items() if p.margins
        }  # fmt: skip
        return pd.DataFrame(rows).T


def stationary_rows(n: int, length: float, rng: np.random.Generator) -> np.ndarray:
    """Politis & Romano's resample: runs of geometric length that wrap around."""
    opens = np.flatnonzero(np.r_[True, rng.random(n - 1) < 1 / length])
    return (np.arange(n) + rng.integers(n, size=opens.size).repeat(np.diff(opens, append=n))) % n


def _refitted(process: Process, rain: xr.DataArray, seed: int) -> Process:
    assert process.margins is not None and process.fit is not None
    margins, fit = fit_margins(rain, process.margins.tail_probability), process.fit
    options = {"quantile": fit.quantile, "h_max": fit.h_max, "fixed": fit.fixed, "n_triples": fit.arguments["n_triples"]}
    again = fit_conditional(rain, fit.model.family, margins=margins, start=fit.model, seed=seed, **options)
    return dataclasses.replace(process, model=again.model, margins=margins, fit=again)


@recorded
def fit(
    rain: Any, classes: Any = None, *, single: bool = True, tail_probability: float = 0.005, n_triples: int = 1500,
    options: Mapping[str, Mapping[str, Any]] | None = None, seed: int | None = 0,
) -> ArealModel:  # fmt: skip
    """Classify the fields, and fit margins and a conditional model to each class.

    Parameters
    ----------
    rain : DataArray
    classes : dict or array of bool, optional
        Settings for `classify`, or for each time whether it is convective.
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
    rain, options = normalise(rain, "rain"), options or {}
    if unknown := options.keys() - _FAMILY.keys():
        raise InputError(f"options are by process, {list(_FAMILY)}, and {min(unknown)!r} is none.")
    if classes is None or isinstance(classes, Mapping):
        classes = classify(rain, **(classes or {}))
    if (kinds := np.asarray(classes)).shape != (len(rain),) or kinds.dtype != bool:
        raise InputError(f"classes must be True or False for each of the {len(rain):,} times.")
    wet = (as_table(rain, "rain") > 0).any(axis=1)
    chosen = {"convective": kinds, "frontal": ~kinds} | ({"single": np.ones_like(kinds)} if single else {})
    for name, own in chosen.items():
        if (own & wet).sum() < FEWEST_FIELDS:
            raise InputError(
                f"The {name} class has too few fields: {(own & wet).sum()} with rain, where a fit needs "
                f"{FEWEST_FIELDS}. Change the classifier's settings, which suit hourly mm/h on cells of 2.2 km."
            )
    processes, notes = {}, []
    for name, own in chosen.items():
        settings = {"n_triples": n_triples, "quantile": QUANTILES.get(name, 0.99), "seed": seed} | dict(options.get(name, {}))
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
    return ArealModel(processes, rain, xr.DataArray(kinds, {"time": rain["time"]}, "time", "convective"), tuple(notes))
