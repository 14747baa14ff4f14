"""Catalog + Instrument + DesignOptions -> the plain arrays of a Problem."""

import math
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

import numpy as np
from astropy.coordinates import SkyCoord

from ...catalog import Catalog, facts_of
from ...catalog.frames import vectors_of
from ...errors import NoMaskError, option
from ...instrument import BaseLayout, Instrument, PlateInstrument, Spectrograph, layout_of
from ...projection import ARCSEC_PER_RADIAN, unit_vectors, within
from ...quantities import arcsec
from ...solvers.bands.problem import PLACEMENT, BandProblem
from ...solvers.problem import NOISE, SOURCE_FIELDS, Allowed, Field, Guides, working_tolerance
from ...solvers.tiers import AnyProblem, number_tiers
from ..options import FEWER_STARS, DesignOptions
from .bands import band_problem
from .isolation import AllSources, blocker_reach, box_clearances, surroundings
from .wavelengths import wavelength_x_limits

AnyInstrument = TypeVar("AnyInstrument", bound=Spectrograph)


@dataclass(frozen=True, kw_only=True)
class PreparedDesign(Generic[AnyInstrument, AnyProblem]):
    """The user's input, beside the problem that the solvers see.

    Directions and axes are in the solvers' frame: see `DesignOptions.from_icrs`.
    """

    catalog: Catalog
    instrument: AnyInstrument
    options: DesignOptions
    coords: SkyCoord  # of every row, on the date of observation
    unfiltered: AnyProblem  # all the targets and stars that are near an allowed centre
    problem: AnyProblem  # only those that can ever be observed
    sky: AllSources
    # For each row of the catalogue:
    isolation_clearance: np.ndarray  # see `Surroundings.clearance`
    nearest_neighbor: np.ndarray  # its entry in ``sky``
    box_clearance: np.ndarray  # see `box_clearances`
    unrecorded: np.ndarray  # whether no slit can record its wavelengths
    # For each source of ``unfiltered``, why it can never be observed; empty if it can.
    obstacles: np.ndarray

    def placements_here(self) -> np.ndarray:
        """Return the least placement of each source that the design's only pointing can observe."""
        problem = self.problem
        if isinstance(problem, BandProblem) and not len(problem.sources):  # its selector needs one
            return np.empty(0, PLACEMENT)
        return problem.selector().placements_at(self.options.only_axes, problem.exact_margin)

    def names(self, sources: np.ndarray) -> str:
        """Return the names of some sources, for a message."""
        return ", ".join(repr(str(name)) for name in self.catalog.name[sources["row"]])


PreparedBands = PreparedDesign[Instrument, BandProblem]


def prepare(catalog: Catalog, instrument: Spectrograph, options: DesignOptions) -> PreparedDesign:
    """Work out what each source needs, and set aside those that can never be observed."""
    prepared = prepare_even_if_hopeless(catalog, instrument, options)
    require_hope(prepared)
    return prepared


def prepare_even_if_hopeless(
    catalog: Catalog,
    instrument: Spectrograph,
    options: DesignOptions,
    also_on_slits: np.ndarray | bool = False,
) -> PreparedDesign:
    """Do as `prepare`, but raise no error if the sources that are left can make no mask.

    The rows ``also_on_slits`` may have a science slit, even as stars that are not required.
    """
    coords, layout = catalog.coords_at(options.obstime), layout_of(instrument)
    directions = options.from_icrs(vectors_of(coords))
    field, allowed = _field_of(instrument, options), _allowed(options, layout)
    in_reach = within(directions, allowed.center, allowed.radius + field.reach)
    # A row that may have both a slit and a box gives two sources.
    wants_slit = facts_of(catalog).is_target | catalog.required | also_on_slits
    roles = wants_slit, catalog.alignment & (options.alignment_stars > 0)
    rows, role = np.nonzero(np.column_stack(roles) & in_reach[:, np.newaxis])
    star, recorded = role == 1, wavelength_x_limits(catalog, instrument)
    sources = _sources(catalog, instrument, rows, star)
    sources["direction"] = directions[rows]
    sky = AllSources(catalog, directions, options)
    near = surroundings(sky, rows, star, instrument, options)
    sources["blockers_start"], sources["blockers_stop"], sources["neighbours_stop"] = near.slices
    # This is all that depends on the kind of mask.
    problem_of: Any = band_problem
    if isinstance(instrument, PlateInstrument):
        from .plates import plate_problem  # which a slit unit never loads

        problem_of = plate_problem
    unfiltered, no_slit = problem_of(
        catalog,
        instrument,
        options,
        recorded,
        field=field,
        allowed=allowed,
        sources=sources,
        blockers=near.blockers,
        n_stars=options.alignment_stars,
        margin=options.margin,
        tolerance=working_tolerance(field, options.tolerance),
        asked_tolerance=options.tolerance,
        guides=_guides(directions[catalog.guide], layout, allowed, options),
        spread=options.alignment_spread or None,
    )
    isolation, box = np.full((2, len(catalog)), np.inf)
    nearest, unrecorded = np.full(len(catalog), -1), recorded[0] > recorded[1]
    isolation[rows], nearest[rows] = near.clearance, near.nearest
    if options.brightest_in_box and len(stars := rows[star & np.isfinite(catalog.mag[rows])]):
        box[stars] = box_clearances(sky, stars, layout, options.widest_margin)
    is_crowded, is_outshone = np.array([isolation[rows], box[rows]]) < unfiltered.exact_margin
    reasons = {
        "given wavelengths that no slit records": ~star & unrecorded[rows],
        "crowded by a neighbour within the isolation radius": is_crowded,
        "outshone within reach of the box": star & is_outshone,
        "outside the range of magnitudes": star & ~_is_in_mag_range(catalog, options)[rows],
        **no_slit,
    }
    first_reason = np.select(list(reasons.values()), range(1, len(reasons) + 1))
    observable = (first_reason == 0) & _near_the_required(sources, field, layout.most_slits)
    return PreparedDesign(
        catalog=catalog,
        instrument=instrument,
        options=options,
        coords=coords,
        unfiltered=unfiltered,
        problem=unfiltered.replace(sources=unfiltered.sources[observable]),
        sky=sky,
        isolation_clearance=isolation,
        nearest_neighbor=nearest,
        box_clearance=box,
        unrecorded=unrecorded,
        obstacles=np.array(["", *reasons], dtype=object)[first_reason],
    )


def _field_of(instrument: Spectrograph, options: DesignOptions) -> Field:
    """Return the geometry that all sources share."""
    layout = layout_of(instrument)
    outline = layout.field if options.alignment_stars else layout.target_field
    to_corner = math.hypot(outline.half_width, outline.half_height)
    return Field(
        pitch=float(layout.pitch),
        half_height=float(outline.half_height),
        half_width=float(layout.target_field.half_width),
        widest=float(outline.half_width),
        reach=float(min(to_corner, outline.radius) + NOISE),
        radius=float(outline.radius),
        sin_tilt=math.sin(layout.tilt),
        cos_tilt=math.cos(layout.tilt),
        blocker_reach=blocker_reach(instrument),
    )


def _allowed(options: DesignOptions, layout: BaseLayout) -> Allowed:
    ranges = np.radians(options.angles or np.empty((0, 2)))
    angles = np.column_stack([ranges.mean(axis=1), np.diff(ranges, axis=1) / 2])
    if options.center is None or options.search_radius is None:
        return Allowed(angles, (0.0, 0.0, 1.0), math.inf, layout.axis)
    center = options.from_icrs(unit_vectors(*np.radians(options.center)))
    radius = math.tan(options.search_radius / ARCSEC_PER_RADIAN) * ARCSEC_PER_RADIAN
    return Allowed(angles, tuple(center.tolist()), radius, layout.axis)


def _guides(
    directions: np.ndarray, layout: BaseLayout, allowed: Allowed, options: DesignOptions
) -> Guides | None:
    if not options.guide_star:
        return None
    middle, half = layout.guide_limits.mean(axis=1), np.diff(layout.guide_limits)[:, 0] / 2
    guides = Guides(directions, *middle.tolist(), *half.tolist())
    near = within(directions, allowed.center, allowed.radius + guides.reach + NOISE)
    if not near.any():
        raise NoMaskError(
            f"None of the {len(directions):,} guide stars is within the guider's reach of an "
            "allowed centre. Mark more, allow more centres, or drop " + option("guide_star") + "."
        )
    return guides._replace(directions=directions[near], both_ways=options.reversible)


def _near_the_required(sources: np.ndarray, field: Field, most_slits: int) -> np.ndarray:
    near = np.ones(len(sources), bool)
    for direction in sources["direction"][sources["required"]][:most_slits]:
        near &= within(sources["direction"], direction, 2 * field.reach)
    return near | sources["required"]


def _sources(
    catalog: Catalog,
    instrument: Spectrograph,
    rows: np.ndarray,
    star: np.ndarray,
) -> np.ndarray:
    """Return the fields that any kind of mask needs of some rows, as targets or as stars."""
    sources, layout = np.zeros(len(rows), SOURCE_FIELDS), layout_of(instrument)
    sources["row"], sources["star"] = rows, star
    sources["required"] = catalog.required[rows] & ~star
    scores = facts_of(catalog).is_target[rows] & ~star  # as a required star does not
    sources["priority"] = np.where(scores, catalog.priority[rows], 0)
    tiers, priorities = catalog.tier[rows[scores]], sources["priority"][scores]
    sources["tier"][scores] = number_tiers(tiers, priorities, layout.most_slits)
    nods = catalog.nod[rows] & ~star
    sources["nod_low"], sources["nod_high"] = np.outer(layout.nod_offsets, nods)
    least, greatest = np.where(star, np.nan, arcsec(catalog.x_limits)[:, rows])
    sources["x_min"], sources["x_max"] = np.fmax(least, -np.inf), np.fmin(greatest, np.inf)
    return sources


def _is_in_mag_range(catalog: Catalog, options: DesignOptions) -> np.ndarray:
    """Say which rows have a magnitude that an alignment star may have."""
    if not options.alignment_mag_range:
        return np.ones(len(catalog), bool)
    (brightest, faintest), mag = options.alignment_mag_range, facts_of(catalog).star_mag
    return (brightest <= mag) & (mag <= faintest)


def require_hope(prepared: PreparedDesign) -> None:
    """Say why there can be no mask, if too many sources can never be observed."""
    catalog, problem, obstacles = prepared.catalog, prepared.problem, prepared.obstacles
    rows, star = prepared.unfiltered.sources["row"], prepared.unfiltered.sources["star"]
    as_target, as_star = np.full((2, len(catalog)), "out of reach of the allowed centres", object)
    as_target[rows[~star]], as_star[rows[star]] = obstacles[~star], obstacles[star]
    if (lost := np.flatnonzero(catalog.required & (as_target != ""))).size:
        listed = "; ".join(f"{str(catalog.name[row])!r} is {as_target[row]}" for row in lost)
        raise NoMaskError(f"A required target can never be observed: {listed}.")
    if (obstacles[~star & facts_of(catalog).is_target[rows]] != "").all():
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
