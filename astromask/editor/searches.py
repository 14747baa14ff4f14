"""The searches of the editor: designs under a mask's rules, with the user's locks and drops."""

from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import astropy.units as u
import numpy as np
from astropy.coordinates import SkyCoord

from ..catalog import Catalog
from ..design import design_mask, scan_angles
from ..design.options import rules_of
from ..design.revision.request import state_of
from ..errors import DesignInterrupted, NoMaskError
from ..mask import Mask
from .edits import Edit, State, flags

#: How far "nearby" reaches, in arcsec and in degrees.
NEARBY = (30, 5)
# Where to look, in turn, for a pointing that works.
_EVER_WIDER = ((1, 0.2), (3, 0.5), (10, 2), NEARBY, (90, 15), (300, 180))


@dataclass(frozen=True)
class Demands:
    """What a search must respect beside the mask's rules. Sources are catalogue rows."""

    required: frozenset[int]
    dropped: frozenset[int]
    spent: frozenset[int]  # on other masks
    n_stars: int

    @classmethod
    def of(cls, state: State, catalog: Catalog, edit: Edit = Edit("")) -> "Demands":  # noqa: B008
        """Return the demands of a state, once an edit is made."""
        now = state_of(state.mask, catalog, None)
        required = state.locked_after(edit).union(now.required, edit.add)
        return cls(
            required,
            frozenset(now.dropped.union(edit.drop) - required),
            frozenset(now.observed | now.elsewhere),
            len(now.stars) if edit.alignment_stars is None else edit.alignment_stars,
        )

    @classmethod
    def without_choices(cls, mask: Mask, catalog: Catalog) -> "Demands":
        """Return the demands with nothing locked or dropped."""
        demands = cls.of(State(mask), catalog)
        return cls(demands.required, frozenset(), demands.spent, demands.n_stars)


class Search:
    """Designs for some demands. One that is stopped gives the best that it has found."""

    def __init__(self, mask: Mask, catalog: Catalog, demands: Demands, **options: Any) -> None:
        self._catalog = catalog.replace(
            required=flags(catalog, demands.required),
            priority=np.where(flags(catalog, demands.dropped | demands.spent), 0, catalog.priority),
            alignment=catalog.alignment & ~flags(catalog, demands.dropped),
        )
        self._instrument = mask.instrument
        self._options = rules_of(mask) | {"alignment_stars": demands.n_stars} | options

    def best(self, **allowed: Any) -> Mask:
        """Return the best mask among some pointings; by default, all."""
        return self._unless_stopped(design_mask, method="search", **allowed)

    def nearest(self, pointing: Any) -> Mask:
        """Return the best mask in the smallest neighbourhood of a pointing that has any."""
        for reach in _EVER_WIDER:
            with suppress(NoMaskError):
                return self.best(**around(pointing, *reach))
        return self.best()

    def by_angle(self) -> list[Mask]:
        """Return the best mask in each range of angle."""
        return self._unless_stopped(scan_angles)

    def _unless_stopped(self, design: Any, **options: Any) -> Any:
        try:
            return design(self._catalog, self._instrument, **self._options, **options)
        except DesignInterrupted as interruption:
            if interruption.result is None:
                raise
            return interruption.result


def around(pointing: Any, radius: float, turn: float) -> dict[str, Any]:
    """Return the options that allow some arcsec and some degrees around a pointing."""
    ra, dec, angle = pointing
    return {
        "center": SkyCoord(ra, dec, unit="deg"),
        "search_radius": radius * u.arcsec,
        "position_angle": [(angle - turn, angle + turn)] * u.deg,
    }
