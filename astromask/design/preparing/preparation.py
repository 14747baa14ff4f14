"""Catalog + Instrument + DesignOptions -> the plain arrays of a Problem."""

import dataclasses
import math
from dataclasses import dataclass

import astropy.units as u
import numpy as np
from astropy.coordinates import SkyCoord

from ...catalog import Catalog, facts_of
from ...catalog.frames import vectors_of
from ...errors import NoMaskError, option
from ...instrument import Instrument, layout_of
from ...projection import ARCSEC_PER_RADIAN, unit_vectors, within
from ...quantities import arcsec
from ...solvers.bands.patterns import FIT, Patterns, Segments, Zones, star_fit, target_fits
from ...solvers.bands.problem import SOURCE, BandProblem
from ...solvers.problem import NOISE, Allowed, Field, Guides, working_tolerance
from ...solvers.tiers import number_tiers
from ..options import FEWER_STARS, DesignOptions
from .isolation import AllSources, box_clearances, surroundings
from .travel import travel_x_limits
from .wavelengths import wavelength_x_limits


@dataclass(frozen=True, kw_only=True)
class PreparedDesign:
    """The user's input, beside the problem that the solvers see.

    Directions and axes are in the solvers' frame: see `DesignOptions.from_icrs`.
    """

    catalog: Catalog
    instrument: Instrument
    options: DesignOptions
    coords: SkyCoord  # of every row, on the date of observation
    unfiltered: BandProblem  # all the targets and stars that are near an allowed centre
    problem: BandProblem  # only those that can ever be observed
    sky: AllSources
    blockers: np.ndarray  # the entry in ``sky`` of each of the problem's blockers
    # For each row of the catalogue:
    isolation_clearance: np.ndarray  # see `Surroundings.clearance`
    nearest_neighbor: np.ndarray  # its entry in ``sky``
    box_clearance: np.ndarray  # see `box_clearances`
    unrecorded: np.ndarray  # whether no slit can record its wavelengths
    # For each source of ``unfiltered``, why it can never be observed; empty if it can.
    obstacles: np.ndarray

    def names(self, sources: np.ndarray) -> str:
        """Return the names of some sources, for a message."""
        return ", ".join(repr(str(name)) for name in self.catalog.name[sources["row"]])


def prepare(catalog: Catalog, instrument: Instrument, options: DesignOptions) -> PreparedDesign:
    """Work out what each source needs, and set aside those that can never be observed."""
    prepared = prepare_even_if_hopeless(catalog, instrument, options)
    require_hope(prepared)
    return prepared


def prepare_even_if_hopeless(
    catalog: Catalog, instrument: Instrument, options: DesignOptions
) -> PreparedDesign:
    """Do as `prepare`, but raise no error if the sources that are left can make no mask."""
    coords = catalog.coords_at(options.obstime)
    directions = options.from_icrs(vectors_of(coords))
    field, allowed = _field_of(instrument, options), _allowed(options)
    in_reach = within(directions, allowed.center, allowed.radius + field.reach)
    # A row that is both a target and a star gives two sources.
    roles = np.column_stack(
        [facts_of(catalog).is_target, catalog.alignment & (options.alignment_stars > 0)]
    )
    rows, role = np.nonzero(roles & in_reach[:, np.newaxis])
    star, recorded = role == 1, wavelength_x_limits(catalog, instrument)
    sources = _sources(catalog, instrument, rows, star, recorded)
    sources["direction"] = directions[rows]
    widest_margin = options.margin + options.tolerance
    sky = AllSources(catalog, directions, options)
    near = surroundings(sky, rows, catalog.nod[rows] & ~star, instrument, widest_margin)
    sources["blockers_start"], sources["blockers_stop"], sources["neighbours_stop"] = near.slices
    unfiltered = BandProblem(
        field=field,
        allowed=allowed,
        sources=sources,
        fits=np.empty(0, FIT),
        patterns=(),
        blockers=sky.directions[near.blockers],
        dead=layout_of(instrument).dead,
        n_stars=options.alignment_stars,
        stars_take_room=instrument.alignment_takes_bands,
        margin=options.margin,
        tolerance=working_tolerance(field, options.tolerance),
        asked_tolerance=options.tolerance,
        zones=(float(arcsec(instrument.lower_zone)), float(arcsec(instrument.upper_zone))),
        continuous_slits=instrument.continuous_slits,
        nods=catalog.nod,
        lengths=np.nan_to_num(arcsec(catalog.length)),
        guides=_guides(directions[catalog.guide], instrument, allowed)
        if options.guide_star
        else None,
        spread=options.alignment_spread or None,
    )
    # The fits must serve every margin that the problem uses, so they come last.
    margins = [unfiltered.exact_margin, unfiltered.design_margin, unfiltered.proof_margin]
    fits, patterns = _fits(sources, catalog, instrument, [*margins, widest_margin])
    unfiltered = unfiltered.replace(fits=fits, patterns=patterns)
    isolation, box = np.full((2, len(catalog)), np.inf)
    nearest = np.full(len(catalog), -1)
    isolation[rows], nearest[rows] = near.clearance, near.nearest
    if options.brightest_in_box and len(stars := rows[star & np.isfinite(catalog.mag[rows])]):
        box[stars] = box_clearances(sky, stars, instrument, widest_margin)
    prepared = PreparedDesign(
        catalog=catalog,
        instrument=instrument,
        options=options,
        coords=coords,
        unfiltered=unfiltered,
        problem=unfiltered,
        sky=sky,
        blockers=near.blockers,
        isolation_clearance=isolation,
        nearest_neighbor=nearest,
        box_clearance=box,
        unrecorded=recorded[0] > recorded[1],
        obstacles=np.empty(0),
    )
    obstacles = _obstacles(prepared)
    observable = (obstacles == "") & _near_the_required(unfiltered)
    problem = unfiltered.replace(sources=sources[observable])
    return dataclasses.replace(prepared, problem=problem, obstacles=obstacles)


def _field_of(instrument: Instrument, options: DesignOptions) -> Field:
    """Return the geometry that all sources share."""
    tilt = float(instrument.slit_tilt.to_value(u.rad))
    layout = layout_of(instrument)
    half_width = layout.target_field.half_width
    widest = layout.field.half_width if options.alignment_stars else half_width
    radius = layout.field.radius
    return Field(
        pitch=float(arcsec(instrument.band_height)),
        half_height=float(layout.field.half_height),
        half_width=float(half_width),
        widest=float(widest),
        reach=float(min(math.hypot(widest, layout.field.half_height), radius) + NOISE),
        radius=float(radius),
        sin_tilt=math.sin(tilt),
        cos_tilt=math.cos(tilt),
        throw=float(layout.nod_distance),
        sky_radius=float(layout.sky_radius),
    )


def _allowed(options: DesignOptions) -> Allowed:
    ranges = np.radians(options.angles or np.empty((0, 2)))
    angles = np.column_stack([ranges.mean(axis=1), np.diff(ranges, axis=1) / 2])
    if options.center is None or options.search_radius is None:
        return Allowed(angles, (0.0, 0.0, 1.0), math.inf)
    center = options.from_icrs(unit_vectors(*np.radians(options.center)))
    radius = math.tan(options.search_radius / ARCSEC_PER_RADIAN) * ARCSEC_PER_RADIAN
    return Allowed(angles, tuple(center.tolist()), radius)


def _guides(directions: np.ndarray, instrument: Instrument, allowed: Allowed) -> Guides:
    limits = layout_of(instrument).guide_limits
    guides = Guides(
        directions, *limits.mean(axis=1).tolist(), *(np.diff(limits)[:, 0] / 2).tolist()
    )
    near = within(directions, allowed.center, allowed.radius + guides.reach + NOISE)
    if not near.any():
        raise NoMaskError(
            f"None of the {len(directions):,} guide stars is within the guider's reach of an "
            "allowed centre. Mark more, allow more centres, or drop " + option("guide_star") + "."
        )
    return guides._replace(directions=directions[near])


def _near_the_required(problem: BandProblem) -> np.ndarray:
    sources, field = problem.sources, problem.field
    near = np.ones(len(sources), bool)
    for direction in sources["direction"][sources["required"]][: problem.n_bands]:
        near &= within(sources["direction"], direction, 2 * field.reach)
    return near | sources["required"]


def _sources(
    catalog: Catalog,
    instrument: Instrument,
    rows: np.ndarray,
    star: np.ndarray,
    recorded: np.ndarray,
) -> np.ndarray:
    sources = np.zeros(len(rows), SOURCE)
    sources["row"], sources["star"], sources["required"] = (
        rows,
        star,
        catalog.required[rows] & ~star,
    )
    sources["priority"] = np.where(star, 0, catalog.priority[rows])
    sources["tier"][~star] = number_tiers(
        catalog.tier[rows[~star]], sources["priority"][~star], instrument.n_bands
    )
    sources["rim"] = star * arcsec(instrument.alignment_rim)
    layout = layout_of(instrument)
    for end, along in zip(("nod_low", "nod_high"), layout.nod_offsets, strict=True):
        sources[end] = along * (catalog.nod[rows] & ~star)
    least, greatest = field_x_limits(sources, instrument)
    own_least = np.fmax(arcsec(catalog.x_limits[0]), recorded[0])[rows]
    own_greatest = np.fmin(arcsec(catalog.x_limits[1]), recorded[1])[rows]
    bars_least, bars_greatest = travel_x_limits(catalog, instrument, rows, star)
    sources["x_min"] = np.where(star, least, np.fmax(least, own_least)).clip(min=bars_least)
    sources["x_max"] = np.where(star, greatest, np.fmin(greatest, own_greatest)).clip(
        max=bars_greatest
    )
    sources["y_max"] = layout.field.half_height - star * arcsec(instrument.alignment_margin)
    return sources


def field_x_limits(sources: np.ndarray, instrument: Instrument) -> tuple[np.ndarray, np.ndarray]:
    """Return the limits that the instrument alone sets on the x of sources."""
    sideways = np.sin(instrument.slit_tilt).value * np.array(
        [sources["nod_low"], sources["nod_high"]]
    )
    layout = layout_of(instrument)
    (least, greatest), (left, right) = (layout.target_field.x_range, layout.field.x_range)
    inset = arcsec(instrument.alignment_margin)
    return (
        np.where(sources["star"], left + inset, least - sideways.min(axis=0)),
        np.where(sources["star"], right - inset, greatest - sideways.max(axis=0)),
    )


def _fits(
    sources: np.ndarray, catalog: Catalog, instrument: Instrument, margins: list[float]
) -> tuple[np.ndarray, tuple[int, ...]]:
    """Return the fits and their patterns, and point each source at its own."""
    rows, pitch = sources["row"], arcsec(instrument.band_height)
    length = np.nan_to_num(arcsec(catalog.length[rows]))
    kinds, kind_of = np.unique(catalog.nod[rows] + 1j * length, return_inverse=True)
    nods, upright = kinds.real > 0, np.cos(instrument.slit_tilt).value
    layout = layout_of(instrument)
    low, high = (along * upright * nods for along in layout.nod_offsets)
    half = kinds.imag / 2 * upright
    first_high, second_low = (high, low) if instrument.continuous_slits else (low, high)
    segments = Segments(
        low - half, first_high + half, second_low - half * nods, high + half * nods, ~nods
    )
    zones = Zones(pitch, arcsec(instrument.lower_zone), arcsec(instrument.upper_zone))
    patterns = Patterns()
    fits, kind = target_fits(segments, zones, instrument.n_bands, margins, patterns)
    # Stars are one more kind, the last.
    kind, kind_of = np.append(kind, len(kinds)), np.where(sources["star"], len(kinds), kind_of)
    sources["fits_start"], sources["fits_stop"] = np.searchsorted(kind, [kind_of, kind_of + 1])
    star = star_fit(Zones(pitch, *layout.star_zones))
    return np.concatenate([fits, star]), tuple(patterns.bits)


def _obstacles(prepared: PreparedDesign) -> np.ndarray:
    """Return `PreparedDesign.obstacles`."""
    catalog, options, problem = prepared.catalog, prepared.options, prepared.unfiltered
    sources, rows, star = problem.sources, problem.sources["row"], problem.sources["star"]
    margin = problem.exact_margin if options.one_pointing else problem.proof_margin
    n_wide_fits = np.append(0, np.cumsum(problem.fits["high"] - problem.fits["low"] >= 2 * margin))
    brightest, faintest = options.alignment_mag_range or (np.nan, np.nan)
    mag = facts_of(catalog).star_mag[rows]
    bars_least, bars_greatest = travel_x_limits(catalog, prepared.instrument, rows, star)
    obstacles = {
        "given wavelengths that no slit records": prepared.unrecorded[rows] & ~star,
        "crowded by a neighbour within the isolation radius": (
            prepared.isolation_clearance[rows] < problem.exact_margin
        ),
        "outshone within reach of the box": star
        & (prepared.box_clearance[rows] < problem.exact_margin),
        "outside the range of magnitudes": (
            star & bool(options.alignment_mag_range) & ~((mag >= brightest) & (mag <= faintest))
        ),
        "given a slit too wide for the bars' travel": bars_greatest - bars_least < 2 * margin,
        "given x limits that leave no room in the field": (
            sources["x_max"] - sources["x_min"] < 2 * margin
        ),
        "too long for the bands, with the throw, the margin and the tolerance": (
            n_wide_fits[sources["fits_stop"]] == n_wide_fits[sources["fits_start"]]
        ),
    }
    obstacle = np.select(list(obstacles.values()), range(1, len(obstacles) + 1))
    return np.array(["", *obstacles], dtype=object)[obstacle]


def require_hope(prepared: PreparedDesign) -> None:
    """Say why there can be no mask, if too many sources can never be observed."""
    catalog, problem, obstacles = prepared.catalog, prepared.problem, prepared.obstacles
    rows, star = prepared.unfiltered.sources["row"], prepared.unfiltered.sources["star"]
    as_target, as_star = np.full((2, len(catalog)), "out of reach of the allowed centres", object)
    as_target[rows[~star]], as_star[rows[star]] = obstacles[~star], obstacles[star]
    if (lost := np.flatnonzero(catalog.required & (as_target != ""))).size:
        listed = "; ".join(f"{str(catalog.name[row])!r} is {as_target[row]}" for row in lost)
        raise NoMaskError(f"A required target can never be observed: {listed}.")
    if (obstacles[~star] != "").all():
        kind = np.where(catalog.alignment, "alignment stars", "only neighbours (priority 0)")
        why = count_reasons(np.where(facts_of(catalog).is_target, as_target, kind))
        raise NoMaskError(f"No target can be observed. Of {len(catalog):,} rows: {why}.")
    if (n_stars := np.count_nonzero(obstacles[star] == "")) < problem.n_stars:
        why = count_reasons(as_star[catalog.alignment & (as_star != "")])
        raise NoMaskError(
            f"Too few alignment stars are usable: {n_stars} of {problem.n_stars} needed ({why}). "
            + FEWER_STARS
        )


def count_reasons(reasons: np.ndarray) -> str:
    """Say how many rows have each reason."""
    kinds, counts = np.unique(reasons, return_counts=True)
    return "; ".join(f"{count:,} {kind}" for kind, count in zip(kinds, counts, strict=True))
