"""Five masks in sequence and designed jointly: total, bound and time.

Run as ``python benchmarks/sets.py [--masks N] [--threads N] [--repeats N] [--time-limit S]
[FIELD ...]``, with ASTROMASK_DATA naming the folder of public catalogues. Each time is the least of
the repeats. A time limit adds a joint design that uses it, which is run once.
"""

import argparse
import sys
from functools import partial

from astropy.table import Table
from common import FIELDS, field, race

from astromask import EMIR, check_mask, design_mask, design_masks, example_catalog


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("fields", nargs="*", default=list(FIELDS), help=", ".join(FIELDS))
    parser.add_argument("--masks", type=int, default=5)
    parser.add_argument("--threads", type=int)
    parser.add_argument("--repeats", type=int, default=5)
    parser.add_argument("--time-limit", type=float)
    arguments = parser.parse_args()
    options = {"alignment_stars": 0, "threads": arguments.threads}
    design_masks(example_catalog(), EMIR, 2, **options)  # loads the kernels
    rows = []
    for name in arguments.fields:
        catalog, instrument = field(name)
        several = partial(design_masks, catalog, instrument, arguments.masks, **options)
        designs = {
            "one mask": partial(design_mask, catalog, instrument, **options),
            "sequence": partial(several, joint=False),
            "joint": several,
        }
        last = None
        timings = race(list(designs.values()), arguments.repeats)
        if limit := arguments.time_limit:
            designs[f"joint, {limit:g} s"] = timed = partial(several, time_limit=limit)
            timings += race([timed], 1)
        for label, (result, seconds) in zip(designs, timings, strict=True):
            masks = [result] if label == "one mask" else result
            assert all(check_mask(mask, catalog) for mask in masks)
            proved = f"{sum(mask.optimal for mask in masks)} of {len(masks)}"
            ratio, last = f"{seconds / last:.1f}" if last else "", seconds
            figures = result.score, result.bound, f"{result.gap:.1%}", proved, f"{seconds:.2f}"
            rows.append((name, label, *figures, ratio))
    titles = "field", "design", "total", "bound", "gap", "proven", "seconds", "times the row above"
    Table(rows=rows, names=titles).write(sys.stdout, format="ascii.rst")


if __name__ == "__main__":
    main()
