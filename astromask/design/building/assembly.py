"""From a pointing and its placements to the Mask that the user holds."""

import dataclasses
from collections.abc import Callable, Sequence

import astropy.units as u
import numpy as np
from astropy.coordinates import SkyCoord
from astropy.table import QTable

from ...catalog import facts_of
from ...catalog.notes import redshift_notes
from ...check.cautions import Urgent
from ...check.validity import require_valid
from ...errors import option, warn
from ...instrument import PlateInstrument, layout_of
from ...instrument.grism import grism_label
from ...mask import Mask
from ...mask.coverage import add_lines
from ...mask.tables import no_sources, source_table
from ...projection import mask_axes, to_mask_frame
from ...solvers.clearance import least_clearances
from ...solvers.scores import reported_bound
from ..fingerprint import origin_of
from ..preparing.preparation import PreparedDesign
from .bands import BandSlits
from .by_hand import ByHand
from .reasons import left_out
from .slits import Slits


def assemble(
    prepared: PreparedDesign,
    axes: np.ndarray,
    chosen: np.ndarray,
    bound: float,
    warn: Callable[[str], None] = warn,
) -> Mask:
    """Build a mask from placements of ``prepared.problem``, check it, and note its cautions."""
    mask = build(prepared, axes, chosen, bound, ByHand())
    return with_notes(mask, prepared, require_valid(mask, prepared.catalog).cautions, warn)


def build(
    prepared: PreparedDesign, axes: np.ndarray, chosen: np.ndarray, bound: float, by_hand: ByHand
) -> Mask:
    """Return the mask of some placements, not yet checked and with no notes."""
    catalog, instrument, problem = prepared.catalog, prepared.instrument, prepared.problem
    ra, dec, angle = prepared.options.in_degrees(axes)
    on_sky = mask_axes(np.radians(ra), np.radians(dec), np.radians(angle), prepared.options.axis)
    axes = prepared.options.from_icrs(on_sky)
    slits = slits_of(prepared, axes, chosen, by_hand)
    targets = _table(prepared, axes, chosen, slits.targets, as_stars=False)
    stars = _table(prepared, axes, chosen, slits.stars, as_stars=True)
    science = slits.slits(on_sky, targets)
    add_lines(science, targets, catalog, instrument)
    margin = problem.exact_margin if prepared.options.one_pointing else problem.design_margin
    return Mask(
        name=prepared.options.name,
        instrument=instrument,
        center=SkyCoord(ra, dec, unit="deg"),
        position_angle=angle * u.deg,
        targets=targets,
        slits=science,
        stars=stars,
        boxes=slits.boxes(on_sky, stars),
        left_out=left_out(slits, margin),
        guide_stars=_guide_stars(prepared, axes),
        bound=reported_bound(bound, problem.score_of(chosen)),
        clearance=np.concatenate([targets["clearance"], stars["clearance"]]).min(),
        options=prepared.options.provenance(origin_of(catalog)).as_options(),
        catalog=catalog,
    )


def slits_of(
    prepared: PreparedDesign, axes: np.ndarray, chosen: np.ndarray, by_hand: ByHand
) -> Slits:
    """Return the slits of some placements. Nothing else in building depends on the kind of mask."""
    if isinstance(prepared.instrument, PlateInstrument):
        from .plates import PlateSlits  # which a slit unit never loads

        return PlateSlits(prepared, axes, chosen, by_hand)
    return BandSlits(prepared, axes, chosen, by_hand)


def with_notes(
    mask: Mask,
    prepared: PreparedDesign,
    cautions: Sequence[str],
    warn: Callable[[str], None] = warn,
) -> Mask:
    """Return a mask with the notes on its design and some cautions. Warn of the urgent ones."""
    for caution in cautions:
        if isinstance(caution, Urgent):
            warn(caution)
    return dataclasses.replace(mask, notes=(*_notes(prepared, mask.score), *cautions))


def _table(
    prepared: PreparedDesign, axes: np.ndarray, chosen: np.ndarray, rows: np.ndarray, as_stars: bool
) -> QTable:
    """Return the table of the targets or of the stars. One with no placement has no clearance."""
    problem, clearance = prepared.problem, dict.fromkeys(rows.tolist(), 0.0)
    # Of all the placements at once, since on a plate the boxes and the slits limit each other.
    placed, least = problem.sources[chosen["source"]], least_clearances(problem, chosen, axes)
    is_listed = placed["star"] == as_stars
    # Neighbours were not looked for further out than this.
    least = least.clip(max=problem.margin + layout_of(prepared.instrument).pitch)
    for row, to_limits in zip(placed["row"][is_listed].tolist(), least[is_listed], strict=True):
        to_brighter = prepared.box_clearance[row] if as_stars else np.inf
        clearance[row] = max(min(to_limits, prepared.isolation_clearance[row], to_brighter), 0.0)
    parts = prepared.catalog, prepared.coords, prepared.options.in_icrs(axes), rows
    return source_table(*parts, as_stars=as_stars, clearance=clearance)


def _guide_stars(prepared: PreparedDesign, axes: np.ndarray) -> QTable:
    catalog, rows = prepared.catalog, np.flatnonzero(prepared.catalog.guide)
    if prepared.instrument.guider is None or not len(rows):
        return no_sources()
    places = np.column_stack(to_mask_frame(axes, prepared.sky.directions[rows]))
    least, greatest = layout_of(prepared.instrument).guide_limits.T
    to_edges = np.minimum(places - least, greatest - places).min(axis=1)
    clearance = dict(zip(rows.tolist(), to_edges.clip(0).tolist(), strict=True))
    rows = rows[to_edges >= prepared.problem.exact_margin]
    brightest_first = rows[np.argsort(catalog.mag[rows], kind="stable")]
    parts = catalog, prepared.coords, prepared.options.in_icrs(axes), brightest_first
    return source_table(*parts, as_stars=True, clearance=clearance)


def _notes(prepared: PreparedDesign, score: float) -> list[str]:
    notes, catalog, sources = [], prepared.catalog, prepared.problem.sources
    if not catalog.alignment.any():
        notes.append("Designed without alignment stars: the catalogue marks none.")
    if n_tiny := np.count_nonzero((sources["priority"] > 0) & (sources["priority"] < 1e-9 * score)):
        notes.append(
            f"{n_tiny:,} priorities are under a billionth of the score, too small for the proof to "
            "weigh. To insist on a target, require it instead of giving it a huge priority."
        )
    notes += redshift_notes(catalog)
    if n_unrecorded := np.count_nonzero(prepared.unrecorded):
        n_targets = facts_of(catalog).is_target.sum()
        notes.append(
            f"Targets left out since no slit records their wavelengths with grism "
            f"{grism_label(prepared.instrument)}: {n_unrecorded:,} of {n_targets:,}."
        )
    rows = prepared.unfiltered.sources["row"][~prepared.unfiltered.sources["star"]]
    n_crowded = np.count_nonzero(prepared.isolation_clearance[rows] < prepared.problem.exact_margin)
    if 2 * n_crowded > len(rows):
        limits = option("neighbor_contrast") + " or " + option("neighbor_mag_limit")
        cure = "give or tighten " + limits + "; or lower " + option("isolation") + "."
        notes.append(
            f"Isolation rules out {n_crowded:,} of the {len(rows):,} targets. To let faint "
            "neighbours pass, " + cure
        )
    return notes
