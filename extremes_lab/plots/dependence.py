"""Plots of variograms and extremograms."""

from typing import Any

import holoviews as hv
import numpy as np
import xarray as xr

from ..dependence import Extremogram, ExtremogramFit, Variogram
from . import style
from .maps import field_map
from .registry import draw

_DISTANCE = hv.Dimension("distance", label="Distance", unit="km")
_CHI = hv.Dimension("chi", label="χ, chance of a joint extreme")


def _model_curves(gamma: Variogram, far: float, name: str, colour: str) -> list[Any]:
    """χ against distance: one curve, or one along and one across the anisotropy."""
    h = np.linspace(0, 1, 200) ** 2 * far
    ways = [("", 1.0, "solid")]
    if gamma.ratio != 1:
        ways = [(", along", 1.0, "solid"), (", across", gamma.ratio, "dashed")]
    return [
        hv.Curve((h, gamma.chi(h * stretch)), _DISTANCE, _CHI, label=name + way).opts(
            color=colour, line_dash=dash
        )
        for way, stretch, dash in ways
    ]


@draw.register
def _variogram(gamma: Variogram, max_distance: float | None = None) -> Any:
    curves = _model_curves(gamma, max_distance or 8 * gamma.scale, "Model", style.RED)
    drawing = curves[0].relabel("") if len(curves) == 1 else hv.Overlay(curves)
    return drawing.opts(**style.chart(f"{type(gamma).__name__} variogram", ylim=(0, 1)))


def by_distance(empirical: Extremogram, gamma: Variogram | None = None, **frame: Any) -> Any:
    chi = empirical.by_distance
    points = hv.Scatter((chi["distance"].values, chi.values), _DISTANCE, _CHI, label="Observed")
    far = float(chi["distance"].max())
    curves = [] if gamma is None else _model_curves(gamma, far, "Model", style.RED)
    layers = [*curves, points.opts(color=style.BLUE, size=5)]
    return hv.Overlay(layers).opts(**style.chart("Extremogram", ylim=(0, 1), **frame))


def lag_map(empirical: Extremogram, gamma: Variogram | None = None, size: int = 240) -> Any:
    """The observed map of lags, or the model's on the same lags. Long, flat lags are cut off."""
    chi, curve = empirical.lag_map, empirical.by_distance
    faded = curve["distance"][curve < curve.min() + 0.1 * (curve.max() - curve.min())]
    if faded.size and min(chi.shape) > 20:
        reach = max(float(faded[0]), 6 * float(chi["dx"].diff("dx")[0]))
        chi = chi.sel(dx=slice(-reach, reach), dy=slice(-reach, reach))
    if gamma is not None:
        dy, dx = xr.broadcast(chi["dy"], chi["dx"])
        chi = chi.copy(data=gamma.chi(dx.values, dy.values))
    title = "Observed χ by lag" if gamma is None else "Modelled χ by lag"
    axes = {"xlabel": "Lag east (km)", "ylabel": "Lag north (km)", "clabel": ""}
    return field_map(chi.rename(dx="x", dy="y"), title, "χ", size, clim=(0, 1), **axes)


@draw.register
def _extremogram(empirical: Extremogram) -> Any:
    return (by_distance(empirical) + lag_map(empirical)).opts(shared_axes=False, toolbar=None)


@draw.register
def _fit(fit: ExtremogramFit) -> Any:
    empirical, gamma = fit.empirical, fit.variogram
    panels = [by_distance(empirical, gamma), lag_map(empirical), lag_map(empirical, gamma)]
    return hv.Layout(panels).opts(shared_axes=False, toolbar=None)
