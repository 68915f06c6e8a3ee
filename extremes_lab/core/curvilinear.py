"""Find straight axes for a grid that is known only by each cell's longitude and latitude."""

import numpy as np
import xarray as xr

from . import geography
from .geography import Pair

_TOLERANCE = 0.02  # of the grid's size


def straighten(
    km: Pair, lon: np.ndarray, lat: np.ndarray, like: xr.DataArray | None, notes: list[str]
) -> tuple[bool, Pair] | None:
    """Whether x runs along the first dimension, and the x and y axes; None if the grid is too bent.

    `km` holds the cells in a local projection, which is turned to line up with the grid's rows.
    """
    if min(lon.shape) < 2:
        return None
    shared = like is not None and "site" not in like.dims and geography.crs_of(like) is None
    x, y = geography.to_plane(like, lon, lat) if shared and like is not None else km
    place = x + 1j * y
    sides = (place[-1] - place[0]).mean(), (place[:, -1] - place[:, 0]).mean()
    if not all(sides):
        return None
    columns_first = bool(abs(sides[0].real / abs(sides[0])) > abs(sides[1].real / abs(sides[1])))
    place, east = (place.T, sides[0]) if columns_first else (place, sides[1])
    angle = 0.0 if shared else np.angle(east * np.sign(east.real))
    place = place * np.exp(-1j * angle)
    x, y = place.real.mean(axis=0), place.imag.mean(axis=1)
    error = np.abs(place - (x + 1j * y[:, None])).max()
    if error > _TOLERANCE * max(np.ptp(x), np.ptp(y)):
        notes.append(
            "The grid is too curved for straight axes, so its cells became scattered sites."
        )
        return None
    notes.append(
        f"x, y and directions follow the grid's rows and columns, whose y points "
        f"{-np.degrees(angle):.0f}° east of north. Cells lie within {error:.2g} km of their true place."
    )
    return columns_first, (x, y)
