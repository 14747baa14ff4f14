"""What a slit unit adds to a problem: the bands that each source needs, and the bars' travel."""

from typing import Any, NamedTuple

import numpy as np

from ...catalog import Catalog
from ...instrument import Instrument, layout_of
from ...mask.tables import slit_widths
from ...quantities import arcsec
from ...solvers.bands.patterns import FIT, Patterns, Segments, Zones, star_fit, target_fits
from ...solvers.bands.problem import SOURCE, BandProblem
from ..options import DesignOptions


class BandRules(NamedTuple):
    """The rules of a slit unit that need not be the same upside down."""

    nod_offsets: tuple[float, float]
    continuous_slits: bool
    zones: tuple[float, float]  # lower and upper
    star_zones: tuple[float, float]
    dead: np.ndarray


def band_rules(instrument: Instrument, reversible: bool) -> BandRules:
    """Return an instrument's rules; if ``reversible``, tightened to hold either way up.

    A slit of a reversible mask then has every band that its target needs on the twin too.
    """
    layout = layout_of(instrument)
    zones = float(arcsec(instrument.lower_zone)), float(arcsec(instrument.upper_zone))
    continuous = instrument.continuous_slits
    if not reversible:
        return BandRules(layout.nod_offsets, continuous, zones, layout.star_zones, layout.dead)
    nod, zone, star_zone = map(max, (layout.nod_offsets, zones, layout.star_zones))
    return BandRules(
        nod_offsets=(-nod, nod),
        # A nod to one side also needs the target's own position, which is now the middle.
        continuous_slits=continuous or not instrument.symmetric_nod,
        zones=(zone, zone),
        star_zones=(star_zone, star_zone),
        dead=layout.dead | layout.dead[::-1],
    )


def band_problem(
    catalog: Catalog,
    instrument: Instrument,
    options: DesignOptions,
    recorded: np.ndarray,
    **common: Any,
) -> tuple[BandProblem, dict[str, np.ndarray]]:
    """Return the problem of a slit unit, given the fields that every `Problem` has.

    With it come the reasons why a source can have no slit, each with the sources that it fits.
    """
    plain = common.pop("sources")
    sources = np.zeros(len(plain), SOURCE)
    sources[list(plain.dtype.names)] = plain
    rows, star = sources["row"], sources["star"]
    least, greatest = _travel_x_limits(catalog, instrument, rows, star)
    of_wavelengths = np.where(star, np.nan, recorded[:, rows])
    for low, high in (least, greatest), field_x_limits(sources, instrument), of_wavelengths:
        sources["x_min"], sources["x_max"] = (
            np.fmax(sources["x_min"], low),
            np.fmin(sources["x_max"], high),
        )
    inset = star * arcsec(instrument.alignment_margin)
    sources["y_max"] = layout_of(instrument).field.half_height - inset
    sources["rim"] = star * arcsec(instrument.alignment_rim)
    x_room, rules = sources["x_max"] - sources["x_min"], band_rules(instrument, options.reversible)
    if options.reversible:
        furthest = np.minimum(sources["x_max"], -sources["x_min"])
        sources["x_min"], sources["x_max"] = -furthest, furthest
        sources["nod_low"] = -sources["nod_high"]
    problem = BandProblem(
        **common,
        sources=sources,
        stars_take_room=instrument.alignment_takes_bands,
        fits=np.empty(0, FIT),
        patterns=(),
        dead=rules.dead,
        zones=rules.zones,
        continuous_slits=rules.continuous_slits,
        nods=catalog.nod,
        lengths=np.nan_to_num(arcsec(catalog.length)),
    )
    # The fits must serve every margin that the problem uses, so they come last.
    margins = [problem.exact_margin, problem.design_margin, problem.proof_margin]
    fits, patterns = _fits(sources, catalog, instrument, rules, [*margins, options.widest_margin])
    room = 2 * (problem.exact_margin if options.one_pointing else problem.proof_margin)
    n_wide_fits = np.append(0, np.cumsum(fits["high"] - fits["low"] >= room))
    no_slit = {
        "given a slit too wide for the bars' travel": greatest - least < room,
        "given x limits that leave no room in the field": x_room < room,
        "given x limits or wavelengths that a mask and its twin cannot both meet": (
            sources["x_max"] - sources["x_min"] < room
        ),
        "too long for the bands, with the throw, the margin and the tolerance": (
            n_wide_fits[sources["fits_stop"]] == n_wide_fits[sources["fits_start"]]
        ),
    }
    return problem.replace(fits=fits, patterns=patterns), no_slit


def field_x_limits(sources: np.ndarray, instrument: Instrument) -> tuple[np.ndarray, np.ndarray]:
    """Return the limits that the instrument alone sets on the x of sources."""
    layout, inset = layout_of(instrument), arcsec(instrument.alignment_margin)
    sideways = np.sin(layout.tilt) * np.array([sources["nod_low"], sources["nod_high"]])
    (least, greatest), (left, right) = layout.target_field.x_range, layout.field.x_range
    return (
        np.where(sources["star"], left + inset, least - sideways.min(axis=0)),
        np.where(sources["star"], right - inset, greatest - sideways.max(axis=0)),
    )


def _fits(
    sources: np.ndarray,
    catalog: Catalog,
    instrument: Instrument,
    rules: BandRules,
    margins: list[float],
) -> tuple[np.ndarray, tuple[int, ...]]:
    """Return the fits and their patterns, and point each source at its own."""
    rows, layout = sources["row"], layout_of(instrument)
    length = np.nan_to_num(arcsec(catalog.length[rows]))
    kinds, kind_of = np.unique(catalog.nod[rows] + 1j * length, return_inverse=True)
    nods, upright = kinds.real > 0, np.cos(layout.tilt)
    low, high = (along * upright * nods for along in rules.nod_offsets)
    half = kinds.imag / 2 * upright
    first_high, second_low = (high, low) if rules.continuous_slits else (low, high)
    segments = Segments(
        low - half, first_high + half, second_low - half * nods, high + half * nods, ~nods
    )
    zones = Zones(layout.pitch, *rules.zones)
    patterns = Patterns()
    fits, kind = target_fits(segments, zones, instrument.n_bands, margins, patterns)
    # Stars are one more kind, the last.
    kind, kind_of = np.append(kind, len(kinds)), np.where(sources["star"], len(kinds), kind_of)
    sources["fits_start"], sources["fits_stop"] = np.searchsorted(kind, [kind_of, kind_of + 1])
    star = star_fit(Zones(layout.pitch, *rules.star_zones))
    return np.concatenate([fits, star]), tuple(patterns.bits)


def _travel_x_limits(
    catalog: Catalog, instrument: Instrument, rows: np.ndarray, star: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the least and greatest x of some sources at which their bars are sure to have room.

    A tilted slit's bars move sideways from band to band. The limits allow for the furthest band
    that a source may be given, wherever it lies in its own, so that they do not depend on its y.
    """
    layout = layout_of(instrument)
    pitch, tilt, (least, greatest) = layout.pitch, layout.tilt, layout.travel
    nod = layout.nod_offsets[1] * catalog.nod[rows]
    along_slit = nod + np.nan_to_num(arcsec(catalog.length[rows])) / 2
    zone = arcsec(max(instrument.lower_zone, instrument.upper_zone))
    # To the middle of the band beyond those that it needs, since a solver may leave it one spare.
    rise = np.where(star, pitch / 2, along_slit * np.cos(tilt) + zone + 1.5 * pitch)
    box_width = arcsec(instrument.alignment_box_width)
    widths = np.where(star, box_width, slit_widths(catalog, instrument)[rows])
    inset = widths / 2 + rise * abs(np.tan(tilt))
    return least + inset, greatest - inset
