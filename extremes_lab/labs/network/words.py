"""The sentences and captions of the network lab."""

from html import escape

from ...core.results import with_units
from .study import Study

BOUNDARY = (
    "Stationary processes on a line, as in the paper; the sliders do not apply here. "
    "A storm centred beyond the end shows only "
    "at the end, so a window there catches far more extremes on its own than one in the middle. "
    "That pulls stations to a basin's edge, while their overlap pushes them apart. Triangles are "
    "the first two stations, and each curve is the gain that chose the station of its colour."
)


COLUMNS = (
    "Each row scores the existing stations and the new ones up to it, on fresh events. False alarms "
    "are a share of all alarms. No network of that size can detect more than the upper bound. For "
    "the mean, the design minimises the mismatch between the chance of an alarm and of an extreme."
)


def _stations(n: int, kind: str) -> str:
    return f"{n} {kind} station{'' if n == 1 else 's'}"


def sentence(study: Study, step: int, judge: str) -> str:
    """What the network at this step achieves, as HTML."""
    plan, comparison = study.result, study.comparison
    table = study.scores(judge)
    row, observed = table.loc[step], table is not comparison.model
    level = escape(with_units(plan.threshold, plan.process.units))
    what = f"rain tops {level} somewhere in the basin"
    if plan.risk == "mean":
        what = f"the basin's mean rain tops {level}"
    times = f"the {comparison.n_observed:,} recorded times" if observed else "the times"
    error = "" if observed else f" ± {100 * plan.steps['error'][step]:.1f}"
    existing = f" and {len(plan.existing)} existing" if len(plan.existing) else ""
    text = (
        f"With {_stations(step, 'new')}{existing}, the network sees "
        f"<b>{row['designed']:.1%}</b>{error} of {times} that {what}"
    )
    if step:
        text += f", against {row['space_filling']:.1%} if spread evenly"
        text += f" and {row['random']:.1%} at random"
    text += f" (on one cell in {study.stride**2})." if study.stride > 1 else "."
    if observed:
        return text + (" Your own stations are scored on the model only." if study.mine else "")
    if judge == "observed":
        text = f"<b>The record has no such extreme, so this is the model.</b> {text}"
    return text + _false_alarms(study, step) + _own_stations(study)


def _false_alarms(study: Study, step: int) -> str:
    shares = study.comparison.false_alarm.loc[step]
    if study.result.risk == "mean" and step:
        return (
            f" It aims at the right number of alarms, not the most hits: {shares['designed']:.0%} "
            f"are false, against {shares['space_filling']:.0%} and {shares['random']:.0%}."
        )
    return (
        f" {shares['designed']:.0%} of its alarms are false." if shares["designed"] >= 0.005 else ""
    )


def _own_stations(study: Study) -> str:
    if study.mine is None:
        return ""
    n, designed = len(study.settings["mine"]), study.result.steps["detection"]
    text = f" With your {_stations(n, 'own')} instead: <b>{study.mine:.1%}</b>"
    return text + (f"; the algorithm's {n}: {designed[n]:.1%}." if n in designed else ".")


def fit_caption(study: Study) -> str:
    """The fitted numbers, and how to read the panels."""
    process = study.setup.process
    error = process.margins.standard_errors
    scale = f"{process.scale:.3g} ± {error['scale']:.2g} {process.units}".strip()
    return (
        "Top: how often rain is extreme at two places at once; the model follows the sliders. "
        f"Bottom: one tail for all sites, with scale {scale} and shape {process.shape:.2f} ± "
        f"{error['shape']:.2f}. Where points fall below the line, the model overstates the rain."
    )


def events_caption(study: Study, step: int) -> str:
    level = with_units(study.result.threshold, study.result.process.units)
    what = "somewhere in the basin" if study.result.risk == "max" else "on average over the basin"
    return (
        f"Six simulated events that top {level} {what}, with the existing stations and {step} new "
        "ones. Orange stations get that much themselves; only those in the basin count here. Move "
        "the variogram sliders to reshape the storms."
    )
