"""Bokeh figures that are redrawn by changing their data, which is the quickest way to repaint."""

from typing import Any

import numpy as np
import panel as pn
from bokeh.models import ColumnDataSource, DataRange1d, PrintfTickFormatter
from bokeh.plotting import figure
from panel.io.notebook import push_notebook

from .panes import html


class LiveFigure:
    """A figure with named data sources. `layout` shows it above its key, if it has one."""

    def __init__(self, key: list[tuple[str, str, str]], **options: Any) -> None:
        self.figure = figure(sizing_mode="stretch_both", **{"min_height": 250} | options)
        self.figure.toolbar.logo = None
        self.figure.axis.axis_label_text_font_style = "normal"
        self.figure.title.text_font_size = "10pt"
        self.pane = pn.pane.Bokeh(self.figure, sizing_mode="stretch_both", margin=(4, 6, 0, 6))
        self.layout = (
            pn.Column(self.pane, legend(key), sizing_mode="stretch_both") if key else self.pane
        )
        self._sources: dict[str, ColumnDataSource] = {}

    def source(self, name: str, *columns: str) -> ColumnDataSource:
        """A new, empty source."""
        self._sources[name] = ColumnDataSource({column: [] for column in columns}, name=name)
        return self._sources[name]

    def show(self, name: str, **columns: Any) -> bool:
        """Send a source's data unless it is there already. Tells whether it was new."""
        source = self._sources[name]
        data = {key: np.array(values, dtype=float) for key, values in columns.items()}
        is_new = not all(np.array_equal(source.data[k], v, equal_nan=True) for k, v in data.items())
        if is_new:
            source.data = data
        return is_new

    def show_points(self, name: str, points: Any, **columns: Any) -> bool:
        x, y = np.reshape(points, (-1, 2)).T
        return self.show(name, x=x, y=y, **columns)

    def show_image(self, name: str, values: np.ndarray | None, corners: Any) -> None:
        """An image between its lower left and upper right corners, or none."""
        (x, y), (width, height) = corners[0], np.subtract(corners[1], corners[0])
        data = {"image": values, "x": x, "y": y, "dw": width, "dh": height}
        self._sources[name].data = {k: [] if values is None else [v] for k, v in data.items()}

    def show_frame(self, renderer: Any, corners: np.ndarray, padding: float = 0) -> None:
        """Fit a map, at equal aspect, around the corners that an invisible `renderer` draws."""
        if self.show_points(renderer.data_source.name, corners):
            # New ranges, as old ones remember every earlier showing of the tab, and any zoom.
            x, y = (DataRange1d(renderers=[renderer], range_padding=padding) for _ in "xy")
            self.figure.update(x_range=x, y_range=y)

    def flush(self) -> None:
        """Pass changes on to a notebook. A served page gets them by itself."""
        push_notebook(self.pane)


def hold(axis: Any, low: float, high: float, slack: float = 0.15, afresh: bool = False) -> None:
    """Keep an axis or a colour scale still, until the values leave it or fill under half of it."""
    names = ("start", "end") if hasattr(axis, "start") else ("low", "high")
    start, end = (getattr(axis, name) for name in names)
    if not low < high:
        low, high = np.nan_to_num(low) - 0.5, np.nan_to_num(low) + 0.5
    if afresh or not (start <= low and high <= end and high - low > 0.5 * (end - start)):
        room = slack * (high - low)
        axis.update(**dict(zip(names, (float(low - room / 3), float(high + room)), strict=True)))


def plain_ticks() -> PrintfTickFormatter:
    """For a logarithmic axis: 0.1 and 100, not powers of ten."""
    return PrintfTickFormatter(format="%g")


def legend(key: list[tuple[str, str, str]]) -> pn.pane.HTML:
    """(symbol, colour, meaning) as text. Bokeh's legend has no symbol for an empty layer."""
    entries = " ".join(
        f'<span class="entry"><b style="color: {colour}">{symbol}</b> {meaning}</span>'
        for symbol, colour, meaning in key
    )
    return html(f'<p class="small key">{entries}</p>', height=38, margin=(0, 10))
