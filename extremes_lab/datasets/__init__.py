"""Demo data."""

from .catalogue import catalog, load

__all__ = ["catalog", "load"]
