"""What a cut mask adds to a problem: the plate, and the least slit that each source needs."""

from typing import Any

import numpy as np

from ...catalog import Catalog
from ...errors import InputError, option
from ...instrument import PlateInstrument, layout_of
from ...mask.tables import least_slit, slit_widths
from ...projection import ARCSEC_PER_RADIAN, east_north, ra_dec, within
from ...solvers.plates.problem import SOURCE, PlateProblem
from ..options import DesignOptions
from .preparation import PreparedDesign

PreparedPlate = PreparedDesign[PlateInstrument, PlateProblem]


def plate_problem(
    catalog: Catalog,
    instrument: PlateInstrument,
    options: DesignOptions,
    recorded: np.ndarray,
    **common: Any,
) -> tuple[PlateProblem, dict[str, np.ndarray]]:
    """Return the problem of a cut mask, given the fields that every `Problem` has.

    With it come the reasons why a source can have no slit, each with the sources that it fits.
    """
    layout, plain = layout_of(instrument), common.pop("sources")
    sources = np.zeros(len(plain), SOURCE)
    sources[list(plain.dtype.names)] = plain
    rows, star = sources["row"], sources["star"]
    (left, right), half_box = layout.field.x_range, layout.box_width / 2
    sources["x_min"] = sources["x_min"].clip(min=left)
    sources["x_max"] = sources["x_max"].clip(max=right)
    sources["y_max"] = layout.field.half_height
    sources["spectrum_x_min"] = np.fmax(np.where(star, np.nan, recorded[0][rows]), -np.inf)
    sources["spectrum_x_max"] = np.fmin(np.where(star, np.nan, recorded[1][rows]), np.inf)
    sides = np.array(least_slit(catalog, instrument))[:, rows]
    sources["below"], sources["above"] = np.where(star, half_box, sides)
    sources["width"] = np.where(star, layout.box_width, slit_widths(catalog, instrument)[rows])
    sources["slit_direction"] = _slit_directions(catalog, sources, options)
    has_own_angle = sources["slit_direction"].any(axis=1)
    steepest = layout.steepest_tilt(sources["width"])
    sources["sin_max_tilt"] = np.sin(np.where(has_own_angle, steepest.clip(0), abs(layout.tilt)))
    _require_nod_along_slits(catalog, sources[has_own_angle])
    common["blockers"], is_blocked = _settle_blockers(sources, common["blockers"], options.margin)
    if not star.all():  # the search sizes its nodes by the pitch, so that should be typical
        length = np.median(sides.sum(axis=0)[~star])
        common["field"] = common["field"]._replace(pitch=float(length + layout.slit_gap))
    problem = PlateProblem(
        **common,
        sources=sources,
        stars_take_room=True,
        barriers=layout.barriers,
        x_range=layout.field.x_range,
        curvature=layout.curvature,
        smile=layout.smile,
        slit_gap=layout.slit_gap,
        alignment_end=layout.alignment_end,
    )
    _require_clear_of_poles(problem, options)
    room = 2 * (problem.exact_margin if options.one_pointing else problem.proof_margin)
    x_room = sources["x_max"] - sources["x_min"]
    no_slit = {
        "given a slit too narrow to be cut": ~star & (steepest < abs(layout.tilt) * ~has_own_angle),
        "given x limits that leave no room in the field": x_room < room,
        "given a slit angle that puts a neighbour on the slit": is_blocked,
    }
    return problem, no_slit


def _slit_directions(catalog: Catalog, sources: np.ndarray, options: DesignOptions) -> np.ndarray:
    """Return a unit vector along each slit that has an angle on the sky, and zeros for the rest."""
    angles = np.where(sources["star"], np.nan, catalog.slit_angle.to_value("rad")[sources["row"]])
    east, north = east_north(*ra_dec(options.in_icrs(sources["direction"])))
    directions = east * np.sin(angles)[:, np.newaxis] + north * np.cos(angles)[:, np.newaxis]
    return options.from_icrs(np.nan_to_num(directions))


def _require_nod_along_slits(catalog: Catalog, with_own_angle: np.ndarray) -> None:
    if len(rows := with_own_angle["row"][with_own_angle["nod_low"] < with_own_angle["nod_high"]]):
        raise InputError(
            f"Row {rows[0]}, {str(catalog.name[rows[0]])!r}, is nodded and has a slit angle. The "
            "telescope nods along the mask, which would carry it off its slit. Give it no slit "
            "angle, or make it false in the catalogue's nod column."
        )


def _settle_blockers(
    sources: np.ndarray, blockers: np.ndarray, margin: float
) -> tuple[np.ndarray, np.ndarray]:
    """Judge now the blockers of slits that have an angle on the sky, which no pointing changes.

    Return blockers in which those keep their clearance, and which sources they block.
    """
    owner = np.repeat(
        np.arange(len(sources)), sources["neighbours_stop"] - sources["blockers_start"]
    )
    along_slit = sources["slit_direction"][owner]
    offsets = (blockers["direction"] - sources["direction"][owner]) * ARCSEC_PER_RADIAN
    across = np.linalg.norm(np.cross(offsets, along_slit), axis=1)
    is_settled, blockers = along_slit.any(axis=1) & blockers["of_slit"], blockers.copy()
    blocked = owner[is_settled & (across - blockers["radius"] < margin)]
    # One that lies on its source has a clearance of minus its radius, however the mask turns.
    blockers["direction"][is_settled] = sources["direction"][owner[is_settled]]
    blockers["radius"][is_settled] -= across[is_settled]
    blockers["far"][is_settled] = 0
    return blockers, np.isin(np.arange(len(sources)), blocked)


def _require_clear_of_poles(problem: PlateProblem, options: DesignOptions) -> None:
    """Refuse to limit an angle where it does not grow steadily as the mask turns."""
    if not len(problem.allowed.angles) or options.one_pointing:
        return
    arm = float(np.hypot(*problem.allowed.axis))
    distance = problem.field.reach + 3 * arm
    if arm and within(abs(problem.sources["direction"]), (0, 0, 1), distance).any():
        raise InputError(
            f"Some sources are within {distance / 60:.0f} arcmin of a pole, where the angle at the "
            "telescope's axis cannot be limited. Leave out " + option("position_angle") + "."
        )
