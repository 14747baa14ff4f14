"""The paper's experiments: its 360 random instances, and its heuristic on two large fields.

    python benchmarks/paper.py random cbc       # or search, ils or paper: one method at a time
    python benchmarks/paper.py fields ils       # or search, cbc-pa0 or search-pa0
    python benchmarks/paper.py tables

Each result is added to a file as it comes, and a run that is started again skips those that it
finds there, unless it is told --afresh. The fields are in the folder that ASTROMASK_DATA names.
"""

import argparse
import itertools
import json
import statistics
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import astropy.units as u
import numpy as np
from astropy.coordinates import SkyCoord
from astropy.table import Table
from common import public_catalog

from astromask import EMIR, Catalog, Instrument, Mask, check_mask, design_mask, solve_cosp
from astromask.projection import from_mask_frame, mask_axes, ra_dec

Record = dict[str, Any]
Case = tuple[list[Any], Catalog, Instrument, dict[str, Any]]

THROWS = (5, 10, 15, 20)
#: For each number of bands and of objects: the paper's mean score at each throw, and how many of
#: the 40 instances it proved.
PUBLISHED = {
    (10, 500): ((96.7, 95.6, 95.6, 95.6), 40),
    (10, 1000): ((99.7, 99.3, 99.3, 99.3), 40),
    (10, 2000): ((100.0, 100.0, 100.0, 100.0), 40),
    (15, 500): ((140.1, 137.6, 138.0, 137.8), 11),
    (15, 1000): ((147.7, 147.1, 147.1, 147.1), 35),
    (15, 2000): ((150.0, 150.0, 150.0, 150.0), 40),
    (20, 500): ((180.9, 178.2, 177.6, 177.8), 0),
    (20, 1000): ((194.9, 193.8, 193.9, 193.9), 12),
    (20, 2000): ((199.8, 199.5, 199.5, 199.5), 40),
}
FIELDS = ("gc3220", "gc8017")
METHODS = {
    "random": ("cbc", "search", "ils", "paper"),
    "fields": ("ils", "search", "cbc-pa0", "search-pa0"),
}
NORTH_UP = {"position_angle": 0 * u.deg}
TOLERANCE = 0.01
ILS_SEEDS = 5


def random_instance(n_bands: int, size: int, throw: int, seed: int) -> tuple[Catalog, Instrument]:
    """Draw an instance as the paper does, in a tangent plane on the equator."""
    random = np.random.RandomState([size, seed])  # its stream never changes
    x, y = random.randint(-200, 201, (2, size))
    coords = SkyCoord(*ra_dec(from_mask_frame(mask_axes(np.pi, 0, 0), x, y)), unit="rad")
    catalog = Catalog(coords, random.randint(5, 11, size), nod=np.arange(size) % 2 == 0)
    return catalog, EMIR.replace(n_bands=n_bands, throw=throw * u.arcsec, isolation=0 * u.arcsec)


def random_cases() -> Iterator[Case]:
    """Yield the paper's second family."""
    for cell, throw, seed in itertools.product(PUBLISHED, THROWS, range(10)):
        yield [*cell, throw, seed], *random_instance(*cell, throw, seed), NORTH_UP


def field_cases(method: str) -> Iterator[Case]:
    """Yield two fields with as many targets as the smallest and largest of its first family."""
    for field in FIELDS:
        catalog = public_catalog(f"fields/{field}.csv")
        for seed in range(ILS_SEEDS if method == "ils" else 1):
            angle = NORTH_UP if method.endswith("pa0") else {}
            yield [field, seed], catalog, EMIR, {"seed": seed, **angle}


def design(method: str, catalog: Catalog, instrument: Instrument, **options: Any) -> Mask:
    """Run a method on one thread."""
    if method == "paper":
        return solve_cosp(catalog, instrument, formulation="paper", threads=1, **options)
    return design_mask(
        catalog, instrument, method=method.removesuffix("-pa0"), threads=1, **options
    )


def read(folder: Path, family: str, method: str) -> dict[tuple[Any, ...], Record]:
    """Return the saved results, by case."""
    path = folder / f"{family}-{method}.jsonl"
    lines = path.read_text().splitlines() if path.exists() else []
    return {tuple(record["case"]): record for record in map(json.loads, lines)}


def measure(options: argparse.Namespace) -> None:
    """Run one method on one family."""
    family, method = options.task, options.method
    options.results.mkdir(parents=True, exist_ok=True)
    done = {} if options.afresh else read(options.results, family, method)
    # Load the libraries and the kernels before any clock starts.
    design(method, *random_instance(20, 500, 10, 0), time_limit=1, **NORTH_UP)
    cases = random_cases() if family == "random" else field_cases(method)
    with (options.results / f"{family}-{method}.jsonl").open("w" if options.afresh else "a") as out:
        for case, catalog, instrument, given in itertools.islice(cases, options.first):
            if tuple(case) in done:
                continue
            start, start_cpu = time.perf_counter(), time.process_time()
            mask = design(method, catalog, instrument, time_limit=options.time_limit, **given)
            record = {
                "case": case,
                "seconds": time.perf_counter() - start,
                "cpu_seconds": time.process_time() - start_cpu,
                "score": mask.score,
                "bound": mask.bound,
                "clearance": mask.clearance.to_value(u.arcsec),
            }
            if not (report := check_mask(mask, catalog)):
                raise SystemExit(f"{case}: {report}")
            print(json.dumps(record), file=out, flush=True)


def mean(records: list[Record], key: str) -> float:
    """Return the mean of one figure."""
    return statistics.fmean(record[key] for record in records)


def effort(records: list[Record]) -> str:
    """Return the mean and the longest time."""
    return f"{mean(records, 'seconds'):.2f} ({max(record['seconds'] for record in records):.2f})"


def n_proved(records: list[Record]) -> int:
    """Count the proved optima."""
    return sum(record["score"] == record["bound"] for record in records)


def show(rows: list[Record]) -> None:
    """Print a table in reStructuredText."""
    if rows:
        Table(rows).write(sys.stdout, format="ascii.rst")
        print()


def random_tables(folder: Path) -> None:
    """Print the random instances beside the paper's, and compare the two exact methods."""
    runs = {method: read(folder, "random", method) for method in METHODS["random"]}
    cbc, search, rows, worst = runs["cbc"], runs["search"], [], 0.0
    for cell, (published, proved) in PUBLISHED.items():
        keys = [[(*cell, throw, seed) for seed in range(10)] for throw in THROWS]
        if all(key in cbc and key in search for key in itertools.chain(*keys)):
            scores = np.array([[cbc[key]["score"] for key in same] for same in keys])
            # Both means are of ten instances, and the paper's spread is taken to be ours.
            errors = scores.std(axis=1, ddof=1) * np.sqrt(2 / 10)
            misses = abs(scores.mean(axis=1) - published)
            worst = max(worst, (misses / np.where(errors, errors, np.inf)).max())
            ours = [[run[key] for key in itertools.chain(*keys)] for run in (cbc, search)]
            rows.append(
                {
                    "Bands, objects": f"{cell[0]}, {cell[1]}",
                    "Paper's score": " / ".join(map("{:.1f}".format, published)),
                    "CBC's score": " / ".join(map("{:.1f}".format, scores.mean(axis=1))),
                    "Proved": f"{proved} / {n_proved(ours[0])} / {n_proved(ours[1])}",
                    "CBC, s": effort(ours[0]),
                    "Search, s": effort(ours[1]),
                }
            )
    show(rows)
    print(f"Greatest difference from the paper's mean: {worst:.1f} standard errors")
    for method, run in runs.items():
        if records := list(run.values()):
            print(f"{method}: {n_proved(records)} of {len(records)} proved, {effort(records)} s,")
            print(f"  mean CPU {mean(records, 'cpu_seconds'):.3f} s")
    pairs = [(cbc[key], search[key]) for key in cbc if key in search]
    better = [
        max(pair, key=lambda r: r["score"]) for pair in pairs if len({r["score"] for r in pair}) > 1
    ]
    tight = sum(record["clearance"] < TOLERANCE for record in better)
    print(f"CBC and the search differ on {len(better)} of {len(pairs)} instances;")
    print(f"  on {tight} of them the better mask has a clearance under the tolerance\n")


def field_table(folder: Path) -> None:
    """Print each method's score on the fields, and what it leaves of the proved optimum."""
    runs, rows = {method: read(folder, "fields", method) for method in METHODS["fields"]}, []
    for field, (method, run) in itertools.product(FIELDS, runs.items()):
        records = [record for key, record in run.items() if key[0] == field]
        exact = runs["search-pa0" if method.endswith("pa0") else "search"].get((field, 0))
        if records and exact:
            scores = sorted({record["score"] for record in records})
            spread = f" ({scores[0]:g}-{scores[-1]:g})" * (len(scores) > 1)
            rows.append(
                {
                    "Field": field,
                    "Method": method,
                    "Score": f"{mean(records, 'score'):g}{spread}",
                    "Proved": f"{n_proved(records)} of {len(records)}",
                    "Left behind": f"{1 - mean(records, 'score') / exact['bound']:.1%}",
                    "Seconds": f"{mean(records, 'seconds'):.2f}",
                }
            )
    show(rows)


def main() -> None:
    """Measure, or print what has been measured."""
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("task", choices=[*METHODS, "tables"])
    parser.add_argument("method", nargs="?")
    parser.add_argument("--results", type=Path, default=Path("build/paper"), help="a folder")
    parser.add_argument("--time-limit", type=float, default=600, help="seconds for each case")
    parser.add_argument("--first", type=int, help="run only this many cases")
    parser.add_argument("--afresh", action="store_true", help="replace this method's results")
    options = parser.parse_args()
    if options.task == "tables":
        random_tables(options.results)
        field_table(options.results)
    elif options.method in METHODS[options.task]:
        measure(options)
    else:
        parser.error(f"the method must be one of {', '.join(METHODS[options.task])}")


if __name__ == "__main__":
    main()
