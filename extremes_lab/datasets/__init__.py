"""Demo data: bundled, downloaded at first use, or generated from a seed."""

from .loading import catalog, fetch, load

__all__ = ["catalog", "fetch", "load"]
