"""Plots of space-time variograms, their estimates and fits, and of downscaling."""

from typing import Any

import holoviews as hv
import numpy as np
import xarray as xr

from .. import storms
from ..dependence import SpaceTime
from ..storms.steps import speed_units
from . import style
from .maps import field_map, markers, overlay
from .registry import draw

_MOST_LAGS = 5
_CHI = hv.Dimension("chi", label="χ")


def some_lags(n: int, most: int = _MOST_LAGS) -> np.ndarray:
    """The positions of a few evenly spaced lags, from 0."""
    return np.arange(0, n, max((n - 1) // (most - 1), 1))[:most]


def _curves(title: str, x: hv.Dimension, lines: dict[str, Any], **frame: Any) -> Any:
    layers = [
        hv.Curve(line, x, _CHI, label=name).opts(color=colour)
        for (name, line), colour in zip(lines.items(), style.SERIES, strict=False)
    ]
    return hv.Overlay(layers).opts(
        **style.chart(title, ylim=(0, 1.02), show_legend=len(lines) > 1, **frame)
    )


@draw.register
def _variogram(gamma: SpaceTime, max_distance: float | None = None) -> Any:
    reach = max_distance or 2 * (2 / gamma.beta1) ** (1 / gamma.alpha1)
    longest = (
        0.6 * reach / gamma.speed if gamma.speed else (1 / (gamma.beta2 or 1)) ** (1 / gamma.alpha2)
    )
    h, turn = np.linspace(-reach / 2, reach, 301), np.radians(gamma.direction)
    lines = {
        f"{tau:.2g} later": (h, gamma.chi(h * np.cos(turn), tau, dy=h * np.sin(turn)))
        for tau in np.linspace(0, longest, 4)
    }
    return _curves(
        "χ by lag in hours or steps",
        hv.Dimension("h", label="Distance downwind (km)"),
        lines,
        frame_width=420,
    )


@draw.register
def _generator(generator: storms.StormGenerator, **options: Any) -> Any:
    return draw(generator.variogram, **options)


@draw.register
def _extremogram(found: storms.SpaceTimeExtremogram) -> Any:
    joint, unit = found.joint, found.joint["lag"].units
    lines = {
        f"{float(row['lag']):.3g} {unit} later": (row["distance"].values, row.values)
        for row in joint[some_lags(len(joint))]
    }
    in_time = {"": (joint["lag"].values, joint.values[:, 0])}
    return hv.Layout(
        [
            _curves("In space", hv.Dimension("h", label="Distance (km)"), lines),
            _curves("In time, at one site", hv.Dimension("tau", label=f"Lag ({unit})"), in_time),
        ]
    ).opts(toolbar=None, shared_axes=False)


@draw.register
def eta_lines(fit: storms.SeparableFit, **frame: Any) -> Any:
    g, charts, eta = fit.variogram, [], hv.Dimension("eta", label="η = 2 log Φ⁻¹(1 − χ/2)")
    for table, beta, alpha, where, label in (
        (fit.spatial, g.beta1, g.alpha1, "In space", "Distance (km)"),
        (fit.temporal, g.beta2, g.alpha2, "In time", f"Lag ({fit.empirical.joint['lag'].units})"),
    ):
        x, lags = hv.Dimension(where, label=label), table.index.to_numpy()
        line = hv.Curve((lags, np.log(beta) + alpha * np.log(lags)), x, eta).opts(color=style.RED)
        points = hv.Scatter((lags, table["eta"].to_numpy()), x, eta).opts(color=style.BLUE, size=8)
        ticks = [(lag, f"{float(f'{lag:.2g}'):g}") for lag in np.geomspace(lags[0], lags[-1], 5)]
        options = {"logx": True, "xticks": ticks, "padding": 0.06} | frame
        charts.append(
            (line * points).opts(
                **style.chart(f"{where}: β = {beta:.3g}, α = {alpha:.3g}", **options)
            )
        )
    return hv.Layout(charts).opts(toolbar=None, shared_axes=False)


def _lag_maps(chi: xr.DataArray, name: str, gamma: SpaceTime | None = None) -> list[Any]:
    panels, chosen = [], some_lags(len(chi))
    for k in chosen:
        field, tau = chi[k].rename(dx="x", dy="y"), float(chi["lag"][k])
        field = field.rename(pair="site") if "pair" in field.dims else field
        look = {"clim": (0.01, 1), "cnorm": "log", "colorbar": bool(k == chosen[-1])}
        panel = field_map(
            field.clip(min=0.01), f"{name}, {tau:.2g} {chi['lag'].units} on", "χ", 140, **look
        )
        on_line = np.ptp(field["y"].values) == 0
        centre = (
            []
            if gamma is None or on_line
            else [markers(tau * np.array([gamma.velocity]), style.RED)]
        )
        panels.append(overlay(panel, *centre))
    return panels


@draw.register
def _episodes(episodes: storms.Episodes) -> Any:
    return hv.Layout(_lag_maps(episodes.chi, "χ")).cols(_MOST_LAGS).opts(toolbar=None)


@draw.register
def _advection(fit: storms.AdvectionFit) -> Any:
    observed = _lag_maps(fit.episodes.chi, "Seen", fit.variogram)
    return (
        hv.Layout(observed + _lag_maps(fit.chi(), "Model", fit.variogram))
        .cols(len(observed))
        .opts(toolbar=None)
    )


@draw.register
def winds_plot(winds: storms.WindowFits, size: int = 340) -> Any:
    table, episodes = winds.table.dropna(), next(filter(None, winds.fits)).episodes
    units = speed_units(episodes.time_unit)
    plane = [hv.Dimension(name, label=f"Toward the {name} ({units})") for name in ("east", "north")]
    ends, sure = table[["east", "north"]].to_numpy(), table["identified"].to_numpy(bool)
    names = [str(start)[:16].removesuffix(" 00:00") for start in table.index]
    if len({name[:8] for name in names}) == 1 and "-" in names[0][1:]:  # dates of one month
        names = [name[8:] for name in names]
    limit = 1.45 * np.abs(ends[sure] if sure.any() else ends).max() + 1e-9
    layers = [
        hv.Path([[(0, 0), tuple(end)] for end in ends], plane).opts(color=style.GREY, line_width=1),
        hv.Points(ends[sure], plane).opts(color=style.BLUE, size=9),
        hv.Points(ends[~sure], plane).opts(line_color=style.GREY, fill_color="white", size=9),
        hv.Labels((*ends.T, names), plane, "start").opts(
            text_font_size="9pt", text_color=style.INK, yoffset=0.05 * limit
        ),
    ]
    frame = {
        "frame_width": size,
        "frame_height": size,
        "xlim": (-limit, limit),
        "ylim": (-limit, limit),
    }
    return hv.Overlay(layers).opts(
        **style.chart("Velocity by window; hollow if not identified", **frame)
    )


@draw.register
def downscaling_plot(fit: storms.Downscaling, **frame: Any) -> Any:
    day = fit.example
    x, y = (
        hv.Dimension("hour", label="Hour of the day"),
        hv.Dimension("rain", label=style.label("Rain", fit.units)),
    )
    hours = np.array([time.hour + time.minute / 60 for time in day.index])
    layers = [
        hv.Area((hours, day[column].to_numpy()), x, y, label=f"Network's {column} quantile").opts(
            color=style.BLUE, alpha=alpha, line_alpha=0
        )
        for column, alpha in (("0.99", 0.2), ("0.9", 0.45))
    ]
    layers += [
        hv.Curve((hours, day["radar"].to_numpy()), x, y, label="Hourly radar").opts(
            color=style.INK
        ),
        hv.Scatter((hours, day["observed"].to_numpy()), x, y, label="Observed").opts(
            color=style.RED, size=4
        ),
    ]
    options = {"frame_width": 520, "legend_position": "right"} | frame
    return hv.Overlay(layers).opts(
        **style.chart(f"The wettest test site, on {str(day.index[0])[:10]}", **options)
    )
