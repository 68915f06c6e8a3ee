"""Which drawing suits which result."""

from functools import singledispatch
from typing import Any

import holoviews as hv
import holoviews.plotting.bokeh  # registers the backend

from ..core.errors import InputError


@singledispatch
def draw(result: object, **options: Any) -> hv.core.Dimensioned:
    """Each module registers its drawings here."""
    raise InputError(
        f"There is no plot for a {type(result).__name__}. Pass a field, a variogram, or the "
        "result of a fit or a design."
    )
