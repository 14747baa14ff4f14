"""Every figure of speed that the project aims at, and beside it that of another commit.

Run as ``python benchmarks/speed.py [--against COMMIT] [--magma COMMAND] [SECTION ...]``, with
ASTROMASK_DATA naming the folder of public catalogues. Each case runs in a process of its own, and
the two versions take turns, so they share any slow spell of the machine.
"""

import argparse
import io
import json
import os
import re
import shlex
import subprocess
import sys
import tarfile
import tempfile
import time
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import astropy.units as u
import numpy as np
from astropy.coordinates import SkyCoord
from astropy.table import Table
from command import time_commands
from common import FIELDS, field, public_catalog, race

import astromask
from astromask import EMIR, MOSFIRE, Catalog, design_mask, design_masks, example_catalog

Row = dict[str, Any]
ROOT = Path(__file__).parents[1]
# A case that takes longer than this many seconds is not repeated.
_SLOW = 4


def _design(path: str, instrument: Any, **options: Any) -> Callable[[], Any]:
    return partial(design_mask, public_catalog(path), instrument, **options)


def _tiny(place: int) -> Callable[[], Any]:
    from tiny import named_designs

    catalog, instrument, _ = list(named_designs().values())[place]
    return partial(design_mask, catalog, instrument, threads=1, time_limit=10)


def _five_masks(**options: Any) -> Callable[[], Any]:
    return partial(design_masks, *field("q0207"), 5, alignment_stars=0, **options)


def _whole_sky(**options: Any) -> Callable[[], Any]:
    random, count = np.random.default_rng(0), 100_000
    places = random.uniform(0, 360, count), np.degrees(np.arcsin(random.uniform(-1, 1, count)))
    catalog = Catalog(SkyCoord(*places, unit="deg"), random.integers(1, 10, count))
    return partial(design_mask, catalog, EMIR, **options)


#: The calls that every version can make. Each entry prepares its input, and returns the call.
CASES: dict[str, dict[str, Callable[[], Callable[[], Any]]]] = {
    "fields": {
        "Leo I, 5 stars": partial(_design, "catalogs/leo1_dsim.list", MOSFIRE),
        "Perseus": partial(_design, "catalogs/perseus_points.reg", MOSFIRE),
        "Gaia field": partial(_design, "catalogs/asteca_field_gaia_dr3.csv", MOSFIRE),
        "gc8017": partial(_design, *FIELDS["gc8017"]),
        "q0207, 5 stars": partial(_design, *FIELDS["q0207"]),
        "q1700, 5 stars": partial(_design, *FIELDS["q1700"]),
        "Whole sky, time limit 1 s": partial(_whole_sky, time_limit=1),
    },
    "tiny": {
        'Two MOSFIRE targets 6.9" apart': partial(_tiny, 0),
        'Three in a line, 4" apart': partial(_tiny, 1),
        "Eight, each listed twice": partial(_tiny, 2),
    },
    "sets": {
        "q0207, 5 masks": _five_masks,
        "The same, time limit 60 s": partial(_five_masks, time_limit=60),
    },
}


def _time_here(section: str, case: str, repeats: int) -> None:
    """Print one case's result and least time, with whichever astromask is on the path."""
    design_masks(example_catalog(), EMIR, 2, position_angle=0 * u.deg)  # loads the kernels and CBC
    design_mask(example_catalog(), EMIR)
    call = CASES[section][case]()
    ((result, seconds),) = race([call], 1)
    if seconds < _SLOW and repeats > 1:
        seconds = min(seconds, race([call], repeats - 1)[0][1])
    bound = "" if result.optimal else f" (bound {result.bound:.6g})"
    print(json.dumps([f"{result.score:.6g}{bound}", seconds]))


def _time_in(checkout: Path, section: str, case: str, repeats: int) -> tuple[str, float]:
    words = [sys.executable, __file__, "--repeats", str(repeats), "--case", case, section]
    output = subprocess.check_output(words, env=os.environ | {"PYTHONPATH": str(checkout)})
    score, seconds = json.loads(output)
    return score, seconds


def compared(section: str, checkouts: dict[str, Path], repeats: int) -> Iterator[Row]:
    for case in CASES[section]:
        row, times = {"Case": case}, []
        for label, checkout in checkouts.items():
            score, seconds = _time_in(checkout, section, case, repeats)
            row |= {f"Score, {label}": score, f"Seconds, {label}": f"{seconds:.2f}"}
            times.append(seconds)
        yield row | ({"Gain": f"{times[1] / times[0]:.2f}"} if times[1:] else {})


def command(checkouts: dict[str, Path], repeats: int) -> Iterator[Row]:
    catalog = Path(os.environ["ASTROMASK_DATA"], FIELDS["q0207"][0])
    results = time_commands(list(checkouts.values()), catalog, 2 * repeats + 1, first_run=True)
    for name in results[0]:
        row = {"Command": name}
        for label, result in zip(checkouts, results, strict=True):
            row[f"Seconds, {label}"] = f"{result[name].wall:.2f}"
            row[f"Ratio, {label}"] = f"{result[name].ratio:.2f}"
        yield row


def _rules(catalog: Catalog, instrument: Any) -> dict[str, Callable[[], Any]]:
    """Return a design with no new rule, and then one with each."""
    random, count = np.random.default_rng(0), len(catalog)
    if not catalog.alignment.any():  # the brightest 5% of the sources that are not targets
        unused = np.where(catalog.priority == 0, catalog.mag, np.nan)
        catalog = catalog.replace(alignment=unused < np.nanpercentile(unused, 5))
    guides = catalog.coords[0].spherical_offsets_by(*random.uniform(-40, 40, (2, 600)) * u.arcmin)
    guided = catalog.with_stars(guides, guide=True)
    lines = catalog.replace(
        redshift=random.uniform(2, 2.6, count), rest_wavelength_range=[6540, 6600] * u.AA
    )
    contrast = instrument.replace(isolation=3 * u.arcsec, neighbor_contrast=1)
    # Stars made brighter keep their neighbours from counting, so that five remain usable.
    bright_stars = catalog.replace(mag=catalog.mag - 10 * catalog.alignment)
    design = partial(partial, design_mask)
    return {
        "Seconds": design(catalog, instrument),
        "Tiers": design(catalog.replace(tier=random.integers(1, 4, count)), instrument),
        "Spread": design(catalog, instrument, alignment_spread=4 * u.arcmin),
        "Guide star": design(guided, instrument.replace(guider=MOSFIRE.guider), guide_star=True),
        "Contrast": design(bright_stars, contrast),
        "Redshifts": design(lines, instrument.replace(grism="K")),
        "36 ranges of angle": partial(astromask.scan_angles, catalog, instrument),
    }


def rules(repeats: int) -> Iterator[Row]:
    for name in FIELDS:
        designs = _rules(*field(name))
        plain, *others = (seconds for _, seconds in race(list(designs.values()), repeats))
        figures = [f"{plain:.2f}", *(f"{seconds / plain:.2f} x" for seconds in others)]
        yield {"Field": name} | dict(zip(designs, figures, strict=True))


def cut_masks(repeats: int) -> Iterator[Row]:
    """Time the real DEIMOS lists, with their stars and tiers, beside gc8017."""
    from cut_masks import LISTS

    ((_, unit),) = race([_design(*FIELDS["gc8017"])], repeats + 1)
    designs = {}
    for name, (file, length) in LISTS.items():
        catalog = Catalog.read(Path(os.environ["ASTROMASK_DATA"], "cut", file))
        plate = astromask.DEIMOS.replace(min_slit_length=length * u.arcsec)
        designs[name] = partial(design_mask, catalog, plate)
    designs["CetusIII"]()  # loads the kernels
    catalog, plate = designs["LeoIa"].args
    for limit in 12, 150:
        untiered = partial(design_mask, catalog.replace(tier=None), plate, time_limit=limit * unit)
        designs[f"LeoIa, no tiers, limit {limit} x"] = untiered
    for name, design in designs.items():
        ((mask, seconds),) = race([design], 1)
        bound = "" if mask.optimal else f" (bound {mask.bound:.6g})"
        figures = {"Slits": len(mask.slits), "Seconds": f"{seconds:.1f}"}
        ratio = {"Beside gc8017": f"{seconds / unit:.1f} x"}
        yield {"List": name, "Score": f"{mask.score:.6g}{bound}"} | figures | ratio


def random_tiny(count: int) -> Iterator[Row]:
    from tiny import timings, tiny_design

    design_mask(example_catalog(), EMIR, position_angle=0 * u.deg)  # loads the kernels and CBC
    seconds, proven, _ = np.transpose(list(timings(map(tiny_design, range(count)))))
    yield {
        "Catalogues": count,
        "Proven": int(proven.sum()),
        "Over 1 s": int((seconds > 1).sum()),
        "Median seconds": f"{np.median(seconds):.2f}",
        "Slowest": f"{seconds.max():.2f}",
    }


def magma(template: str, repeats: int) -> Iterator[Row]:
    """Time MAGMA's optimiser under a driver, which prints "score S seconds T" for each search."""
    for name in "q0207", "q1700":
        path = Path(os.environ["ASTROMASK_DATA"], FIELDS[name][0])
        words = [word.replace("{}", str(path)) for word in shlex.split(template)]
        runs = []
        for _ in range(repeats):
            start = time.perf_counter()
            output = subprocess.check_output(words, text=True)
            whole = time.perf_counter() - start
            (score, _), *later = re.findall(r"score (\S+) seconds (\S+)", output)
            warm = [float(seconds) for _, seconds in later]
            runs.append([min(warm, default=np.nan), whole - sum(warm)])
        warm, whole = np.min(runs, axis=0)
        yield {"List": name, "Program": "MAGMA", "Score": f"{float(score):g}"} | _seconds(
            warm, whole, np.nan
        )
        ours, warm = _time_in(ROOT, "fields", f"{name}, 5 stars", repeats)
        (timed,) = time_commands([ROOT], path, repeats)
        figures = _seconds(warm, timed["design --no-chart"].wall, timed["design"].wall)
        yield {"List": name, "Program": "astromask", "Score": ours} | figures


def _seconds(*times: float) -> Row:
    titles = "Optimiser, warm", "Whole process", "With its chart"
    return {t: "-" if np.isnan(s) else f"{s:.2f}" for t, s in zip(titles, times, strict=True)}


def _export(commit: str, folder: str) -> Path:
    archive = subprocess.check_output(["git", "-C", ROOT, "archive", commit, "astromask"])
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder, filter="data")
    return Path(folder)


def main() -> None:
    known = [*CASES, "random-tiny", "command", "rules", "cut-masks", "magma"]
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("sections", nargs="*", default=known, help=", ".join(known))
    add("--against", metavar="COMMIT", help="also time this commit")
    add("--magma", metavar="COMMAND", help="runs MAGMA's optimiser on the list {}, twice or more")
    add("--repeats", type=int, default=3)
    add("--tiny", type=int, default=1000, metavar="N", help="how many random tiny catalogues")
    add("--case", help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", astromask.AstromaskWarning)
    if arguments.case:
        _time_here(arguments.sections[0], arguments.case, arguments.repeats)
        return
    with tempfile.TemporaryDirectory() as folder:
        checkouts, repeats = {"now": ROOT}, arguments.repeats
        if arguments.against:
            checkouts[arguments.against] = _export(arguments.against, folder)
        sections = {name: partial(compared, name, checkouts, repeats) for name in CASES} | {
            "random-tiny": partial(random_tiny, arguments.tiny),
            "command": partial(command, checkouts, repeats),
            "rules": partial(rules, repeats),
            "cut-masks": partial(cut_masks, repeats),
            "magma": partial(magma, arguments.magma, repeats),
        }
        for name in arguments.sections:
            if name != "magma" or arguments.magma:
                print(f"\n{name}\n", flush=True)
                Table(list(sections[name]())).write(sys.stdout, format="ascii.rst")


if __name__ == "__main__":
    main()
