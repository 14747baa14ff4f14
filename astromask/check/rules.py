"""Whether the sources that a mask lists, and its pointing, obey the rules."""

from collections import defaultdict
from collections.abc import Iterator

import astropy.units as u
import numpy as np
from astropy.coordinates import SkyCoord
from astropy.table import QTable

from ..catalog import SAME_SOURCE
from .contamination import slit_isolation_limits
from .frame import NOISE, SOURCE_COLUMNS
from .geometry import Geometry, PlacedSource
from .listing import Listing
from .night import angle_faults
from .twin import twin_of


class Rules:
    """The rules that a mask was made under, applied to what it lists."""

    def __init__(self, listing: Listing) -> None:
        self.listing, self.sources, self.geometry = listing, listing.sources, listing.geometry
        self.mask, self.catalog = listing.mask, listing.catalog
        self.provenance, self.slack = self.geometry.provenance, self.geometry.slack
        self.rules = self.provenance.rules
        self.clearances: dict[str, float] = {}  # the true ones, by label

    def breaches(self) -> Iterator[str]:
        """Yield a sentence for each rule that is broken."""
        geometry = self.geometry
        yield from geometry.hardware.breaches(geometry, [*self.sources, *self.listing.sky_slits])
        yield from self._limits(geometry, self.sources)
        yield from self._selection()
        yield from self._pointing()
        yield from self._own_clearances()
        yield from self._star_spread()
        yield from self._guiding()
        if self.rules.reversible:
            yield from self._twin(*twin_of(self.listing))

    def _twin(self, geometry: Geometry, sources: list[PlacedSource]) -> Iterator[str]:
        yield from geometry.hardware.breaches(geometry, sources)
        yield from self._limits(geometry, sources)
        for source in sources:
            yield from geometry.hardware.beyond_travel(geometry, source)
        if self._lacks_a_guide_star(geometry):
            yield "No guide star stays on the twin's guider through the nod, but one must."

    def _limits(self, geometry: Geometry, sources: list[PlacedSource]) -> Iterator[str]:
        margin, hardware, limits = self.rules.margin, geometry.hardware, []
        sources = [source for source in sources if any(map(hardware.span, source.slits))]
        mutual = defaultdict(list)
        for source, limit in hardware.mutual_limits(geometry, sources):
            mutual[source.label].append(limit)
        for source in sources:
            found = [*geometry.limits(source), *slit_isolation_limits(geometry, source)]
            found += mutual[source.label]
            own = [(clearance, f"{source.label} must {rule}") for clearance, rule in found]
            self.clearances[source.label] = min(own)[0]
            limits += own
        for clearance, rule in limits:
            if clearance == -np.inf:
                yield f"{rule}."
            elif not clearance >= -self.slack:
                yield f"{rule}: it misses by {-clearance:.3g} arcsec."
            elif clearance < margin - self.slack:
                yield f"{rule} with a margin of {margin:g} arcsec: it has {clearance:.6g}."
        claimed = self.mask.clearance.to_value(u.arcsec)
        clearance, rule = min(limits, default=(np.inf, ""))
        if -NOISE <= clearance < claimed - NOISE:
            yield (
                f"The clearance is given as {claimed:.6g} arcsec, but is only {clearance:.6g}. "
                f"{rule}."
            )

    def _selection(self) -> Iterator[str]:
        mask, catalog = self.mask, self.catalog
        rows = [source.row for source in self.sources if not source.is_star]
        if not mask.score <= mask.bound:
            yield f"The score, {mask.score:.17g}, exceeds the bound, {mask.bound:.17g}."
        listed = set(mask.targets["row"].tolist())
        left_out = dict(_rows_and_names(mask.left_out))
        for row, chosen in _rows_and_names(mask.targets):
            if left_out.get(row) == chosen:
                yield f"Target {chosen!r} is listed both as chosen and as left out."
        # A set counts rows as the mask's tables do, even if the catalogue is now reordered.
        if (place := self.provenance.place_in_set) is not None:
            missing = {row: left_out.get(row) for row in place.required_rows if row not in listed}
        else:
            required = np.setdiff1d(np.flatnonzero(catalog.required), rows).tolist()
            missing = {row: str(catalog.name[row]) for row in required}
        for row, name in missing.items():
            who = f"The target in row {row}" if name is None else f"Target {name!r} (row {row})"
            yield f"{who} is required, but is not on the mask."
        wanted = self.rules.alignment_stars
        if wanted is not None and len(mask.stars) != wanted:
            yield f"The number of alignment stars is {len(mask.stars)}, but must be {wanted}."

    def _pointing(self) -> Iterator[str]:
        pointings, angle = self.provenance.pointings, self.mask.position_angle.to_value(u.deg)
        slack = np.degrees(self.geometry.precision / self.geometry.hardware.top)
        yield from angle_faults(
            self.mask, self.geometry.axis.position, slack, self.geometry.precision
        )
        ranges = [] if isinstance(pointings.position_angle, str) else pointings.position_angle
        if ranges and not any(
            (angle - lo + slack) % 360 <= hi - lo + 2 * slack for lo, hi in ranges
        ):
            allowed = ", ".join(f"{lo:g}" if lo == hi else f"{lo:g} to {hi:g}" for lo, hi in ranges)
            yield f"The position angle, {angle:.6f} deg, is not among those allowed: {allowed}."
        if pointings.center is not None:
            distance = self.mask.center.separation(SkyCoord(*pointings.center, unit="deg")).arcsec
            radius = pointings.search_radius or 0
            if not distance <= radius + self.geometry.precision:
                yield (
                    f"The centre is {distance:.6g} arcsec from the one asked for, "
                    f"but must be within {radius:g}."
                )

    def _own_clearances(self) -> Iterator[str]:
        for label, listed in self.listing.clearances.items():
            if -NOISE <= (true := self.clearances.get(label, np.inf)) < listed - NOISE:
                yield f"{label} is listed with a clearance of {listed:.6g} arcsec, not {true:.6g}."

    def _star_spread(self) -> Iterator[str]:
        heights = [self.geometry.places[s.row].imag for s in self.sources if s.is_star]
        spread, wanted = np.ptp(heights or [0]), self.rules.alignment_spread
        if wanted and spread < wanted + self.rules.margin - NOISE:
            margin = f" with a margin of {self.rules.margin:g}" if self.rules.margin else ""
            yield (
                f"The alignment stars span {spread:.6g} arcsec along the mask, but must span "
                f"{wanted:g}{margin}."
            )

    def _lacks_a_guide_star(self, geometry: Geometry) -> bool:
        clearances = geometry.guider_clearances(geometry.places[self.catalog.guide])
        is_usable = clearances >= self.rules.margin - NOISE
        return self.rules.guide_star and len(is_usable) > 0 and not is_usable.any()

    def _guiding(self) -> Iterator[str]:
        geometry, rows = self.geometry, np.flatnonzero(self.catalog.guide)
        if self._lacks_a_guide_star(geometry):
            yield "No guide star stays on the guider through the nod, but one must."
        for star in self.geometry.rows_of(self.mask.guide_stars, SOURCE_COLUMNS):
            label = f"Guide star {star['name']!r}"
            yield from (f"{label} {fault}." for fault in geometry.guide_star_faults(star))
            # A catalogue that marks none may just lack the second file, which leaves the mask good.
            if len(rows) and not (abs(geometry.places[rows] - star["sky"]) <= SAME_SOURCE).any():
                yield f"{label} is not among the catalogue's guide stars."


def _rows_and_names(table: QTable) -> Iterator[tuple[int, str]]:
    return zip(table["row"].tolist(), table["name"].tolist(), strict=True)
