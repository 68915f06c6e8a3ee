"""Serve the pages."""

from collections.abc import Callable
from contextlib import AbstractContextManager

import panel as pn

from .pages import LABS, home_page, lab_page
from .picker.files import Files


def serve(
    address: str,
    port: int,
    origins: list[str],
    binding: AbstractContextManager,
    files: Files | None,
    settings: dict[str, str],
) -> None:
    """Serve until interrupted. Only pages from `origins` may connect; `binding` frees the port."""
    pn.extension("filedropper")

    def page_of(route: str) -> Callable[[], pn.viewable.Viewable]:
        # Panel calls a plain function for each visitor, but would print a `partial`.
        return lambda: lab_page(route, files, settings) if route else home_page(files)

    pages = {f"/{route}": page_of(route) for route in ("", *LABS)}
    titles = {f"/{route}": f"{lab._question} · Extremes Lab" for route, lab in LABS.items()}
    options = {
        "title": {"/": "Extremes Lab"} | titles,
        "show": False,
        "start": False,
        "verbose": False,
    }
    with binding:
        server = pn.serve(pages, port=port, address=address, websocket_origin=origins, **options)
    server.start()
    server.io_loop.start()
