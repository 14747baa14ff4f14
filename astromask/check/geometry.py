"""The limits that a mask's rules put on each source, derived a second time for `check_mask`."""

from collections.abc import Iterator
from dataclasses import dataclass

import astropy.units as u
import numpy as np

from ..catalog import SAME_SOURCE, Catalog, facts_of, redshifts
from ..mask import Mask
from .frame import MaskFrame, TableRow
from .wavelengths import wavelength_limits

#: Arcsec to spare (negative if the limit is broken), and what the source must do to obey it.
Limit = tuple[float, str]


@dataclass(frozen=True)
class PlacedSource:
    """A chosen row of the catalogue, and its slits."""

    label: str
    row: int
    is_star: bool
    slits: list[TableRow]  # rows of the mask's table

    @property
    def mention(self) -> str:
        """Its label, for the middle of a sentence."""
        return self.label[0].lower() + self.label[1:]


class Geometry(MaskFrame):
    """A mask's instrument and pointing, laid over a catalogue."""

    def __init__(self, mask: Mask, catalog: Catalog) -> None:
        super().__init__(mask)
        self.catalog = catalog
        self._redshifts = redshifts(catalog)
        self._lengths = np.nan_to_num(catalog.length.to_value(u.arcsec))
        self.side_lengths = catalog.side_lengths.to_value(u.arcsec)
        obstime = self.rules.obstime
        self.coords = catalog.coords_at(obstime)
        self.places = self.project(self.coords.ra.radian, self.coords.dec.radian)
        self.directions = self.hardware.slit_directions(self, self.coords)
        lists = [catalog] if catalog.neighbors is None else [catalog, catalog.neighbors]
        places = np.concatenate([self.places, *(self._places(one, obstime) for one in lists[1:])])
        # The rows and then the neighbours, as far as they can bear on the mask.
        sizes = ("throw", "isolation", "sky_isolation", "slit_isolation")
        reach = 2 * max(self.hardware.reach, self.hardware.top) + 60
        reach += sum(self.size(name, 0) for name in sizes)
        self.entries = np.flatnonzero(abs(places) <= reach)
        self.entry_places = places[self.entries]
        self.entry_mags = np.concatenate([one.mag for one in lists])[self.entries]
        self._names = np.concatenate([one.name for one in lists])
        self._as_listed = [self._places(other, None) for other in lists] if lists[1:] else []

    def _places(self, catalog: Catalog, obstime: str | None) -> np.ndarray:
        coords = catalog.coords_at(obstime)
        return self.project(coords.ra.radian, coords.dec.radian)

    def limits(self, source: PlacedSource) -> Iterator[Limit]:
        """Yield every limit on a source."""
        if source.is_star:
            yield from self._star_limits(source)
        else:
            yield from self._field_limits(source.row)
            redshift, place = self._redshifts[source.row], self.places[source.row]
            yield from wavelength_limits(self.instrument, self.catalog, source.row, redshift, place)
            yield from self.hardware.slit_limits(self, source)
        yield from self._isolation_limits(source)

    def points(self, row: int) -> list[complex]:
        """Return the ends of the stretch of slit that is kept for a target, lowest first."""
        return self.kept_for(self.places[row], self.catalog.nod[row], self.directions[row])

    def length(self, row: int) -> float:
        """Return the extent of a source along the slit."""
        return self._lengths[row]

    def _field_limits(self, row: int) -> Iterator[Limit]:
        x = self.places[row].real
        least, greatest = self.catalog.x_limits[:, row].to_value(u.arcsec)
        yield np.fmin.reduce([x - least, greatest - x, np.inf]), "lie within its own x limits"
        yield from self.hardware.field_limits(self.points(row))

    def _star_limits(self, source: PlacedSource) -> Iterator[Limit]:
        yield from self.hardware.star_limits(self, source)
        if mags := self.rules.alignment_mag_range:
            is_within = mags[0] <= facts_of(self.catalog).star_mag[source.row] <= mags[1]
            rule = "have a magnitude from {:g} to {:g}".format(*mags)
            yield np.inf if is_within else -np.inf, rule
        if self.rules.brightest_in_box:
            place, radius = self.places[source.row], self.hardware.box_radius
            brighter = self.entry_mags < self.catalog.mag[source.row]
            brighter &= self.others_than(source.row)
            rule = "keep its box clear of the brighter"
            yield from self._kept_from(place, radius, brighter, rule)

    def neighbours_of(self, row: int) -> np.ndarray:
        """Say which entries count as a row's neighbours in the rules of isolation."""
        instrument, counted = self.instrument, ~self._is_own(row)
        if instrument.neighbor_mag_limit is not None:
            counted &= ~(self.entry_mags > instrument.neighbor_mag_limit)
        if instrument.neighbor_contrast is not None:
            counted &= ~(self.entry_mags > self.catalog.mag[row] + instrument.neighbor_contrast)
        return counted

    def _isolation_limits(self, source: PlacedSource) -> Iterator[Limit]:
        place, radius = self.places[source.row], self.size("isolation")
        counted = self.neighbours_of(source.row)
        yield from self._kept_from(place, radius, counted, "be isolated from")
        if self.catalog.nod[source.row] and not source.is_star:
            (step,), radius = np.diff(self.nod_shifts()), self.size("sky_isolation", radius)
            for point in place + step, place - step:
                yield from self._kept_from(point, radius, counted, "have its sky clear of")

    def _kept_from(
        self, middle: complex, radius: float, counted: np.ndarray, rule: str
    ) -> Iterator[Limit]:
        if radius > 0 and counted.any():
            distances = np.where(counted, abs(self.entry_places - middle), np.inf)
            nearest = distances.argmin()
            yield distances[nearest] - radius, f"{rule} {self.describe(nearest)}"

    def others_than(self, row: int) -> np.ndarray:
        """Say which entries are not a row itself, nor another listing of it."""
        # A little beyond the limit, since the tangent plane stretches distances.
        is_apart = abs(self.entry_places - self.places[row]) > SAME_SOURCE * 1.001
        return is_apart & ~self._is_own(row)

    def name_of(self, index: int) -> str:
        """Return the quoted name of one of ``entries``."""
        return repr(str(self._names[self.entries[index]]))

    def _is_own(self, row: int) -> np.ndarray:
        return np.logical_or.reduce([self.entries == own for own in self._own_entries(row)])

    def _own_entries(self, row: int) -> list[int]:
        """Return the entries that are a row itself."""
        if not self._as_listed:
            return [row]
        rows, neighbors = self._as_listed
        is_distinct = facts_of(self.catalog.neighbors).is_distinct
        distances = np.where(is_distinct, np.inf, abs(neighbors - rows[row]))
        nearest = int(distances.argmin())
        return [row, len(rows) + nearest] if distances[nearest] <= SAME_SOURCE else [row]

    def describe(self, index: int | np.integer) -> str:
        """Return the name and the row of one of ``entries``."""
        entry = self.entries[index]
        n_rows, name = len(self.catalog), str(self._names[entry])
        where = f"row {entry}" if entry < n_rows else f"row {entry - n_rows} of the neighbours"
        return f"{name!r} ({where})"
