"""The sentences and captions of the thresholds lab."""

import math
from html import escape

from ...core.results import with_units
from .study import Study

HOW_TO_READ = {
    "gpd": "Look for the lowest threshold above which the mean excess runs straight and the shape "
    "stays level. Then check that the QQ points keep to their band.",
    "gev": "Each year gives one value, so there is no threshold to choose, but other large events "
    "are ignored.",
    "egpd": "All wet values steer the fit, so its interval is narrow. It is only honest if the "
    "largest QQ points keep to their band.",
    "kernel": "The tail's scale comes from the density at the threshold, so the curve has no jump "
    "there. Events are not declustered.",
}
CHOICE = (
    "For each candidate the peaks are resampled and refitted 100 times, and the discrepancy is the mean "
    "distance between fitted and observed quantiles. “Suggest a threshold” takes the least, in green. It "
    "weighs all peaks alike, so it may favour a threshold that fits the many moderate ones better than the "
    "few largest: check the QQ plot. Above a good threshold the modified scale stays level. The red line "
    "is your threshold."
)
COMPARISON = (
    "The models at this site, with the current settings; dotted lines bound their 95% intervals. "
    "Each interval assumes that its model is right, so where the models part, the doubt is greater than "
    "any one of them says."
)
NO_MAP = "A map needs several sites with positions, and this data has none."


def level_name(study: Study) -> str:
    """Such as "100-year level"."""
    year = f" for {study.at['at']:.0f}" if study.at else ""
    return f"{study.settings['period']:,.6g}-{study.gauge.period_unit[:-1]} level{year}"


def level_with_interval(level: tuple[float, ...]) -> tuple[str, str]:
    """The estimate and its interval, to the digits that the interval's width leaves meaningful."""
    estimate, lower, upper = level
    width = estimate - lower
    digits = max(0, 1 - math.floor(math.log10(width))) if 0 < width < math.inf else 2
    shown = [f"{v:,.{digits}f}" if abs(v) < 1e7 and digits < 7 else f"{v:.3g}" for v in level]
    if math.isnan(lower) or math.isnan(upper):
        return shown[0], "no interval"
    return shown[0], f"{shown[1]} to {shown[2].replace('inf', '∞')}"


def sentence(study: Study) -> str:
    """What was fitted and what follows from it, as HTML."""
    fit, gauge = study.result, study.gauge
    estimate, interval = level_with_interval(study.level)
    shape = fit.params["shape"].item()
    error = fit.standard_errors["shape"].item() if fit._has_likelihood else math.nan
    about = f"{round(shape, 2) + 0.0:.2f}".replace("-", "−") + (
        f" (standard error {error:.2f})" if error > 0 else ""
    )
    place = f"At {escape(gauge.places.label(gauge.number))}: " if gauge.places.are_many else ""
    text = (
        f"{place}{escape(_sample(study))} With the tail's shape ξ = {about}, the "
        f"{level_name(study)} is <b>{estimate}&nbsp;{escape(fit.units)}</b> (95%: {interval})."
    )
    if study.test is not None and not math.isnan(p := study.test.p_value.item()):
        verdict = "The trend is significant" if p < 0.05 else "The trend could be chance"
        text += f" {verdict} (p {'&lt; 0.001' if p < 0.001 else f'= {p:.2g}'})."
    if fit.flagged:
        text += f" <b>Take care: {escape(fit.reason.item())}.</b>"
    return text


def _sample(study: Study) -> str:
    fit, model, gauge = study.result, study.settings["model"], study.gauge
    n = int(fit._samples.observed[0])
    if model == "gev":
        return f"{n:,} yearly maxima are fitted."
    if model == "egpd":
        censor = fit.censor.item()
        light = f", those under {with_units(censor, fit.units)} censored" if censor else ""
        return f"{n:,} wet values are fitted{light}."
    often = (
        f" ({fit._rate[0] / gauge.per_year:.2g} a {gauge.period_unit[:-1]})"
        if fit._rate[0] < 99 * gauge.per_year
        else ""
    )
    kind = "event peaks" if model == "gpd" and gauge.run else "values"
    return f"{n:,} {kind} lie above {with_units(fit.threshold.item(), fit.units)}{often}."


def map_caption(study: Study, notes: tuple[str, ...]) -> str:
    quantile = dict(study.everywhere.keywords).get("quantile")
    rule = f" Each site's threshold is its own {quantile:g} quantile." if quantile else ""
    flags = " ".join(note for note in notes if " sites " in note and "is missing" not in note)
    speckle = "Sites are fitted one by one, so part of any pattern is chance."
    return f"Click a site to open it.{rule} {speckle} {flags}"
