"""The scenarios lab's live charts: the timeline, the lifting map, and maps on one colour scale."""

from collections.abc import Callable
from typing import Any

import numpy as np
import panel as pn
import xarray as xr
from bokeh import events, models

from ... import scenarios
from ...core.sites import sites_of
from ...core.years import has_dates
from ...plots import style
from ..live import LiveFigure, hold, plain_ticks
from ..maps import MISSING, LiveMap
from .record import Record
from .study import Study

_DECADES = (
    "−1",
    "−0.1",
    "−0.01",
    "−10⁻³",
    "−10⁻⁴",
    "−10⁻⁵",
)  # that the uniform scale's colours span
_PLAIN = {"tools": "", "toolbar_location": None}


class Timeline(LiveFigure):
    """Every step's return period, without the gaps between seasons. A click picks the nearest event."""

    def __init__(self, pick: Callable[[int], None]) -> None:
        ranges = {"x_range": models.Range1d(0, 1), "y_range": models.Range1d(1, 10)}
        super().__init__(
            [], name="timeline", y_axis_type="log", title=" ", min_height=150, **ranges, **_PLAIN
        )
        plot = self.figure
        self._record: Record | None = None
        self._rows = np.empty(0)
        plot.line(source=self.source("steps", "x", "y"), color=style.GREY)
        plot.segment(
            "x0", "y", "x1", "y", source=self.source("leaders", "x0", "x1", "y"), color=style.GREY
        )
        marks = self.source("events", "x", "y", "number")
        plot.scatter(source=marks, size=17, color=style.BLUE, line_color="white")
        look = {"text_align": "center", "text_baseline": "middle", "text_font_size": "11px"}
        plot.text(text="number", source=marks, text_color="white", **look)
        red = {"line_color": style.RED, "line_width": 2.5, "level": "overlay"}
        plot.scatter(source=self.source("chosen", "x", "y"), size=23, fill_color=None, **red)
        plot.line(source=self.source("target", "x", "y"), line_dash="dashed", **red)
        plot.line(source=self.source("rise", "x", "y"), **red)
        plot.yaxis.update(formatter=plain_ticks(), minor_tick_line_color=None)
        plot.title.text = "Click an event. The dashed line is where it is lifted to."

        def choose(event: Any) -> None:
            if self._record is not None:
                own = self._periods(self._record, self._record.events.uniform["magnitude"])
                across = (
                    (self._rows - event.x) / plot.x_range.end * 8
                )  # the chart is that much wider
                up = np.log(own / event.y) / np.log(plot.y_range.end / plot.y_range.start)
                pick(int(np.hypot(across, up).argmin()))

        plot.on_event(events.Tap, choose)

    @staticmethod
    def _periods(record: Record, magnitudes: xr.DataArray) -> np.ndarray:
        return record.events.period(magnitudes.values) * record.per_year

    def refresh(self, study: Study, number: int) -> None:
        record = study.record
        if record is not self._record:
            self._lay_out(record)
        own, row = (
            self._periods(record, record.events.uniform["magnitude"])[number],
            self._rows[number],
        )
        target = self._periods(record, study.result["magnitude"])[number]
        self.show("chosen", x=[row], y=[own])
        self.show("target", x=[0, len(record.events.magnitudes)], y=[target] * 2)
        self.show("rise", x=[row] * 2, y=[own * 1.5 ** np.sign(target - own), target])
        self.flush()

    def _lay_out(self, record: Record) -> None:
        plot, found, self._record = self.figure, record.events, record
        index, own = (
            found.magnitudes.indexes["time"],
            self._periods(record, found.uniform["magnitude"]),
        )
        rows = index.get_indexer(found.uniform["time"].values)
        self._rows = _apart(rows, 0.02 * len(index))
        self.show("leaders", x0=rows, x1=self._rows, y=own)
        self.show("steps", x=np.arange(len(index)), y=self._periods(record, found.magnitudes))
        numbers = [str(k + 1) for k in range(len(found))]
        self._sources["events"].data = {"x": self._rows, "y": own, "number": numbers}
        plot.x_range.update(start=-0.01 * len(index), end=1.01 * len(index))
        plot.y_range.update(
            start=min(record.periods[0], own.min()) / 2, end=2 * max(record.periods[-1], own.max())
        )
        plot.yaxis.axis_label = f"Once in … {record.unit}"
        labels = np.asarray(
            index.strftime("%Y" if record.unit == "years" else "%d %b")
            if has_dates(found.magnitudes)
            else index
        ).astype(str)
        starts = np.flatnonzero(np.r_[True, labels[1:] != labels[:-1]])
        starts = starts[:: len(starts) // 12 + 1].tolist()
        plot.xaxis.ticker = starts
        plot.xaxis.major_label_overrides = {row: str(labels[row]) for row in starts}


def _apart(rows: np.ndarray, room: float) -> np.ndarray:
    """Places for markers, each moved sideways until it clears those before it."""
    places: list[float] = []
    for row in rows:
        near = sorted(row + room * np.arange(-9, 10) / 2, key=lambda place: abs(place - row))
        clear = (x for x in near if x >= 0 and all(abs(x - other) >= room for other in places))
        places.append(next(clear, row))
    return np.array(places)


class LiftingCharts:
    """The paper's figure 2, for the chosen event."""

    def __init__(self) -> None:
        axes = {"x_range": (-1.02, 0.02), **_PLAIN}
        key = [
            ("━", style.RED, "lifting map"),
            ("- -", style.GREY, "no change"),
            ("●", style.BLUE, "the event's cells"),
        ]
        self._map = LiveFigure(
            key, title=" ", x_axis_label="Observed U", y_axis_label="Lifted U", **axes
        )
        key = [("━", style.RED, "after lifting"), ("- -", style.GREY, "before")]
        self._density = LiveFigure(
            key, title="Density on the uniform scale", x_axis_label="U", y_axis_label="Density",
            y_axis_type="log", y_range=(0.05, 2000), **axes,
        )  # fmt: skip
        self._density.figure.yaxis.formatter = plain_ticks()
        for chart, name, before in (
            (self._map, "lifting", [-1, 0]),
            (self._density, "density", [1, 1]),
        ):
            chart.figure.line([-1, 0], before, color=style.GREY, line_dash="dashed", line_width=2)
            chart.figure.line(source=chart.source(name, "x", "y"), color=style.RED, line_width=2.5)
        self._map.figure.scatter(
            source=self._map.source("cells", "x", "y"), color=style.BLUE, size=6, alpha=0.5
        )
        self.layout = pn.Row(self._map.layout, self._density.layout, sizing_mode="stretch_both")

    def refresh(self, study: Study, number: int) -> None:
        factor, moderate = float(study.result["factor"][number]), study.settings["moderate"]
        corners = np.array([-1, moderate / max(factor, 1), 0])
        lifted, cells = (
            scenarios.lift(corners, factor, moderate),
            study.record.events.uniform[number].values,
        )
        cells = np.unique(cells[~np.isnan(cells)])
        cells = cells[:: cells.size // 300 + 1]
        self._map.figure.title.text = (
            f"Lifting {'up' if factor < 1 else 'down'} by s = {factor:.2g}"
        )
        self._map.show("lifting", x=corners, y=lifted)
        self._map.show("cells", x=cells, y=scenarios.lift(cells, factor, moderate))
        heights = np.diff(corners) / np.diff(lifted)
        self._density.show("density", x=lifted.repeat(2)[1:-1], y=heights.repeat(2))
        self._map.flush()
        self._density.flush()


class FieldMap(LiveMap):
    """A map whose colours depend on the record and the scale, but not on the return period."""

    def __init__(self, name: str) -> None:
        super().__init__(
            name,
            models.LinearColorMapper(palette=style.FIELD, nan_color=MISSING),
            min_height=200,
            title=" \n ",
        )
        self._scale: tuple[Any, ...] = ()
        self._corners = np.empty(0)

    def draw(
        self, record: Record, scale: str, values: np.ndarray, title: str, blank: Any = None
    ) -> None:
        """`scale` is "units", "uniform", or "spread" for a standard deviation. `blank` cells are white."""
        if (record, scale) != self._scale:
            self._scale, self._corners = (record, scale), sites_of(record.places.layout).bounds()
            self._set_colours(record, scale)
        if scale == "spread":
            hold(self.colours, 0, float(np.nanquantile(values, 0.99)))
            self.colours.low = 0
        self.figure.title.text = title
        values, low = -np.log10(-values) if scale == "uniform" else values, self.colours.low
        self.colours.low_color = None if blank is None else "white"
        if blank is not None:
            values = np.where(blank, low - 1, np.maximum(values, low + 1e-3))
        self.paint(values, self._corners)

    def _set_colours(self, record: Record, scale: str) -> None:
        found, units = record.events, record.events.margins.units
        palette = style.palette(units, found.margins.tail) if scale == "units" else style.FIELD
        powers: dict[float, str] = dict(enumerate(_DECADES)) if scale == "uniform" else {}
        title = (
            ("U = F(x) − 1" if found.margins.tail == "upper" else "U = −F(x)") if powers else units
        )
        title += " (the top colour includes more)" * (record.is_rain and not powers)
        self.quantity, self.labels = title, powers
        low, high = 0.0, len(_DECADES) - 1.0
        if scale != "uniform":
            usual = record.argument(record.defaults["period"])
            far = found.lift(usual, uniform=True)
            both = np.concatenate([found.observed.values, found.to_units(far).values])
            low, high = np.nanquantile(both, [0, 0.998] if record.is_rain else [0.01, 1])
            if found.margins.tail == "lower":
                low, high = np.nanquantile(both, [0, 0.98])
        self.colours.update(palette=palette, low=low, high=high)
