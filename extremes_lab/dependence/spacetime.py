"""A semivariogram in space and time that moves with the wind."""

import dataclasses
import math
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from ..core import checks
from ..core.errors import InputError

_LIMITS: dict[str, dict[str, float]] = {
    "beta1": {"above": 0},
    "alpha1": {"above": 0, "at_most": 2},
    "beta2": {"at_least": 0},
    "alpha2": {"above": 0, "at_most": 2},
}


@dataclass(frozen=True, repr=False)
class SpaceTime:
    """γ(h, τ) = 2(β₁‖h − τV‖^α₁ + β₂|τ|^α₂), which is separable if the velocity V is 0.

    h is in km, τ in hours, and V in km/h, east and north. With an integer time axis, steps stand
    for hours. `xl.storms` fits and simulates it.

    Examples
    --------
    >>> import extremes_lab as xl
    >>> gamma = xl.dependence.SpaceTime(0.4, 1.5, 0.2, 1, velocity=(3, 4))
    >>> float(gamma(1)), float(gamma(3, tau=1, dy=4))  # a km away now; an hour downwind
    (0.8, 0.4)
    """

    beta1: float
    alpha1: float
    beta2: float
    alpha2: float
    velocity: tuple[float, float] = (0.0, 0.0)

    def __post_init__(self) -> None:
        for name, limits in _LIMITS.items():
            value = checks.number(f"The variogram's {name}", getattr(self, name), **limits)
            object.__setattr__(self, name, value)
        if np.shape(np.array(self.velocity, object)) != (2,):
            raise InputError(f"velocity must be a pair, east and north, not {self.velocity!r}.")
        object.__setattr__(
            self, "velocity", tuple(checks.number("velocity", v) for v in self.velocity)
        )

    def __call__(self, h: ArrayLike, tau: ArrayLike = 0, *, dy: ArrayLike = 0) -> Any:
        """γ at `h` km east and `dy` km north, `tau` hours later."""
        lag, (east, north) = np.asarray(tau, float), self.velocity
        distance = np.hypot(np.asarray(h) - lag * east, np.asarray(dy) - lag * north)
        return 2 * (self.beta1 * distance**self.alpha1 + self.beta2 * np.abs(lag) ** self.alpha2)

    def chi(self, h: ArrayLike, tau: ArrayLike = 0, *, dy: ArrayLike = 0) -> Any:
        """The chance of an extreme at this lag, given one here and now."""
        return special.erfc(np.sqrt(self(h, tau, dy=dy)) / 2)

    def theta(self, h: ArrayLike, tau: ArrayLike = 0, *, dy: ArrayLike = 0) -> Any:
        """The extremal coefficient θ = 2 − χ."""
        return 2 - self.chi(h, tau, dy=dy)

    @property
    def speed(self) -> float:
        return math.hypot(*self.velocity)

    @property
    def direction(self) -> float:
        """Where storms go, in degrees anticlockwise from east."""
        return math.degrees(math.atan2(self.velocity[1], self.velocity[0])) % 360

    @property
    def params(self) -> dict[str, Any]:
        """The parameters by name."""
        return dataclasses.asdict(self)

    def replace(self, **params: Any) -> Self:
        """A copy with some parameters changed."""
        if unknown := params.keys() - self.params.keys():
            raise InputError(f"SpaceTime has no {min(unknown)!r}, only {list(self.params)}.")
        return dataclasses.replace(self, **params)

    def __repr__(self) -> str:
        shown = ", ".join(f"{name}={getattr(self, name):.4g}" for name in _LIMITS)
        return f"SpaceTime({shown}, velocity=({self.velocity[0]:.4g}, {self.velocity[1]:.4g}))"
