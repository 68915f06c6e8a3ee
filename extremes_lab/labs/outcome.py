"""What a lab's background work hands to its views."""

from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True, eq=False, kw_only=True)
class Setup:
    """What the data decides: starting values, slider ranges and units, by parameter name."""

    defaults: dict[str, Any] = field(default_factory=dict)
    ranges: dict[str, tuple[float, float]] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)


@dataclass(frozen=True, eq=False, kw_only=True)
class Outcome:
    """A finished computation."""

    result: Any
    code: str
    notes: tuple[str, ...] = ()
