"""The library calls behind the variogram lab, and the script that repeats them."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from ... import processes
from ...dependence import Variogram
from ..outcome import Outcome
from ..source import call, credit_notes
from .region import FAMILIES, FIELD_CELLS, Region, Start

KINDS = {
    "Pareto: one storm": "pareto",
    "Max-stable: a year's maxima": "maxstable",
    "Gaussian": "gaussian",
}
_PROCESSES = {"gaussian": "Gaussian", "maxstable": "BrownResnick", "pareto": "Pareto"}
_STORM_HEIGHT = 3.0


@dataclass(frozen=True)
class Drawing:
    """All that decides a simulated field. Extremes are on the Gumbel scale, the logarithm of the usual."""

    kind: str
    variogram: Variogram
    region: Region
    site: tuple[float, float] | None
    seed: int

    @property
    def _arguments(self) -> tuple[dict[str, Any], dict[str, Any]]:
        margins = {} if self.kind == "gaussian" else {"location": 0, "scale": 1, "shape": 0}
        storm = {"risk": "site", "site": self.site, "threshold": _STORM_HEIGHT} if self.site else {}
        return margins, storm | {"seed": self.seed, "method": "fast"}

    def simulate(self) -> xr.DataArray:
        margins, keywords = self._arguments
        axes = {name: np.linspace(*self.region.grid[name], FIELD_CELLS) for name in "yx"}
        grid = xr.Dataset(
            coords={name: (name, axis, {"units": "km"}) for name, axis in axes.items()}
        )
        return getattr(processes, _PROCESSES[self.kind])(self.variogram, **margins).simulate(
            grid, **keywords
        )

    def code(self) -> list[str]:
        margins, keywords = self._arguments
        axes = (
            f"{name} = np.linspace({low}, {high}, {FIELD_CELLS})"
            for name, (low, high) in self.region.grid.items()
        )
        return [
            *axes,
            'grid = xr.Dataset(coords={"y": y, "x": x})',
            f"process = {call(f'xl.processes.{_PROCESSES[self.kind]}', 'variogram', margins)}",
            f"field = {call('process.simulate', 'grid', keywords)}",
        ]


@dataclass(frozen=True, eq=False, kw_only=True)
class Study(Outcome):
    """`result` is the sliders' variogram, and `best` the fit of its family. A quick field comes with it."""

    start: Start
    settings: dict[str, Any]
    number: int
    best: Any
    misfit: dict[str, float]
    least_misfit: dict[str, float]
    field: xr.DataArray | None

    @property
    def region(self) -> Region:
        return self.start.region

    @property
    def point(self) -> np.ndarray:
        return self.region.points[self.number]

    def drawing(self, kind: str) -> Drawing:
        return _drawing(kind, self.result, self.region, self.number, self.settings["seed"])


def run(start: Start, settings: dict[str, Any], previous: Study | None) -> Study:
    """Score the sliders' variogram beside the fitted one."""
    region, family = start.region, FAMILIES[start.family]
    variogram = family(**{name: settings[name] for name in family(1).params})
    number, how = (
        region.places.number(settings["site"]),
        (start.family, settings["anisotropy"], settings["method"]),
    )
    best, judge = region.fit(*how), region.fit(*how[:2], "least_squares")
    same = previous is not None and previous.best is best
    drawing = _drawing(settings["kind"], variogram, region, number, settings["seed"])
    remarks = [*credit_notes(region.data), *region.notes, *best.notes]
    return Study(
        result=variogram,
        code=_script(start, how, drawing),
        notes=tuple(dict.fromkeys(remarks)),
        start=start,
        settings=settings,
        number=number,
        best=best,
        misfit=judge.misfit(variogram),
        least_misfit=previous.least_misfit if previous and same else judge.misfit(best.variogram),
        field=None if drawing.kind == "maxstable" else drawing.simulate(),
    )


def _drawing(kind: str, variogram: Variogram, region: Region, number: int, seed: int) -> Drawing:
    x, y = region.points[number].round(3).tolist()
    return Drawing(kind, variogram, region, (x, y) if kind == "pareto" else None, seed)


def _script(start: Start, how: tuple[str, bool, str], drawing: Drawing) -> str:
    def fitting(method: str) -> str:
        function, first, keywords = start.region.call(how[1], method)
        return call(f"xl.dependence.{function}", f"{first}, {family}", keywords)

    family = f"xl.dependence.{type(drawing.variogram).__name__}"
    params = ", ".join(f"{name}={value!r}" for name, value in drawing.variogram.params.items())
    judge = "fit" if fitting(how[2]) == fitting("least_squares") else fitting("least_squares")
    lines = [
        "import numpy as np",
        "import xarray as xr",
        "",
        "import extremes_lab as xl",
        "",
        start.loading,
        *start.region.steps,
    ]
    lines += [f"fit = {fitting(how[2])}", "print(fit)", "", f"variogram = {family}({params})"]
    lines += [f"misfit = {judge}.misfit(variogram)", "print(misfit)", "", *drawing.code()]
    return "\n".join(lines) + "\n"
