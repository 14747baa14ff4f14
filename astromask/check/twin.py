"""The twin that a reversible mask promises: the same slits and boxes, half a turn round."""

import dataclasses

import astropy.units as u

from .geometry import Geometry, PlacedSource
from .listing import Listing


def twin_of(listing: Listing) -> tuple[Geometry, list[PlacedSource]]:
    """Return the geometry at the opposite angle, and a mask's sources with their slits there."""
    mask = listing.mask
    turned = dataclasses.replace(mask, position_angle=mask.position_angle + 180 * u.deg)
    geometry = Geometry(turned, listing.catalog)
    sources = [
        dataclasses.replace(
            source,
            label=f"{source.label}, on the twin,",
            slits=[geometry.hardware.upside_down(slit) for slit in source.slits],
        )
        for source in listing.sources
    ]
    return geometry, sources
