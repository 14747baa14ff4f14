"""What the benchmarks share: the public catalogues, and how time and memory are measured."""

import multiprocessing
import os
import resource
import sys
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

from astromask import EMIR, MOSFIRE, Catalog, Instrument

FIELDS = {
    "gc3220": ("fields/gc3220.csv", EMIR),
    "gc8017": ("fields/gc8017.csv", EMIR),
    "q0207": ("magma/q0207.coords", MOSFIRE),
    "q1700": ("magma/q1700.coords", MOSFIRE),
}


def public_catalog(path: str) -> Catalog:
    """Read a file of the folder that ASTROMASK_DATA names."""
    if "ASTROMASK_DATA" not in os.environ:
        sys.exit("Set ASTROMASK_DATA to the folder of public catalogues.")
    catalog = Catalog.read(Path(os.environ["ASTROMASK_DATA"], path))
    # Not every version reads DSIMULATOR's samples as tiers, and all must solve the same problem.
    return catalog.replace(tier=None) if hasattr(catalog, "tier") else catalog


def field(name: str) -> tuple[Catalog, Instrument]:
    path, instrument = FIELDS[name]
    return public_catalog(path), instrument


def race(
    calls: list[Callable[[], Any]], repeats: int, clock: Callable[[], float] = time.perf_counter
) -> list[tuple[Any, float]]:
    """Return each call's result and least time. They take turns, so share any slow spell."""
    results, times = [None] * len(calls), [float("inf")] * len(calls)
    for _ in range(repeats):
        for place, call in enumerate(calls):
            start = clock()
            results[place] = call()
            times[place] = min(times[place], clock() - start)
    return list(zip(results, times, strict=True))


def peak_gb() -> float:
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak * (1 if sys.platform == "darwin" else 1024) / 1e9


def in_new_process(function: Callable[..., Any], *arguments: Any) -> Any:
    """Call a function where the peak memory is its own."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("forkserver")) as pool:
        return pool.submit(function, *arguments).result()
