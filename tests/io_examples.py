"""Small masks, laid out without a solver, for the tests of the file formats."""

import dataclasses
import math

import astropy.units as u
import numpy as np
from astropy.coordinates import SkyCoord

from astromask import MOSFIRE, Catalog, Mask
from astromask.instrument import layout_of
from astromask.mask.tables import in_band_order, left_out_table, slit_table, source_table
from astromask.projection import ARCSEC_PER_RADIAN, mask_axes

#: Three targets, two stars and a target left out: x, and the band counted from the least y.
PLACES = np.array([(-60, 4), (10, 20), (55, 40), (-80, 10), (70, 33), (20, 20)])
NAMES = ["first", "second", "third", "star_a", "star_b", "loser"]
HOSTILE = [
    *("a}b{c", "x;box(1,1,1,1)", "two\nlines\r", "q\"u'o,te", "núñez αβ 星", "007", "end  ", " "),
    *("=1+1", "+x", "-x", "@x", "a;=1", "#note", "back\\", "\\x41", "<a>&amp;", "none", "\0\x7fz"),
    *("[exit] $x", "\ud800", "\U0001f52d", "a color=red", "tab\there", "nan", "x" * 300),
]


def example(instrument=MOSFIRE, pa=30.0, center=(150.0, 60.0), names=NAMES, targets=3, **arguments):
    """Return a valid mask and its catalogue. The positions are astropy's, not the package's."""
    middle = SkyCoord(*center, unit="deg")
    x, band = PLACES.T
    y = layout_of(instrument).band_centers[band] + np.array([-0.2, 0.1, 0.3, 0, 0.2, 0])
    distance = np.arctan(np.hypot(x, y) / ARCSEC_PER_RADIAN) * u.rad
    coords = middle.directional_offset_by(pa * u.deg + np.arctan2(x, y) * u.rad, distance)
    catalog = Catalog(
        coords,
        [1 / 3, 20, 300, 0, 0, 1],
        name=names,
        nod=[False, True, True, False, False, True],
        mag=[21.5, np.nan, 19, 17, 18, 22],
        alignment=[False, False, False, True, True, False],
        **arguments,
    )
    axes = mask_axes(*np.radians([*center, pa]))
    tables = {}
    for sources, slits, held, width in (
        ("targets", "slits", {row: band[row] + np.arange(row + 1) for row in range(targets)}, None),
        ("stars", "boxes", {3: band[3:4], 4: band[4:5]}, instrument.alignment_box_width),
    ):
        tables[sources] = source_table(catalog, coords, axes, in_band_order(instrument, held))
        widths = np.full(len(held), (instrument.slit_width if width is None else width).value)
        tables[slits] = slit_table(tables[sources], widths, instrument, axes, held)
    lost = left_out_table(catalog, coords, np.array([5]), ["lost its band"], catalog.name[1:2])
    mask = Mask(
        name="example",
        instrument=instrument,
        center=middle,
        position_angle=pa * u.deg,
        left_out=lost,
        bound=math.inf,
        clearance=0.001 * u.arcsec,
        options={"alignment_stars": 2, "position_angle": [[pa, pa]], "obstime": None},
        notes=("A note.",),
        **tables,
    )
    return mask, catalog


def hostile_mask(name):
    """Return a mask in which every piece of the user's text is ``name``."""
    mask, _ = example(MOSFIRE.replace(name=name), names=[name] * len(NAMES))
    return dataclasses.replace(mask, name=name, notes=(name,), options={name: name})


def sky(table, prefix=""):
    """Return the positions in a table."""
    return SkyCoord(table[f"{prefix}ra"], table[f"{prefix}dec"], unit="deg")


def off_axis(middles, angles, points):
    """Return in arcsec how far points lie from the lines through ``middles`` at ``angles``."""
    return np.abs(
        middles.separation(points).arcsec * np.sin(middles.position_angle(points) - angles)
    )
