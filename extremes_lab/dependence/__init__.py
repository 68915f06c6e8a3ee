"""How far an extreme reaches: variograms, and their estimates from data."""

from .empirical import Extremogram, extremogram
from .fading import ChiByQuantile, chi_by_quantile
from .least_squares import ExtremogramFit, fit_extremogram
from .madogram import extremal_coefficients
from .pairwise import PairwiseFit, fit_pairwise
from .score import ScoreFit, fit_gradient_score
from .spacetime import SpaceTime
from .variograms import Bridging, Matern, Power, Stable, Variogram

__all__ = [
    "Bridging",
    "ChiByQuantile",
    "Extremogram",
    "ExtremogramFit",
    "Matern",
    "PairwiseFit",
    "Power",
    "ScoreFit",
    "SpaceTime",
    "Stable",
    "Variogram",
    "chi_by_quantile",
    "extremal_coefficients",
    "extremogram",
    "fit_extremogram",
    "fit_gradient_score",
    "fit_pairwise",
]
