"""The options that say how to understand a table."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from ..declarations import Kind, check_fields, declare
from ..errors import InputError, option
from ..quantities import TEXT, one_of

# The reader checks these against the table.
_ANY = Kind(lambda value, _: value)
_FLAG = Kind(lambda value, _: bool(value), "flag")
#: What a row of a table may be.
CLASSES = ("target", "alignment", "guide", "neighbor", "sky")


def _classes(classes: Any, argument: str) -> dict[Any, str]:
    if not isinstance(classes, Mapping) or not all(one in CLASSES for one in classes.values()):
        raise InputError(argument + f" must map words to some of {CLASSES}, not {classes!r}.")
    return dict(classes)


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """What the user says about a table. None leaves the matter to the table itself.

    Parameters
    ----------
    columns : dict, optional
        Column names by meaning, as in ``{"ra": "ALPHA"}``; None for no column. The meanings
        are ra, dec, pm_ra, pm_dec, epoch, equinox, class and the arguments of `Catalog`, with a
        pair's ends as x_min and x_max, or wavelength_min and wavelength_max.
    frame : {"icrs", "fk5", "fk4", "galactic", "ecliptic"}, optional
        The frame of the positions. Default: what the table states, or else ICRS.
    equinox : str, float or Time, optional
        The frame's equinox, such as ``"B1950"`` for FK4, or ``"J2015"`` for FK5.
    epoch : str, float or Time, optional
        Date of the positions, for proper motion.
    ra_unit : {"deg", "hour", "rad", "hhmmss"} or Unit, optional
        Unit of the RA. With radians, Dec is in radians too; with hhmmss, it is ddmmss.
    wavelength_unit : str or Unit, optional
        Unit of wavelength columns that state none.
    decimal : {".", ","}, optional
        The decimal mark in text. The other mark then groups thousands.
    negative : {"alignment", "bright", "neighbor"}, optional
        What a negative priority marks. With "bright", the column is a signed rank: its size
        is the rank, and a negative one is not nodded.
    zero : {"alignment", "best", "neighbor"}, optional
        What a priority or rank of 0 marks. With "best", the column is a rank that starts at 0.
    classes : dict, optional
        What the words in the column of classes mean, as in ``{"S": "alignment"}``: target,
        alignment, guide, neighbor, or sky for a row that is left out.
    blank : str, optional
        Words that stand for no value in a column of numbers or flags, as in ``"X,-1"``.
    priority_from_mag : bool
        Give each target the priority ``faintest - mag + 1``.
    skip_bad_positions : bool
        Leave out, with a note, the rows whose position is missing or cannot be read.
    """

    columns: Mapping[str, Any] = declare(_ANY, None)
    frame: Any = declare(_ANY, None)
    equinox: Any = declare(_ANY, None)
    epoch: Any = declare(_ANY, None)
    ra_unit: Any = declare(_ANY, None)
    wavelength_unit: Any = declare(_ANY, None)
    decimal: str | None = declare(one_of(".", ","), None)
    negative: str | None = declare(one_of("alignment", "bright", "neighbor"), None)
    zero: str | None = declare(one_of("alignment", "best", "neighbor"), None)
    classes: Mapping[Any, str] | None = declare(Kind(_classes), None)
    blank: str | None = declare(TEXT, None)
    priority_from_mag: bool = declare(_FLAG, False)
    skip_bad_positions: bool = declare(_FLAG, False)

    def __post_init__(self) -> None:
        check_fields(self, option)
