"""What a revision needs of any kind of mask: how its sources share the room along it."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping
from typing import TYPE_CHECKING

import numpy as np
from astropy.table import QTable

from ...errors import InputError, option
from ...mask import Mask
from ...mask.provenance import Edits, provenance_of
from ..building.by_hand import ByHand, Held, Opening
from ..preparing.preparation import PreparedDesign

if TYPE_CHECKING:
    from .request import Revision

#: Arcsec by which our own files may round a position or a width.
ROUNDING = 1e-4


class Room(ABC):
    """The room along a mask that is being revised. `room_of` returns that of the mask's kind."""

    #: What an alignment star needs of the mask, for a message.
    star_needs: str

    def __init__(self, mask: Mask) -> None:
        self.mask = mask
        self.rounding = provenance_of(mask).origin.precision or ROUNDING

    # Reading the mask, and recording the result.

    @abstractmethod
    def openings(self, slits: QTable, x: np.ndarray, y: np.ndarray) -> list[Opening]:
        """Return the rows of `Mask.slits` or `Mask.boxes`, each as seen from a point of its own."""

    @abstractmethod
    def length_of(self, size: float) -> float:
        """Return the length, as `Edits` records it, of a slit that is asked for in arcsec."""

    @abstractmethod
    def record(self, revised: Mask, revision: "Revision", lengths: Mapping[int, float]) -> Edits:
        """Return the edits that depend on the kind of mask, given the lengths set on it."""

    # Choosing the sources.

    @abstractmethod
    def adapt(self, prepared: PreparedDesign, revision: "Revision") -> tuple[PreparedDesign, Held]:
        """Return the design with what was set by hand, and the sources that stay but break a rule.

        Only a revision in place has any of those.
        """

    @abstractmethod
    def out_of_the_way(
        self, breakers: Held, newcomers: np.ndarray, prepared: PreparedDesign, revision: "Revision"
    ) -> tuple[Collection[int], Collection[int]]:
        """Return those targets, and those stars, that leave room for some placements."""

    @abstractmethod
    def beside(
        self, carried: Held, prepared: PreparedDesign, revision: "Revision"
    ) -> tuple[PreparedDesign, np.ndarray]:
        """Return a design that respects the sources that it lacks, and its possible placements."""

    @abstractmethod
    def takes_freed(
        self, offered: np.ndarray, kept: np.ndarray, prepared: PreparedDesign, revision: "Revision"
    ) -> np.ndarray:
        """Say which placements take room that a lost source or a shortened slit has given up."""

    @abstractmethod
    def heights(self, placements: np.ndarray) -> np.ndarray:
        """Return where along the mask some placements lie."""

    @abstractmethod
    def by_hand(
        self, common: ByHand, chosen: np.ndarray, prepared: PreparedDesign, revision: "Revision"
    ) -> ByHand:
        """Complete what a mask that is not moved keeps of its original's slits."""


def no_such_length(prepared: PreparedDesign, row: int, problem: str, other: str) -> InputError:
    """Return the error for a set length that a slit cannot have. ``other`` says what would do."""
    name = str(prepared.catalog.name[row])
    return InputError(
        f"The slit of {name!r} {problem}. Give a {other} " + option("slit_length") + "."
    )
