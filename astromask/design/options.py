"""The options of a design, checked once and kept as plain numbers."""

import math
import os
import warnings
from dataclasses import asdict, dataclass, replace
from typing import Any

import astropy.units as u
import numpy as np

from ..catalog import Catalog
from ..catalog.frames import as_time, offline, to_icrs
from ..errors import AstromaskWarning, InputError
from ..instrument import Instrument
from ..projection import mask_axes
from ..quantities import in_unit, scalar_in_unit, whole_number

DEFAULT_TOLERANCE = 0.01 * u.arcsec
NO_MARGIN = 0 * u.arcsec

METHODS = ("auto", "search", "cbc", "ils")

_LEAST_TOLERANCE = 0.001


@dataclass(frozen=True, kw_only=True)
class DesignOptions:
    """What `Mask.options` records. Angles on the sky are degrees, and lengths arcsec."""

    method: str
    formulation: str | None = None
    position_angle: list[list[float]] | None  # ranges, each from its first angle upwards
    center: list[float] | None
    search_radius: float | None
    alignment_stars: int
    margin: float
    tolerance: float
    obstime: str | None
    time_limit: float | None
    seed: int

    def as_dict(self) -> dict[str, Any]:
        """Return the options as plain data."""
        return asdict(self)

    @property
    def one_angle(self) -> bool:
        """Whether the position angle is fixed."""
        ranges = self.position_angle
        return ranges is not None and len(ranges) == 1 and ranges[0][0] == ranges[0][1]

    @property
    def one_pointing(self) -> bool:
        """Whether nothing but the targets is left to choose."""
        return self.one_angle and self.search_radius == 0

    @property
    def only_axes(self) -> np.ndarray:
        """The axes of the pointing, if there is just `one_pointing`."""
        assert self.center is not None and self.position_angle is not None
        return mask_axes(*np.radians([*self.center, self.position_angle[0][0]]))


def check_options(
    catalog: Catalog,
    instrument: Instrument,
    *,
    method: str = "auto",
    formulation: str | None = None,
    position_angle: Any = None,
    center: Any = None,
    search_radius: Any = None,
    alignment_stars: int | None = None,
    margin: Any = NO_MARGIN,
    tolerance: Any = DEFAULT_TOLERANCE,
    obstime: Any = None,
    time_limit: Any = None,
    seed: int = 0,
) -> DesignOptions:
    """Check the arguments of a public call."""
    if not isinstance(catalog, Catalog):
        raise InputError(
            "catalog must be a Catalog. Make one with Catalog(coords) or Catalog.read."
        )
    if not isinstance(instrument, Instrument):
        raise InputError(f"instrument must be an Instrument, such as EMIR, not {instrument!r}.")
    if center is None and search_radius is not None:
        raise InputError("search_radius needs a center to search around.")
    options = DesignOptions(
        method=method,
        formulation=formulation,
        position_angle=_angle_ranges(position_angle),
        center=None if center is None else _center(center),
        search_radius=None if center is None else _search_radius(search_radius),
        alignment_stars=_star_count(catalog, instrument, alignment_stars),
        margin=scalar_in_unit(margin, u.arcsec, "margin", least=0),
        tolerance=scalar_in_unit(tolerance, u.arcsec, "tolerance", least=_LEAST_TOLERANCE),
        obstime=_date(obstime),
        time_limit=check_time_limit(time_limit),
        seed=whole_number(seed, "seed", 0),
    )
    return replace(options, method=_method(options))


def _method(options: DesignOptions) -> str:
    if options.method not in METHODS:
        raise InputError(f"method must be one of {', '.join(METHODS)}, not {options.method!r}.")
    if options.one_pointing:
        return "select"
    if options.method == "auto":
        return "cbc" if options.one_angle else "search"
    ranges = options.position_angle
    if options.method == "cbc" and (ranges is None or any(low < high for low, high in ranges)):
        raise InputError(
            "method='cbc' solves one angle at a time. Give position_angle as one angle or a list, "
            "or use method='search'."
        )
    return options.method


def check_name(name: str) -> None:
    """Refuse what cannot be the name of a mask."""
    if not isinstance(name, str) or not name:
        raise InputError(f"name must be some text, not {name!r}.")


def check_threads(threads: int | None) -> int:
    """Return the number of threads; by default, one for each processor that may be used."""
    if threads is not None:
        return whole_number(threads, "threads", 1)
    usable = getattr(os, "sched_getaffinity", None)
    return len(usable(0)) if usable else os.cpu_count() or 1


def check_time_limit(time_limit: Any) -> float | None:
    """Return a time limit, given in seconds or as a Quantity, in seconds."""
    if time_limit is None or time_limit == math.inf:
        return None
    if isinstance(time_limit, (int, float, np.number)):
        time_limit = time_limit * u.s
    return scalar_in_unit(time_limit, u.s, "time_limit", least=0)


def _angle_ranges(position_angle: Any) -> list[list[float]] | None:
    if position_angle is None:
        return None
    listed = isinstance(position_angle, (list, tuple))
    items = position_angle if listed else np.atleast_1d(_degrees(position_angle)) * u.deg
    ranges = []
    for item in items:
        ends = _degrees(item)
        if ends.shape not in ((), (2,)) or not np.isfinite(ends).all():
            raise InputError(
                f"position_angle holds {item}. Give one angle, a list of angles, or a list of "
                "ranges such as [(350, 10)] * u.deg."
            )
        first, last = np.broadcast_to(ends, 2).tolist()
        span = 360.0 if last - first >= 360 else (last - first) % 360
        ranges.append((first % 360, first % 360 + span))
    if not ranges:
        raise InputError("position_angle is an empty list. Use None to allow any angle.")
    return [list(ends) for ends in sorted(set(ranges))]


def _degrees(angles: Any) -> np.ndarray:
    return in_unit(angles, u.deg, "position_angle")


def _center(center: Any) -> list[float]:
    icrs, _ = to_icrs(center, "center")
    if len(icrs) != 1:
        raise InputError(f"center must be one position, not {len(icrs)}.")
    return [float(icrs.ra.deg[0]), float(icrs.dec.deg[0])]


def _search_radius(radius: Any) -> float:
    if radius is None:
        return 0.0
    arcsec = scalar_in_unit(radius, u.arcsec, "search_radius", least=0)
    if arcsec > 45 * 3600:
        raise InputError("search_radius must be at most 45 deg. Drop center to search everywhere.")
    return arcsec


def _date(obstime: Any) -> str | None:
    if obstime is None:
        return None
    time = as_time(obstime, "obstime")
    if not time.isscalar:
        raise InputError("obstime must be one date.")
    with offline():
        return str(time.utc.isot)


def _star_count(catalog: Catalog, instrument: Instrument, asked: int | None) -> int:
    count = instrument.alignment_stars if asked is None else asked
    count, marked = whole_number(count, "alignment_stars", 0), int(catalog.alignment.sum())
    if marked == 0:
        if asked:
            warnings.warn(
                f"alignment_stars={asked}, but the catalogue marks none, so the mask has none.",
                AstromaskWarning,
                stacklevel=4,
            )
        return 0
    if count > marked:
        raise InputError(
            f"A mask is to have {count} alignment stars, but the catalogue marks only {marked}. "
            "Mark more, or lower alignment_stars."
        )
    if count > (~instrument._dead).sum():
        raise InputError(f"alignment_stars={count} is more than there are bands. Lower it.")
    return count
