"""How a field depends on an extreme at one site: the functions of distance in the conditional model."""

import dataclasses
import math
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from ..core import checks
from ..core.errors import InputError
from ..dependence import Matern

FAMILIES = ("convective", "frontal")
_ANY_SIGN = ("mu1", "delta4", "theta")
_TABLES = {
    "frontal": (
        170.07,
        0.87,
        6.81,
        0.12,
        1.36,
        256.0,
        -0.06,
        0.4,
        15.5,
        16.79,
        0.73,
        2.11,
        1.84e-3,
        1.65,
        90.57,
        0.28,
        1496.36,
        0.36,
        -0.32,
        1.0,
    ),
    "convective": (
        1.6,
        0.64,
        0.0,
        32.49,
        0.73,
        1.0,
        0.7,
        0.28,
        47.56,
        20.87,
        0.76,
        math.sqrt(2),
        0.77,
        0.32,
        57.9,
        1.0,
        104.81,
        0.41,
        -0.15,
        0.97,
    ),
}


@dataclass(frozen=True)
class Conditional:
    """Given a high Laplace value x at one site, h km away X = α(h) x + x^β(h) Z.

    Z is delta-Laplace with mean μ(h), standard deviation σ(h) and shape δ(h), and its dependence is
    that of a Matérn field held at 0 at that site. The numbered parameters are the paper's κ, `reach` is
    its Δ, and `stretch` its L. The `family` decides the form of β.

    Examples
    --------
    >>> import extremes_lab as xl
    >>> showers, fronts = (xl.areal.Conditional.preset(name) for name in ("convective", "frontal"))
    >>> round(float(showers.alpha(10)), 2), round(float(fronts.alpha(10)), 2)
    (0.04, 0.97)
    """

    family: str
    alpha1: float
    alpha2: float
    reach: float
    beta1: float
    beta2: float
    beta3: float
    mu1: float
    mu2: float
    mu3: float
    sigma1: float
    sigma2: float
    sigma3: float
    delta1: float
    delta2: float
    delta3: float
    delta4: float
    rho1: float
    rho2: float
    theta: float
    stretch: float

    def __post_init__(self) -> None:
        height = (
            "beta3" if checks.choice("family", self.family, FAMILIES) == "convective" else "beta1"
        )
        for name, value in self.params.items():
            limits: dict[str, float] = (
                {}
                if name in _ANY_SIGN
                else {"at_least": 0}
                if name in ("reach", "delta1")
                else {"above": 0}
            )
            limits = {"at_least": 0, "at_most": 1} if name == height else limits
            object.__setattr__(self, name, checks.number(name, value, **limits))

    @classmethod
    def preset(cls, family: str) -> Self:
        """The paper's fit to hourly summer rain in England: "frontal" is table S1, and "convective" S2."""
        return cls(family, *_TABLES[checks.choice("family", family, FAMILIES)])

    @property
    def params(self) -> dict[str, float]:
        return {entry.name: getattr(self, entry.name) for entry in dataclasses.fields(self)[1:]}

    def replace(self, **params: float) -> Self:
        """A copy with some parameters changed."""
        if unknown := params.keys() - self.params.keys():
            raise InputError(f"Conditional has no {min(unknown)!r}, only {list(self.params)}.")
        return dataclasses.replace(self, **params)  # type: ignore[arg-type]

    def plane(self, points: np.ndarray) -> np.ndarray:
        """Positions or lags turned by θ, with the second axis divided by L. Plain distance there is h."""
        cos, sin = math.cos(self.theta), math.sin(self.theta)
        return points @ np.array([[cos, sin / self.stretch], [-sin, cos / self.stretch]])

    def alpha(self, h: Any) -> Any:
        return np.exp(-((np.maximum(np.subtract(h, self.reach), 0) / self.alpha1) ** self.alpha2))

    def beta(self, h: Any) -> Any:
        if self.family == "convective":
            return self.beta3 * np.exp(-(np.divide(h, self.beta1) ** self.beta2))
        ratio = np.divide(h, self.beta2 * self.beta3)  # 1 at the peak
        return self.beta1 * (ratio * np.exp(1 - ratio)) ** self.beta2

    def mu(self, h: Any) -> Any:
        return self.mu1 * np.power(h, self.mu2) * np.exp(-np.divide(h, self.mu3))

    def sigma(self, h: Any) -> Any:
        return -self.sigma3 * np.expm1(-(np.divide(h, self.sigma1) ** self.sigma2))

    def delta(self, h: Any) -> Any:
        return np.maximum(
            1,
            1
            + (self.delta1 * np.power(h, self.delta2) - self.delta4)
            * np.exp(-np.divide(h, self.delta3)),
        )

    def rho(self, h: Any) -> Any:
        return 1 - Matern(self.rho1, self.rho2)(h)

    def curves(self, h: Any) -> pd.DataFrame:
        """All six functions at these distances."""
        names = ("alpha", "beta", "mu", "sigma", "delta", "rho")
        return pd.DataFrame(
            {name: getattr(self, name)(np.asarray(h, float)) for name in names},
            pd.Index(h, name="h"),
        )

    @property
    def residual(self) -> Matern:
        """The variogram of the Gaussian field, in the data's own plane."""
        return Matern(self.rho1, self.rho2, ratio=1 / self.stretch, angle=-math.degrees(self.theta))
