"""List, download and load the demo sets."""

from importlib.resources import as_file, files
from pathlib import Path

import pandas as pd
import xarray as xr

from ..core.checks import choice
from ..core.errors import InputError
from ..core.seeds import resolve_seed
from .catalogue import ENTRIES
from .downloads import Pinned


def catalog() -> pd.DataFrame:
    """List the demo sets with their sources, credit and terms, and whether they are `available` offline.

    Examples
    --------
    >>> import extremes_lab as xl
    >>> xl.datasets.catalog().loc["radolan", "credit"]
    'Deutscher Wetterdienst (DWD)'
    """
    rows = {
        name: {"caveat": ""}
        | entry.attrs
        | {"layout": entry.layout, "units": entry.units, "available": entry.is_available}
        for name, entry in ENTRIES.items()
    }
    columns = ["title", "source", "credit", "terms", "caveat", "layout", "units", "available"]
    return pd.DataFrame.from_dict(rows, orient="index")[columns].rename_axis("name")


def load(name: str, *, variable: str | None = None, seed: int = 0) -> xr.DataArray:
    """Load a demo set by its name in `catalog`, downloading it the first time if need be.

    Parameters
    ----------
    name : str
    variable : str, optional
        "winter_minima" for `us_temperature`, or "elevation" for the grid of `colorado_rain`.
    seed : int
        For the synthetic sets.

    Examples
    --------
    >>> import extremes_lab as xl
    >>> rain = xl.datasets.load("radolan")
    >>> dict(rain.sizes), rain.attrs["units"]
    ({'time': 3168, 'y': 100, 'x': 100}, 'mm/h')
    """
    entry = ENTRIES[choice("name", name, ENTRIES)]
    if variable is not None and not entry.variables:
        raise InputError(f"{name} has only one variable. Leave variable out.")
    chosen = [] if variable is None else [choice("variable", variable, entry.variables)]
    if entry.file is None:
        seed = resolve_seed(seed)
        data = entry.make(seed).assign_attrs(seed=seed)
    elif isinstance(entry.file, Pinned):
        data = entry.make(entry.file.fetch(), *chosen)
        data = data.where(data.notnull())  # R's NA is a signalling NaN, at which NumPy warns
    else:
        with as_file(files(__package__) / entry.file) as path:
            data = entry.make(path)
    return data.assign_attrs(entry.attrs)


def fetch(*names: str) -> dict[str, Path]:
    """Download these demo sets, or all, ahead of need. Gives where each one's file is."""
    entries = {name: ENTRIES[choice("name", name, ENTRIES)] for name in names or ENTRIES}
    return {name: e.file.fetch() for name, e in entries.items() if isinstance(e.file, Pinned)}
