"""What the views say of each row of the catalogue, at one state of the editing."""

import math
from typing import Any

import astropy.units as u
import numpy as np

from ...catalog import facts_of
from ...catalog.frames import vectors_of
from ...design.joining import FREED
from ...design.revision.edit import Pointing, flags, pointing_of
from ...design.revision.spare_stars import AT_THE_EDGE, star_obstacles
from ...instrument import layout_of
from ...mask import Mask, axes_of
from ...mask.kinds import kind_of
from ...mask.provenance import provenance_of
from ...mask.tables import DROPPED, ELSEWHERE, OUTSIDE
from ...plot.drawing import GUIDER_COLOR, SLIT_COLOR, STAR_COLOR
from ...projection import to_mask_frame
from ..edits import Draft

LOCKED_COLOR, SELECTED_COLOR, OTHER_COLOR = "#000000", "#E69F00", "#009E73"
ELSEWHERE_COLOR = "#7B4FBF"

# What keeps a star from serving only at some pointings, and the page's words for that.
_CURED_BY_A_MOVE = {
    AT_THE_EDGE: AT_THE_EDGE,
    "in an edge zone": "too near the edge of its band",
    "dead band": "in a dead band",
}


class Sources:
    """The targets and stars of a catalogue. `update` gives their part in a mask."""

    def __init__(self, draft: Draft) -> None:
        state = draft.state
        self.catalog = catalog = state.catalog
        self.directions = vectors_of(catalog.coords_at(provenance_of(state.mask).rules.obstime))
        self.is_target = facts_of(catalog).is_target
        self.is_listed = self.is_target | catalog.alignment | catalog.guide
        self.priority = np.where(self.is_target, catalog.priority, 0)
        self.tier = np.where(self.is_target, catalog.tier, 0)
        self._wanted = _spans("wants", catalog.wavelength_range)
        self._place: tuple[str, Pointing] | None = None  # at which the stars were judged
        self.update(draft)

    def update(self, draft: Draft) -> None:
        """Work out where each source lies on a mask, and what has become of it."""
        catalog, state, mask = self.catalog, draft.state, draft.state.mask
        self.x, self.y = to_mask_frame(axes_of(mask), self.directions)
        layout = layout_of(mask.instrument)
        self.in_field = self.is_listed & layout.field.contains(self.x, self.y)
        self.is_chosen, self.is_star, self.is_guide = (
            flags(catalog, table["row"]) for table in (mask.targets, mask.stars, mask.guide_stars)
        )
        self.is_locked = flags(catalog, state.locked) | (self.is_chosen & catalog.required)
        self.holders = draft.holders()
        self.is_elsewhere = self.holders != ""
        self.is_spare_star = catalog.alignment & self.in_field & ~self.is_star & ~self.is_chosen
        if (place := (mask.name, pointing_of(mask))) != self._place:
            self._place, self._star_obstacles = place, star_obstacles(mask, catalog)
        obstacles = self._star_obstacles
        self.can_serve = self.is_spare_star & (obstacles == "")
        self.needs_a_move = self.is_spare_star & np.isin(obstacles, list(_CURED_BY_A_MOVE))
        self.is_dropped = flags(catalog, [one.row for one in provenance_of(mask).edits.dropped])
        self.place = np.full(len(catalog), np.nan)  # where along the mask its opening begins
        for table in mask.boxes, mask.slits[np.asarray(mask.slits["row"]) >= 0][::-1]:
            self.place[table["row"]] = kind_of(mask).ends(table)[:, 0]
        self.status = self._status(mask, bool(draft.other_masks))
        self.wavelengths = self._wanted.copy()
        for grism in layout.grisms[::-1]:
            rows = np.flatnonzero(self.in_field & self.is_target)
            recorded = _spans("gets", grism.coverage(*[self.x[rows], self.y[rows]] * u.arcsec))
            both = zip(recorded, self.wavelengths[rows], strict=True)
            self.wavelengths[rows] = ["; ".join(filter(None, texts)) for texts in both]
        self.wavelengths[self.wavelengths == ""] = (
            "no slit here" if layout.grisms else "no grism is set"
        )

    def _status(self, mask: Mask, knows_the_others: bool) -> np.ndarray:
        catalog, left_out = self.catalog, mask.left_out
        status = np.empty(len(catalog), object)
        status.fill("only a neighbour")  # np.full would make a new string for each row
        status[catalog.guide] = "guide star, off the guider"
        status[catalog.alignment] = f"star, {OUTSIDE}"
        for row in np.flatnonzero(self.is_spare_star).tolist():
            why = self._star_obstacles[row]
            status[row] = (
                f"star, {_CURED_BY_A_MOVE.get(why, why)}" if why else "spare star, can serve"
            )
        status[left_out["row"]] = self._how_far_out(mask, np.asarray(left_out["row"]))
        others = left_out[np.asarray(left_out["reason"]) != OUTSIDE]
        columns = (others[name].tolist() for name in ("row", "reason", "lost_to", "neighbor"))
        for row, reason, winner, neighbor in zip(*columns, strict=True):
            culprit = f" to {winner}" if winner else f" by {neighbor}" if neighbor else ""
            status[row] = reason + culprit
        if knows_the_others:
            status[status == ELSEWHERE] = FREED  # unless one holds it still, as follows
        status[self.is_elsewhere] = "on " + self.holders[self.is_elsewhere]
        status[self.is_guide & ~self.is_target] = "guide star, on the guider"
        status[self.is_dropped & ~self.is_elsewhere] = DROPPED
        status[self.is_star] = "alignment star"
        status[self.is_chosen] = "on the mask"
        status[self.is_locked] += ", locked"
        status[self.is_chosen & catalog.required] = "required"
        shared = self.is_chosen & self.is_elsewhere
        status[shared] += "; also on " + self.holders[shared]
        return status

    def _how_far_out(self, mask: Mask, rows: np.ndarray) -> np.ndarray:
        """Word `OUTSIDE` for some targets, which may lie within the outline that the page draws."""
        is_open = layout_of(mask.instrument).target_field.contains(self.x[rows], self.y[rows])
        places = [is_open, self.in_field[rows]]
        return np.select(places, [AT_THE_EDGE, "outside the slits' range of x"], OUTSIDE)

    def colors(self, rows: np.ndarray) -> list[str]:
        """Return the colour of each of some rows, by its part in the mask."""
        parts = [part[rows] for part in (self.is_chosen, self.is_star, self.is_guide)]
        parts.append(self.is_elsewhere[rows])
        colors = [SLIT_COLOR, STAR_COLOR, GUIDER_COLOR, ELSEWHERE_COLOR]
        return np.select(parts, colors, OTHER_COLOR).tolist()

    def described(self, rows: Any) -> dict[str, list[str]]:
        """Return what a tooltip says of some rows."""
        mags = self.catalog.mag[rows].tolist()
        ranks = zip(self.priority[rows].tolist(), self.tier[rows].tolist(), strict=True)
        return {
            "name": self.catalog.name[rows].tolist(),
            "priority": [
                f"{one:.10g}" + (f" in tier {tier}" if tier else "") for one, tier in ranks
            ],
            "mag": ["unknown" if math.isnan(mag) else f"{mag:.2f}" for mag in mags],
            "wavelengths": self.wavelengths[rows].tolist(),
            "status": self.status[rows].tolist(),
        }


def _spans(verb: str, ends: Any) -> np.ndarray:
    blue, red = (end.to_value(u.um) for end in ends)
    texts, known = np.full(len(blue), "", dtype=object), np.isfinite(blue)
    pairs = zip(blue[known].tolist(), red[known].tolist(), strict=True)
    texts[known] = [f"{verb} {start:.3f}-{end:.3f} \N{MICRO SIGN}m" for start, end in pairs]
    return texts
