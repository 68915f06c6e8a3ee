"""What can be asked of any data or result."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..core import geography
from ..core.errors import InputError
from ..core.normalise import notes_of
from ..core.sites import as_points, as_sites


def notes(item: Any) -> list[str]:
    """What was assumed, converted or dropped on the way to an array or a result.

    Examples
    --------
    >>> import extremes_lab as xl
    >>> xl.notes(xl.select(xl.datasets.load("radolan"), accumulation="1D"))
    ['Values were averaged over 1D.']
    """
    return list(notes_of(item) if isinstance(item, xr.DataArray) else getattr(item, "notes", ()))


def to_lonlat(sites: Any, like: Any) -> pd.DataFrame:
    """The longitudes and latitudes of positions in the x and y of the data `like`.

    Examples
    --------
    >>> import extremes_lab as xl
    >>> xl.to_lonlat([(0, 111.2)], like={"lon": 8, "lat": 47}).round(2).values
    array([[ 8., 48.]])
    """
    plane = as_sites(like, "like").mask
    if not geography.is_located(plane):
        raise InputError("The data has only x and y, so its place on Earth is not known.")
    lon, lat = geography.to_degrees(plane, *np.transpose(as_points(sites, "sites")))
    index = sites.index if isinstance(sites, pd.DataFrame) else None
    return pd.DataFrame({"lon": lon, "lat": lat}, index)
