"""The library calls behind the thresholds lab, and the script that repeats them."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from ... import margins
from ...core.errors import InputError
from ...core.records import is_rain
from ...core.years import decimal_years
from ..outcome import Outcome
from ..source import call, credit_notes
from .gauge import Gauge

MODELS = {
    "Pareto over a threshold": "gpd",
    "GEV of yearly maxima": "gev",
    "Extended Pareto": "egpd",
    "Kernel with a Pareto tail": "kernel",
}
WITH_THRESHOLD = ("gpd", "kernel")
_FUNCTIONS = {"gev": "fit_gev", "gpd": "fit_gpd", "egpd": "fit_egpd", "kernel": "fit_kernel_tail"}
_N_BOOT = 400
_SUGGESTED = (
    "The suggestion suits the many moderate peaks best. If the largest QQ points lie at the edge of "
    "their band or beyond, go higher."
)


class Recipe(NamedTuple):
    """A fit as data, so that the lab and its script cannot differ. A `coverage` means maxima."""

    function: str
    keywords: tuple[tuple[str, Any], ...]
    coverage: float | None

    def sample(self, data: xr.DataArray) -> xr.DataArray:
        return data if self.coverage is None else margins.block_maxima(data, coverage=self.coverage)

    def fit(self, sample: xr.DataArray) -> Any:
        return getattr(margins, self.function)(sample, **dict(self.keywords))

    def code(self, data: str) -> str:
        if self.coverage is not None:
            data = call("xl.margins.block_maxima", data, {"coverage": self.coverage})
        return call(f"xl.margins.{self.function}", data, dict(self.keywords))


@dataclass(frozen=True, eq=False, kw_only=True)
class Study(Outcome):
    """`result` is the fit at one site, to `sample`. `everywhere` makes the same fit at all sites."""

    gauge: Gauge
    settings: dict[str, Any]
    sample: xr.DataArray
    at: dict[str, float]  # as keywords: the year for which levels are given, if there is a trend
    curve: margins.ReturnCurve
    qq: margins.QQ
    test: margins.LikelihoodRatio | None
    everywhere: Recipe

    @property
    def period(self) -> Any:
        """The chosen return period, as the library takes it."""
        return _period(self.settings["period"], self.gauge)

    @property
    def level(self) -> tuple[float, ...]:
        """The chosen return level and its limits."""
        return level_at(self.curve, self.settings["period"] / self.gauge.per_year)


def level_at(curve: margins.ReturnCurve, years: float) -> tuple[float, ...]:
    return tuple(curve.curve.iloc[np.abs(curve.curve.index - years).argmin()])


def recipe(gauge: Gauge, settings: dict[str, Any], everywhere: bool = False) -> Recipe:
    """At all sites, each gets the threshold that is as rare there as the chosen one is here."""
    model = settings["model"]
    keywords: dict[str, Any] = {}
    if model in WITH_THRESHOLD:
        threshold = float(settings["threshold"])
        keywords |= (
            {"quantile": gauge.quantile_of(threshold)} if everywhere else {"threshold": threshold}
        )
    if model == "gpd" and gauge.run:
        keywords["run"] = gauge.run
    if model == "egpd":
        if gauge.is_maxima or (not is_rain(gauge.series) and gauge.ordered[0] != 0):
            raise InputError(
                "The extended Pareto is for a record of all rain. Choose another model."
            )
        keywords["censor"] = (
            "auto" if settings["censor"] == gauge.defaults["censor"] else float(settings["censor"])
        )
    if (method := settings.get(f"{model}_method", "mle")) != "mle":
        keywords["method"] = method
    if model in ("gev", "gpd") and settings["trend"] != "none":
        if method != "mle":
            raise InputError("A trend needs a GEV by maximum likelihood, not by L-moments.")
        keywords |= {
            f"{part}_by": "time"
            for part in ("location", "scale")
            if settings["trend"] in (part, "both")
        }
    if settings["bounded"]:
        keywords["shape_bounds"] = (None, 0)
    if not gauge.is_dated and not (model == "gev" and gauge.is_maxima):
        keywords["per_year"] = 1
    in_blocks = model == "gev" and not gauge.is_maxima
    if in_blocks and gauge.period_unit != "years":
        raise InputError(
            "Yearly maxima need ten years or more of dated values. Choose another model."
        )
    return Recipe(
        _FUNCTIONS[model],
        tuple(keywords.items()),
        float(settings["coverage"]) if in_blocks else None,
    )


def run(gauge: Gauge, settings: dict[str, Any]) -> Study:
    """Fit the chosen model at the chosen site."""
    own = recipe(gauge, settings)
    sample = own.sample(gauge.series)
    fit, at = own.fit(sample), {}
    if fit.covariate_means:
        at = {"at": float(np.floor(decimal_years(gauge.series)[-1]))}
    method = settings["interval"] if fit._has_likelihood else "bootstrap"
    periods, options = _periods(fit, gauge, float(settings["period"])), {"method": method, **at}
    options |= {"n_boot": _N_BOOT} if method == "bootstrap" else {}
    everywhere = recipe(gauge, settings, everywhere=True)
    remarks, choice = credit_notes(gauge.series), vars(gauge).get("choice")
    if choice and settings["model"] in WITH_THRESHOLD and choice.threshold == settings["threshold"]:
        remarks.insert(0, _SUGGESTED)
    return Study(
        result=fit,
        code=_script(gauge, own, everywhere, periods, options),
        notes=(*remarks, *fit.notes),
        gauge=gauge,
        settings=settings,
        sample=sample,
        at=at,
        curve=fit.return_curve(periods, **options),
        qq=fit.qq(n_boot=_N_BOOT),
        test=fit.likelihood_ratio_test() if at else None,
        everywhere=everywhere,
    )


def _period(period: float, gauge: Gauge) -> Any:
    return f"{period:.10g}D" if gauge.period_unit == "days" else period


def _periods(fit: Any, gauge: Gauge, chosen: float) -> list[Any]:
    """Round periods from those that the record holds many times over to well beyond it."""
    between = gauge.per_year / fit._rate[0]
    if not between < chosen < 1e12:
        raise InputError(
            f"The return period must be longer than the mean time between {fit._sample_name}, "
            f"{between:.3g} {gauge.period_unit}. Raise it, or lower the threshold."
        )
    record, longest = between * fit._samples.observed[0], 10 * gauge.defaults["period"]
    steps = (float(f"{digit}e{power}") for power in range(-3, 12) for digit in (1, 2, 5))
    periods = {chosen, *(p for p in steps if max(1.05 * between, record / 200) < p <= longest)}
    periods |= {1.1, 1.4} if between == 1 else set()
    return [_period(period, gauge) for period in sorted(periods)]


def _script(
    gauge: Gauge, own: Recipe, everywhere: Recipe, periods: list[Any], options: dict[str, Any]
) -> str:
    places, run = gauge.places, {"run": gauge.run} if gauge.run else {}
    lines = ["import extremes_lab as xl", "", gauge.source.code("data")]
    chosen = ", ".join(f"{dim}={index}" for dim, index in places.selector(gauge.number).items())
    if gauge.source.is_given and chosen:
        lines.append("data = xl.select(data)  # with its axes named and ordered as in the lab")
    lines += [
        f"series = data.isel({chosen})" if chosen else "series = data",
        "",
        f"fit = {own.code('series')}",
        f"periods = {periods!r}",
        f"curve = {call('fit.return_curve', 'periods', options)}",
        f"scan = {call('xl.margins.scan_thresholds', 'series', run)}",
        "print(fit)",
        "print(curve)",
        *(["print(fit.likelihood_ratio_test())"] if "at" in options else []),
        "# xl.plot draws fit.qq(), curve and scan.",
        f"# The suggested threshold is {call('xl.margins.select_threshold', 'series', run)}.",
    ]
    if places.are_many:
        lines += ["", f"everywhere = {everywhere.code('data')}", "print(everywhere)"]
    return "\n".join(lines) + "\n"
