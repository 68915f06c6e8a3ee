"""Timing and reporting shared by the benchmarks."""

import os
import platform
import statistics
import time
from pathlib import Path


def seconds(work, repeats=5):
    """The median wall time of `work`."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return statistics.median(times)


def machine():
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    names = [line.split(":")[1].strip() for line in lines if line.startswith("model name")]
    processor = names[0] if names else platform.machine()
    return f"{processor}, {os.cpu_count()} cores, Python {platform.python_version()}"


def print_table(rows):
    """Print (work, target, measured) rows as Markdown."""
    print(f"{machine()}\n\n| work | target | measured |\n|---|---|---|")
    for row in rows:
        print(f"| {' | '.join(row)} |", flush=True)
