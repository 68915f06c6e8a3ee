"""The `extremes-lab` command."""

import argparse
import gc
import glob
import socket
import sys
import threading
import webbrowser
from collections.abc import Sequence
from pathlib import Path

from . import __version__
from .core.errors import InputError
from .splash import Splash

_EVERYWHERE = ("", "0.0.0.0", "::")
_USUAL_PORT = 5006


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="extremes-lab",
        description="Open the labs in a browser.",
        epilog="`extremes-lab fetch` downloads the demo data ahead of a class.",
    )
    add = parser.add_argument
    add("files", nargs="*", type=Path, metavar="FILE", help="data to open the labs on")
    add("--stations", type=Path, metavar="FILE", help="a table of the stations' coordinates")
    add("--variable", metavar="NAME", help="the variable to read from FILE")
    add("--units", help="the units of FILE, if it does not state them")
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


def _serve(options: argparse.Namespace, splash: Splash, origins: list[str]) -> None:
    """Import in the order that is quickest: the demo is fitted on one core while Panel loads."""
    gc.disable()  # the imports make millions of objects and no garbage
    from .labs.jobs import Worker
    from .labs.network.study import warm_up
    from .labs.picker.files import Files

    files = Files(options.files, options.stations) if options.files else None
    if files is None:
        Worker(notify=lambda: None).submit(warm_up)
    from .labs.server import serve

    gc.freeze()
    gc.enable()
    settings = {name: value for name in ("variable", "units") if (value := getattr(options, name))}
    serve(
        options.address, splash.server_address[1], origins, splash.handing_over(), files, settings
    )


def _fetch(arguments: Sequence[str]) -> None:
    parser = argparse.ArgumentParser(
        prog="extremes-lab fetch", description="Download the demo data."
    )
    parser.add_argument("names", nargs="*", metavar="NAME", help="default: all")
    wanted, failures = parser.parse_args(arguments).names, 0
    from . import datasets

    known = list(datasets.catalog().index)
    if unknown := set(wanted) - set(known):
        parser.error(f"there is no demo set {min(unknown)!r}; choose from {', '.join(known)}")
    for name in wanted or known:
        try:
            print(f"{name}: {datasets.fetch(name).get(name, 'needs no download')}", flush=True)
        except InputError as problem:
            print(f"{name}: {problem}", file=sys.stderr)
            failures += 1
    if failures:
        parser.exit(1, f"{failures} sets are missing.\n")


def main(arguments: Sequence[str] | None = None) -> None:
    """Serve the labs until Ctrl-C, or download the demo data."""
    arguments = sys.argv[1:] if arguments is None else list(arguments)
    if arguments[:1] == ["fetch"]:
        return _fetch(arguments[1:])
    parser = _parser()
    options = parser.parse_args(arguments)
    for path in filter(None, [*options.files, options.stations]):
        if not path.exists() and not glob.glob(str(path)):
            parser.error(f"there is no file {str(path)!r}")
    if not options.files and (options.stations or options.variable or options.units):
        parser.error("--stations, --variable and --units need a FILE")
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
        _serve(options, splash, [f"{host}:{port}" for host in hosts] + options.allow_origin)
    except KeyboardInterrupt:
        print("Stopped.")
