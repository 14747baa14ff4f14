"""Catalog + Instrument + DesignOptions -> the plain arrays of a Problem."""

import math
from dataclasses import dataclass
from typing import Any

import astropy.units as u
import numpy as np
from astropy.coordinates import SkyCoord

from ..catalog import Catalog
from ..catalog.frames import vectors_of
from ..errors import InputError, NoMaskError, option
from ..instrument import Instrument
from ..projection import ARCSEC_PER_RADIAN, unit_vectors, within
from ..quantities import arcsec
from ..solvers.patterns import Patterns, Shapes, Zones, star_fit, target_fits
from ..solvers.problem import FIT, NOISE, SOURCE, Allowed, Field, Problem, working_tolerance
from .isolation import surroundings
from .options import FEWER_STARS, DesignOptions


@dataclass(frozen=True, kw_only=True)
class PreparedDesign:
    """The user's input, beside the problem that the solvers see."""

    catalog: Catalog
    instrument: Instrument
    options: DesignOptions
    coords: SkyCoord  # of every row, on the date of observation
    unfiltered: Problem  # all the targets and stars that are near an allowed centre
    isolation_clearance: np.ndarray  # of every row; see `Surroundings.clearance`
    problem: Problem  # only those that can ever be observed

    def names(self, sources: np.ndarray) -> str:
        """Return the names of some sources, for a message."""
        return ", ".join(repr(str(name)) for name in self.catalog.name[sources["row"]])


def prepare(catalog: Catalog, instrument: Instrument, options: DesignOptions) -> PreparedDesign:
    """Work out what each source needs, and set aside those that can never be observed."""
    coords = catalog.coords_at(options.obstime)
    directions = vectors_of(coords)
    field, allowed = _field(instrument, options), _allowed(options)
    wanted = catalog._is_target | (catalog.alignment & (options.alignment_stars > 0))
    rows = np.flatnonzero(wanted & within(directions, allowed.center, allowed.radius + field.reach))
    sources = _sources(catalog, instrument, rows)
    sources["direction"] = directions[rows]
    widest_margin = options.margin + options.tolerance
    near = surroundings(catalog, directions, rows, instrument, options.obstime, widest_margin)
    sources["blockers_start"], sources["blockers_stop"], sources["neighbours_stop"] = near.slices
    unfiltered = Problem(
        field=field,
        allowed=allowed,
        sources=sources,
        fits=np.empty(0, FIT),
        patterns=(),
        blockers=near.blockers,
        dead=instrument._dead,
        n_stars=options.alignment_stars,
        stars_take_bands=instrument.alignment_takes_bands,
        margin=options.margin,
        tolerance=working_tolerance(field, options.tolerance),
        asked_tolerance=options.tolerance,
        zones=(float(arcsec(instrument.lower_zone)), float(arcsec(instrument.upper_zone))),
        continuous_slits=instrument.continuous_slits,
        nods=catalog.nod,
        lengths=np.nan_to_num(arcsec(catalog.length)),
    )
    # The fits must serve every margin that the problem uses, so they come last.
    margins = [unfiltered.exact_margin, unfiltered.design_margin, unfiltered.proof_margin]
    fits, patterns = _fits(sources, catalog, instrument, [*margins, widest_margin])
    unfiltered = unfiltered.replace(fits=fits, patterns=patterns)
    clearance = np.full(len(catalog), np.inf)
    clearance[rows] = near.clearance
    observable = _observable(catalog, unfiltered, near.clearance, exact=options.one_pointing)
    observable &= _near_the_required(sources, field)
    return PreparedDesign(
        catalog=catalog,
        instrument=instrument,
        options=options,
        coords=coords,
        unfiltered=unfiltered,
        isolation_clearance=clearance,
        problem=unfiltered.replace(sources=sources[observable]),
    )


def _field(instrument: Instrument, options: DesignOptions) -> Field:
    tilt = float(instrument.slit_tilt.to_value(u.rad))
    half_width = max(map(abs, instrument._x_range))
    widest = max(map(abs, instrument._field_x_range)) if options.alignment_stars else half_width
    radius = math.inf if instrument.field_radius is None else arcsec(instrument.field_radius)
    return Field(
        n_bands=instrument.n_bands,
        pitch=float(arcsec(instrument.band_height)),
        half_height=float(instrument._half_height),
        half_width=float(half_width),
        widest=float(widest),
        reach=float(min(math.hypot(widest, instrument._half_height), radius) + NOISE),
        radius=float(radius),
        sin_tilt=math.sin(tilt),
        cos_tilt=math.cos(tilt),
        throw=float(arcsec(instrument.throw)),
        sky_radius=float(instrument._sky_radius),
    )


def _allowed(options: DesignOptions) -> Allowed:
    ranges = np.radians(options.position_angle or np.empty((0, 2)))
    angles = np.column_stack([ranges.mean(axis=1), np.diff(ranges, axis=1) / 2])
    if options.center is None or options.search_radius is None:
        return Allowed(angles, (0.0, 0.0, 1.0), math.inf)
    center = unit_vectors(*np.radians(options.center))
    radius = math.tan(options.search_radius / ARCSEC_PER_RADIAN) * ARCSEC_PER_RADIAN
    return Allowed(angles, tuple(center.tolist()), radius)


def _near_the_required(sources: np.ndarray, field: Field) -> np.ndarray:
    near = np.ones(len(sources), bool)
    for direction in sources["direction"][sources["required"]][: field.n_bands]:
        near &= within(sources["direction"], direction, 2 * field.reach)
    return near | sources["required"]


def _sources(catalog: Catalog, instrument: Instrument, rows: np.ndarray) -> np.ndarray:
    sources = np.zeros(len(rows), SOURCE)
    star = catalog.alignment[rows]
    sources["row"], sources["star"], sources["required"] = rows, star, catalog.required[rows]
    sources["priority"] = np.where(star, 0, catalog.priority[rows])
    for end, along in zip(("nod_low", "nod_high"), instrument._nod_offsets, strict=True):
        sources[end] = along * (catalog.nod[rows] & ~star)
    least, greatest = field_x_limits(sources, instrument)
    own_least, own_greatest = own_x_limits(catalog, instrument)[:, rows]
    sources["x_min"] = np.where(star, least, np.fmax(least, own_least))
    sources["x_max"] = np.where(star, greatest, np.fmin(greatest, own_greatest))
    sources["y_max"] = instrument._half_height - star * arcsec(instrument.alignment_margin)
    return sources


def field_x_limits(sources: np.ndarray, instrument: Instrument) -> tuple[np.ndarray, np.ndarray]:
    """Return the limits that the instrument alone sets on the x of sources."""
    sideways = np.sin(instrument.slit_tilt).value * np.array(
        [sources["nod_low"], sources["nod_high"]]
    )
    (least, greatest), (left, right) = instrument._x_range, instrument._field_x_range
    inset = arcsec(instrument.alignment_margin)
    return (
        np.where(sources["star"], left + inset, least - sideways.min(axis=0)),
        np.where(sources["star"], right - inset, greatest - sideways.max(axis=0)),
    )


def own_x_limits(catalog: Catalog, instrument: Instrument) -> np.ndarray:
    """Return each row's limits on x, those of its wavelengths included; NaN where it has none."""
    limits = arcsec(catalog.x_limits).copy()
    rows = np.flatnonzero(~np.isnan(catalog.wavelength_range[0]) & catalog._is_target)
    if not len(rows):
        return limits
    grism, (left, right) = instrument._grism, instrument._x_range
    if grism is None:
        offered = ", ".join(grism.name for grism in instrument.grisms) or "none built in"
        raise InputError(
            "The catalogue has wavelength ranges, which need a grism. Choose the instrument's "
            + option("grism")
            + f" ({instrument.name} has: {offered})."
        )
    least, greatest = map(arcsec, grism.x_limits(*catalog.wavelength_range[:, rows]))
    if (impossible := np.maximum(least, left) > np.minimum(greatest, right)).any():
        row = rows[np.argmax(impossible)]
        x = np.array([left + grism.safety, (left + right) / 2, right - grism.safety])
        blue, red = (end.value for end in grism.coverage(x * u.arcsec))
        can_do = "; ".join(map("{:.0f}-{:.0f} at x = {:g} arcsec".format, blue, red, x))
        short, long = catalog.wavelength_range[:, row].value
        raise InputError(
            f"No slit position records {short:g}-{long:g} Angstrom with grism {grism.name} "
            f"(row {row}, {str(catalog.name[row])!r}). It records {can_do}. "
            "Narrow the range, or choose another grism."
        )
    limits[:, rows] = np.fmax(limits[0, rows], least), np.fmin(limits[1, rows], greatest)
    return limits


def _fits(
    sources: np.ndarray, catalog: Catalog, instrument: Instrument, margins: list[float]
) -> tuple[np.ndarray, tuple[int, ...]]:
    """Return the fits and their patterns, and point each source at its own."""
    rows, pitch = sources["row"], arcsec(instrument.band_height)
    length = np.nan_to_num(arcsec(catalog.length[rows]))
    kinds, kind_of = np.unique(catalog.nod[rows] + 1j * length, return_inverse=True)
    nods, upright = kinds.real > 0, np.cos(instrument.slit_tilt).value
    low, high = (along * upright * nods for along in instrument._nod_offsets)
    half = kinds.imag / 2 * upright
    first_high, second_low = (high, low) if instrument.continuous_slits else (low, high)
    shapes = Shapes(
        low - half, first_high + half, second_low - half * nods, high + half * nods, ~nods
    )
    zones = Zones(pitch, arcsec(instrument.lower_zone), arcsec(instrument.upper_zone))
    patterns = Patterns()
    fits, kind = target_fits(shapes, zones, instrument.n_bands, margins, patterns)
    # Stars are one more kind, the last.
    kind, kind_of = np.append(kind, len(kinds)), np.where(sources["star"], len(kinds), kind_of)
    sources["fits_start"], sources["fits_stop"] = np.searchsorted(kind, [kind_of, kind_of + 1])
    star = star_fit(Zones(pitch, *instrument._star_zones))
    return np.concatenate([fits, star]), tuple(patterns.bits)


def _observable(catalog: Catalog, problem: Problem, clearance: np.ndarray, exact: bool) -> Any:
    """Say which sources can ever be observed, or say why there can be no mask."""
    sources, margin = problem.sources, problem.exact_margin if exact else problem.proof_margin
    n_wide_fits = np.append(0, np.cumsum(problem.fits["high"] - problem.fits["low"] >= 2 * margin))
    obstacles = {
        "crowded by a neighbour within the isolation radius": clearance < problem.exact_margin,
        "given x limits that leave no room in the field": (
            sources["x_max"] - sources["x_min"] < 2 * margin
        ),
        "too long for the bands, with the throw, the margin and the tolerance": (
            n_wide_fits[sources["fits_stop"]] == n_wide_fits[sources["fits_start"]]
        ),
    }
    why = np.full(len(catalog), "out of reach of the allowed centres", dtype=object)
    why[sources["row"]] = np.select(list(obstacles.values()), list(obstacles), "")
    why[~catalog._is_target & ~catalog.alignment] = "only neighbours (priority 0)"
    usable = why == ""
    if (lost := np.flatnonzero(catalog.required & ~usable)).size:
        listed = "; ".join(f"{str(catalog.name[row])!r} is {why[row]}" for row in lost)
        raise NoMaskError(f"A required target can never be observed: {listed}.")
    if not usable[catalog._is_target].any():
        why[catalog.alignment] = "alignment stars"
        raise NoMaskError(
            f"No target can be observed. Of {len(catalog):,} rows: {count_reasons(why)}."
        )
    if (n_stars := usable[catalog.alignment].sum()) < problem.n_stars:
        raise NoMaskError(
            f"Only {n_stars} alignment stars are usable, and {problem.n_stars} are needed "
            f"({count_reasons(why[catalog.alignment & ~usable])}). " + FEWER_STARS
        )
    return usable[sources["row"]]


def count_reasons(reasons: np.ndarray) -> str:
    """Say how many rows have each reason."""
    kinds, counts = np.unique(reasons, return_counts=True)
    return "; ".join(f"{count:,} {kind}" for kind, count in zip(kinds, counts, strict=True))
