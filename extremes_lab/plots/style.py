"""The look of all plots and labs. Colours are Okabe and Ito's, safe for the colour-blind."""

from typing import Any

from bokeh.palettes import Blues256, Greys256, Inferno256, Viridis256

from ..core.records import TEMPERATURE_UNITS

BLUE, ORANGE, GREEN, RED = "#0072B2", "#E69F00", "#009E73", "#D55E00"
PINK, GREY, INK = "#CC79A7", "#8a8f98", "#1c2530"
SERIES = (BLUE, ORANGE, GREEN, PINK, RED, GREY)
FIELD = list(Viridis256)
BLUES = list(Blues256[::-1])
BACKDROP = list(Greys256[:150:-1])
# How each way to place stations is named and coloured.
NETWORKS = {
    "designed": ("Designed", RED),
    "space_filling": ("Space-filling", BLUE),
    "random": ("Random", GREY),
}


def _quiet(plot: Any, element: Any) -> None:
    plot.state.toolbar.logo = None
    plot.state.toolbar.autohide = True


def chart(title: str, **options: Any) -> dict[str, Any]:
    """HoloViews options for a chart."""
    defaults = {
        "title": title.replace("{", "(").replace("}", ")"),  # HoloViews would format the braces
        "frame_width": 280,
        "frame_height": 240,
        "fontsize": {"title": "10pt", "legend": "8pt", "labels": "9pt"},
        "active_tools": [],
        "show_grid": True,
        "hooks": [_quiet],
    }
    return defaults | options


def map_frame(title: str, width: float, height: float, size: int = 240) -> dict[str, Any]:
    """Options for a map of that extent, at equal aspect, whose longer side has `size` pixels."""
    longer = max(width, height, 1e-9)
    pixels = (max(round(size * side / longer), 20) for side in (width, height))
    frame = dict(zip(("frame_width", "frame_height"), pixels, strict=True))
    return chart(title, show_grid=False, padding=0, **frame)


def palette(units: str, tail: str = "upper") -> list[str]:
    """Colours for fields in these units. Temperature comes in bands, so that a small shift shows."""
    if units not in TEMPERATURE_UNITS:
        return FIELD
    return list(Inferno256[20::10] if tail == "upper" else Blues256[:240:10])


def label(name: str, units: str) -> str:
    """An axis label with its units."""
    return f"{name} ({units})" if units else name
