"""Detection against the number of stations, with the baselines."""

from typing import TYPE_CHECKING

import numpy as np
from bokeh.models import Range1d

from ...plots import style
from ..live import LiveFigure

if TYPE_CHECKING:
    from .lab import Network

_COLUMNS = ("stations", *style.NETWORKS, "random_low", "random_high", "bound")
_KEY = [
    ("━", style.RED, "designed"),
    ("━", style.BLUE, "spread evenly"),
    ("━", style.GREY, "random"),
    ("- -", style.INK, "upper bound"),
    ("☆", style.INK, "mine"),
]


class DetectionCurve(LiveFigure):
    def __init__(self, lab: "Network") -> None:
        super().__init__(
            _KEY,
            x_range=Range1d(0, 20),
            y_range=Range1d(0, 60),
            tools="",
            toolbar_location=None,
            title="On fresh simulated events",
            x_axis_label="New stations",
            y_axis_label="Extremes detected (%)",
            name="curve",
        )
        self._lab, plot = lab, self.figure
        plot.xaxis.ticker.min_interval, plot.xaxis.ticker.num_minor_ticks = 1, 0
        source = self.source("curves", *_COLUMNS)
        plot.varea(
            "stations", "random_low", "random_high", source=source, color=style.GREY, alpha=0.2
        )
        for column, (_, colour) in style.NETWORKS.items():
            plot.line("stations", column, source=source, color=colour, line_width=2.5)
        bound = {"color": style.INK, "line_dash": "dashed"}
        plot.line("stations", "bound", source=source, **bound)
        plot.scatter(
            source=self.source("here", "x", "y"), size=12, color=style.RED, line_color="white"
        )
        star = {"marker": "star", "size": 19, "fill_color": "white", "line_color": style.INK}
        plot.scatter(source=self.source("my_score", "x", "y"), **star)

    def refresh(self) -> None:
        lab, study = self._lab, self._lab._outcome
        if study is None:
            return
        comparison, table = study.comparison, study.scores(lab.judge)
        bound = study.result.steps.get("upper_bound", np.nan * table["designed"])
        mine = [] if study.mine is None else [(len(study.settings["mine"]), 100 * study.mine)]
        title = "On fresh simulated events"
        if table is not comparison.model:
            bound, mine = np.nan * bound, []
            title = f"On the record's {comparison.n_observed:,} extreme time steps"
        percent = 100 * table.assign(bound=bound)
        self.show("curves", stations=table.index, **percent)
        self.show_points("here", [(lab._built, percent["designed"][lab._built])])
        self.show_points("my_score", mine)
        self.figure.title.text = title
        self.figure.x_range.end = max([len(table) - 1, *(n for n, _ in mine)]) + 0.5
        # The axis holds still until the curves leave it or shrink to a sliver.
        highest, axis = (
            max([percent.max().max(), *(share for _, share in mine)]),
            self.figure.y_range,
        )
        if not 0.3 * axis.end < highest <= axis.end:
            axis.end = min(101, 20 * np.ceil(highest / 20 + 0.3))
        self.flush()
