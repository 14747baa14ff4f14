"""The objects of Keck's mask file, and which rows of a catalogue they are."""

import re
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np
from astropy.coordinates import SkyCoord

from ...catalog import SAME_SOURCE, Catalog, facts_of
from ...catalog.frames import tree_of, vectors_of
from ...errors import InputError
from ...mask.tables import BLANK_SKY
from ...projection import ARCSEC_PER_RADIAN
from ..magma.numbers import NO_MAGNITUDE
from .tables import KeckTables


class Objects(NamedTuple):
    """The file's objects, at the file's positions."""

    sources: Catalog  # with the names, priorities and tiers of the user's catalogue, if any
    rows: np.ndarray  # in that catalogue; those that it lacks are numbered on from its end
    obstime: str | None  # the date to which that catalogue was moved, if it was


def list_beside(path: Path) -> tuple[Catalog | None, str]:
    """Return the list that Keck's program saved with a mask, if it is there, and a note on that."""
    # Both programs ignore its widths, and smdt writes the lengths that it cut, each for the other.
    unused = dict.fromkeys(("slit_width", "length_above", "length_below"))
    for beside in map(path.with_suffix, (".out", ".lst", ".list")):
        with suppress(InputError):
            catalog = Catalog.read(beside, format="dsim", columns=unused)
            return catalog, f"Its priorities are those of the list beside it, {beside.name!r}."
    return None, (
        "The file holds no priorities, and no list of its name beside it can be read, so each "
        "target counts 1. To score it, give its catalogue."
    )


def objects_of(tables: KeckTables, catalog: Catalog | None) -> Objects:
    """Return the file's objects. With no catalogue, each target has the priority 1."""
    listed = tables.objects
    is_star, is_guide = (listed["ObjClass"] == kind for kind in ("Alignment_Star", "Guide_Star"))
    own = Catalog(
        SkyCoord(listed["RA_OBJ"], listed["DEC_OBJ"], unit="deg"),
        ~is_star & ~is_guide,
        name=listed["OBJECT"],
        mag=np.where(abs(listed["mag"]) < NO_MAGNITUDE - 1, listed["mag"], np.nan),
        alignment=is_star,
        guide=is_guide,
    )
    if catalog is None:
        return Objects(own, np.arange(len(own)), None)
    obstime = _date_of_positions(own, catalog, str(tables.design["DATE_PNT"]))
    rows = _rows_in(catalog, obstime, own)
    is_found = rows >= 0
    is_target = is_found & facts_of(own).is_target & facts_of(catalog).is_target[rows]
    sources = own.replace(
        name=np.where(is_found, catalog.name[rows], own.name),  # the file may hold only a label
        priority=np.where(is_target, catalog.priority[rows], 0),
        tier=np.where(is_target, catalog.tier[rows], 0),
    )
    rows[~is_found] = len(catalog) + np.arange(np.count_nonzero(~is_found))
    # Our lists have a stand-in for the target of a slit on blank sky.
    rows[~is_found & [bool(re.fullmatch(r"sky_\d+", name)) for name in own.name]] = BLANK_SKY
    return Objects(sources, rows, obstime)


def _places(coords: SkyCoord) -> np.ndarray:
    return vectors_of(coords) * ARCSEC_PER_RADIAN


def _date_of_positions(own: Catalog, catalog: Catalog, date: str) -> str | None:
    """Return the mask's date if the catalogue's proper motions bring it nearer to the file."""

    def misfit(obstime: str | None) -> float:
        return tree_of(_places(catalog.coords_at(obstime))).query(_places(own.coords))[0].sum()

    with suppress(InputError):  # there is no epoch, or the date is none
        if facts_of(catalog).moves.any() and misfit(date) < misfit(None):
            return date
    return None


def _rows_in(catalog: Catalog, obstime: str | None, own: Catalog) -> np.ndarray:
    """Return the row at each object's position, or -1. Name and kind choose among several."""
    places, listed = _places(catalog.coords_at(obstime)), _places(own.coords)
    kinds, own_kinds = (
        np.column_stack([facts_of(one).is_target, one.alignment, one.guide])
        for one in (catalog, own)
    )
    rows, taken = np.full(len(own), -1), set()
    for index, near in enumerate(tree_of(places).query_ball_point(listed, SAME_SOURCE)):
        kind = own_kinds[index].argmax()  # one row may serve once as each kind
        misfits = [
            (
                catalog.name[row] != own.name[index],
                not kinds[row, kind],
                np.linalg.norm(places[row] - listed[index]),
                row,
            )
            for row in near
            if (row, kind) not in taken
        ]
        if misfits:
            rows[index] = min(misfits)[-1]
            taken.add((rows[index], kind))
    return rows
