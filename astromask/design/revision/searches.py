"""Designs under a mask's rules that respect what a revision has settled."""

import dataclasses
import math
from collections.abc import Iterator
from contextlib import suppress
from typing import Any, NamedTuple, Self

import astropy.units as u
import numpy as np

from ...catalog import Catalog, facts_of
from ...errors import AstromaskWarning, NoMaskError, quiet
from ...mask import Mask
from ...mask.provenance import provenance_of
from ..one_mask import design_mask
from ..options import rules_of
from ..scan import scan_angles
from .edit import Pointing, as_arguments, flags
from .request import Revision
from .spare_stars import star_obstacles

#: How far "nearby" reaches, in arcsec and in degrees.
NEARBY = (30, 5)
# Where to look, in turn, for a pointing that works.
_EVER_WIDER = ((1, 0.2), (3, 0.5), (10, 2), NEARBY, (90, 15), (300, 180))


class Demands(NamedTuple):
    """What a search must respect beside the mask's rules. Sources are catalogue rows."""

    required: frozenset[int]
    dropped: frozenset[int]
    passed_over: frozenset[int]  # as targets; they may still be stars
    n_stars: int
    locked_stars: frozenset[int] = frozenset()  # see `Search.best`

    @classmethod
    def of(cls, revision: Revision) -> Self:
        """Return the demands of a revision."""
        spent = revision.observed | revision.elsewhere
        required = revision.required | revision.wanted | revision.stars_on_slits
        return cls(required, revision.dropped - required, spent, revision.n_stars)


class Search:
    """Designs for some demands, under the rules of a mask and any further ``options``."""

    def __init__(self, mask: Mask, catalog: Catalog, demands: Demands, **options: Any) -> None:
        is_barred = flags(catalog, demands.dropped | demands.passed_over)
        may_have_slit = facts_of(catalog).is_target | catalog.alignment
        self._catalog = catalog.replace(
            required=flags(catalog, demands.required) & may_have_slit,
            priority=np.where(is_barred, 0, catalog.priority),
            alignment=catalog.alignment & ~flags(catalog, demands.dropped),
        )
        self._instrument, self._locked_stars = mask.instrument, sorted(demands.locked_stars)
        self._present_stars = mask.stars["row"].tolist()
        beyond = provenance_of(mask).edits.beyond_outline
        self._is_too_strict = not (demands.required | demands.locked_stars).isdisjoint(beyond)
        self._options = rules_of(mask) | {"alignment_stars": demands.n_stars} | options

    def best(self, **allowed: Any) -> Mask:
        """Return the best mask among some pointings; by default, all.

        No solver can insist on one star. So if a locked star cannot serve at the best pointing,
        this returns the best mask with only the locked and the present stars, and with no bound.
        Nor has it one if a source that must stay may lie beyond the outline: a search keeps within.
        """
        catalog, locked = self._catalog, self._locked_stars
        mask = self._design(catalog, allowed)
        if self._is_too_strict:
            mask = dataclasses.replace(mask, bound=math.inf)
        if not locked or not any(star_obstacles(mask, catalog)[locked]):
            return mask
        stars = catalog.alignment & flags(catalog, [*locked, *self._present_stars])
        mask = self._design(catalog.replace(alignment=stars), allowed)
        return dataclasses.replace(mask, bound=math.inf)

    def _design(self, catalog: Catalog, allowed: dict[str, Any]) -> Mask:
        options = self._options | allowed
        with quiet(AstromaskWarning):  # they are in its notes
            return design_mask(catalog, self._instrument, method="search", **options)

    def outwards(self, pointing: Pointing, **angles: Any) -> Iterator[Mask]:
        """Yield the best mask in each of ever wider neighbourhoods of a pointing that has any.

        With options that limit the ``angles``, the neighbourhoods limit only the centre.
        """
        for reach in _EVER_WIDER:
            near = around(pointing, *reach)
            with suppress(NoMaskError):
                yield self.best(**near | ({"position_angle": None} | angles if angles else {}))

    def by_angle(self) -> list[Mask]:
        """Return the best mask in each range of angle."""
        with quiet(AstromaskWarning):
            return scan_angles(self._catalog, self._instrument, **self._options)


def around(pointing: Pointing, radius: float, turn: float) -> dict[str, Any]:
    """Return the options that allow some arcsec and some degrees around a pointing."""
    angles = [(pointing[2] - turn, pointing[2] + turn)] * u.deg
    return as_arguments(pointing) | {"search_radius": radius * u.arcsec, "position_angle": angles}


def allowed_angles(mask: Mask) -> dict[str, Any]:
    """Return the options that limited the angle of a mask's design."""
    pointings = provenance_of(mask).pointings
    allowed: dict[str, Any] = {"bars_may_move": True} if pointings.bars_may_move else {}
    if (angles := pointings.position_angle) is not None:
        allowed["position_angle"] = angles if isinstance(angles, str) else angles * u.deg
    if pointings.parallactic_tolerance is not None:
        allowed["parallactic_tolerance"] = pointings.parallactic_tolerance * u.deg
    if pointings.obstime_window is not None:
        allowed["obstime_window"] = pointings.obstime_window * u.min
    return allowed
