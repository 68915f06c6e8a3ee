"""The sentences and captions of the network lab."""

from html import escape

from ...core.results import with_units
from .study import Study

BOUNDARY = (
    "Stationary processes on a line, with threshold 1. A storm centred beyond the end shows only "
    "at the end, so a window there catches far more extremes on its own than one in the middle. "
    "That pulls stations to a basin's edge, while their overlap pushes them apart. Triangles are "
    "the first two stations, and each curve is the gain that chose the station of its colour."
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
    text += "."
    if not observed and (false_alarm := plan.steps["false_alarm"][step]) >= 0.005:
        text += f" {false_alarm:.0%} of its alarms are false."
    return text + _own_stations(study)


def _own_stations(study: Study) -> str:
    if study.mine is None:
        return ""
    n, designed = len(study.settings["mine"]), study.result.steps["detection"]
    text = f" With your {_stations(n, 'own')} instead, the model gives <b>{study.mine:.1%}</b>"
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
    return (
        f"Six simulated events that top {level} somewhere in the basin, with the existing stations "
        f"and {step} new ones. Orange stations in the basin get that much themselves. Move the "
        "variogram sliders to reshape the storms."
    )
