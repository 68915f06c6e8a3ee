"""The sentences and captions of the storms lab."""

from ... import storms
from ...dependence import SpaceTime
from ...storms.steps import speed_units
from ..panes import few_digits
from .study import Scene, Study

_POINTS = ("east", "north-east", "north", "north-west", "west", "south-west", "south", "south-east")
DRIFT = (
    "Given heavy rain at the centre, the chance χ of heavy rain nearby, a little later. Its peak "
    "drifts with "
    "the storms, and sinks as they die. The red dot is where your velocity puts it."
)
ETA = (
    "Without wind, η is a straight line in the logarithm of the lag, with slope α and intercept log β. "
    "At one site a storm that moves on looks like one that dies, so wind inflates this β₂."
)
WINDS = "One fit for each day, at the whole record's threshold. One velocity for all would average them."
STORM = (
    "At step 0 both maps have the same rain in the ring, which moves at your velocity. If that is right, "
    "it follows the observed cell while that lasts. The model makes this one storm, without neighbours. "
    "Started from a period's heaviest rain it can be too wide, most of all on days of steady rain."
)
NUMBERS = (
    "The 95% intervals come from resampling the episodes, together where they overlap in time."
)


def _moving(gamma: SpaceTime, time_unit: str) -> str:
    heading = _POINTS[round(gamma.direction / 45) % 8]
    return (
        f"<b>{few_digits(gamma.speed)} {speed_units(time_unit)}"
        + f" toward the {heading}" * (gamma.speed > 0)
        + "</b>"
    )


def sentence(study: Study) -> str:
    """The fitted velocity, and how the sliders' compares, as HTML."""
    fit = study.period.fit
    unit, n = fit.episodes.time_unit, len(fit.episodes)
    found = f"Over {n:,} episodes, the heaviest cells travel at {_moving(fit.variogram, unit)}."
    if not fit.identified:
        guess = _moving(fit.variogram, unit)
        found = (
            f"<b>These {n:,} episodes cannot identify the velocity.</b> The best guess is {guess}."
        )
    if study.result == fit.variogram:
        return f"{found} The simulated storm follows that fit. Press Play, and drag the arrow to steer it."
    differs = f"moves at {_moving(study.result, unit)}"
    if differs.endswith(_moving(fit.variogram, unit)):
        differs = "moves much like that, but differs in shape or decay"
    side = "below" if study.shortfall >= 0 else "above"
    return (
        f"{found} Your storm {differs}. Its log-likelihood per episode is "
        f"<b>{few_digits(abs(study.shortfall))}</b> {side} the fit's."
    )


def lag(steps: int, scene: Scene) -> str:
    """So many steps, in minutes, hours or steps."""
    if not scene.seconds:
        return f"{steps} steps"
    return (
        f"{steps * scene.seconds / 60:g} min"
        if scene.seconds < 3600
        else f"{steps * scene.seconds / 3600:g} h"
    )


def downscaling_caption(fit: storms.Downscaling, truth: str) -> str:
    best = fit.scores["log loss"].idxmin()
    return (
        f"Hourly radar in, the distribution of {truth} out. Scored on days that training never "
        "saw; lower is "
        f"better, and the last column should be 0.01. By likelihood the {best} model wins. "
        + " ".join(fit.notes)
    )
