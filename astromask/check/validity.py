"""The independent check: does a mask obey every rule, and do its tables tell the truth?"""

import re
from collections.abc import Iterable
from dataclasses import dataclass

from ..catalog import Catalog
from ..errors import Message, counted
from ..mask import Mask
from ..mask.mask import catalog_for
from .cautions import cautions
from .geometry import Geometry
from .listing import Listing
from .rules import Rules

# A name in quotes, which is captured, or a number.
_NAME_OR_FIGURE = re.compile(r"""('[^']*'|"[^"]*")|-?\d[\d.e+-]*""")


@dataclass(frozen=True)
class CheckReport:
    """The verdict of `check_mask`. It is true if the mask is valid.

    Attributes
    ----------
    problems : tuple of str
        One sentence for each fault, naming the source and the rule.
    cautions : tuple of str
        Hazards that break no rule, such as a bright source in a slit, with the option that prevents
        each. They leave `ok` true.
    inherited : tuple of str
        Those of the problems that a revised mask has from its original.
    """

    problems: tuple[str, ...] = ()
    cautions: tuple[str, ...] = ()
    inherited: tuple[str, ...] = ()

    @property
    def ok(self) -> bool:
        """Whether the mask is valid."""
        return not self.problems

    def __bool__(self) -> bool:
        return self.ok

    def __str__(self) -> str:
        count = counted(len(self.problems), "problem")
        lines = ["The mask obeys every rule." if self.ok else f"The mask has {count}:"]
        lines += [f"- {'Inherited: ' * (text in self.inherited)}{text}" for text in self.problems]
        return Message("\n").join([*lines, *("Caution: " + text for text in self.cautions)])


def check_mask(mask: Mask, catalog: Catalog | None = None) -> CheckReport:
    """Check a mask against a catalogue, by code that the solvers do not share.

    Every rule is derived again from the sky positions, and the mask's tables, score, clearance
    and pointing are compared with what follows from them. Of ``mask.bound``, only that the score
    does not exceed it is checked.

    Parameters
    ----------
    mask : Mask
        A designed mask, or one read from a file. If the file rounds its numbers,
        ``mask.options["precision"]`` says by how many arcsec (at most 0.5) its tables may be off.
        The rules themselves allow only 1e-5 arcsec, or the ``options["slack"]`` of a file whose
        program rounded the pointing.
    catalog : Catalog, optional
        The sources, in any order: each is found by its name and position. Default: the mask's own.

    Returns
    -------
    CheckReport
        It is true if the mask is valid.
    """
    catalog = catalog_for(mask, catalog, "check_mask")
    listing = Listing(mask, Geometry(mask, catalog))
    geometry, hardware = listing.geometry, listing.geometry.hardware
    problems = [*listing.faults, *Rules(listing).breaches()]
    hazards = list(cautions(mask, geometry, listing.sources))
    # A mask is judged by the rules that it was made under.
    has_travel_rule = geometry.provenance.origin.rules_version >= 3
    for source in *listing.sources, *listing.sky_slits:
        (problems if has_travel_rule else hazards).extend(hardware.beyond_travel(geometry, source))
    problems = list(dict.fromkeys(problems))
    new = unlike_any_of(geometry.provenance.edits.inherited_problems, problems)
    inherited = tuple(problem for problem in problems if problem not in new)
    return CheckReport(tuple(problems), tuple(hazards), inherited)


def unlike_any_of(known: Iterable[str], problems: Iterable[str]) -> list[str]:
    """Return the problems that are not known. One of the same source and rule is, at any size."""
    kinds = {_NAME_OR_FIGURE.sub(r"\1", problem) for problem in known}
    return [problem for problem in problems if _NAME_OR_FIGURE.sub(r"\1", problem) not in kinds]


def require_valid(mask: Mask, catalog: Catalog) -> CheckReport:
    """Check a mask before it is returned: an error is better than an hour lost on the sky."""
    if not (report := check_mask(mask, catalog)):
        raise RuntimeError(f"This is a bug in astromask; please report it. {report}")
    return report
