"""The map: the basin, the stations, and what each free site would add."""

from typing import TYPE_CHECKING, Any

import numpy as np
from bokeh import events, models

from ...core.sites import cell_edges, sites_of
from ...plots import style
from ..live import LiveFigure
from . import editing

if TYPE_CHECKING:
    from .lab import Network

_KEY = [
    ("●", style.RED, "designed"),
    ("◯", style.RED, "next"),
    ("▲", style.INK, "existing"),
    ("☆", style.INK, "mine"),
    ("✕", style.INK, "ruled out"),
    ("■", style.GREY, "darker is wetter"),
]


class NetworkMap(LiveFigure):
    def __init__(self, lab: "Network") -> None:
        super().__init__(
            _KEY,
            match_aspect=True,
            tools="pan,wheel_zoom,reset",
            toolbar_location="above",
            title="Where the next station would add most",
            x_axis_label="x (km)",
            y_axis_label="y (km)",
            name="map",
        )
        self._lab, self._backdrop_of, self._span = lab, None, 1.0
        self.figure.grid.visible = False
        self._add_surfaces()
        self._add_markers()
        self._add_tools()
        planned = [self._sources[name] for name in ("gain", "built", "next")]
        self._of_plan = [r for r in self.figure.renderers if r.data_source in planned]

    def _add_surfaces(self) -> None:
        plot = self.figure
        backdrop = self.source("backdrop", "image", "x", "y", "dw", "dh")
        greys = models.LinearColorMapper(palette=style.BACKDROP, nan_color="white")
        plot.image("image", "x", "y", "dw", "dh", source=backdrop, color_mapper=greys)
        colours = models.LinearColorMapper(palette=style.FIELD, low=0, high=100)
        fill = {"field": "relative", "transform": colours}
        gain = self.source("gain", "left", "right", "bottom", "top", "relative", "gain")
        cells = plot.quad("left", "right", "top", "bottom", source=gain, color=fill, line_width=0.6)
        tips = [("gain", "+@gain{0.00} percentage points"), ("x, y", "$x{0.0}, $y{0.0} km")]
        plot.add_tools(models.HoverTool(renderers=[cells], tooltips=tips, visible=False))
        bar = models.ColorBar(
            color_mapper=colours, width=10, padding=4, title="Gain (% of the best site's)"
        )
        bar.title_text_font_style = "normal"
        plot.add_layout(bar, "right")
        # The ranges follow these invisible corners alone, and keep the aspect equal.
        self._frame = plot.scatter(source=self.source("frame", "x", "y"), size=0)

    def _add_markers(self) -> None:
        def scatter(name: str, *more: str, **look: Any) -> Any:
            look = {"line_color": "white", "line_width": 1.2} | look
            return self.figure.scatter(source=self.source(name, "x", "y", *more), **look)

        outline = self.source("outline", "x", "y")
        self.figure.line(source=outline, color=style.INK, line_width=2)
        scatter("exclude", marker="x", size=9, line_color=style.INK, line_width=2)
        scatter("next", size=19, fill_color=None, line_color=style.RED, line_width=2.5)
        scatter("existing", marker="triangle", size=15, fill_color=style.INK)
        built = scatter("built", "number", size=18, fill_color=style.RED)
        numbers = {"text_font_size": "8pt", "text_font_style": "bold", "text_color": "white"}
        self.figure.text(text="number", source=built.data_source, anchor="center", **numbers)
        scatter("mine", marker="star", size=19, fill_color="white", line_color=style.INK)
        self._corners = scatter("corners", marker="square", size=10, fill_color=style.BLUE)
        self._corners.nonselection_glyph = None

    def _add_tools(self) -> None:
        plot, lab = self.figure, self._lab
        self._pan = plot.select_one({"type": models.PanTool})
        self._drags = {
            "edit": models.PointDrawTool(renderers=[self._corners], add=False, visible=False),
            "draw": models.LassoSelectTool(
                renderers=[self._frame], continuous=False, visible=False
            ),
        }
        plot.add_tools(*self._drags.values())
        plot.toolbar.active_drag = self._pan

        def tapped(event: Any) -> None:
            lab._attempt(lambda: editing.click(lab, event.x, event.y, self._span / 55))

        def lassoed(event: Any) -> None:
            shape = event.geometry
            if event.final and lab.tool == "draw" and lab._setup and shape["type"] == "poly":
                lab._attempt(lambda: editing.drawn(lab, shape["x"], shape["y"]))

        def dragged(attribute: str, old: Any, new: Any) -> None:
            corners = np.column_stack([new["x"], new["y"]])
            if lab.tool == "edit" and not np.array_equal(
                corners, np.reshape(lab.basin or (), (-1, 2))
            ):
                lab._attempt(lambda: setattr(lab, "basin", corners.round(2)))

        plot.on_event(events.Tap, tapped)
        plot.on_event(events.SelectionGeometry, lassoed)
        self._corners.data_source.on_change("data", dragged)

    def refresh(self) -> None:
        """What the user placed is drawn from the settings, so it can be mended after an error."""
        lab = self._lab
        if lab._setup is None:
            return
        self._show_backdrop()
        basin = lab.basin or ()
        self.show_points("outline", basin + basin[:1])
        self.show_points("corners", basin if lab.tool == "edit" else ())
        for name in ("existing", "mine", "exclude"):
            self.show_points(name, getattr(lab, name) or ())
        self._show_frame(np.reshape(basin, (-1, 2)))
        self.figure.toolbar.active_drag = self._drags.get(lab.tool, self._pan)
        if lab._outcome is not None:
            self._show_plan(lab._outcome.result, lab._built)
            for renderer in self._of_plan:  # a plan for other data does not belong on this map
                renderer.visible = lab._outcome.setup.rain is lab._setup.rain
        self.flush()

    def _show_backdrop(self) -> None:
        if self._backdrop_of is not self._lab._setup:
            self._backdrop_of = self._lab._setup
            surface = self._lab._setup.process.location
            self._domain = sites_of(surface).bounds()
            self.show_image("backdrop", surface.values.astype("f4"), self._domain)

    def _show_frame(self, basin: np.ndarray) -> None:
        """Close in on the basin. Show the whole domain to draw, and hold still to edit."""
        lab, frame = self._lab, self._domain
        if lab.tool == "edit" and len(self._sources["frame"].data["x"]):
            return
        if lab.tool != "draw" and len(basin) >= 3:
            margin = 0.09 * np.ptp(basin, axis=0).max() + max(lab.buffer, 0)
            frame = np.array([basin.min(axis=0) - margin, basin.max(axis=0) + margin])
        self._span = float(np.ptp(frame, axis=0).max())
        self.show_frame(self._frame, frame)

    def _show_plan(self, plan: Any, step: int) -> None:
        stations = plan.stations[["x", "y"]].to_numpy()
        self.show_points("built", stations[:step], number=np.arange(1, step + 1))
        self.show_points("next", stations[step : step + 1])
        row, column = np.nonzero((plan.candidates | plan.basin).values)
        x, y = (cell_edges(plan.gain[axis].values) for axis in "xy")
        gain = np.nan_to_num(plan.gain.values[step, row, column])
        low = min(gain.min(), 0)
        self.show(
            "gain",
            left=x[column],
            right=x[column + 1],
            bottom=y[row],
            top=y[row + 1],
            gain=100 * gain,
            relative=100 * (gain - low) / (gain.max() - low or 1),
        )
