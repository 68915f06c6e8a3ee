"""Regions as weights on cells, and the thinned set of sites that stands in for them."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd
import xarray as xr
from scipy.spatial import KDTree

from ..core import regions
from ..core.errors import InputError
from ..core.results import warn_of_fit
from ..core.seeds import stream
from ..core.sites import Sites, typical_spacing


@dataclass(frozen=True, eq=False)
class Regions:
    """`members` is (cell of the layout, region). `sites` are the simulated cells, with their `weights`.

    A cell that is not simulated takes the value of the nearest that is, whichever region asks, so
    totals over nested regions stay in order.
    """

    names: list[str]
    members: np.ndarray
    sites: np.ndarray
    weights: np.ndarray

    @classmethod
    def of(cls, given: Any, domain: Sites, max_sites: int, n_spread: int) -> Self:
        if not isinstance(given, Mapping) or not given:
            raise InputError(
                'regions must be a dict of masks or polygons by name, such as {"basin": mask}.'
            )
        members = np.column_stack(
            [
                regions.inside(r, domain, f"region {name!r}") & domain.chosen
                for name, r in given.items()
            ]
        )
        for name, size in zip(given, members.sum(axis=0), strict=True):
            if not size:
                raise InputError(f"The region {name!r} is empty: it holds no cell with data.")
        for name, region in given.items():
            corners = (
                None
                if isinstance(region, xr.DataArray | pd.DataFrame | Mapping)
                or regions.is_mask(region)
                else regions.as_polygon(region, name).bounds
            )
            if (
                corners
                and not domain.covers(
                    np.reshape(corners, (2, 2)), typical_spacing(domain.points)
                ).all()
            ):
                warn_of_fit(
                    f"The region {name!r} reaches beyond the data, and is cut. Is it in km?"
                )
        order, within = stream(0).permutation(np.flatnonzero(domain.chosen)), members.max(axis=1)
        # A cell's turn is its least rank in any region, so that small regions are thinned last.
        turn = np.where(members[order], members[order].cumsum(axis=0), np.inf).min(axis=1)
        inner = order[np.argsort(turn, kind="stable")][: min(max_sites, int(within.sum()))]
        sites, points = np.r_[np.sort(inner), order[~within[order]][:n_spread]], domain.all_points
        weights = np.zeros((sites.size, len(given)))
        np.add.at(
            weights, KDTree(points[sites[: inner.size]]).query(points[within])[1], members[within]
        )
        return cls(list(map(str, given)), members, sites, weights / weights.sum(axis=0))

    def means(self, table: np.ndarray, points: np.ndarray) -> np.ndarray:
        """Of observed fields. A missing cell takes the nearest value; NaN if half a region is missing."""
        inner = self.members.any(axis=1)
        values, members, points = table[:, inner], self.members[inner].astype(float), points[inner]
        gaps = np.isnan(values)
        enough = ~gaps @ members > members.sum(axis=0) / 2
        for row in np.flatnonzero(gaps.any(axis=1) & enough.any(axis=1)):
            nearest = KDTree(points[~gaps[row]]).query(points[gaps[row]])[1]
            values[row, gaps[row]] = values[row, ~gaps[row]][nearest]
        return np.where(enough, values @ members / members.sum(axis=0), np.nan)
