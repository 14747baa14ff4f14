"""The hazards of a cut mask that break no rule."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np
from astropy.coordinates import SkyCoord

from ..errors import option
from ..mask import Mask
from .names import names_of

if TYPE_CHECKING:
    from .geometry import Geometry, PlacedSource
    from .plate import Plate

# Arcsec by which a slit may be misplaced without a caution.
_HARMLESS = 0.1
# Arcsec by which refraction may carry a source into the strip that is mirrored.
_REFRACTION = 0.2


def plate_cautions(
    plate: "Plate", mask: Mask, geometry: "Geometry", sources: Sequence["PlacedSource"]
) -> Iterator[str]:
    """Yield the cautions about the sources of a cut mask, each of which has a slit or a box."""
    yield from _beyond_outline(plate, geometry, sources)
    yield from _too_long(geometry, sources)
    # In such a program's own file, a misplaced slit is there to be seen.
    if plate.instrument.mirrored_strip and not geometry.provenance.origin.program:
        yield from _mirrored(geometry, sources)
    if 0 < (n_stars := len(mask.stars)) < (usual := plate.instrument.alignment_stars):
        yield (
            f"{plate.instrument.name} is aligned on {usual} stars, but the mask has {n_stars}. "
            "Mark more, and give " + option("alignment_stars", usual) + "."
        )
    if plate.instrument.guider is not None:
        yield from _poorly_guided(plate, mask, geometry)


def _beyond_outline(
    plate: "Plate", geometry: "Geometry", sources: Sequence["PlacedSource"]
) -> Iterator[str]:
    def is_beyond(source: "PlacedSource") -> bool:
        clearance, _ = min(plate.outline_limits(plate.least_opening(geometry, source)))
        return clearance < -geometry.slack

    if beyond := [
        one for one in sources if plate.overrules_outline(geometry, one) and is_beyond(one)
    ]:
        yield (
            "Slits or boxes lie at or beyond the edge of the mask, a gap between chips or an "
            "obstruction: " + names_of(geometry, beyond) + ". Their light may be lost, and the "
            "observatory's program may leave them out. Check each there."
        )


def _too_long(geometry: "Geometry", sources: Sequence["PlacedSource"]) -> Iterator[str]:
    longest = geometry.size("max_slit_length", np.inf)
    if long := [one for one in sources if one.slits[0]["length"] > longest + geometry.precision]:
        yield (
            f"Slits are longer than {longest:g} arcsec, which weakens the mask: "
            + names_of(geometry, long)
            + ". Give those targets shorter lengths in the catalogue."
        )


def _mirrored(geometry: "Geometry", sources: Sequence["PlacedSource"]) -> Iterator[str]:
    """Yield a caution for sources whose declination puts them on the wrong side of the axis.

    Keck's programs take a source with a greater declination to lie north of the great circle that
    runs due east through the axis. But the parallel curves away from that circle, so they mirror
    the strip between the two. DSIMULATOR does it again to the middle of each slit.
    """
    axis, coords = geometry.axis.position, geometry.coords[[source.row for source in sources]]
    ra = np.array([coords.ra.radian, [source.slits[0]["ra"] for source in sources]])
    dec = np.array([coords.dec.radian, [source.slits[0]["dec"] for source in sources]])
    points = SkyCoord(ra, dec, unit="rad")
    above_circle = axis.separation(points).arcsec * np.cos(axis.position_angle(points).radian)
    above_parallel = (points.dec - axis.dec).arcsec
    strip = abs(above_circle - above_parallel)
    from_its_middle = abs(above_circle + above_parallel) / 2
    errors = np.where(from_its_middle < strip / 2 + _REFRACTION, 2 * strip, 0).max(axis=0)
    if mirrored := [one for one, error in zip(sources, errors, strict=True) if error > _HARMLESS]:
        yield (
            "Sources lie almost due east or west of the telescope's axis, where Keck's programs "
            f"may misplace their slits by up to {errors.max():.1f} arcsec: "
            + names_of(geometry, mirrored)
            + ". Move the mask north or south by that much, or revise it with "
            + option("drop")
            + "."
        )


def _poorly_guided(plate: "Plate", mask: Mask, geometry: "Geometry") -> Iterator[str]:
    candidates, name = geometry.places[geometry.catalog.guide], plate.instrument.name
    usable = candidates[geometry.guider_clearances(candidates) >= -geometry.slack]
    if not (len(candidates) or len(mask.guide_stars) or geometry.rules.guide_star):
        yield (
            f"The mask has no guide star, and {name} needs one. Mark candidates in a 'guide' "
            "column, or add them from a second file, and give " + option("guide_star", True) + "."
        )
    elif len(usable) and plate.is_on_plate(usable).all():
        yield (
            "The guider sees its stars only by reflection from the mask, which dims them. Check "
            "that one is bright enough, or mark more candidates."
        )
