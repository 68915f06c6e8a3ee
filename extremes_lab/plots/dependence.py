"""Plots of variograms and extremograms."""

import itertools
from collections.abc import Callable
from typing import Any

import holoviews as hv
import numpy as np
import xarray as xr

from ..dependence import (
    ChiByQuantile,
    Extremogram,
    ExtremogramFit,
    PairwiseFit,
    ScoreFit,
    Variogram,
)
from . import style
from .maps import field_map
from .registry import draw

_DISTANCE = hv.Dimension("distance", label="Distance", unit="km")
_CHI = hv.Dimension("chi", label="χ, chance of a joint extreme")
_THETA = hv.Dimension("theta", label="Extremal coefficient θ")
_MOST_POINTS = 3000
_COMPASS = {0.0: "East", 45.0: "North-east", 90.0: "North", 135.0: "North-west"}


def _model_curves(
    gamma: Variogram, far: float, name: str, colour: str, y: hv.Dimension = _CHI
) -> list[Any]:
    """χ or θ against distance: one curve, or one along and one across the anisotropy."""
    h = np.linspace(0, 1, 200) ** 2 * far
    ways = [("", 1.0, "solid")]
    if gamma.ratio != 1:
        ways = [(", along", 1.0, "solid"), (", across", gamma.ratio, "dashed")]
    return [
        hv.Curve((h, getattr(gamma, y.name)(h * stretch)), _DISTANCE, y, label=name + way).opts(
            color=colour, line_dash=dash
        )
        for way, stretch, dash in ways
    ]


@draw.register
def _variogram(gamma: Variogram, max_distance: float | None = None) -> Any:
    curves = _model_curves(gamma, max_distance or 8 * gamma.scale, "Model", style.RED)
    drawing = curves[0].relabel("") if len(curves) == 1 else hv.Overlay(curves)
    return drawing.opts(**style.chart(f"{type(gamma).__name__} variogram", ylim=(0, 1)))


def _band(chi: xr.DataArray, along: str, x: hv.Dimension, colour: str) -> list[Any]:
    if "lower" not in chi.coords:
        return []
    chi = chi[chi["lower"].notnull().values]
    area = hv.Area(tuple(chi[k].values for k in (along, "lower", "upper")), x, [_CHI, "upper"])
    return [area.opts(color=colour, alpha=0.18, line_alpha=0)]


def _free_corner(chi: xr.DataArray) -> str:
    return "bottom_left" if chi.mean() > 0.5 else "top_right"


def theta_cloud(distance: np.ndarray, theta: np.ndarray, gamma: Variogram | None) -> Any:
    stride = distance.size // _MOST_POINTS + 1
    cloud = hv.Scatter(
        (distance[::stride], theta[::stride]), _DISTANCE, _THETA, label="Pairs of sites"
    )
    curves = (
        [] if gamma is None else _model_curves(gamma, distance.max(), "Model", style.RED, _THETA)
    )
    options = style.chart(
        "Extremal coefficients", legend_position="bottom_right", frame_width=420, frame_height=300
    )
    return hv.Overlay([cloud.opts(color=style.BLUE, size=3, alpha=0.35), *curves]).opts(**options)


def by_direction(
    chi: xr.DataArray, model: Callable[[Any, Any], Any] | None = None, **frame: Any
) -> Any:
    """An extremogram's `by_direction`. `model` gives χ at a lag east and north."""
    layers, h = [], np.linspace(0, 1, 100) ** 2 * float(chi["distance"].max())
    for own, colour in zip(chi, itertools.cycle(style.SERIES)):
        own, angle = own[own.notnull().values], float(own["direction"])
        name = _COMPASS.get(angle, f"{angle:g}°")
        layers += _band(own, "distance", _DISTANCE, colour)
        layers.append(
            hv.Curve((own["distance"].values, own.values), _DISTANCE, _CHI, label=name).opts(
                color=colour
            )
        )
        if model is not None:
            expected = model(h * np.cos(np.radians(angle)), h * np.sin(np.radians(angle)))
            layers.append(
                hv.Curve((h, expected), _DISTANCE, _CHI).opts(
                    color=colour, line_dash="dashed", line_width=1.5
                )
            )
    return hv.Overlay(layers).opts(
        **style.chart(
            "Extremogram by direction", ylim=(0, 1), legend_position=_free_corner(chi), **frame
        )
    )


@draw.register
def by_quantile(curves: ChiByQuantile, **frame: Any) -> Any:
    """Against 1/(1 − q) on a logarithmic axis, which spreads out the high quantiles."""
    chi = curves.chi.assign_coords(rarity=1 / (1 - curves.chi["quantile"]))
    x, layers = hv.Dimension("rarity", label="Rarity of the level, 1/(1 − q)"), []
    for own, colour in zip(chi, itertools.cycle(style.SERIES)):
        line = hv.Curve(
            (own["rarity"].values, own.values), x, _CHI, label=f"{float(own['distance']):.3g} km"
        )
        layers += [*_band(own, "rarity", x, colour), line.opts(color=colour)]
    return hv.Overlay(layers).opts(
        **style.chart(
            "Does dependence fade with level?",
            ylim=(0, 1),
            legend_position=_free_corner(chi),
            logx=True,
            xticks=[2, 5, 10, 20, 50, 100, 200, 500, 1000, 5000],
            xformatter="%g",
            **frame,
        )
    )


@draw.register
def _pairwise(fit: PairwiseFit) -> Any:
    pairs = fit.pairs
    return theta_cloud(
        np.hypot(pairs["dx"], pairs["dy"]).to_numpy(), pairs["theta"].to_numpy(), fit.variogram
    )


def by_distance(empirical: Extremogram, gamma: Variogram | None = None, **frame: Any) -> Any:
    chi = empirical.by_distance
    points = hv.Scatter((chi["distance"].values, chi.values), _DISTANCE, _CHI, label="Observed")
    far = float(chi["distance"].max())
    curves = [] if gamma is None else _model_curves(gamma, far, "Model", style.RED)
    layers = [
        *_band(chi, "distance", _DISTANCE, style.BLUE),
        *curves,
        points.opts(color=style.BLUE, size=5),
    ]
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
def _extremogram(empirical: Extremogram, variogram: Variogram | None = None) -> Any:
    panels = [by_distance(empirical, variogram), lag_map(empirical)]
    if empirical.by_direction is not None:
        panels.append(
            by_direction(empirical.by_direction, None if variogram is None else variogram.chi)
        )
    return hv.Layout(panels).opts(shared_axes=False, toolbar=None)


@draw.register
def _fit(fit: ExtremogramFit | ScoreFit) -> Any:
    empirical, gamma = fit.empirical, fit.variogram
    if empirical is None:
        return _variogram(gamma)
    panels = [by_distance(empirical, gamma), lag_map(empirical), lag_map(empirical, gamma)]
    return hv.Layout(panels).opts(shared_axes=False, toolbar=None)
