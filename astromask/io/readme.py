"""The few lines in a run's folder that say what its files are, and how to hand them over."""

import astropy.units as u

from ..mask import Mask, MaskSet
from .dsim import STEPS, goes_through_dsim
from .magma import has_bars, is_at_keck, setup_name
from .text import safe_file_name

_FILES = """\
NAME.fits            The mask itself. Keep these, masks.json and the catalogue:
                     "astromask export FOLDER" writes the rest again from them.
masks.pdf, NAME.pdf  For the night, if they were drawn: the whole run, and each mask's chart.
masks_slits.csv      For the reduction: every slit and box. NAME.csv has those of one mask.
targets.csv          Each target's masks, or why it has none. The .ecsv tables add units.
masks.reg, NAME.reg  Regions for DS9.
"""

_STARLIST = """\
masks_StarList.txt   The pointings, each with any guide stars. NAME_StarList.txt has one pointing.
"""

_MAGMA = """\
NAME.xml             Open this in MAGMA. It needs its target list, NAME_orig.coords, beside it.
NAME_SlitList.txt    MAGMA's table of slits.

Send to Keck: each NAME.xml with its NAME_orig*.coords, and masks_StarList.txt.

On arrival
- At the telescope, keep each XML and its list in one folder, of any name but the mask's in MAGMA.
- On a desktop, first run "astromask export FOLDER", as MAGMA finds the list by its full path.
  If astromask is not there, the sender runs "astromask export FOLDER --destination FULL_PATH".
- If MAGMA warns of the original target list, do not press Save All. That empties the list, and
  the XML then does not open. To mend it, export again, or copy the list again.
"""

_IN_LIST = "as the list's first lines give it"
_DSIM = f"""\
NAME_keck.list       The chosen slits and stars, for the program that makes the mill's file.

To have a mask milled
{STEPS.format(list="NAME_keck.list", width=_IN_LIST, box=_IN_LIST)}"""


def readme_bytes(run: MaskSet) -> bytes:
    """Return a line for each mask and each kind of file, and for Keck what to send and do."""
    masks = run.masks_and_twins
    twins = {twin.name: name for name, twin in run.twins.items()}
    lines = "".join(_mask_line(mask, twins.get(mask.name)) for mask in masks)
    keck = "".join(
        text
        for text, applies in (
            (_STARLIST, is_at_keck),
            (_MAGMA, has_bars),
            (_DSIM, goes_through_dsim),
        )
        if any(applies(mask.instrument) for mask in masks)
    )
    return (
        f"Slit masks, designed with astromask. NAME is one of:\n\n{lines}\n{_FILES}{keck}".encode()
    )


def _mask_line(mask: Mask, twin_of: str | None) -> str:
    where = "MAGMA" if has_bars(mask.instrument) else "the starlist"
    facts = [f"{setup_name(mask)} in {where}"] if is_at_keck(mask.instrument) else []
    facts.append(f"PA {mask.position_angle.to_value(u.deg):.2f} deg")
    if twin_of is not None:
        facts.append(f"twin of {safe_file_name(twin_of)} (observe one or the other)")
    return f"{safe_file_name(mask.name):<20} {', '.join(facts)}\n"
