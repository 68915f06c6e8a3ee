"""The six plots that follow the threshold slider."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
from bokeh import events, models

from ...core.records import units_of
from ...core.results import quiet_fits
from ...core.timesteps import seconds_of
from ...core.years import DAY, decimal_years, has_dates
from ...plots import style
from ...plots.tails import SCAN_TITLES, SCANNED, band, level_limits, scan_band, scan_limits
from ..live import LiveFigure, hold
from .gauge import Gauge
from .study import WITH_THRESHOLD, Study

if TYPE_CHECKING:
    from .lab import Thresholds

# What moves with the slider is an overlay, which Bokeh repaints without what lies under it.
_MARK = {"color": style.RED, "line_width": 2, "level": "overlay"}
_USED = {"gev": "yearly maxima", "egpd": "uncensored values", "gpd": "peaks", "kernel": "tail"}


class Chart(LiveFigure):
    """A small figure. `begin` draws what a new gauge or model brings, and `draw` the rest."""

    def __init__(self, lab: "Thresholds", name: str, title: str, **options: Any) -> None:
        ranges = {"x_range": models.Range1d(1, 2), "y_range": models.Range1d(1, 2)}
        plain = {"tools": "", "toolbar_location": None, "min_height": 180, "min_border_left": 52}
        super().__init__([], name=name, title=title, **ranges, **plain, **options)
        self.pane.margin = (2, 2, 0, 2)
        self.figure.axis.axis_label_text_font_size = "9pt"
        self.figure.axis.axis_label_standoff = 2
        self.figure.axis.minor_tick_line_color = None
        self._lab, self._study = lab, None

    def refresh(self) -> None:
        study, before = self._lab._outcome, self._study
        if study is None or study is before:
            return
        self._study = study
        is_new = (
            before is None
            or before.gauge is not study.gauge
            or before.settings["model"] != study.settings["model"]
        )
        if is_new:
            self.begin(study, units_of(study.gauge.series))
        self.draw(study, is_new)
        self.flush()

    def begin(self, study: Study, units: str) -> None:
        raise NotImplementedError

    def draw(self, study: Study, is_new: bool) -> None:
        raise NotImplementedError

    def _labels(self, x: str, y: str) -> None:
        self.figure.xaxis.axis_label, self.figure.yaxis.axis_label = x, y

    def _band(self, name: str, colour: str) -> None:
        self.figure.varea(
            "x",
            "low",
            "high",
            source=self.source(name, "x", "low", "high"),
            color=colour,
            alpha=0.2,
        )

    def _show_band(self, name: str, x: Any, lower: Any, upper: Any) -> None:
        axis = self.figure.y_range
        x, low, high = band(x, lower, upper, (axis.start, axis.end))
        self.show(name, x=x, low=low, high=high)

    def _sets_threshold(self, read: Callable[[Any], float]) -> None:
        def move(event: Any) -> None:
            lab = self._lab
            if lab._setup and lab.model in WITH_THRESHOLD and read(event) is not None:
                lab._attempt(lambda: setattr(lab, "threshold", lab._setup.snapped(read(event))))

        for kind in (events.Tap, events.Pan):
            self.figure.on_event(kind, move)


def _threshold(study: Study) -> list[float]:
    return [study.settings["threshold"]] if study.settings["model"] in WITH_THRESHOLD else []


class SeriesChart(Chart):
    def __init__(self, lab: "Thresholds", name: str = "series") -> None:
        super().__init__(lab, name, "")
        plot = self.figure
        plot.xgrid.visible = False
        plot.scatter(
            source=self.source(f"{name}_all", "x", "y"),
            marker="square",
            size=3,
            color="#b9bfc7",
            line_color=None,
        )
        self._dots = plot.scatter(
            source=self.source(f"{name}_used", "x", "y"),
            size=5,
            color=style.BLUE,
            line_color=None,
            level="overlay",
        )
        plot.hspan("y", source=self.source(f"{name}_threshold", "y"), **_MARK)
        trend = {"color": style.INK, "line_width": 2, "line_dash": "dashed", "level": "overlay"}
        plot.line(source=self.source(f"{name}_trend", "x", "y"), **trend)
        self._sets_threshold(lambda event: event.y)
        self._times = self._values = np.empty(0)

    def begin(self, study: Study, units: str) -> None:
        gauge, plot = study.gauge, self.figure
        self._times, when = _time_axis(gauge)
        self._values = gauge.series.values.astype(float)
        hold(plot.x_range, self._times[0], self._times[-1], 0.02, afresh=True)
        hold(plot.y_range, gauge.ordered[0], gauge.ordered[-1], 0.06, afresh=True)
        name = str(gauge.series.name or "value").replace("_", " ")[:20]
        self._labels(when, style.label(name.capitalize(), units))
        self._show_thinned("all", np.flatnonzero(~np.isnan(self._values)))

    def draw(self, study: Study, is_new: bool) -> None:
        rows, line = _used_rows(study), _threshold(study)
        self._dots.glyph.size = 5 if rows.size < 700 else 3
        self._show_thinned("used", rows)
        self.show(f"{self.figure.name}_threshold", y=line)
        title = f"The record, with the {_USED[study.settings['model']]} in blue"
        times = levels = np.empty(0)
        if study.at:  # a level that the record holds some twenty times
            fit, times = study.result, np.linspace(self._times[0], self._times[-1], 12)
            period = max(fit.n_observed.item() / fit.per_year / 20, 2 / fit._rate[0])
            with quiet_fits():
                levels = fit.return_level(period, at=times).values
            title += ", and the trend"
        self.show(f"{self.figure.name}_trend", x=times, y=levels)
        self.figure.title.text = title

    def _show_thinned(self, part: str, rows: np.ndarray) -> None:
        """One point for every few pixels, since no more could be seen."""
        x, y, plot = self._times[rows], self._values[rows], self.figure
        if rows.size > 1000:
            column = (x - plot.x_range.start) / (plot.x_range.end - plot.x_range.start) * 160 // 1
            row = (y - plot.y_range.start) / (plot.y_range.end - plot.y_range.start) * 70 // 1
            kept = np.unique(column * 100 + row, return_index=True)[1]
            x, y = x[kept], y[kept]
        self.show(f"{plot.name}_{part}", x=x, y=y)


def _time_axis(gauge: Gauge) -> tuple[np.ndarray, str]:
    series = gauge.series
    if gauge.period_unit != "days":
        return decimal_years(series), "Year" if has_dates(series) else "Step"
    seconds = seconds_of(series["time"])
    return (seconds - seconds[0]) / DAY, f"Days from {str(series.get_index('time')[0])[:10]}"


def _used_rows(study: Study) -> np.ndarray:
    fit, series, model = study.result, study.gauge.series, study.settings["model"]
    if model == "gpd":
        return fit._samples.rows[fit._samples.weights > 0]
    if model == "kernel":
        return np.flatnonzero(series.values > fit.threshold.item())
    if model == "egpd":
        return np.flatnonzero((series.values > 0) & (series.values >= fit.censor.item()))
    if study.sample is series:
        return np.flatnonzero(series.notnull())
    years = np.floor(decimal_years(series))
    found = []
    for year, largest in zip(decimal_years(study.sample), study.sample.values, strict=True):
        # A season that spans New Year may have had its maximum in the year before.
        found += list(
            np.flatnonzero((series.values == largest) & (abs(years - year + 0.5) < 1))[-1:]
        )
    return np.array(found, int)


class ScanChart(Chart):
    def __init__(self, lab: "Thresholds", column: str) -> None:
        super().__init__(lab, column, SCAN_TITLES[column])
        self._column, plot = column, self.figure
        self._band(f"{column}_band", style.BLUE)
        plot.line(source=self.source(f"{column}_line", "x", "y"), color=style.BLUE, line_width=2)
        plot.vspan("x", source=self.source(f"{column}_threshold", "x"), **_MARK)
        self._sets_threshold(lambda event: event.x)

    def begin(self, study: Study, units: str) -> None:
        table, name, plot = study.gauge.scan.table, self._column, self.figure
        hold(plot.x_range, table.index[0], table.index[-1], 0.02, afresh=True)
        hold(plot.y_range, *scan_limits(table, name), 0, afresh=True)
        self._labels(
            style.label("Threshold", units),
            style.label(SCANNED[name], "" if name == "shape" else units),
        )
        self._show_band(f"{name}_band", *scan_band(table, name))
        self.show(f"{name}_line", x=table.index, y=table[name])

    def draw(self, study: Study, is_new: bool) -> None:
        axis = self.figure.x_range
        for threshold in _threshold(study):
            if not axis.start < threshold < axis.end:
                hold(axis, min(axis.start, threshold), max(axis.end, threshold), 0.05)
        self.show(f"{self._column}_threshold", x=_threshold(study))


class DensityChart(Chart):
    """The density is drawn as its logarithm, on which an exponential tail is straight."""

    def __init__(self, lab: "Thresholds") -> None:
        super().__init__(lab, "density", "Histogram and fitted density")
        plot = self.figure
        plot.yaxis.ticker = models.AdaptiveTicker(min_interval=1, num_minor_ticks=0)
        plot.yaxis.formatter = models.CustomJSTickFormatter(
            code="return Math.abs(tick) > 4 ? '1e' + tick : String(+(10 ** tick).toPrecision(1))"
        )
        bars = self.source("bars", "left", "right", "top")
        plot.quad(
            "left",
            "right",
            "top",
            -400,
            source=bars,
            color=style.BLUE,
            alpha=0.35,
            line_color="white",
        )
        plot.line(source=self.source("fitted", "x", "y"), color=style.RED, line_width=2.5)

    def begin(self, study: Study, units: str) -> None:
        self._labels(style.label("Value", units), "Density (log scale)")

    def draw(self, study: Study, is_new: bool) -> None:
        fit, model, values = study.result, study.settings["model"], study.gauge.ordered
        if model == "kernel":
            sample = values[values > 0] if fit.dry_probability > 0 else values
        else:
            sample = fit._samples.expanded()
        low = fit.threshold.item() if model == "gpd" else 0.0 if model == "egpd" else sample.min()
        n_bins = int(np.clip(2 * sample.size ** (1 / 3), 10, 40))
        heights, edges = np.histogram(sample, n_bins, (low, sample.max()), density=True)
        width = edges[-1] - low
        x = np.linspace(low - 0.1 * width * (model == "gev"), low + 1.1 * width, 120)
        survival = fit.to_scale(
            x, "survival", **({"at": fit.covariate_means} if study.at else {})
        ).values
        share = (
            survival[0]
            if model in ("gpd", "egpd")
            else 1 - float(getattr(fit, "dry_probability", 0))
        )
        bars, curve = (
            np.log10(heights[heights > 0]),
            np.log10(np.maximum(-np.diff(survival) / np.diff(x) / share, 1e-300)),
        )
        hold(self.figure.x_range, x[0], x[-1], 0.06, is_new)
        hold(self.figure.y_range, bars.min() - 0.8, bars.max() + 0.3, 0.1, is_new)
        self.show("bars", left=edges[:-1][heights > 0], right=edges[1:][heights > 0], top=bars)
        self.show("fitted", x=(x[1:] + x[:-1]) / 2, y=np.maximum(curve, bars.min() - 5))


class QQChart(Chart):
    def __init__(self, lab: "Thresholds") -> None:
        super().__init__(lab, "qq", "QQ plot, with its 95% band")
        self._band("qq_band", style.GREY)
        self.figure.add_layout(
            models.Slope(gradient=1, y_intercept=0, line_color=style.RED, line_width=2)
        )
        self.figure.scatter(
            source=self.source("qq_points", "x", "y"), size=5, color=style.BLUE, line_color=None
        )

    def begin(self, study: Study, units: str) -> None:
        self._labels(style.label("Fitted quantile", units), style.label("Observed", units))

    def draw(self, study: Study, is_new: bool) -> None:
        points = study.qq.points
        both = points[["model", "observed"]].to_numpy()
        for axis in (self.figure.x_range, self.figure.y_range):
            hold(axis, both.min(), both.max(), 0.15, is_new)
        self._show_band("qq_band", points["model"], points["lower"], points["upper"])
        self.show("qq_points", x=points["model"], y=points["observed"])


class ReturnChart(Chart):
    def __init__(self, lab: "Thresholds", name: str = "levels") -> None:
        super().__init__(lab, name, "Return levels, with their 95% band", x_axis_type="log")
        plot = self.figure
        plot.xaxis.formatter = models.CustomJSTickFormatter(code="return tick.toLocaleString('en')")
        self._band(f"{name}_band", style.RED)
        plot.scatter(
            source=self.source(f"{name}_seen", "x", "y"), size=5, color=style.BLUE, line_color=None
        )
        plot.line(source=self.source(f"{name}_line", "x", "y"), color=style.RED, line_width=2.5)
        here = {"size": 11, "fill_color": "white", "line_color": style.RED, "line_width": 2.5}
        plot.scatter(source=self.source(f"{name}_here", "x", "y"), **here)

    def begin(self, study: Study, units: str) -> None:
        self._labels(
            f"Return period ({study.gauge.period_unit})", style.label("Return level", units)
        )

    def draw(self, study: Study, is_new: bool) -> None:
        curve, seen, per_year, name = (
            study.curve.curve,
            study.curve.observed,
            study.gauge.per_year,
            self.figure.name,
        )
        periods, axis = per_year * curve.index.to_numpy(), self.figure.x_range
        if is_new or not axis.start <= periods[0] <= periods[-1] <= axis.end:
            axis.update(start=periods[0] / 1.1, end=periods[-1] * 1.5)
        hold(self.figure.y_range, *level_limits([study.curve]), 0.1, is_new)
        self._show_band(f"{name}_band", periods, curve["lower"], curve["upper"])
        self.show(f"{name}_line", x=periods, y=curve["estimate"])
        self.show(f"{name}_seen", x=per_year * seen["period"], y=seen["level"])
        self.show(f"{name}_here", x=[study.settings["period"]], y=study.level[:1])
