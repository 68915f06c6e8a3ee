"""What a click or a drawn line on the map does to the lab's settings."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import shapely

from ...core import geography
from ...core.errors import InputError
from ...core.regions import as_polygon
from ...core.sites import sites_of, spot
from ...io.geojson import read_regions
from ..settings import Points

if TYPE_CHECKING:
    from .lab import Network

HINTS = {
    "mine": "Click the map to place a station, and again to remove it.",
    "existing": "Click the map to add an existing gauge, or to remove one.",
    "exclude": "Click a cell to rule it out, and again to allow it.",
    "edit": "Drag a corner. Click to add a corner, or on one to remove it.",
    "draw": "Hold the mouse button and draw the outline.",
}


def click(lab: "Network", x: float, y: float, reach: float) -> None:
    """Apply the current tool at a position. `reach` is how near, in km, counts as on a marker."""
    if lab._setup is None or lab.tool == "draw":
        return
    point = np.array([x, y])
    if lab.tool == "edit":
        lab.basin = _without(lab.basin, point, reach) or _with_corner(lab.basin, point)
        return
    placed, cells = getattr(lab, lab.tool), sites_of(lab._setup.rain)
    if (fewer := _without(placed, point, reach)) is None:
        if not cells.covers(point[None])[0]:
            raise InputError(
                f"A station at {spot(point.round(1))} would lie outside the domain of the data. "
                "Click within the shaded area."
            )
        cells = sites_of(lab._outcome.sites) if lab._outcome else cells
        point = cells.all_points[cells.nearest(point[None])[0]]
        fewer = _without(placed, point, 1e-6)
    setattr(lab, lab.tool, (*placed, tuple(point)) if fewer is None else fewer)


def drawn(lab: "Network", x: list[float], y: list[float]) -> None:
    """Make a freehand line the basin, with few enough corners to edit."""
    domain = shapely.box(*sites_of(lab._setup.rain).bounds().ravel())
    polygon = as_polygon(as_polygon(np.column_stack([x, y]), "basin") & domain, "basin")
    largest = max(shapely.get_parts(polygon), key=lambda part: part.area)
    if largest.area < 0.9 * polygon.area:
        raise InputError("That outline crosses itself. Draw the basin as one loop.")
    size = np.sqrt(largest.area)
    corners = np.array(largest.simplify(size / 40).exterior.coords[:-1])
    _set_basin(lab, corners.round(max(1, 2 - int(np.log10(size)))))


def uploaded(lab: "Network", path: Path) -> None:
    """Make the largest polygon of a GeoJSON file the basin, and say what that left out."""
    rain = lab._setup.rain
    is_located = geography.is_located(rain)
    regions = read_regions(path, rain, units=None if is_located else "km")
    parts = shapely.get_parts(list(regions.values()))
    largest = max(parts, key=lambda part: part.area)
    remarks = [] if is_located else [f"The rain has no longitudes, so {path.name} was read as km."]
    if len(parts) > 1 or largest.interiors:
        remarks.append(f"Of {path.name}, only the outline of the largest polygon is used.")
    _set_basin(lab, largest.simplify(np.sqrt(largest.area) / 300).exterior.coords[:-1])
    lab._remarks[:] = remarks


def _set_basin(lab: "Network", corners: Any) -> None:
    settings = {"basin": np.round(corners, 3)}
    if not lab._setup.has_gauges and lab.existing == lab._setup.defaults["existing"]:
        settings["existing"] = ()  # the made-up gauges belong to the made-up basin
    lab.param.update(settings)


def _without(points: Points, point: np.ndarray, reach: float) -> Points | None:
    """The points less the one nearest `point`, or None if none is within reach."""
    distance = np.hypot(*(np.reshape(points, (-1, 2)) - point).T)
    if not points or distance.min() > reach:
        return None
    return tuple(kept for k, kept in enumerate(points) if k != distance.argmin())


def _with_corner(corners: Points, point: np.ndarray) -> Points:
    """Insert a corner into the nearest edge."""
    after = len(corners)
    if after >= 3:
        edges = shapely.linestrings(np.stack([corners, np.roll(corners, -1, axis=0)], axis=1))
        after = 1 + int(shapely.distance(edges, shapely.Point(point)).argmin())
    return (*corners[:after], (round(point[0], 2), round(point[1], 2)), *corners[after:])
