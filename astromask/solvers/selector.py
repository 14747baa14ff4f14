"""The best sources for one pointing, which is the paper's Object Selection Problem."""

from abc import ABC, abstractmethod
from typing import Any, Protocol

import numpy as np

from .problem import Problem


class BulkPacker(Protocol):
    """Chooses the sources at many pointings, fast enough to try thousands of weights."""

    def compact(self, placements: np.ndarray) -> np.ndarray:
        """Return a table of whole numbers for `pack`. Each line begins with a source's index."""

    def pack(
        self, table: np.ndarray, slices: np.ndarray, weights: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return each pointing's greatest total weight, and its sources, padded with -1.

        ``slices`` has the start and stop of each pointing's lines in the table.
        """


class Selector(ABC):
    """Lists the placements that a pointing allows, and chooses the best that can share a mask.

    Each kind of mask has a subclass, which `Problem.selector` returns.
    """

    problem: Problem

    @abstractmethod
    def placements_at(self, axes: np.ndarray, margin: float) -> np.ndarray:
        """Return the placement that takes least room, of each source that a pointing observes.

        A pointing that lacks its guide star can observe none.
        """

    @abstractmethod
    def choose(self, placements: np.ndarray) -> np.ndarray | None:
        """Return the best of some placements that can share a mask, tier by tier, with its stars.

        Return None if the required targets and the stars cannot all be placed.
        """

    @abstractmethod
    def scatter_stars(
        self, placements: np.ndarray, chosen: np.ndarray, axes: np.ndarray
    ) -> np.ndarray:
        """Return a choice among ``placements`` that is as good, with its stars further apart."""

    @abstractmethod
    def constraints(self, placements: np.ndarray) -> tuple[Any, np.ndarray]:
        """Return A and b such that binaries z choose a valid mask if and only if A z <= b.

        A may be sparse. Required targets are left to the caller. Stars must be left out unless
        they take room.
        """

    @abstractmethod
    def bulk_packer(self) -> BulkPacker:
        """Return what chooses at many pointings at once."""

    def select(self, axes: np.ndarray, margin: float) -> np.ndarray | None:
        """Return the placements of the best mask at a pointing, or None if it has no mask."""
        return self.choose(self.placements_at(axes, margin))

    def select_and_scatter(self, axes: np.ndarray, margin: float) -> np.ndarray | None:
        """Return the best mask at a pointing, with its stars far apart; or None."""
        placements = self.placements_at(axes, margin)
        chosen = self.choose(placements)
        return None if chosen is None else self.scatter_stars(placements, chosen, axes)

    def polish(self, axes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the best mask at a solver's pointing, moved to where its clearance is greatest."""
        from .search.polish import maximize_clearance  # it loads numba

        problem = self.problem
        chosen = self.select_and_scatter(axes, problem.recovery_margin)
        assert chosen is not None, "a solver reported a pointing that has no mask"
        while True:
            axes = maximize_clearance(problem, chosen, axes)
            # After a solve that was cut short, the move may well let in another target.
            placements = self.placements_at(axes, problem.design_margin)
            again = self.choose(placements)
            if again is None or not problem.is_better(again, chosen):
                return axes, chosen
            chosen = self.scatter_stars(placements, again, axes)
