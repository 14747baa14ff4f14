"""The list from which smdt or DSIMULATOR cuts a mask exactly as it was designed.

It holds only what is chosen, with each slit at its full length, so the program has nothing to
select or to lengthen.
"""

from collections.abc import Iterator
from typing import NamedTuple

import astropy.units as u
import numpy as np
from astropy.table import QTable

from ...errors import InputError, option
from ...instrument import DEIMOS, PlateInstrument, Spectrograph
from ...mask import Mask
from ...mask.mask import axes_of, has_tiers
from ...mask.slits import slit_sides, slit_tilts
from ...projection import from_mask_frame, ra_dec
from ...quantities import arcsec
from ..magma.numbers import NO_MAGNITUDE, fixed, sexagesimal
from ..text import safe_file_name

#: What to do with a list, for the list itself and for the read-me of a run.
STEPS = """\
1. Load {list} in smdt (python app.py --deimos) or DSIMULATOR. Select nothing more.
2. Set these parameters. In smdt, then press Update Parameters.
       smdt                  DSIMULATOR
       Slit width            slit_width   {width}
       Align box size        box_sz       {box}
       Project slit length   proj_len     no, or tilted slits grow
       Avoid overlap         no_overlap   no, or slits grow, even off the mask
       Date                  dateobs      your night: Keck refuses one in the past
       Hour angle            ha0          that of your observation
3. Save the mask in another folder, since that program's FITS file may be called like ours.
4. Neither program says if it drops or moves a slit, so check that file before you upload it:
       astromask check KECK.fits {list} --columns required=selected
"""

_NAME_LENGTH = 16
_GUIDE_STAR, _ALIGNMENT_STAR, _GREATEST_PRIORITY = -1, -2, 2**31 - 1
_UNKNOWN_BAND = "X"


class _Row(NamedTuple):
    name: str
    place: str
    mag: float
    band: str
    code: int
    sample: int
    angle: float  # the mask's, plus the slit's tilt
    above: float
    below: float
    width: float


def goes_through_dsim(instrument: Spectrograph) -> bool:
    """Say whether Keck's programs would lay a mask out as we do: they assume DEIMOS's axis."""
    return isinstance(instrument, PlateInstrument) and bool((instrument.axis == DEIMOS.axis).all())


def list_bytes(mask: Mask) -> bytes:
    """Return the list of a mask's slits, boxes and guide stars, all selected."""
    if not goes_through_dsim(mask.instrument):
        raise InputError(
            f"The list of smdt and DSIMULATOR is for DEIMOS, and not for {mask.instrument.name}. "
            "Write the slit table (.csv or .ecsv) instead."
        )
    angle, width = mask.position_angle.to_value(u.deg) % 360, _common_width(mask)
    box = float(arcsec(mask.instrument.alignment_box_width))
    rows = [
        *_slit_rows(mask, angle, width),
        *_star_rows(mask.stars, _ALIGNMENT_STAR, angle, box),
        *_star_rows(mask.guide_stars, _GUIDE_STAR, angle, box),
    ]
    labels = _labels([row.name for row in rows])
    steps = STEPS.format(list="THIS_LIST", width=f"{width:g}", box=f"{box:g}")
    (center,) = _places(mask.center.ra, mask.center.dec)
    # DSIMULATOR forbids a space after PA=. smdt needs one, and looks for it in the comment too.
    pointing = f"{center} 2000.0 PA={fixed(angle)} # PA= {fixed(angle)}"
    lines = [
        f"# Mask {_quoted(mask.name)}, designed with astromask. To have it milled:",
        *(f"# {step}" for step in steps.splitlines()),
        f"{safe_file_name(mask.name, _NAME_LENGTH):<{_NAME_LENGTH}} {pointing}",
        *map(_line, labels, rows),
        *(
            f"# {label} stands for {_quoted(row.name)}."
            for label, row in zip(labels, rows, strict=True)
            if label != row.name
        ),
    ]
    return "".join(f"{line}\n" for line in lines).encode()


def _common_width(mask: Mask) -> float:
    widths = np.unique(arcsec(mask.slits["width"]).round(3))
    if len(widths) > 1:
        raise InputError(
            f"smdt and DSIMULATOR cut all slits to one width, but these are from {widths[0]:g} to "
            f"{widths[-1]:g} arcsec wide. Design the mask with one "
            + option("slit_width")
            + ", and read the catalogue with "
            + option("columns", {"slit_width": None})
            + "."
        )
    return float(widths[0] if len(widths) else arcsec(mask.instrument.slit_width))


def _slit_rows(mask: Mask, angle: float, width: float) -> Iterator[_Row]:
    """Yield a row for each slit.

    The programs centre a slit's width on the listed position. So that is taken on the slit: abreast
    of a target that it was set beside, and at its middle if it is on blank sky.
    """
    slits, targets = mask.slits, {target["row"]: target for target in mask.targets}
    tilts, (below, above) = slit_tilts(mask, slits), slit_sides(mask, slits, mask.targets)
    from_middle = (below - above) / 2
    x = arcsec(slits["x"]) + from_middle * np.sin(tilts)
    y = arcsec(slits["y"]) + from_middle * np.cos(tilts)
    places = _places(*ra_dec(from_mask_frame(axes_of(mask), x, y)) * u.rad)
    # A slit that points down the mask is listed from its other end, as smdt's corners assume.
    is_reversed = np.cos(tilts) < 0
    tilts = np.where(is_reversed, tilts - np.copysign(np.pi, tilts), tilts)
    below, above = np.where(is_reversed, [above, below], [below, above])
    for index, slit in enumerate(slits):
        source = targets.get(slit["row"], {})
        yield _Row(
            str(slit["name"]),
            places[index],
            source.get("mag", np.nan),
            _band(source.get("passband", "")),
            # DSIMULATOR takes whole numbers, and does not cut a slit of priority 0.
            int(np.clip(round(source.get("priority", 1)), 1, _GREATEST_PRIORITY)),
            max(source.get("tier", 1), 1) if has_tiers(mask) else 1,
            angle + np.degrees(tilts[index]),
            above[index],
            below[index],
            width,
        )


def _star_rows(stars: QTable, code: int, angle: float, box: float) -> Iterator[_Row]:
    for star, place in zip(stars, _places(stars["ra"], stars["dec"]), strict=True):
        source = str(star["name"]), place, star["mag"], _band(star.get("passband", ""))
        yield _Row(*source, code, 1, angle, box / 2, box / 2, box)


def _places(ra: u.Quantity, dec: u.Quantity) -> list[str]:
    return ["{}:{}:{} {:>3}:{}:{}".format(*place.split()) for place in sexagesimal(ra, dec)]


def _band(passband: object) -> str:
    """Return the one letter that both programs keep of a catalogue's own column ``passband``."""
    letter = str(passband)[:1]
    return letter if letter.isascii() and letter.isalpha() else _UNKNOWN_BAND


def _labels(names: list[str]) -> list[str]:
    """Return names that both programs take, and no two alike. Those that need no change keep it."""
    labels: dict[str, int] = {}
    is_fit = [safe_file_name(name, _NAME_LENGTH) == name for name in names]
    for index in sorted(range(len(names)), key=lambda index: not is_fit[index]):
        label, copy = safe_file_name(names[index], _NAME_LENGTH), 1
        while label in labels or (label != names[index] and label in names):
            copy += 1
            label = safe_file_name(f"{safe_file_name(names[index])}_{copy}", _NAME_LENGTH)
        labels[label] = index
    return sorted(labels, key=labels.__getitem__)


def _line(label: str, row: _Row) -> str:
    # A slit's angle is always given, as smdt would take a missing one for 0 and not for the mask's.
    mag = row.mag if abs(row.mag) < NO_MAGNITUDE else NO_MAGNITUDE
    return (
        f"{label:<{_NAME_LENGTH}} {row.place} 2000.0 {mag:6.3f} {row.band} {row.code:5d} "
        f"{row.sample} 1 {row.angle % 360:8.4f} {row.above:7.3f} {row.below:7.3f} {row.width:.3f}"
    )


def _quoted(name: str) -> str:
    """Return a name as ASCII on one line, short enough for the lines that DSIMULATOR reads."""
    return ascii(name)[:100]
