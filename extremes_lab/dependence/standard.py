"""A record as the dependence fits need it: the usable sites, on a standard scale."""

from typing import Any, NamedTuple, Self

import numpy as np
import xarray as xr

from ..core.errors import InputError
from ..core.normalise import normalise, notes_of
from ..core.records import as_table
from ..core.sites import sites_of
from ..margins import MarginFit, rank_transform


class Standard(NamedTuple):
    """`table` is (time, site), with NaN for gaps. `numbers` are the sites' places in the data."""

    data: xr.DataArray
    table: np.ndarray
    points: np.ndarray
    numbers: np.ndarray
    notes: tuple[str, ...]

    @classmethod
    def of(cls, data: Any, name: str, margins: Any, scale: str) -> Self:
        """`margins` is None for ranks, a marginal fit, or the name of the `scale` that the data is on."""
        data = normalise(data, name)
        table = as_table(data, name)
        if margins is None:
            moved = rank_transform(table, scale).values
        elif isinstance(margins, MarginFit):
            moved = margins.to_scale(data, scale).values.reshape(table.shape)
        elif isinstance(margins, str) and margins == scale:
            moved = table.astype(float)
        else:
            raise InputError(f"margins must be None for ranks, a fit of xl.margins, or {scale!r}.")
        if (wrong := (moved <= 0) | np.isinf(moved)).any():
            raise InputError(
                f"{wrong.sum():,} values of {name} lie outside the support of its margins. Leave "
                "margins out to use ranks."
            )
        seen = ~np.isnan(table).all(axis=0)
        varies = np.fmin.reduce(moved, axis=0) < np.fmax.reduce(moved, axis=0)
        if varies.sum() < 2:
            raise InputError(
                f"Dependence needs two sites whose values vary, and {name} has {varies.sum()}."
            )
        notes = [
            f"{(seen & ~varies).sum():,} sites are constant or have no margin, and were left out."
        ]
        points, numbers = sites_of(data).points[varies], np.flatnonzero(varies)
        kept = np.ascontiguousarray(moved[:, varies])
        return cls(
            data,
            kept,
            points,
            numbers,
            notes_of(data) + tuple(notes if (seen & ~varies).any() else ()),
        )
