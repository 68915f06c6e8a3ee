"""Random fields to simulate from."""

from .gaussian import Gaussian
from .pareto import Pareto

__all__ = ["Gaussian", "Pareto"]
