"""Kinds of lab settings, and their form as text in boxes and URLs."""

import math
import re
from typing import Any

import param

from ..core import regions
from ..core.errors import InputError
from ..core.sites import as_points, as_sites

_MOST_POSITIONS = 2000
Points = tuple[tuple[float, float], ...]


class Menu(param.String):
    """Text that is chosen from what `Lab._options` offers at the moment."""


class NumberMenu(param.Number):
    """Any number, of which `Lab._options` offers the usual ones."""


class Ladder(NumberMenu):
    """The same as a slider, whose steps need not be even."""


class Positions(param.Parameter):
    """Positions in km, as a tuple of (x, y). Takes any sites, or text like ``"1, 2; 3, 4"``."""

    def __set__(self, lab: Any, value: Any) -> None:
        super().__set__(lab, None if value is None else self.read(value))

    def read(self, value: Any) -> Points:
        points = as_points(_parse(value) if isinstance(value, str) else value, str(self.name))
        if len(points) > _MOST_POSITIONS:
            raise InputError(f"A lab takes at most {_MOST_POSITIONS:,} positions for {self.name}.")
        return tuple((float(x), float(y)) for x, y in points)


class Outline(Positions):
    """The corners of a polygon. Also takes a shapely polygon or a mask, if in one piece."""

    def read(self, value: Any) -> Points:
        if regions.is_mask(value):
            cells = as_sites(value, str(self.name))
            if not cells.on_grid:
                raise InputError(f"A mask for the {self.name} must lie on a grid.")
            if not len(cells):
                return ()
            value = regions.outline(cells)
        if regions.is_geometry(value):
            polygon = regions.as_polygon(value, str(self.name))
            if polygon.geom_type != "Polygon" or polygon.interiors:
                raise InputError(
                    f"In a lab the {self.name} must be one piece without holes. "
                    "xl.network.design takes any mask or polygon."
                )
            value = polygon.exterior.coords[:-1]
        return super().read(value)


def _parse(text: str) -> list[tuple[float, ...]]:
    points: list[tuple[float, ...]] = []
    for entry in filter(str.strip, re.split(r"[;\n]", text)):
        try:
            point = tuple(float(part) for part in re.split(r"[,\s]+", entry.strip(" ()\t\r")))
        except ValueError:
            point = ()
        if len(point) != 2 or not all(map(math.isfinite, point)):
            raise InputError(
                f"{entry.strip()[:40]!r} is not a position. Write x and y in km, with a "
                "semicolon between positions: 40, 30; 52.5, 41"
            )
        points.append(point)
    return points


def to_text(value: Any) -> str:
    """A setting's value as `from_text` reads it."""
    if isinstance(value, tuple):
        return "; ".join(f"{x:.10g}, {y:.10g}" for x, y in value)
    return f"{value:.10g}" if isinstance(value, float) else "" if value is None else str(value)


def from_text(parameter: param.Parameter, text: str) -> Any:
    """Read a value for the parameter, or raise `ValueError`."""
    if isinstance(parameter, param.Boolean):
        return bool(["false", "true"].index(text.lower()))
    if isinstance(parameter, param.Integer):
        return int(text)
    if isinstance(parameter, param.Number):
        if not math.isfinite(float(text)):
            raise ValueError(text)
        return float(text)
    return text
