"""Real DEIMOS lists: the observer's mask, smdt's own selection and ours, side by side.

Run as ``python benchmarks/cut_masks.py [--smdt CHECKOUT [--smdt-python PYTHON]] [--time-limit S]
[LIST ...]``, with ASTROMASK_DATA naming the folder of public catalogues. smdt needs a Python with
pandas and jsonschema. It ignores samples, so no design here has tiers.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import warnings
from functools import partial
from pathlib import Path

import astropy.units as u
import numpy as np
from astropy.table import Table
from common import public_catalog

from astromask import (
    DEIMOS,
    AstromaskWarning,
    Catalog,
    Mask,
    NoMaskError,
    PlateInstrument,
    check_mask,
    design_mask,
    select_targets,
)

#: Each list's file, and the least length of slit in arcsec that its real mask shows.
LISTS = {
    "LeoIa": ("LeoIa.out", 4),
    "n2419c": ("n2419c.out", 4),
    "CetusIII": ("CetusIII.lst", 5),
    "A384A": ("A384A.out", 6),
    "RMJ0003A": ("RMJ0003A.out", 6),
}

# What smdt's page does for Auto-select and Save, once the observer's targets are unselected.
_AUTO_SELECT = """
import sys
import calcmask, targs, utils

source, result, angle, length, width = sys.argv[1:]
settings = {name: one["default"] for name, one in utils.deimosschema["properties"].items()}
settings.update(MaskPA=angle, SlitPA=angle, MinSlitLength=length, SlitWidth=width)
settings.update(ProjSlitLength="no")
with open(source) as lines:
    rows, settings["InputRA"], settings["InputDEC"], _ = targs.readRaw(lines, settings)
for row in rows:
    row["selected"] *= row["pcode"] < 0
chosen = [row for row in calcmask.gen_slits(rows, settings, auto_sel=True) if row["selected"]]
calcmask.gen_mask_out(chosen, settings)[0].writeTo(result)
"""


def selected_by_smdt(
    arguments: argparse.Namespace, source: Path, observed: Mask, instrument: PlateInstrument
) -> Mask:
    """Return the mask that smdt selects at the observer's pointing, with the observer's boxes."""
    sizes = observed.position_angle, instrument.min_slit_length, instrument.slit_width
    with tempfile.TemporaryDirectory() as home:  # smdt writes a configuration file there
        result = Path(home, "mask.fits")
        command = [arguments.smdt_python, "-B", "-c", _AUTO_SELECT, source.absolute(), result]
        subprocess.run(
            [*command, *(str(size.value) for size in sizes)],
            cwd=arguments.smdt,
            env={"HOME": home, "PATH": os.environ["PATH"]},
            stdout=subprocess.DEVNULL,
            check=True,
        )
        return Mask.read(result, catalog=observed.catalog)


def only_targets_of(mask: Mask, catalog: Catalog) -> Catalog:
    is_chosen = np.isin(range(len(catalog)), mask.targets["row"])
    return catalog.replace(priority=np.where(is_chosen, catalog.priority, 0))


def cell(mask: Mask | None) -> str:
    return "" if mask is None else f"{mask.score:.0f}/{len(mask.targets)}"


def compare(name: str, arguments: argparse.Namespace) -> list[tuple[str, ...]]:
    """Return a list's two rows: each mask as it was made, and the best of it under our rules."""
    file, length = LISTS[name]
    source, catalog = Path(os.environ["ASTROMASK_DATA"], "cut", file), public_catalog(f"cut/{file}")
    catalog = catalog.replace(guide=catalog.guide | catalog.alignment)
    observed = Mask.read(source.with_suffix(".fits"), catalog=catalog)
    width = observed.instrument.slit_width
    instrument = DEIMOS.replace(min_slit_length=length * u.arcsec, slit_width=width)
    smdt = selected_by_smdt(arguments, source, observed, instrument) if arguments.smdt else None

    pointing = {"center": observed.center, "position_angle": observed.position_angle}
    there = partial(select_targets, instrument=instrument, **pointing)
    # These two have left room for their own boxes, and are not held to our rule for the stars.
    kept = [
        mask and there(only_targets_of(mask, catalog), alignment_stars=0)
        for mask in (observed, smdt)
    ]
    try:
        ours = cell(there(catalog))
    except NoMaskError:
        ours = "no mask"
    best = design_mask(catalog, instrument, guide_star=True, time_limit=arguments.time_limit)
    assert check_mask(best)
    proof = "proven" if best.optimal else f"{best.bound:.0f}"
    gains = [f"{best.score / mask.score - 1:+.0%}" for mask in (observed, kept[0])]
    return [
        (name, "Keck's", cell(observed), cell(smdt), "", "", "", gains[0]),
        (name, "ours", *map(cell, kept), ours, cell(best), proof, gains[1]),
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("lists", nargs="*", default=list(LISTS), help=", ".join(LISTS))
    parser.add_argument("--smdt", type=Path, help="a checkout of KeckObservatory/smdt")
    parser.add_argument("--smdt-python", default=sys.executable)
    parser.add_argument("--time-limit", type=float, default=60)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", AstromaskWarning)
    rows = [row for name in arguments.lists for row in compare(name, arguments)]
    titles = "List", "Rules", "Observer", "smdt", "Ours there", "Ours anywhere", "Bound", "Gain"
    Table(rows=rows, names=titles).write(sys.stdout, format="ascii.rst")


if __name__ == "__main__":
    main()
