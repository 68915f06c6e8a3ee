"""Where to put gauges so that they see extremes.

After de Fondeville & Wilhelm, *Optimal sequential sampling design for environmental extremes*.
"""

from .baselines import Comparison, compare
from .boundary import BoundaryEffect, boundary_effect
from .model import FittedPareto, fit
from .plan import Detection, Plan, design, detection

__all__ = [
    "BoundaryEffect",
    "Comparison",
    "Detection",
    "FittedPareto",
    "Plan",
    "boundary_effect",
    "compare",
    "design",
    "detection",
    "fit",
]
