"""A lab's data, the code that loads it, and what has been computed from it."""

import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable
from functools import cache
from typing import Any, TypeVar

import numpy as np
import xarray as xr

from .. import datasets
from ..core.normalise import normalise
from ..core.progress import progress

Value = TypeVar("Value")
_MOST_REMEMBERED = 8


class Source:
    """Data that is loaded at first need. Labs on one source share its fits."""

    def __init__(self, load: Callable[[], Any], expression: str | None = None) -> None:
        self._load, self._expression = load, expression
        self._lock = threading.RLock()
        self._data: xr.DataArray | None = None
        self._memory: OrderedDict[Hashable, Any] = OrderedDict()

    @property
    def data(self) -> xr.DataArray:
        """The normalised array."""
        with self._lock:
            if self._data is None:
                with progress("Loading the data", 1):
                    self._data = normalise(self._load())
            return self._data

    def code(self, name: str) -> str:
        """A line of Python that binds the data to `name`, or says that it must be bound."""
        expression = self._expression or self.remember("code", lambda: _part_of_demo(self.data))
        return (
            f"{name} = {expression}" if expression else f"# {name} is the array given to the lab."
        )

    def remember(self, key: Hashable, compute: Callable[[], Value]) -> Value:
        """The value of `compute`, which runs once however many visitors ask."""
        with progress("Waiting for the data", 1) as advance:
            while (known := self._memory.get(key, self)) is self:
                if self._lock.acquire(timeout=0.1):
                    try:
                        return self._compute(key, compute)
                    finally:
                        self._lock.release()
                advance(0)
        return known

    def _compute(self, key: Hashable, compute: Callable[[], Value]) -> Value:
        if key not in self._memory:
            self._memory[key] = compute()
            if len(self._memory) > _MOST_REMEMBERED:
                self._memory.popitem(last=False)
        return self._memory[key]


@cache
def demo_source(name: str) -> Source:
    """The one source of a demo set in this process."""
    return Source(lambda: datasets.load(name), f'xl.datasets.load("{name}")')


def as_source(data: Any, default: str) -> Source:
    """The source for a lab's first argument."""
    if data is None:
        return demo_source(default)
    return data if isinstance(data, Source) else Source(lambda: data)


def _part_of_demo(data: xr.DataArray) -> str | None:
    """An expression for `data`, if it is a demo set or an evenly strided part of one."""
    titles = datasets.catalog()["title"]
    for name in titles.index[titles == str(data.attrs.get("title"))]:
        whole, slices = datasets.load(name), {}
        for dim in set(whole.indexes) & set(data.indexes):
            rows = whole.indexes[dim].get_indexer(data.indexes[dim])
            if rows.size < whole.sizes[dim] and rows.min() >= 0:
                stride = int(np.diff(rows)[0]) if rows.size > 1 else 1
                slices[dim] = slice(int(rows[0]), int(rows[-1]) + 1, stride)
        if whole.isel(slices).equals(data):
            cuts = ", ".join(f"{dim}={slices[dim]}" for dim in whole.dims if dim in slices)
            return f'xl.datasets.load("{name}")' + (f".isel({cuts})" if cuts else "")
    return None
