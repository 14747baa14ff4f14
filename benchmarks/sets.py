"""Five masks in sequence and designed jointly: total, bound and time.

Run as ``python benchmarks/sets.py [--masks N] [--threads N] [--repeats N] [FIELD ...]``, with
ASTROMASK_DATA naming the folder of public catalogues. Each time is the least of the repeats.
"""

import argparse
import os
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from astropy.table import Table

from astromask import EMIR, MOSFIRE, Catalog, check_mask, design_mask, design_masks, example_catalog

FIELDS = {
    "gc3220": ("fields/gc3220.csv", EMIR),
    "gc8017": ("fields/gc8017.csv", EMIR),
    "q0207": ("magma/q0207.coords", MOSFIRE),
    "q1700": ("magma/q1700.coords", MOSFIRE),
}


def timed(design: Callable[[], Any], repeats: int, clock: Callable[[], float]) -> tuple[Any, float]:
    times = []
    for _ in range(repeats):
        start = clock()
        result = design()
        times.append(clock() - start)
    return result, min(times)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("fields", nargs="*", default=list(FIELDS), help=", ".join(FIELDS))
    parser.add_argument("--masks", type=int, default=5)
    parser.add_argument("--threads", type=int)
    parser.add_argument("--repeats", type=int, default=1)
    parser.add_argument("--cpu", action="store_true", help="report processor time, not wall time")
    arguments = parser.parse_args()
    if "ASTROMASK_DATA" not in os.environ:
        parser.error("set ASTROMASK_DATA to the folder of public catalogues")
    options = {"alignment_stars": 0, "threads": arguments.threads}
    clock = time.process_time if arguments.cpu else time.perf_counter
    design_masks(example_catalog(), EMIR, 2, **options)  # loads the kernels
    rows = []
    for name in arguments.fields:
        path, instrument = FIELDS[name]
        catalog = Catalog.read(Path(os.environ["ASTROMASK_DATA"], path))
        several = partial(design_masks, catalog, instrument, arguments.masks, **options)
        designs = {
            "one mask": partial(design_mask, catalog, instrument, **options),
            "sequence": partial(several, joint=False),
            "joint": several,
        }
        last = None
        for label, design in designs.items():
            result, seconds = timed(design, arguments.repeats, clock)
            masks = [result] if label == "one mask" else result
            assert all(check_mask(mask, catalog) for mask in masks)
            proved = f"{sum(mask.optimal for mask in masks)} of {len(masks)}"
            ratio, last = f"{seconds / last:.1f}" if last else "", seconds
            figures = result.score, result.bound, f"{result.gap:.1%}", proved, f"{seconds:.1f}"
            rows.append((name, label, *figures, ratio))
    titles = "field", "design", "total", "bound", "gap", "proven", "seconds", "times the row above"
    Table(rows=rows, names=titles).pprint_all()


if __name__ == "__main__":
    main()
