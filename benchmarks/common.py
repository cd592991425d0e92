"""Timing and reporting shared by the benchmarks."""

import os
import platform
import time
from importlib import metadata


def best_time(function, repeats=7, number=1):
    """The least CPU time, in seconds, of one call. CPU time is fair on a busy machine."""
    function()
    times = []
    for _ in range(repeats):
        start = time.process_time()
        for _ in range(number):
            function()
        times.append((time.process_time() - start) / number)
    return min(times)


def print_setting():
    """Print what a reader needs to compare figures across machines."""
    versions = (f"{name} {metadata.version(name)}" for name in ("statsmodels", "numpy", "numba"))
    print(f"Python {platform.python_version()}, {', '.join(versions)}, {os.cpu_count()} cores")
