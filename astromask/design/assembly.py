"""From a pointing and its placements to the Mask that the user holds."""

from collections.abc import Callable

import astropy.units as u
import numpy as np
from astropy.coordinates import SkyCoord
from astropy.table import QTable

from ..errors import option, warn
from ..mask import Mask
from ..mask.tables import Holdings, slit_table, source_table
from ..projection import mask_axes, pointing_of
from ..quantities import arcsec
from ..solvers.pointing.clearance import clearances
from ..solvers.problem import reported_bound
from .lengthening import lengthened
from .options import DesignOptions
from .preparation import PreparedDesign
from .reasons import left_out

# Stars are too bunched if an error in their positions grows this much at the edge of the field.
_WORST_LEVERAGE = 3.0


def assemble(
    design: PreparedDesign,
    axes: np.ndarray,
    chosen: np.ndarray,
    bound: float,
    warn: Callable[[str], None] = warn,
) -> Mask:
    """Build a mask from placements of ``design.problem``, and warn the observer of doubts."""
    catalog, instrument, problem = design.catalog, design.instrument, design.problem
    ra, dec, angle = _degrees(axes, design.options)
    axes = mask_axes(*np.radians([ra, dec, angle]))
    sources = problem.sources[chosen["source"]]
    held = dict(zip(sources["row"].tolist(), map(problem.bands_of, chosen), strict=True))
    science = {row: bands for row, bands in held.items() if not catalog.alignment[row]}
    boxes = {row: bands for row, bands in held.items() if catalog.alignment[row]}
    targets = source_table(catalog, design.coords, instrument, axes, science)
    stars = source_table(catalog, design.coords, instrument, axes, boxes)
    widths = arcsec(catalog.slit_width[targets["row"]])
    widths = np.where(np.isnan(widths), arcsec(instrument.slit_width), widths)
    if instrument.lengthen_slits:
        science = _lengthened(design, targets, widths, science, held)
    slits = slit_table(targets, widths, instrument, axes, science)
    if instrument._grism is not None:
        slits["wavelength_min"], slits["wavelength_max"] = instrument._grism.coverage(slits["x"])
    box_widths = np.full(len(stars), arcsec(instrument.alignment_box_width))
    clearance = min(
        clearances(problem, chosen, axes).min(), design.isolation_clearance[sources["row"]].min()
    )
    score = problem.score_of(chosen)
    margin = problem.exact_margin if design.options.one_pointing else problem.design_margin
    cautions = _cautions(design, stars, sources["row"])
    for caution in cautions:
        warn(caution)
    return Mask(
        name=design.options.name,
        instrument=instrument,
        center=SkyCoord(ra, dec, unit="deg"),
        position_angle=angle * u.deg,
        targets=targets,
        slits=slits,
        stars=stars,
        boxes=slit_table(stars, box_widths, instrument, axes, boxes),
        left_out=left_out(design, axes, chosen, margin),
        bound=reported_bound(bound, score),
        clearance=max(float(clearance), 0.0) * u.arcsec,
        options=design.options.as_dict(),
        notes=(*_notes(design, score), *cautions),
    )


def _degrees(axes: np.ndarray, options: DesignOptions) -> tuple[float, float, float]:
    """Return RA, Dec and PA; to the last digit as the user gave them, where they are fixed."""
    ra, dec, angle = np.degrees(pointing_of(axes)).tolist()
    if options.center is not None and options.search_radius == 0:
        ra, dec = options.center
    for end in np.ravel(options.position_angle or []).tolist():
        if abs((angle - end + 180) % 360 - 180) < 1e-9:
            angle = end
    return ra, dec, angle % 360


def _lengthened(
    design: PreparedDesign, targets: QTable, widths: np.ndarray, science: Holdings, held: Holdings
) -> dict[int, list[int]]:
    instrument, rows = design.instrument, targets["row"].tolist()
    free = ~instrument._dead
    for bands in (held if instrument.alignment_takes_bands else science).values():
        free[list(bands)] = False
    rise = instrument._band_centers - arcsec(targets["y"])[:, None]
    drift = rise * np.tan(instrument.slit_tilt).value
    x, (left, right) = arcsec(targets["x"])[:, None] + drift, instrument._field_x_range
    inside = (drift == 0) | (np.minimum(x - left, right - x) >= widths[:, None] / 2)
    priority = dict(zip(rows, targets["priority"], strict=True))
    return lengthened(science, free, priority, lambda row, band: inside[rows.index(row), band])


def _notes(design: PreparedDesign, score: float) -> list[str]:
    notes, sources = [], design.problem.sources
    if not design.catalog.alignment.any():
        notes.append("Designed without alignment stars: the catalogue marks none.")
    if n_tiny := np.count_nonzero(~sources["star"] & (sources["priority"] < 1e-9 * score)):
        notes.append(
            f"{n_tiny:,} priorities are under a billionth of the score, too small for the proof to "
            "weigh. To insist on a target, require it instead of giving it a huge priority."
        )
    return notes


def _cautions(design: PreparedDesign, stars: QTable, rows: np.ndarray) -> list[str]:
    cautions = []
    if len(stars):
        places = arcsec(stars["x"]) + 1j * arcsec(stars["y"])
        if np.linalg.norm(places - places.mean()) * _WORST_LEVERAGE < design.problem.field.reach:
            cautions.append(
                "The alignment stars are too few or too bunched to fix the rotation: they lie "
                f"within {abs(places - places.mean()).max():.0f} arcsec of their middle. "
                "Mark stars further apart, or ask for more."
            )
    speeds = np.hypot(*design.catalog.proper_motion.value[:, rows])
    if design.options.obstime is None and speeds.any():
        fastest = str(design.catalog.name[rows[speeds.argmax()]])
        cautions.append(
            f"Proper motion was not applied to {np.count_nonzero(speeds)} of the mask's sources "
            f"({fastest!r} moves {speeds.max():.3g} mas a year). Give the date as "
            + option("obstime")
            + "."
        )
    return cautions
