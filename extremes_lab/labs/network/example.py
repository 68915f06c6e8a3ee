"""A made-up basin with three gauges, for a lab that was given none."""

import numpy as np
import shapely
import xarray as xr
from scipy import ndimage

from ...core.sites import as_sites
from ..settings import Points

# A valley that drains to the north-west, centred on 0.
_CORNERS = np.array(
    [
        (-15, 12), (-10, 14.5), (-4, 12), (2, 10.5), (7, 6), (13, 3), (15.5, -4), (13, -10.5),
        (7, -13.5), (1, -11), (-4, -11.5), (-8, -6), (-8.5, 0), (-13, 5),
    ]
)  # fmt: skip
_GAUGES = np.array([(-11, 10), (1, 2), (9, -8)])
_CELLS = 450


def example_basin(location: xr.DataArray) -> tuple[Points, Points]:
    """Corners and gauges, near the middle of the cells where the threshold surface is known."""
    cells = as_sites(location.notnull())
    low, high = cells.bounds()
    cell_area = np.prod(high - low) / location.size
    wanted = np.sqrt(_CELLS * cell_area / shapely.Polygon(_CORNERS).area)
    size = min(wanted, *(0.9 * (high - low) / np.ptp(_CORNERS, axis=0)))
    depth = ndimage.distance_transform_edt(np.pad(cells.mask.values, 1))[1:-1, 1:-1]
    centre = cells.all_points[depth.argmax()]
    decimals = max(0, 1 - round(np.log10(size)))
    corners = (centre + size * _CORNERS).round(decimals)
    gauges = cells.points[
        [np.hypot(*(cells.points - centre - size * g).T).argmin() for g in _GAUGES]
    ]
    return _as_tuples(corners), _as_tuples(gauges)


def _as_tuples(points: np.ndarray) -> Points:
    return tuple(dict.fromkeys((float(x), float(y)) for x, y in points))
