"""A live map of a grid."""

from typing import Any

import numpy as np
from bokeh import models

from .live import LiveFigure

MISSING = "#c9ced4"


def colour_bar(colours: models.ColorMapper, title: str = "") -> models.ColorBar:
    return models.ColorBar(
        color_mapper=colours, height=10, padding=4, title_text_font_style="normal", title=title
    )


class LiveMap(LiveFigure):
    """An image at equal aspect, above its colour `bar`. Maps may share their `colours`."""

    def __init__(
        self, name: str, colours: Any, key: list[tuple[str, str, str]] | None = None, **options: Any
    ) -> None:
        frame = {"match_aspect": True, "tools": "", "toolbar_location": None, "min_border_left": 60}
        labels = {"title": " ", "x_axis_label": "x (km)", "y_axis_label": "y (km)"}
        super().__init__(key or [], name=name, **frame | labels | options)
        plot, self.name, self.colours, self.bar = self.figure, name, colours, colour_bar(colours)
        plot.grid.visible, plot.min_border_right = False, 12
        image = self.source(f"{name}_image", "image", "x", "y", "dw", "dh")
        plot.image("image", "x", "y", "dw", "dh", source=image, color_mapper=colours)
        plot.add_layout(self.bar, "below")
        self._frame = plot.scatter(source=self.source(f"{name}_frame", "x", "y"), size=0)
        self._painted: tuple[Any, Any] = (None, None)

    def paint(self, values: np.ndarray, corners: np.ndarray) -> None:
        """Show (y, x) values between the lower left and upper right corners, unless they are shown."""
        values, (before, where) = values.astype("f4"), self._painted
        if not (np.array_equal(corners, where) and np.array_equal(values, before, equal_nan=True)):
            self._painted = values, corners
            self.show_image(f"{self.name}_image", values, corners)
            self.show_frame(self._frame, corners)
        self.flush()
