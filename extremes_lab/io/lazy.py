"""Arrays whose values are worked out only for the part that is asked for, without Dask."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import xarray as xr
from xarray.backends import BackendArray
from xarray.core import indexing

# Gives the values at some time steps and at a slice of each other dimension.
Reader = Callable[[np.ndarray, tuple[slice, ...]], np.ndarray]


class _Deferred(BackendArray):
    def __init__(self, shape: tuple[int, ...], dtype: np.dtype, read: Reader) -> None:
        self.shape, self.dtype, self._read = shape, dtype, read

    def __getitem__(self, key: Any) -> Any:
        support = indexing.IndexingSupport.OUTER
        return indexing.explicit_indexing_adapter(key, self.shape, support, self._outer)

    def _outer(self, key: tuple) -> np.ndarray:
        wanted = [
            np.atleast_1d(np.arange(size)[k]) for size, k in zip(self.shape, key, strict=True)
        ]
        values = np.empty([k.size for k in wanted], self.dtype)
        if values.size:
            box = tuple(slice(k.min(), k.max() + 1) for k in wanted[1:])
            values = self._read(wanted[0], box).astype(self.dtype, copy=False)
            for axis, k in enumerate(wanted[1:], 1):
                if not np.array_equal(k, np.arange(k.min(), k.max() + 1)):
                    values = values.take(k - k.min(), axis)
        return values[
            tuple(0 if np.ndim(k) == 0 and not isinstance(k, slice) else slice(None) for k in key)
        ]


def _like(data: xr.DataArray, times: Any, read: Reader) -> xr.DataArray:
    coords = {name: c.variable for name, c in data.coords.items() if "time" not in c.dims}
    dtype = data.dtype if data.dtype.kind == "f" else np.dtype(float)
    values = indexing.LazilyIndexedArray(_Deferred((len(times), *data.shape[1:]), dtype, read))
    # As xarray does for files: once all values are loaded, they stay.
    cached = indexing.MemoryCachedArray(indexing.CopyOnWriteArray(values))  # type: ignore[arg-type]
    variable = xr.Variable(data.dims, cached, data.attrs)
    return xr.DataArray(variable, coords | {"time": times}, name=data.name)


def _values(data: xr.DataArray, steps: np.ndarray, box: tuple[slice, ...]) -> np.ndarray:
    consecutive = (np.diff(steps) == 1).all()
    return data.variable[(slice(steps[0], steps[-1] + 1) if consecutive else steps, *box)].values


def transformed(data: xr.DataArray, function: Callable[[np.ndarray], np.ndarray]) -> xr.DataArray:
    """`function` applied value by value to a record whose first dimension is time."""
    return _like(data, data["time"].values, lambda *where: function(_values(data, *where)))


def differenced(data: xr.DataArray, restarts: np.ndarray, follows: np.ndarray) -> xr.DataArray:
    """A running total as its increments. Where it neither restarts nor follows a step, NaN."""

    def read(steps: np.ndarray, box: tuple[slice, ...]) -> np.ndarray:
        now = _values(data, steps, box)
        added = np.maximum(now - _values(data, np.maximum(steps - 1, 0), box), 0)
        added[~follows[steps]] = np.nan
        added[restarts[steps]] = now[restarts[steps]]
        return added

    return _like(data, data["time"].values, read)


def joined(parts: Sequence[xr.DataArray]) -> xr.DataArray:
    """Records on the same sites, one after the other in time."""
    starts = np.cumsum([0, *(len(part) for part in parts)])

    def read(steps: np.ndarray, box: tuple[slice, ...]) -> np.ndarray:
        owner = np.searchsorted(starts, steps, side="right") - 1
        runs = np.split(np.arange(steps.size), 1 + np.flatnonzero(np.diff(owner)))
        pieces = [_values(parts[owner[r[0]]], steps[r] - starts[owner[r[0]]], box) for r in runs]
        return np.concatenate(pieces) if len(pieces) > 1 else pieces[0]

    widest = max(parts, key=lambda part: part.dtype.itemsize)
    return _like(widest, np.concatenate([part["time"].values for part in parts]), read)
