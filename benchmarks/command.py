"""The command as a whole process, beside the import of astropy that it cannot avoid.

Run as ``python benchmarks/command.py [CHECKOUT ...] [--first-run]``.
"""

import argparse
import os
import resource
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

BASELINE = "import astropy"


class Timing(NamedTuple):
    """Medians, in seconds. The ratio is of wall times, to the baseline of the same round."""

    wall: float
    cpu: float
    ratio: float


def time_commands(
    checkouts: list[Path], catalog: Path, repeats: int = 5, first_run: bool = False
) -> list[dict[str, Timing]]:
    """Time each checkout's commands. All take turns, so they share any slow spell.

    ``first_run`` adds one design with no compiled solver, and then one at a fixed angle.
    """
    design = ["-m", "astromask", "design", str(catalog.resolve()), "--instrument", "mosfire"]
    design += ["-o", "masks", "--overwrite"]
    commands = {
        BASELINE: ["-c", "import astropy.coordinates, astropy.table"],
        "design": design,
        "design --no-chart": [*design, "--no-chart"],
        "--help": ["-m", "astromask", "--help"],
        "design --help": ["-m", "astromask", "design", "--help"],
    }
    rounds = [
        [
            {name: _run(checkout, words) for name, words in commands.items()}
            for checkout in checkouts
        ]
        for _ in range(1 + repeats)
    ][1:]  # the first compiles
    results = [
        {name: _medians(own, name) for name in commands} for own in zip(*rounds, strict=True)
    ]
    fixed = [*design, "--pa", "0", "--alignment-stars", "0"]  # the stars do not fit at this angle
    cold = {"first run": design, "then at a fixed angle": fixed}
    for checkout, result in zip(checkouts, results, strict=True):
        with tempfile.TemporaryDirectory() as cache:
            for name in cold if first_run else ():
                wall, cpu = _run(checkout, cold[name], NUMBA_CACHE_DIR=cache)
                result[name] = Timing(wall, cpu, wall / result[BASELINE].wall)
    return results


def _run(checkout: Path, words: list[str], **settings: str) -> tuple[float, float]:
    """Return the wall time and the CPU time of one run of Python."""
    environment = os.environ | settings | {"PYTHONPATH": str(checkout.resolve())}
    environment.pop("PYTHONDONTWRITEBYTECODE", None)  # an installed package has its bytecode
    with tempfile.TemporaryDirectory() as folder:
        start, cpu = time.perf_counter(), _cpu_of_children()
        done = subprocess.run(
            [sys.executable, *words], cwd=folder, env=environment, capture_output=True, text=True
        )
        times = time.perf_counter() - start, _cpu_of_children() - cpu
    if done.returncode:
        raise RuntimeError(f"{' '.join(words)} failed in {checkout}:\n{done.stderr}")
    return times


def _cpu_of_children() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def _medians(rounds: tuple[dict[str, tuple[float, float]], ...], name: str) -> Timing:
    rows = [(*times[name], times[name][0] / times[BASELINE][0]) for times in rounds]
    return Timing(*map(statistics.median, zip(*rows, strict=True)))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("checkouts", nargs="*", type=Path, default=[Path(__file__).parents[1]])
    parser.add_argument("--repeats", type=int, default=5)
    parser.add_argument("--first-run", action="store_true", help="also time the compilation")
    arguments = parser.parse_args()
    if "ASTROMASK_DATA" not in os.environ:
        sys.exit("Set ASTROMASK_DATA to the folder of public catalogues.")
    catalog = Path(os.environ["ASTROMASK_DATA"], "magma/q0207.coords")
    results = time_commands(arguments.checkouts, catalog, arguments.repeats, arguments.first_run)
    for checkout, result in zip(arguments.checkouts, results, strict=True):
        print(f"{checkout!s:24}{'wall s':>8}{'CPU s':>8}{'ratio':>8}")
        for name, (wall, cpu, ratio) in result.items():
            print(f"  {name:22}{wall:8.2f}{cpu:8.2f}{ratio:8.2f}")


if __name__ == "__main__":
    main()
