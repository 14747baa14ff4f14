"""Every figure of the search, beside the paper's local search, as tables for the manual.

Run as ``python benchmarks/search.py [--repeats N] [SECTION ...]``, with ASTROMASK_DATA naming the
folder of public catalogues. A time is the least wall time of a whole call of ``design_mask``.
"""

import argparse
import sys
from collections.abc import Iterator
from functools import partial
from typing import Any

import astropy.units as u
import numpy as np
from astropy.table import Table
from common import FIELDS, field, in_new_process, peak_gb, race
from shapes import hard_shapes, uniform

from astromask import EMIR, Catalog, Instrument, Mask, design_mask, example_catalog
from astromask.design.options import check_options
from astromask.design.preparing.preparation import prepare
from astromask.solvers.monitor import Monitor
from astromask.solvers.problem import Problem
from astromask.solvers.solve import solve

Row = dict[str, Any]

#: Fields, and the position angle that is fixed, if one is.
REFERENCES = [
    ("gc3220", None),
    ("gc8017", None),
    ("gc3220", 0 * u.deg),
    ("gc8017", 0 * u.deg),
    ("q0207", None),
    ("q1700", None),
]


def search(catalog: Catalog, instrument: Instrument, **options: Any) -> Any:
    defaults = {"method": "search", "threads": 2, "alignment_stars": 0}
    return partial(design_mask, catalog, instrument, **defaults | options)


def proved(mask: Mask) -> str:
    return f"{mask.score:.6g}" + ("" if mask.optimal else f" (bound {mask.bound:.6g})")


def first_second(design: Any, best: Mask) -> str:
    return f"{design(time_limit=1).score / best.score:.1%}"


def reference_fields(repeats: int) -> Iterator[Row]:
    for name, angle in REFERENCES:
        design = search(*field(name), position_angle=angle)
        ((mask, seconds),) = race([design], repeats)
        ((guess, guess_seconds),) = race([partial(design, method="ils")], 1)
        yield {
            "Field": name + ("" if angle is None else ", PA 0"),
            "Proven": proved(mask),
            "Seconds": f"{seconds:.2f}",
            "After 1 s": first_second(design, mask),
            "ILS": f"{guess.score:g}",
            "ILS seconds": f"{guess_seconds:.2f}",
        }


def threads(repeats: int) -> Iterator[Row]:
    for name in FIELDS:
        catalog, instrument = field(name)
        options = check_options(catalog, instrument, alignment_stars=0)
        problem = prepare(catalog, instrument, options).problem
        calls = [partial(_solve, problem, count) for count in (1, 2)]
        calls += [search(catalog, instrument, threads=count) for count in (1, 2)]
        one, two, whole_one, whole_two = (seconds for _, seconds in race(calls, 4 * repeats))
        yield {
            "Field": name,
            "1 thread": f"{one:.2f}",
            "2 threads": f"{two:.2f}",
            "Gain": f"{one / two:.2f}",
            "Gain of the whole call": f"{whole_one / whole_two:.2f}",
        }


def _solve(problem: Problem, n_threads: int) -> None:
    solve(problem, Monitor(), "search", n_threads)


def side_rules(repeats: int) -> Iterator[Row]:
    for name in FIELDS:
        catalog, instrument = field(name)
        starry = catalog
        if not catalog.alignment.any():
            # The brightest 5% of the sources that are not targets.
            unused = np.where(catalog.priority == 0, catalog.mag, np.nan)
            starry = catalog.replace(alignment=unused < np.nanpercentile(unused, 5))
        plain = search(catalog, instrument)
        # Three targets that are known to fit one mask.
        other = plain(position_angle=45 * u.deg).targets["row"]
        required = np.isin(np.arange(len(catalog)), other[[2, len(other) // 2, -3]])
        designs = [
            plain,
            search(starry, instrument, alignment_stars=5),
            search(catalog.replace(required=required), instrument),
        ]
        (_, base), *others = race(designs, repeats)
        row = {"Field": name}
        for label, (mask, seconds) in zip(("5 stars", "3 required"), others, strict=True):
            row |= {f"{label}: proven": proved(mask), f"{label}: time": f"{seconds / base:.2f} x"}
        yield row


def shapes(repeats: int) -> Iterator[Row]:
    for name, catalog, instrument, options in hard_shapes():
        design = search(catalog, instrument, **options)
        ((mask, seconds),) = race([design], repeats)
        figures = {"Seconds": f"{seconds:.2f}", "After 1 s": first_second(design, mask)}
        yield {"Catalogue": name, "Proven": proved(mask)} | figures


def _growth_row(size: tuple[int, int] | None, time_limit: float | None, repeats: int) -> Row:
    design_mask(example_catalog(), EMIR)
    catalog = field("gc8017")[0] if size is None else uniform(*size)
    ((mask, seconds),) = race([search(catalog, EMIR, time_limit=time_limit)], repeats)
    return {
        "Catalogue": "gc8017" if size is None else "{:,} on {} sq deg".format(*size),
        "Time limit": "none" if time_limit is None else f"{time_limit:g}",
        "Score": proved(mask),
        "Seconds": f"{seconds:.2f}",
        "Peak GB": f"{peak_gb():.2f}",
    }


def growth(repeats: int) -> Iterator[Row]:
    dense = [((80_000, 1), limit) for limit in (0, 1, 10)]
    for size, limit in [(None, None), ((8000, 1), None), ((80_000, 10), None), *dense]:
        yield in_new_process(_growth_row, size, limit, repeats if limit is None else 1)


SECTIONS = {each.__name__: each for each in (reference_fields, threads, side_rules, shapes, growth)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", default=list(SECTIONS), help=", ".join(SECTIONS))
    parser.add_argument("--repeats", type=int, default=3)
    arguments = parser.parse_args()
    design_mask(example_catalog(), EMIR, position_angle=0 * u.deg)  # loads the kernels
    for name in arguments.sections:
        print(f"\n{name}\n")
        Table(list(SECTIONS[name](arguments.repeats))).write(sys.stdout, format="ascii.rst")
        sys.stdout.flush()


if __name__ == "__main__":
    main()
