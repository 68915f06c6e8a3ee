"""Each demo set's description, source and terms, in one place."""

from collections.abc import Callable
from dataclasses import dataclass
from importlib.resources import as_file, files

import numpy as np
import pandas as pd
import xarray as xr

from ..core.checks import choice


@dataclass(frozen=True)
class Entry:
    """One demo set. The text fields become attributes of the loaded array."""

    title: str
    source: str
    credit: str
    terms: str
    caveat: str
    read: Callable[[], xr.DataArray]

    def attrs(self) -> dict[str, str]:
        return {key: value for key, value in vars(self).items() if isinstance(value, str)}


def _radolan() -> xr.DataArray:
    with (
        as_file(files(__package__) / "radolan.nc") as path,
        xr.open_dataset(path, engine="h5netcdf", mask_and_scale=False) as stored,
    ):
        packed = stored["rain"].load()
    rate = packed.values.astype(np.float32)
    rate *= 12  # hundredths of a mm in five minutes; dividing last rounds only once
    rate /= 100
    attrs = {"units": "mm/h", "long_name": "rain rate"}
    return xr.DataArray(rate, packed.coords, packed.dims, "rain", attrs)


ENTRIES = {
    "radolan": Entry(
        title="Radar rain over 100 × 100 km of Germany, every 5 minutes, 10 to 20 May 2018",
        source="RADOLAN YW, cut from the example data of pycomlink 0.6.0 (BSD-3-Clause)",
        credit="Deutscher Wetterdienst (DWD)",
        terms="Open data, with attribution",
        caveat="Eleven days teach the methods; they are no climatology.",
        read=_radolan,
    ),
}


def catalog() -> pd.DataFrame:
    """List the demo sets, with their sources, credit and terms.

    Examples
    --------
    >>> import extremes_lab as xl
    >>> xl.datasets.catalog().loc["radolan", "credit"]
    'Deutscher Wetterdienst (DWD)'
    """
    rows = {name: entry.attrs() for name, entry in ENTRIES.items()}
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("name")


def load(name: str) -> xr.DataArray:
    """Load a demo set by its name in `catalog`.

    Examples
    --------
    >>> import extremes_lab as xl
    >>> rain = xl.datasets.load("radolan")
    >>> dict(rain.sizes), rain.attrs["units"]
    ({'time': 3168, 'y': 100, 'x': 100}, 'mm/h')
    """
    entry = ENTRIES[choice("name", name, ENTRIES)]
    return entry.read().assign_attrs(entry.attrs())
