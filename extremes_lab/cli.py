"""The `extremes-lab` command."""

import argparse
import gc
import socket
import threading
import webbrowser
from collections.abc import Sequence

from . import __version__
from .splash import Splash

_EVERYWHERE = ("", "0.0.0.0", "::")
_USUAL_PORT = 5006


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="extremes-lab", description="Open the labs in a browser.")
    add = parser.add_argument
    add("--port", type=int, metavar="N", help=f"default: {_USUAL_PORT}, or any free one; 0: any")
    add("--address", default="127.0.0.1", metavar="A", help="default: this computer only")
    add(
        "--allow-origin",
        action="append",
        default=[],
        metavar="HOST:PORT",
        help="another name under which visitors reach this server; may be repeated",
    )
    add("--no-browser", action="store_true", help="do not open a browser")
    add("--version", action="version", version=f"%(prog)s {__version__}")
    return parser


def _splash(address: str, port: int | None) -> Splash:
    try:
        return Splash(address, _USUAL_PORT if port is None else port)
    except OSError:
        if port is not None:
            raise
        return Splash(address, 0)


def _serve(address: str, splash: Splash, origins: list[str]) -> None:
    """Import in the order that is quickest: the demo is fitted on one core while Panel loads."""
    gc.disable()  # the imports make millions of objects and no garbage
    from .labs.jobs import Worker
    from .labs.network.study import warm_up

    Worker(notify=lambda: None).submit(warm_up)
    from .labs.server import serve

    gc.freeze()
    gc.enable()
    serve(address, splash.server_address[1], origins, splash.handing_over())


def main(arguments: Sequence[str] | None = None) -> None:
    """Serve the labs until Ctrl-C."""
    parser = _parser()
    options = parser.parse_args(arguments)
    address = options.address
    try:
        splash = _splash(address, options.port)
    except (OSError, OverflowError) as problem:
        parser.error(f"cannot listen on {address}: {problem}. Try another --port or --address.")
    port = splash.server_address[1]
    hosts = [f"[{address}]" if ":" in address else address, "localhost", "127.0.0.1"]
    if address in _EVERYWHERE:
        hosts = [*hosts[1:], socket.gethostname()]
    url = f"http://{hosts[0]}:{port}/"
    print(f"Extremes Lab is at {url}  (Ctrl-C stops it)", flush=True)
    if not options.no_browser:  # on a thread, as a text browser would block
        threading.Thread(target=webbrowser.open, args=[url], daemon=True).start()
    try:
        _serve(address, splash, [f"{host}:{port}" for host in hosts] + options.allow_origin)
    except KeyboardInterrupt:
        print("Stopped.")
