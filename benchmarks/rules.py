"""What clear slits and reversible masks cost, in score and in time, on MAGMA's sample lists.

Run as ``python benchmarks/rules.py [--repeats N]``, with ASTROMASK_DATA naming the folder of public
catalogues. Each time is the least processor time of the repeats, on one thread, as a multiple of
that of the design with no rule. There are no alignment stars.
"""

import argparse
import re
import sys
import time
from collections.abc import Iterator
from functools import partial

import astropy.units as u
import numpy as np
from astropy.table import Table
from common import field, race

from astromask import EMIR, Catalog, Instrument, Mask, check_mask, design_mask, design_twin

LISTS = "q0207", "q1700"


def contaminated(mask: Mask) -> int:
    """Count the slits that the check finds to hold a source as bright as their target."""
    found = re.search(r"In (\d+) slits? there is a source that is brighter", str(check_mask(mask)))
    return int(found[1]) if found else 0


def compared(
    catalog: Catalog, rules: dict[str, tuple[Instrument, bool]], repeats: int
) -> Iterator[tuple[str, Mask, str]]:
    """Yield the label, the mask and the time of each instrument, reversible or not."""
    design = partial(design_mask, catalog, alignment_stars=0, threads=1)
    designs = [
        partial(design, instrument, reversible=reversible)
        for instrument, reversible in rules.values()
    ]
    timings = race(designs, repeats, time.process_time)
    for label, (mask, seconds) in zip(rules, timings, strict=True):
        assert mask.optimal
        yield label, mask, f"{seconds / timings[0][1]:.2f} x"


def clear_slits(repeats: int) -> Table:
    rows = []
    for name in LISTS:
        catalog, instrument = field(name)
        rules = {"none": (instrument, False)}
        for size in 5, 12:
            for rule in "isolation", "slit_isolation":
                strict = instrument.replace(neighbor_contrast=1, **{rule: size * u.arcsec})
                rules[f"{rule} {size}"] = strict, False
        for label, mask, ratio in compared(catalog, rules, repeats):
            rows.append((name, label, mask.score, len(mask.targets), contaminated(mask), ratio))
    return Table(rows=rows, names=("List", "Rule", "Score", "Targets", "Contaminated", "Time"))


def reversible_masks(repeats: int) -> Table:
    rows = []
    for name in LISTS:
        catalog, mosfire = field(name)
        redshifts = np.random.default_rng(0).uniform(2.0, 2.6, len(catalog))
        lines = catalog.replace(redshift=redshifts, rest_wavelength_range=[6540, 6750] * u.AA)
        for sources, instrument in (lines, mosfire.replace(grism="K")), (catalog, EMIR):
            rules = {"no": (instrument, False), "yes": (instrument, True)}
            for label, mask, ratio in compared(sources, rules, repeats):
                both = (f"{one.score:g} ({len(one.targets)})" for one in (mask, design_twin(mask)))
                rows.append((name, instrument.name, label, *both, ratio))
    return Table(rows=rows, names=("List", "Instrument", "Reversible", "Mask", "Twin", "Time"))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=5)
    repeats = parser.parse_args().repeats
    for table in clear_slits, reversible_masks:
        table(repeats).write(sys.stdout, format="ascii.rst")
        print()


if __name__ == "__main__":
    main()
