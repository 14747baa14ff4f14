"""What Keck's MAGMA and its pipelines will mind about a mask that breaks no rule."""

import re
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np

from ..errors import option
from ..mask import Mask
from ..mask.provenance import provenance_of
from .names import abridged, names_of

if TYPE_CHECKING:
    from .geometry import Geometry, PlacedSource

#: The target of a row that serves nothing.
NO_TARGET = "none"
#: Words by which the pipelines know a long slit, anywhere in a mask's name.
LONG_SLIT_WORDS = re.compile("long2pos|longslit", re.IGNORECASE)

_PLAIN_NAME = re.compile(r"(?!.{101})[A-Za-z0-9]([A-Za-z0-9_.+-]*[A-Za-z0-9+-])?")


def in_magma(mask: Mask, geometry: "Geometry", sources: Sequence["PlacedSource"]) -> Iterator[str]:
    """Yield the cautions for a slit unit that has bar positions."""
    yield from _closed_rows(mask)
    yield from _not_nodded(geometry, [source for source in sources if not source.is_star])
    yield from _reserved_names(mask, geometry, sources)
    yield from _sixty_seconds(mask)


def may_be_label(label: str, name: str) -> bool:
    """Say whether MAGMA's files may know a source by this label, in place of its name."""
    is_padded = re.fullmatch(rf"_?{re.escape(name)}(_\d+)?", label)
    return bool(is_padded) or not _PLAIN_NAME.fullmatch(name)


def _closed_rows(mask: Mask) -> Iterator[str]:
    bands = mask.bands
    closed = bands["band"][np.isin(bands["state"], ["free", "dead"])].tolist()
    if not closed:
        return
    if provenance_of(mask).origin.is_from_magma:
        cure = "Have MAGMA join unassigned slits to their neighbours."
    elif not mask.instrument.lengthen_slits:
        cure = "To give them to the slits beside them, give " + option("lengthen_slits", True) + "."
    else:
        cure = "A dead band, a bright source or the field's edge keeps the slits out of them."
        cure += " To put slits on blank sky there, give " + option("sky_slits", True) + "."
    yield (
        f"Rows are closed to zero width: {abridged(closed)}. MAGMA then refuses to widen all "
        "slits by a little, and PypeIt does not match slits to targets. " + cure
    )


def _not_nodded(geometry: "Geometry", targets: Sequence["PlacedSource"]) -> Iterator[str]:
    def has_dither_space(target: "PlacedSource") -> bool:
        height, space = geometry.places[target.row].imag, geometry.size("throw") / 2
        return all(
            abs(height - slit["y"]) / geometry.along_slit.imag < slit["length"] / 2 - space
            for slit in target.slits
        )

    tight = [one for one in targets if not (geometry.catalog.nod[one.row] or has_dither_space(one))]
    if tight:
        yield (
            "MAGMA will call slits invalid whose targets are not nodded and lack the dither space: "
            + names_of(geometry, tight)
            + ". If the telescope nods, their light may be cut off. "
            "To make room, set the catalogue's column 'nod' to true for them."
        )


def _reserved_names(
    mask: Mask, geometry: "Geometry", sources: Sequence["PlacedSource"]
) -> Iterator[str]:
    if LONG_SLIT_WORDS.search(mask.name) or mask.name.strip() == "OPEN":
        yield (
            f"Keck's software takes a mask called {mask.name!r} for a long slit or an open field. "
            "Give another " + option("name") + "."
        )
    if any(geometry.catalog.name[source.row] == NO_TARGET for source in sources):
        yield (
            f"A source is called {NO_TARGET!r}, which in MAGMA's files means an empty row. "
            "Rename it in the catalogue."
        )


def _sixty_seconds(mask: Mask) -> Iterator[str]:
    center = mask.center.icrs
    seconds = center.ra.hour * 3600, abs(center.dec.arcsec)
    # From the six decimals of the file, which already carry a whole minute over.
    if any(round(second, 6) % 60 >= 59.995 for second in seconds):
        yield (
            "MAGMA will round the seconds of the centre to 60.00, which has upset the alignment at "
            "the telescope. Design the mask at a " + option("center") + " 0.1 arcsec away."
        )
