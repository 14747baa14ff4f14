"""The mask FITS of smdt or DSIMULATOR as a Mask, with the slits where the mill will cut them."""

import math
from collections.abc import Iterator
from pathlib import Path
from statistics import mode

import astropy.units as u
import numpy as np
from astropy.coordinates import SkyCoord
from astropy.table import QTable
from numpy.polynomial.polynomial import polyval

from ...catalog import Catalog, facts_of
from ...catalog.frames import vectors_of
from ...errors import InputError
from ...instrument import DEIMOS, PlateInstrument, layout_of
from ...mask import Mask
from ...mask.tables import BLANK_SKY, left_out_table, opening_table, source_table
from ...projection import mask_axes, to_mask_frame
from ...quantities import arcsec
from ..catalogs.raw_table import listing
from .metal import ROUNDING, milled_corners
from .objects import Objects, list_beside, objects_of
from .tables import KeckTables, keck_tables

_NOT_CUT = "not on the mask"
# Arcsec by which the programs' treatment of refraction may move the end of a long slit.
_PRECISION = 0.1
# Arcsec. A slit that is shorter is a mishap, and tells nothing of the rules.
_SHORTEST_RULE = 1.0


def mask_from_keck(content: bytes, path: Path, catalog: Catalog | None) -> Mask:
    """Return the mask in Keck's file. Nothing is proved of it, so its bound is infinite.

    The file holds no priorities, so they come from the ``catalog``, or else from a list beside it.
    """
    tables, notes = keck_tables(content), []
    if catalog is None:
        catalog, note = list_beside(path)
        notes.append(note)
    (ra, dec), corners = milled_corners(tables)
    angle = float(tables.design["PA_PNT"]) % 360
    axes = mask_axes(ra, dec, math.radians(angle), layout_of(DEIMOS).axis)
    objects = objects_of(tables, catalog)
    cuts = _cuts(tables, corners, objects, axes)
    targets, slits = _tables(cuts[~cuts["is_box"]], objects, axes, as_stars=False)
    stars, boxes = _tables(cuts[cuts["is_box"]], objects, axes, as_stars=True)
    if not len(targets):
        raise InputError("The mask has no slit on a science target, so there is nothing to read.")
    guides = np.flatnonzero(objects.sources.guide)
    brightest_first = guides[np.argsort(objects.sources.mag[guides], kind="stable")]
    program = "DSIMULATOR" if "DSIM" in str(tables.design["DesCreat"]).upper() else "smdt"
    instrument = _evident_rules(cuts)
    origin = (
        f"Read from a file of {program}, which states no rules. Those of DEIMOS are taken, with "
        f"slits of at least {instrument.min_slit_length:g}, {instrument.slit_gap:g} apart."
    )
    return Mask(
        name=str(tables.design["DesName"]),
        instrument=instrument,
        center=SkyCoord(*np.degrees([ra, dec]), unit="deg"),
        position_angle=angle * u.deg,
        targets=targets,
        slits=slits,
        stars=stars,
        boxes=boxes,
        guide_stars=_sources(objects, brightest_first, axes, as_stars=True),
        left_out=_left_out(catalog or objects.sources, objects.obstime, targets),
        bound=math.inf,
        clearance=np.nan * u.arcsec,
        options={
            "program": program,
            "precision": _PRECISION,
            "slack": ROUNDING,
            "alignment_stars": len(stars),
            "obstime": objects.obstime,
        },
        notes=(origin, *notes, *_doubts(tables, cuts, objects, catalog)),
        catalog=catalog,
    )


def _cuts(tables: KeckTables, corners: np.ndarray, objects: Objects, axes: np.ndarray) -> QTable:
    """Return the slits and boxes that have a length and an object, in order of y."""
    slits = tables.slits
    # Corners 1 and 4 are at one end.
    middles, spans = corners.mean(axis=0), np.dot([0.5, -0.5, -0.5, 0.5], corners)
    tilts = np.pi / 2 - np.angle(spans)
    tilts[np.cos(tilts - np.radians(slits["slitLPA"] - tables.design["PA_PNT"])) < 0] += np.pi
    is_box, cut_widths = slits["slitTyp"] == "A", abs(np.dot([0.5, 0.5, -0.5, -0.5], corners))
    cuts = QTable(
        {
            "object": _objects_in(tables, middles, objects, axes),
            "is_box": is_box,
            "middle": middles,
            "length": abs(spans),
            "tilt": np.where(is_box, 0, tilts),  # smdt gives a box no angle
            # The stated width is not rounded, and so serves unless the cut belies it.
            "width": np.where(
                abs(cut_widths - slits["slitWid"]) < ROUNDING, slits["slitWid"], cut_widths
            ),
        }
    )[np.argsort(middles.imag, kind="stable")]
    return cuts[(cuts["object"] >= 0) & (cuts["length"] > ROUNDING)]


def _objects_in(
    tables: KeckTables, middles: np.ndarray, objects: Objects, axes: np.ndarray
) -> np.ndarray:
    """Return each slit's object, or -1.

    Of several it is the nearest, since DSIMULATOR gives the first slit all those that have none.
    """
    x, y = to_mask_frame(axes, vectors_of(objects.sources.coords))
    found, pairs = np.full(len(middles), -1), tables.pairs
    for index, number in enumerate(tables.slits["dSlitId"]):
        paired = np.isin(tables.objects["ObjectId"], pairs["ObjectId"][pairs["dSlitId"] == number])
        if paired.any():
            found[index] = np.where(paired, abs(x + 1j * y - middles[index]), np.inf).argmin()
    return found


def _sources(objects: Objects, which: np.ndarray, axes: np.ndarray, as_stars: bool) -> QTable:
    table = source_table(objects.sources, objects.sources.coords, axes, which, as_stars=as_stars)
    table["row"] = objects.rows[which]
    return table


def _tables(
    cuts: QTable, objects: Objects, axes: np.ndarray, as_stars: bool
) -> tuple[QTable, QTable]:
    """Return the table of the sources and that of their slits or boxes."""
    which, middles, lengths, widths, tilts = (
        np.asarray(cuts[name]) for name in ("object", "middle", "length", "width", "tilt")
    )
    identity = {"name": objects.sources.name[which], "row": objects.rows[which]}
    shapes = middles.real, middles.imag, lengths * u.arcsec, widths, tilts
    each_once = np.array(list(dict.fromkeys(which[objects.rows[which] != BLANK_SKY])), int)
    return _sources(objects, each_once, axes, as_stars), opening_table(identity, axes, *shapes)


def _left_out(catalog: Catalog, obstime: str | None, targets: QTable) -> QTable:
    rows = np.setdiff1d(np.flatnonzero(facts_of(catalog).is_target), targets["row"])
    reasons, lost_to = np.full(len(rows), _NOT_CUT), np.full(len(rows), "")
    return left_out_table(catalog, catalog.coords_at(obstime), rows, reasons, lost_to)


def _evident_rules(cuts: QTable) -> PlateInstrument:
    """Return DEIMOS with a mask's widths, and with its least length and gap where they are less."""
    slits, boxes = cuts[~cuts["is_box"]], cuts[cuts["is_box"]]
    length = min(*slits["length"], arcsec(DEIMOS.min_slit_length))
    gap = min([*_gaps(cuts), arcsec(DEIMOS.slit_gap)])
    return DEIMOS.replace(
        min_slit_length=round(max(length, _SHORTEST_RULE), 2) * u.arcsec,
        slit_gap=round(gap, 2) * u.arcsec,
        slit_width=max(mode(slits["width"]) * u.arcsec, DEIMOS.min_milled_width),
        alignment_stars=len(boxes),
        **{"alignment_box_width": mode(boxes["width"]) * u.arcsec} if len(boxes) else {},
    )


def _gaps(cuts: QTable) -> np.ndarray:
    """Return the gaps between neighbouring spectra, unless they overlap or are of two boxes."""
    along = 1j * np.exp(-1j * np.asarray(cuts["tilt"]))
    ends = np.asarray(cuts["middle"]) + np.outer([-0.5, 0.5], cuts["length"] * along)
    stretch, shift = polyval(ends.real, np.transpose(DEIMOS.curvature))
    low, high = np.sort(ends.imag * (1 - stretch) - shift, axis=0)
    gaps = low[1:] - high[:-1]
    return gaps[(gaps > 0) & ~(cuts["is_box"][1:] & cuts["is_box"][:-1])]


def _doubts(
    tables: KeckTables, cuts: QTable, objects: Objects, catalog: Catalog | None
) -> Iterator[str]:
    """Yield a note on whatever the file holds that the mask does not show, or does not score."""
    sources = objects.sources
    uncut = ~np.isin(range(len(sources)), cuts["object"]) & ~sources.guide
    if uncut.any():
        yield (
            f"Objects that the file lists with no slit of their own: {uncut.sum():,} "
            f"({listing(sources.name[uncut], 8)})."
        )
    if n_others := len(tables.slits["dSlitId"]) - len(cuts):
        yield f"Slits with no object or no length, which are not shown or checked: {n_others:,}."
    if catalog and (unknown := objects.rows >= len(catalog)).any():
        yield (
            f"Objects that are not in the catalogue, and count for nothing: {unknown.sum():,} "
            f"({listing(sources.name[unknown], 8)})."
        )
