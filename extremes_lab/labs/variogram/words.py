"""The sentences and captions of the variogram lab."""

import numpy as np

from ...dependence import Variogram
from ...processes import JointRisk
from ..panes import few_digits
from .study import Study

_HALF = 0.9099  # γ at which χ = ½
TITLES = {
    "pareto": "Pareto: one storm",
    "maxstable": "Max-stable: a year's maxima",
    "gaussian": "Gaussian",
}
THREE_FIELDS = (
    "One variogram, three fields. The Gaussian field has peaks and hollows alike. The Pareto storm is "
    "that same field less γ from the marked site, so it is high there, though it may peak elsewhere. "
    "A year's maxima are the highest "
    "of many such storms at each place, so they meet in creases, best seen at α = 1.7."
)
DIAGNOSTICS = (
    "Left: solid lines are observed, with 95% bands, and dashed ones are your variogram. Directions "
    "that part by more than their bands call for anisotropy. Right: in every model here χ levels off "
    "as events get rarer. Where it keeps falling, they overstate how widespread the rarest events are."
)
NO_JOINT_RISK = (
    "The chance of a joint year needs the dependence of yearly maxima. With ten years or more, choose them "
    "under Advanced, “Dependence of”."
)


def _half_shared(variogram: Variogram) -> str:
    if variogram.limit <= _HALF:
        return "Over half of the extremes are shared at any distance."
    h = variogram.scale * np.geomspace(1e-6, 1e6, 2000)
    length = float(np.interp(_HALF, variogram(h), h))
    along, across = few_digits(length), few_digits(length / variogram.ratio)
    turned = f" on the long axis, and {across} km on the short" if along != across else ""
    return f"Half of the extremes are shared <b>{along} km</b> away{turned}."


def sentence(study: Study) -> str:
    """How far the sliders' variogram reaches, and how well it fits, as HTML."""
    own, least, best = study.misfit, study.least_misfit, study.best
    parts, misses = (
        [_half_shared(study.result)],
        f"misses the observed θ by <b>{own['rmse']:.3f}</b>",
    )
    if study.result == best.variogram:
        parts.append(f"This is the fitted variogram, which typically {misses}.")
        if best.variogram.limit < np.inf and {"scale", "sill"} & set(best.boundary):
            parts.append("The data show no sill, so its scale ran off to mimic the Power family.")
        return " ".join(parts + ["<b>It did not converge.</b>"] * (not best.converged))
    parts.append(f"Your variogram typically {misses}, and the fitted one by {least['rmse']:.3f}.")
    if abs(gap := least.get("log_likelihood", 0) - own.get("log_likelihood", 0)) >= 1:
        side = "below" if gap >= 0 else "above"
        parts.append(f"Your pairwise log-likelihood is {abs(gap):,.0f} {side} the fit's.")
    return " ".join(parts)


def joint_caption(risk: JointRisk, study: Study) -> str:
    def years(column: str, k: int) -> str:
        chance = risk.table[column][k]
        return (
            f"one year in {few_digits(1 / chance)}"
            if chance > 1e-6
            else "under one year in a million"
        )

    n, place = len(risk.table), study.region.places.label(study.number)
    half = max(2, -(-n // 2))
    return (
        f"Under your variogram, {place} and its {n - 1} nearest neighbours count as {risk.theta:.1f} "
        f"independent sites. At least one exceeds its {risk.period:g}-year level in "
        f"{years('probability', 1)}, and at least {half} do in {years('probability', half)}. For "
        f"independent sites that would be {years('independent', 1)} and {years('independent', half)}."
    )


def families_caption(study: Study) -> str:
    if study.region.is_maxima:
        return (
            "The lowest CLIC is best: it charges for each parameter, and for treating pairs as "
            "independent. Misfit is the root mean square error of θ."
        )
    return (
        "The four families are fitted by least squares. Misfit is the root mean square error of θ, with "
        "each class of distance weighing the same."
    )
