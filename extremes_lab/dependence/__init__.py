"""How far an extreme reaches: variograms, and their estimates from data."""

from .empirical import Extremogram, extremogram
from .least_squares import ExtremogramFit, fit_extremogram
from .variograms import Bridging, Matern, Power, Stable, Variogram

__all__ = [
    "Bridging",
    "Extremogram",
    "ExtremogramFit",
    "Matern",
    "Power",
    "Stable",
    "Variogram",
    "extremogram",
    "fit_extremogram",
]
