"""Other sources whose light falls in a target's slit or a star's box."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import astropy.units as u
import numpy as np

from ..errors import counted, option
from .frame import NOISE
from .geometry import Geometry, Limit, PlacedSource

#: A source up to this many magnitudes fainter than a target is comparable to it.
COMPARABLE = 1.0
#: Arcsec beyond a slit's edge from which a source still spills into it, in ordinary seeing.
BLUR = 0.5
#: Arcsec that a slit on blank sky keeps from every source.
BLANK = 2.0


def slit_isolation_limits(geometry: Geometry, source: PlacedSource) -> Iterator[Limit]:
    """Yield the limit that ``slit_isolation`` puts on a target, if it has a neighbour so near."""
    if source.is_star or not (isolation := geometry.size("slit_isolation")):
        return
    offsets = geometry.entry_places - geometry.places[source.row]
    offsets /= geometry.directions[source.row]  # now along the slit, and across it
    (nod,) = abs(np.diff(geometry.nod_shifts())) * geometry.catalog.nod[source.row]
    is_near = abs(offsets) - nod < isolation + geometry.rules.margin - NOISE
    is_near &= geometry.neighbours_of(source.row) & geometry.others_than(source.row)
    if is_near.any():
        nearest = int(np.where(is_near, abs(offsets.imag), np.inf).argmin())
        edge = max(slit["width"] for slit in source.slits) / 2 + BLUR
        rule = f"have its slit clear of {geometry.describe(nearest)}"
        yield abs(offsets[nearest].imag) - edge, rule


def in_slits(geometry: Geometry, targets: Sequence[PlacedSource]) -> Iterator[str]:
    """Yield one caution for bright sources in slits, and one for those of unknown brightness."""
    found: dict[str, list[tuple[str, float]]] = {"bright": [], "unknown": []}
    for target in targets:
        inside = _inside(geometry, target, geometry.nod_shifts(), BLUR)
        fainter_by = geometry.entry_mags[inside] - geometry.catalog.mag[target.row]
        for kind, which in ("bright", fainter_by <= COMPARABLE), ("unknown", np.isnan(fainter_by)):
            if which.any():
                distance = abs(geometry.entry_places[inside[which]] - geometry.places[target.row])
                found[kind].append((_listed(geometry, target, inside[which]), distance.max()))
    what = {
        "bright": f"a source that is brighter than the target, or within {COMPARABLE:g} mag of it",
        "unknown": "another source, which may be as bright as the target (a magnitude is unknown)",
    }
    for kind, slits in found.items():
        if slits:
            texts, distances = zip(*slits, strict=True)
            reach = max(math.floor(max(distances) + 1), geometry.size("slit_isolation"))
            cure = option("slit_isolation", reach * u.arcsec)
            if kind == "bright":
                cure += " with " + option("neighbor_contrast", COMPARABLE)
            if geometry.instrument.neighbor_mag_limit is not None:  # which would let them pass
                cure += ", and no " + option("neighbor_mag_limit")
            yield (
                f"In {counted(len(slits), 'slit')} there is {what[kind]}: {'; '.join(texts)}. "
                "To keep them out of the slits, give " + cure + ". To lose only these targets, "
                "revise the mask with " + option("drop") + "."
            )


def in_boxes(geometry: Geometry, stars: Sequence[PlacedSource]) -> Iterator[str]:
    """Yield a caution if a star is not the brightest source in its box."""
    texts = []
    for star in stars:
        inside = _inside(geometry, star, np.zeros(1), 0)
        if len(brighter := inside[geometry.entry_mags[inside] < geometry.catalog.mag[star.row]]):
            texts.append(_listed(geometry, star, brighter))
    if texts:
        yield (
            "An alignment star is not the brightest source in its box, which would shift every "
            f"slit: {'; '.join(texts)}. Design with " + option("brightest_in_box", True) + "."
        )


def beside_sky_slit(geometry: Geometry, slit: dict[str, Any]) -> list[str]:
    """Return the names of the sources that are too near a slit that should be on blank sky."""
    is_near = _in_slit(geometry, slit, geometry.nod_shifts(), BLANK)
    return [geometry.name_of(entry) for entry in np.flatnonzero(is_near).tolist()]


def _in_slit(geometry: Geometry, slit: dict[str, Any], shifts: np.ndarray, blur: float) -> Any:
    along, height = geometry.hardware.direction(geometry, slit), geometry.hardware.height(slit)
    offsets = np.add.outer(geometry.entry_places, shifts) - complex(slit["x"], slit["y"])
    across = offsets.real - offsets.imag * along.real / along.imag
    within = abs(across) <= slit["width"] / 2 + blur
    return (within & (abs(offsets.imag) <= height / 2 + blur)).any(axis=1)


def _inside(
    geometry: Geometry, source: PlacedSource, shifts: np.ndarray, blur: float
) -> np.ndarray:
    """Return the entries that some shift of the sky puts in a source's slits, brightest first."""
    inside = np.zeros(len(geometry.entries), bool)
    for slit in source.slits:
        inside |= _in_slit(geometry, slit, shifts, blur)
    entries = np.flatnonzero(inside & geometry.others_than(source.row))
    return entries[np.argsort(geometry.entry_mags[entries], kind="stable")]


def _listed(geometry: Geometry, source: PlacedSource, entries: np.ndarray) -> str:
    def with_mag(name: str, mag: float) -> str:
        return name if np.isnan(mag) else f"{name} ({mag:.1f})"

    others = ", ".join(with_mag(geometry.name_of(k), geometry.entry_mags[k]) for k in entries[:3])
    more = f" and {len(entries) - 3} more" if len(entries) > 3 else ""
    own = with_mag(repr(str(geometry.catalog.name[source.row])), geometry.catalog.mag[source.row])
    return f"{own} has {others}{more}"
