"""The options of a design, checked once and kept as plain numbers."""

import copy
import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import InitVar, dataclass, field
from functools import partial
from typing import Any, cast

import numpy as np

from ..catalog import Catalog
from ..declarations import Kind, check_fields, declarations, declare
from ..errors import InputError, NoMaskError, option
from ..instrument import Instrument, PlateInstrument, Spectrograph, layout_of
from ..mask import Mask
from ..mask.provenance import (
    DesignRules,
    Effort,
    Origin,
    Pointings,
    Provenance,
    provenance_of,
    record_from,
)
from ..mask.tables import BLANK_SKY
from ..night.dates import read_moment
from ..night.plan import date_of
from ..projection import NearPoleError, Point, mask_axes, pointing_of, ra_dec, unit_vectors
from ..quantities import FLAG, measure, one_of, whole
from .option_kinds import (
    ANGLE_RANGES,
    CENTER,
    DATE,
    DISTANCE,
    MAGNITUDES,
    NAME,
    SECONDS,
    TURN,
    WINDOW,
)
from .zenith import PARALLACTIC, Ranges, frame_and_angles

FEWER_STARS = "Mark more, or lower " + option("alignment_stars") + "."


@dataclass(frozen=True, kw_only=True)
class DesignOptions:
    """The options of every call that designs. Angles on the sky are degrees, and lengths arcsec.

    Parameters
    ----------
    catalog : Catalog
        The targets, alignment stars and neighbours.
    instrument : Instrument or PlateInstrument
        The rules of the spectrograph, such as `EMIR`, `MOSFIRE` or `DEIMOS`.
    position_angle : Quantity, list or "parallactic", optional
        The angles to choose from; by default, any. ``30 * u.deg`` is one and ``[0, 90] * u.deg``
        is two. A pair inside a list is a range, upwards: ``[(350, 10)] * u.deg``.
        "parallactic" points +y to the zenith at ``obstime``, wherever the centre falls.
    center : SkyCoord, optional
        Where the mask's centre is; by default, anywhere.
    search_radius : Quantity, optional
        How far from ``center`` the mask's centre may be.
    method : {"auto", "search", "cbc", "ils"}
        The geometric search; integer programming, at each listed angle; or the paper's iterated
        local search, which proves nothing over angles. "auto" is "cbc" for one fixed angle, and
        "search" otherwise. A cut mask is always searched for.
    alignment_stars : int, optional
        How many alignment stars the mask must hold. Default: the instrument's number, if the
        catalogue marks any.
    margin : Quantity
        Clearance that every chosen source must keep from every limit.
    tolerance : Quantity
        The bound covers the pointings that have this much clearance beyond the margin.
        At least 0.001 arcsec.
    obstime : Time or str, optional
        Date of observation, to which proper motions are applied. A time of day is UTC, unless it
        names its zone.
    time_limit : float or Quantity, optional
        Seconds after which to return the best mask so far, with a true bound. The compilation on
        a machine's first run does not count.
    threads : int, optional
        How many threads search; by default, one for each processor. A finished run gives the same
        mask on any number.
    seed : int
        For the random choices of "ils", and of the first mask of "cbc".
    formulation : {"windows", "paper"}
        "windows" solves a small model for each range of centres that may hold the best mask.
        "paper" is the published big-M model, which CBC can prove only for a few targets: give it
        a ``time_limit``. It is refused above 40,000 variables.
    progress : bool or callable
        Show a bar with the score and the bound. A function is called in its place, with the share
        done, the score and the bound; it may raise KeyboardInterrupt to stop the design.
    name : str
        The mask's name, for files and charts.
    brightest_in_box : bool
        Use only alignment stars that have no brighter source within reach of their box.
    alignment_mag_range : pair of float, optional
        Use only alignment stars from the first magnitude to the second.
    alignment_spread : Quantity, optional
        Least distance along the mask, in y, between the outermost alignment stars.
    guide_star : bool
        Allow only pointings at which a guide star stays on the guider through the nod.
    parallactic_tolerance : Quantity, optional
        How far to either side of the parallactic angle the position angle may be.
    bars_may_move : bool
        Allow only the angles at which the rotator lets the bars move at ``obstime``.
    obstime_window : Quantity, optional
        For how long before and after ``obstime`` the bars must be free to move as well.
    sky_slits : bool
        Put slits on blank sky, where the catalogue has no source, in the room that is left free.
    reversible : bool
        Allow only masks whose twin, at the same centre and the opposite angle, holds the same
        targets, and has a guide star too if one is required.
    """

    catalog: InitVar[Catalog]
    instrument: InitVar[Spectrograph]
    # An option's `role` is "rule" if it decides which masks are valid, "effort" if it steers the
    # search, or none if the mask does not record it. Those of `since=2` are not in masks of 0.1.0.
    # One that has a role is also a field of a record in `mask.provenance`.
    position_angle: Ranges | str | None = declare(ANGLE_RANGES, None, role="rule")
    center: list[float] | None = declare(CENTER, None, role="rule")
    search_radius: float | None = declare(DISTANCE, None, role="rule")
    method: str = declare(one_of("auto", "search", "cbc", "ils"), "auto", role="effort")
    alignment_stars: int = declare(whole(), None, role="rule")
    margin: float = declare(DISTANCE, "0 arcsec", role="rule")
    tolerance: float = declare(measure(plain=True, least=0.001), "0.01 arcsec", role="rule")
    obstime: str | None = declare(DATE, None, role="rule")
    time_limit: float | None = declare(SECONDS, None, role="effort")
    threads: int = declare(whole(1), None)
    seed: int = declare(whole(), 0, role="effort")
    formulation: str | None = declare(one_of("windows", "paper"), None, role="rule", flag=False)
    progress: Any = declare(Kind(lambda value, _: value), False, flag=False)
    name: str = declare(NAME, "mask")
    brightest_in_box: bool = declare(FLAG, True, role="rule", since=2)
    alignment_mag_range: list[float] | None = declare(MAGNITUDES, None, role="rule", since=2)
    alignment_spread: float | None = declare(DISTANCE, None, role="rule", since=2)
    guide_star: bool = declare(FLAG, False, role="rule", since=2)
    parallactic_tolerance: float | None = declare(TURN, None, role="rule", since=2)
    bars_may_move: bool = declare(FLAG, False, role="rule", since=2)
    obstime_window: float | None = declare(WINDOW, None, role="rule", since=3)
    sky_slits: bool = declare(FLAG, False, role="rule", since=2)
    reversible: bool = declare(FLAG, False, role="rule", since=3)
    # What follows from those. The solvers work in a frame with these axes, or in ICRS if it is
    # None, and `angles` are the position angles that are allowed in that frame.
    time_of_day: bool = field(default=False, init=False)
    frame: np.ndarray | None = field(default=None, init=False, compare=False)
    angles: Ranges | None = field(default=None, init=False)
    axis: Point = field(default=(0.0, 0.0), init=False)  # at which angles are measured

    def __post_init__(self, catalog: Catalog, instrument: Spectrograph) -> None:
        settle = partial(object.__setattr__, self)
        if self.obstime is not None:
            settle("time_of_day", read_moment(self.obstime, option("obstime"))[1])
        check_fields(self, option)
        self._check_pointing()
        if self.center is not None and self.search_radius is None:
            settle("search_radius", 0.0)
        if self.threads is None:
            usable = getattr(os, "sched_getaffinity", None)
            settle("threads", len(usable(0)) if usable else os.cpu_count() or 1)
        settle("alignment_stars", _star_count(catalog, instrument, self.alignment_stars))
        settle("axis", layout_of(instrument).axis)
        if isinstance(instrument, PlateInstrument):
            self._refuse_what_needs_bars(instrument.name)
            settle("method", "search")
        elif self.alignment_stars > (~layout_of(cast(Instrument, instrument)).dead).sum():
            given = option("alignment_stars", self.alignment_stars)
            raise InputError(given + " is more than there are bands. Lower it.")
        frame, angles = frame_and_angles(catalog, instrument, self)
        settle("frame", frame)
        settle("angles", angles)
        if frame is None:  # record the angles that are left, since the bound speaks of those alone
            settle("position_angle", angles)
        self._check_method()
        self._check_stars(catalog, instrument)

    def _check_pointing(self) -> None:
        if self.parallactic_tolerance is not None and self.position_angle != PARALLACTIC:
            needed = option("position_angle", PARALLACTIC)
            raise InputError(option("parallactic_tolerance") + " needs " + needed + ".")
        if self.obstime_window is not None and not self.bars_may_move:
            needed = option("bars_may_move", True)
            raise InputError(option("obstime_window") + " needs " + needed + ".")
        if self.center is None and self.search_radius is not None:
            raise InputError(option("search_radius") + " needs a center to search around.")
        if (self.search_radius or 0) > 45 * 3600:
            cure = "Drop " + option("center") + " to search everywhere."
            raise InputError(option("search_radius") + " must be at most 45 deg. " + cure)

    def _refuse_what_needs_bars(self, name: str) -> None:
        search, drop = "Use " + option("method", "search") + ".", "Leave it out."
        ends = "Its stars are spread by the instrument's " + option("alignment_end") + "."
        refusals = [
            (self.formulation, "The paper's integer programme", "Use design_mask."),
            (self.method in ("cbc", "ils"), option("method", self.method), search),
            (self.alignment_spread, option("alignment_spread"), ends),
            (self.bars_may_move, option("bars_may_move", True), drop),
            (self.reversible, option("reversible", True), drop),
        ]
        for is_asked, subject, cure in refusals:
            if is_asked:
                raise InputError(
                    subject + f" is for a slit unit, and {name}'s masks are cut. " + cure
                )

    def _check_method(self) -> None:
        angles = self.angles
        if self.method == "cbc" and (angles is None or any(low < high for low, high in angles)):
            angle, search = option("position_angle"), option("method", "search")
            cure = "Give " + angle + " as one angle or a list, or use " + search + "."
            raise InputError(option("method", "cbc") + " solves one angle at a time. " + cure)

    def _check_stars(self, catalog: Catalog, instrument: Spectrograph) -> None:
        if self.alignment_spread and self.alignment_stars < 2:
            raise InputError(
                option("alignment_spread") + " needs at least two alignment stars on the mask. "
                "Mark them in the catalogue, and raise " + option("alignment_stars") + "."
            )
        if self.guide_star and instrument.guider is None:
            raise InputError(
                option("guide_star", True) + f" needs a guider, and that of {instrument.name} is "
                "not known. Give the instrument one, or leave the option out."
            )
        if self.guide_star and not catalog.guide.any():
            raise InputError(
                option("guide_star", True) + " needs candidates, and the catalogue marks none. "
                "Mark them in a 'guide' column, or add them from a second file."
            )

    def provenance(self, origin: Origin) -> Provenance:
        """Return what a mask that is designed with these options records."""
        values = self.as_dict()
        if self.obstime_window and self.frame is not None:
            values["angles_from_zenith"] = self.angles
        return Provenance(
            pointings=record_from(Pointings, values),
            rules=record_from(DesignRules, values),
            effort=record_from(Effort, values),
            origin=origin,
        )

    def as_dict(self) -> dict[str, Any]:
        """Return the options that a mask records, by name."""
        names = [name for name, one in declarations(self).items() if "role" in one.traits]
        method = "select" if self.one_pointing else self.solver.removesuffix("_or_search")
        record = {name: copy.deepcopy(getattr(self, name)) for name in [*names, "time_of_day"]}
        return record | {"method": method}

    @property
    def solver(self) -> str:
        """The method that the solvers are to use."""
        if self.method != "auto":
            return self.method
        return "cbc_or_search" if self.one_angle else "search"

    @property
    def widest_margin(self) -> float:
        """No solver keeps a source further from a limit than this."""
        return self.margin + self.tolerance

    @property
    def one_angle(self) -> bool:
        """Whether the position angle is fixed."""
        ranges = self.angles
        return ranges is not None and len(ranges) == 1 and ranges[0][0] == ranges[0][1]

    @property
    def one_pointing(self) -> bool:
        """Whether nothing but the targets is left to choose."""
        return self.one_angle and self.search_radius == 0

    @property
    def only_axes(self) -> np.ndarray:
        """The axes of the pointing in the solvers' frame, if there is just `one_pointing`."""
        assert self.center is not None and self.angles is not None
        ra, dec, angle = np.radians([*self.center, self.angles[0][0]])
        if self.frame is not None:
            ra, dec = ra_dec(self.from_icrs(unit_vectors(ra, dec)))
        with _clear_of_poles():
            return mask_axes(ra, dec, angle, self.axis)

    def in_degrees(self, axes: np.ndarray) -> tuple[float, float, float]:
        """Return the RA, Dec and PA of axes in the solvers' frame. Fixed ones stay as given."""
        axes = self.in_icrs(axes)
        with _clear_of_poles():
            ra, dec, angle = np.degrees(pointing_of(axes, self.axis)).tolist()
        if self.center is not None and self.search_radius == 0:
            ra, dec = self.center
            # At a pole, north depends on the RA that is given.
            if self.frame is not None and not any(self.axis):
                east, north, _ = mask_axes(*np.radians([ra, dec, 0])) @ axes[1]
                angle = float(np.degrees(np.arctan2(east, north)))
        ranges = self.angles if self.frame is None else None
        for end in np.ravel(ranges or []).tolist():
            if abs((angle - end + 180) % 360 - 180) < 1e-9:
                angle = end
        return ra, dec, angle % 360

    def from_icrs(self, vectors: np.ndarray) -> np.ndarray:
        """Return ICRS directions, or a mask's axes, in the solvers' frame."""
        return vectors if self.frame is None else vectors @ self.frame.T

    def in_icrs(self, vectors: np.ndarray) -> np.ndarray:
        """Undo `from_icrs`."""
        return vectors if self.frame is None else vectors @ self.frame


@contextmanager
def _clear_of_poles() -> Iterator[None]:
    try:
        yield
    except NearPoleError as error:
        raise InputError(str(error)) from None


def check_options(catalog: Catalog, instrument: Spectrograph, **given: Any) -> DesignOptions:
    """Check the arguments of a public call."""
    if not isinstance(catalog, Catalog):
        raise InputError(
            "catalog must be a Catalog. Make one with Catalog(coords) or Catalog.read."
        )
    if not isinstance(instrument, Spectrograph):
        kinds = "an Instrument or a PlateInstrument, such as EMIR or DEIMOS"
        raise InputError(f"instrument must be {kinds}, not {instrument!r}.")
    return DesignOptions(catalog=catalog, instrument=instrument, **given)


def rules_of(mask: Mask) -> dict[str, Any]:
    """Return the `DesignRules` of a mask as the arguments of a design."""
    rules, arguments = provenance_of(mask).rules, {}
    for name, (kind, _, _) in declarations(DesignOptions).items():
        if (value := getattr(rules, name, None)) is not None:
            arguments[name] = value * kind.unit if kind.unit else value
    return arguments | {
        "alignment_stars": len(mask.stars),
        "obstime": date_of(mask),
        "sky_slits": rules.sky_slits or BLANK_SKY in mask.slits["row"],
    }


def _star_count(catalog: Catalog, instrument: Spectrograph, asked: int | None) -> int:
    count = instrument.alignment_stars if asked is None else asked
    marked, given = int(catalog.alignment.sum()), option("alignment_stars", count)
    if marked == 0:
        if asked:
            raise NoMaskError(given + ", but the catalogue marks none. " + FEWER_STARS)
        return 0
    if count > marked:
        raise InputError(
            f"A mask is to have {count} alignment stars, but the catalogue marks only {marked}. "
            + FEWER_STARS
        )
    return count
