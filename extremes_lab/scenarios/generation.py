"""Lift first, resample second: Algorithm 5 of Opitz, Allard & Mariethoz."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from ..core import checks
from ..core.arguments import recorded
from ..core.errors import InputError
from ..core.memory import require_memory
from ..core.results import Result, with_units
from ..core.sites import sites_of
from .events import Events
from .extraction import extract
from .lifting import MODERATE
from .sampling import NEIGHBOURS, SCAN, THRESHOLD, Resampler

COORDINATE_WEIGHT = 0.1


@dataclass(frozen=True, eq=False, repr=False)
class Scenarios(Result):
    """New extreme events, in the data's units.

    Attributes
    ----------
    lifted : DataArray
        (event, y, x): the training images.
    fields : DataArray
        (sample, y, x), with `day` for episodes. Resampling moves the magnitude a little, so each has
        its own `return_period`, in years.
    events : Events
    verbatim : float
        The share of adjacent pairs of cells that were copied as they were.
    """

    lifted: xr.DataArray
    fields: xr.DataArray
    events: Events
    verbatim: float
    notes: tuple[str, ...] = ()

    @property
    def observed(self) -> xr.DataArray:
        """The events as they were."""
        return self.events.observed

    @property
    def mean(self) -> xr.DataArray:
        """Over the scenarios."""
        return self.fields.mean("sample", skipna=False, keep_attrs=True)

    @property
    def std(self) -> xr.DataArray:
        """The standard deviation over the scenarios."""
        return self.fields.std("sample", skipna=False, keep_attrs=True)

    def _title(self) -> str:
        return f"{len(self.fields):,} scenarios from {len(self.events)} events"

    def _facts(self) -> dict[str, object]:
        def span(years: Any) -> str:
            return (
                " to ".join(dict.fromkeys(f"{v:.3g}" for v in np.quantile(years, [0.05, 0.95])))
                + " years"
            )

        units, extreme = (
            self.fields.attrs.get("units", ""),
            "max" if self.events.margins.tail == "upper" else "min",
        )
        return {
            "lifted to": span(self.events.period(self.lifted["magnitude"])),
            "nine in ten scenarios": span(self.fields["return_period"]),
            f"{extreme}imum observed": with_units(float(getattr(self.observed, extreme)()), units),
            f"{extreme}imum simulated": with_units(float(getattr(self.fields, extreme)()), units),
            "adjacent pairs copied": f"{self.verbatim:.0%}",
        }


class Generator:
    """Lifted events, ready to be resampled any number of times."""

    def __init__(self, events: Events, lifted: xr.DataArray, **search: Any) -> None:
        if "site" in lifted.dims:
            raise InputError(
                "Resampling needs a grid. At stations, use xl.scenarios.extract(data).lift()."
            )
        self.events, self.lifted, layout = events, lifted, sites_of(lifted)
        self._episodes = lifted.values.reshape(len(lifted), -1, *layout.mask.shape)
        # Patterns are compared by −log(−U): on the uniform scale all extremes would look alike.
        images = -np.log(-self._episodes.swapaxes(0, 1))
        self.resampler = Resampler.of(
            images, layout, layout.only(~np.isnan(images).any(axis=0).all(axis=0)), **search
        )

    def draw(
        self, seed: int, numbers: Sequence[int]
    ) -> tuple[xr.DataArray, np.ndarray, np.ndarray]:
        """Fields on the uniform scale, with each cell's source, which all its days share, and step."""
        size = len(numbers) * self._episodes[0].size
        require_memory(40.0 * size, f"{len(numbers):,} scenarios", "Ask for fewer.")
        sources, steps = self.resampler.realisations(seed, numbers)
        by_day = np.moveaxis(self._episodes, 1, 0).reshape(self._episodes.shape[1], -1)
        values = np.where(sources >= 0, by_day[:, sources], np.nan).swapaxes(0, 1)
        peaks = values[:, (values.shape[1] - 1) // 2].reshape(len(values), -1)
        periods = self.events.period(self.events._risk.magnitudes(peaks))
        like = self.lifted.isel(event=0, drop=True)
        coords = {**like.coords, "return_period": ("sample", periods, {"units": "years"})}
        return (
            xr.DataArray(
                values.reshape(-1, *like.shape), coords, ("sample", *like.dims), "uniform"
            ),
            sources,
            steps,
        )

    def scenarios(self, uniform: xr.DataArray, sources: np.ndarray, seed: int) -> Scenarios:
        """What `draw` gave, as a result in the data's units."""
        events = self.events
        lifted, fields = (
            events.to_units(self.lifted),
            events.to_units(uniform).assign_attrs(seed=seed),
        )
        notes = events.notes + events._check_reach(lifted, fields)
        return Scenarios(lifted, fields, events, self.resampler.verbatim(sources), notes)


@recorded
def generate(
    data: Any,
    return_period: Any = 10,
    n: int = 250,
    seed: int | None = None,
    *,
    n_lifted: int | None = None,
    moderate: float = MODERATE,
    neighbours: int = NEIGHBOURS,
    threshold: float = THRESHOLD,
    scan: float = SCAN,
    coordinate_weight: float = COORDINATE_WEIGHT,
    **extraction: Any,
) -> Scenarios:
    """Lift a record's largest events to a return period, and resample new ones from them.

    Parameters
    ----------
    data : DataArray or Events
        A record on a grid, or what `extract` made of it.
    return_period : float, str or (shortest, longest)
        In years, or as a duration. ``(10, None)`` is everything rarer than once in ten years.
    n : int
    seed : int, optional
    n_lifted, moderate
        `n` and `moderate` of `Events.lift`.
    neighbours, threshold, scan, coordinate_weight
        As in `direct_sampling`.
    **extraction
        For `extract`: `n_events`, `risk`, `tail`, `duration` and the rest.

    Examples
    --------
    >>> import extremes_lab as xl
    >>> heat = xl.scenarios.generate(xl.datasets.load("synthetic_heat")[:, ::2, ::2], 50, n=20, seed=0)
    >>> heat.fields.shape, heat.fields.attrs["units"]
    ((20, 15, 20), '°C')
    """
    n, events = checks.count("n", n), as_events(data, extraction)
    lifted = events.lift(return_period, n=n_lifted, moderate=moderate, uniform=True, seed=seed)
    search = {
        "neighbours": neighbours,
        "threshold": threshold,
        "scan": scan,
        "coordinate_weight": coordinate_weight,
    }
    generator = Generator(events, lifted, **search)
    uniform, sources, _ = generator.draw(seed or 0, range(n))
    return generator.scenarios(uniform, sources, seed or 0)


def as_events(data: Any, extraction: dict[str, Any]) -> Events:
    if not isinstance(data, Events):
        return extract(data, **extraction)
    if extraction:
        raise InputError(f"These events are extracted already, so {min(extraction)} cannot apply.")
    return data
