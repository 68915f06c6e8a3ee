"""The three linked views: the curve over the cloud, the θ map, and a simulated field."""

from typing import TYPE_CHECKING, Any

import numpy as np
from bokeh import events, models

from ...plots import style
from ..jobs import in_words
from ..live import LiveFigure
from ..maps import MISSING, LiveMap
from . import words
from .region import Region
from .study import Drawing, Study

if TYPE_CHECKING:
    from .view import VariogramView

_MOST_POINTS = 2000
_THETA_CELLS = 90


class CurveChart(LiveFigure):
    def __init__(self) -> None:
        key = [
            ("•", style.GREY, "pairs"),
            ("●", style.BLUE, "their means"),
            ("━", style.RED, "yours: long axis"),
            ("- -", style.RED, "short axis"),
        ]
        labels = {
            "title": "θ against distance",
            "x_axis_label": "Distance (km)",
            "y_axis_label": "θ: 1 is as one site, 2 is independent",
        }
        ranges = {"x_range": models.Range1d(0, 1), "y_range": models.Range1d(0.98, 2.1)}
        super().__init__(key, name="curve", tools="", toolbar_location=None, **labels, **ranges)
        plot = self.figure
        self._region: Region | None = None
        plot.scatter(
            source=self.source("cloud", "x", "y"),
            marker="square",
            size=3,
            color=style.GREY,
            alpha=0.4,
            line_color=None,
        )
        plot.scatter(
            source=self.source("means", "x", "y"), size=8, color=style.BLUE, line_color="white"
        )
        # As overlays, the curves are repainted without the cloud under them.
        model, look = (
            self.source("model", "x", "along", "across"),
            {"color": style.RED, "line_width": 2.5, "level": "overlay"},
        )
        plot.line("x", "along", source=model, **look)
        plot.line("x", "across", source=model, line_dash="dashed", **look)

    def refresh(self, study: Study) -> None:
        region, gamma = study.region, study.result
        lengths = np.hypot(*region.lags.T)
        if region is not self._region:
            self._region, stride = region, len(lengths) // _MOST_POINTS + 1
            self.figure.x_range.end = 1.02 * lengths.max()
            self.show("cloud", x=lengths[::stride], y=region.theta[::stride])
            self.show_points("means", region.means.T)
        h = np.linspace(0, 1, 80) ** 2 * lengths.max()
        self.show("model", x=h, along=gamma.theta(h), across=gamma.theta(h * gamma.ratio))
        self.flush()


class SquareMap(LiveMap):
    """An image over the region's square, with the chosen site ringed. A click chooses another."""

    def __init__(
        self, view: "VariogramView", name: str, key: list[tuple[str, str, str]], palette: list[str]
    ) -> None:
        colours = models.LinearColorMapper(palette=palette, low=1, high=2, nan_color=MISSING)
        super().__init__(name, colours, key)
        plot, lab, self.quantity = self.figure, view.lab, "θ"
        ring = {
            "size": 15,
            "fill_color": None,
            "line_color": style.RED,
            "line_width": 3,
            "level": "annotation",
        }
        plot.scatter(source=self.source(f"{name}_site", "x", "y"), **ring)

        def choose(event: Any) -> None:
            if lab._outcome is not None:
                places = lab._outcome.region.places
                site = places.key(places.nearest(np.array([event.x, event.y]))[0])
                lab._attempt(lambda: setattr(lab, "site", site))

        plot.on_event(events.Tap, choose)

    def paint_region(self, values: np.ndarray, region: Region, site: Any) -> None:
        ends = np.transpose([region.grid["x"], region.grid["y"]])
        corners = ends + np.array([[-0.5], [0.5]]) * np.ptp(ends, axis=0) / (len(values) - 1)
        self.show_points(f"{self.name}_site", site)
        self.paint(values, corners)


class ThetaMap(SquareMap):
    def __init__(self, view: "VariogramView") -> None:
        super().__init__(
            view,
            "theta",
            [("●", style.GREY, "observed"), ("◯", style.RED, "click to move")],
            style.FIELD[::-1],
        )
        self.figure.title.text = "θ with the ringed site"
        fill = {"field": "theta", "transform": self.colours}
        self._dots = self.figure.scatter(
            source=self.source("observed", "x", "y", "theta"),
            size=9,
            fill_color=fill,
            line_color="white",
        )
        self._shown: tuple[Any, ...] = (None, None, None)

    def refresh(self, study: Study) -> None:
        region, point, before = study.region, study.point, self._shown
        self._shown = region, study.number, study.result
        if self._shown[:2] != before[:2]:
            x, y, theta = region.around(study.number)
            self._dots.glyph.size = 9 if x.size < 100 else 6
            self.show("observed", x=x, y=y, theta=theta)
        if self._shown != before:
            x, y = (np.linspace(*region.grid[axis], _THETA_CELLS) for axis in "xy")
            self.paint_region(
                study.result.theta(x - point[0], y[:, None] - point[1]), region, point
            )


class FieldMap(SquareMap):
    """A field of one `kind`, or of the lab's. What the study lacks is made in the background."""

    def __init__(self, view: "VariogramView", name: str, kind: str | None = None) -> None:
        super().__init__(
            view,
            name,
            [("", style.INK, "The same random numbers throughout")] * (kind is None),
            style.FIELD,
        )
        self._kind, self._worker = kind, view.new_worker()
        self._asked: Drawing | None = None
        self._made: tuple[Drawing, Any, Study] | None = None
        self._shown: Any = None

    def refresh(self, study: Study) -> None:
        drawing = study.drawing(self._kind or study.settings["kind"])
        if drawing != self._asked:
            self._asked = drawing
            if study.field is not None and drawing.kind == study.settings["kind"]:
                self._worker.cancel()
                self._made = drawing, study.field, study
            else:
                self._worker.submit(lambda: self._simulate(drawing, study))
        if (made := self._made) is not None and made is not self._shown:
            self._shown = made
            self._draw(*made)
        if made is not None:
            stale = made[0] != drawing and self._worker.problem is not None
            self.figure.title.text = (
                in_words(self._worker.problem)[:40] if stale else words.TITLES[made[0].kind]
            )

    def _simulate(self, drawing: Drawing, study: Study) -> None:
        field = drawing.simulate()
        if self._asked is not None and self._asked.kind == drawing.kind:
            self._made = drawing, field, study

    def _draw(self, drawing: Drawing, field: Any, study: Study) -> None:
        values, region = field.values[0], drawing.region
        if drawing.kind == "gaussian":  # on a scale that the sliders do not move
            spread = np.ceil(2 * (np.ptp(region.grid["x"]) / 3 / region.reach) ** 0.45)
            values, limits, self.quantity = (
                values - values.mean(),
                (-spread, spread),
                "Less its mean",
            )
        else:
            limits, self.quantity = (-2, 6), "On the Gumbel scale"
        self.colours.update(low=limits[0], high=limits[1])
        self.paint_region(values, region, [drawing.site] if drawing.site else [])
