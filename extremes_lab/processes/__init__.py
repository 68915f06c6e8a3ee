"""Random fields to simulate from."""

from .brown_resnick import BrownResnick
from .gaussian import Gaussian
from .joint import JointRisk, joint_risk
from .pareto import Pareto

__all__ = ["BrownResnick", "Gaussian", "JointRisk", "Pareto", "joint_risk"]
