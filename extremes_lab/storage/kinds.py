"""The classes that a file may hold. Their names here, and their fields, are part of the format."""

from .. import dependence, margins, network, processes
from ..core.sites import Sites
from ..network.problem import Problem

KINDS: dict[str, type] = {
    "Power": dependence.Power,
    "Stable": dependence.Stable,
    "Matern": dependence.Matern,
    "Bridging": dependence.Bridging,
    "Extremogram": dependence.Extremogram,
    "ExtremogramFit": dependence.ExtremogramFit,
    "PooledTail": margins.PooledTail,
    "QQ": margins.QQ,
    "Gaussian": processes.Gaussian,
    "Pareto": processes.Pareto,
    "FittedPareto": network.FittedPareto,
    "Plan": network.Plan,
    "Detection": network.Detection,
    "Comparison": network.Comparison,
    "BoundaryEffect": network.BoundaryEffect,
    # Parts of a plan.
    "Problem": Problem,
    "Sites": Sites,
}
