"""The sentences and captions of the areal lab."""

from html import escape

import numpy as np

from ... import areal
from ..panes import few_digits
from .study import Study

EVENTS = (
    "Each field has rain at the ring that its own class exceeds once in a thousand steps. Both share one "
    "colour scale. Click a map to move the ring and the nested regions."
)
TRANSECT = (
    "Above: rain along a line from the site, given a value there that its class reaches once in "
    "the record; "
    "the median, and a dashed 95% range. Below: the dependence functions. “Single” ignores the classes."
)
MARGINS = "Each class's tail against its smooth Pareto model. The points should follow the line."


def sentence(study: Study) -> str:
    """What the two fields mean, as HTML."""
    classes, parts = study.classes, []
    units = escape(classes.margins["single"].units)
    for kind, field in study.events.items():
        peak, mean = (
            few_digits(float(summary(field.values))) for summary in (np.nanmax, np.nanmean)
        )
        parts.append(f"the {kind} peaks at <b>{peak}</b> and averages <b>{mean} {units}</b>")
    origin = (
        "fitted to this data" if classes.fitted else "from the paper's tables until you press Fit"
    )
    return (
        f"<b>{float(classes.is_convective.mean()):.0%}</b> of the frames hold showers. Over the "
        "whole grid, "
        f"{parts[0]}; {parts[1]}. The dependence is {origin}."
    )


def regions_caption(study: Study, comparison: areal.ArealComparison) -> str:
    share, gaps = comparison.frontal_share().values, comparison.deviances().iloc[:2, -1]
    single = (
        ""
        if study.classes.fitted
        else " Both use England's hourly dependence, which suits few data: press Fit."
    )
    return (
        f"In the mixture, fronts make {share[0]:.0%} of the smallest region's top 1% and "
        f"{share[-1]:.0%} of the "
        f"largest's. There it misses the observed tail by Λ₁ = {gaps.iloc[0]:.2g}, and a single process by "
        f"{gaps.iloc[1]:.2g}.{single}"
    )
