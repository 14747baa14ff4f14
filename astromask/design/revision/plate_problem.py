"""The problem of a cut mask, with the exceptions that a revision makes to its rules."""

import dataclasses
from collections.abc import Collection
from dataclasses import dataclass
from typing import cast

import numpy as np

from ...quantities import arcsec
from ...solvers.plates.geometry import spans
from ...solvers.plates.problem import PlateProblem
from ..building.growth import SLIT, spans_of
from ..preparing.preparation import PreparedDesign

_NO_CUTS = np.zeros(0, SLIT)


@dataclass(frozen=True, kw_only=True)
class RevisedPlateProblem(PlateProblem):
    """A problem for one pointing only. The search's kernels know nothing of its exceptions."""

    mill_barriers: tuple[np.ndarray, ...]
    overruled: tuple[int, ...]  # the rows that only those limit
    carried: np.ndarray  # the cuts of the sources that stay, and are not among its own
    carried_gap: float  # ``slit_gap``, which a selector sets aside to judge each source alone

    @property
    def capacity(self) -> int:  # type: ignore[override]
        return len(self.sources)  # the outline no longer bounds it

    def barriers_of(self, row: int) -> tuple[np.ndarray, ...]:
        """Return the barriers that limit the slit of a row."""
        return self.mill_barriers if row in self.overruled else self.barriers

    def slit_clearances(self, chosen: np.ndarray, axes: np.ndarray) -> list[np.ndarray]:
        sources, clearances = self.sources[chosen["source"]], super().slit_clearances(chosen, axes)
        is_overruled = np.isin(sources["row"], self.overruled)
        is_overruled &= np.min(clearances, axis=0) < self.exact_margin  # as the record will say
        if is_overruled.any():
            by_mill = self.replace(barriers=self.mill_barriers, overruled=(), carried=_NO_CUTS)
            clearances = list(
                np.where(is_overruled, by_mill.slit_clearances(chosen, axes), clearances)
            )
        return (
            [*clearances, *self._from_carried(sources, axes)] if len(self.carried) else clearances
        )

    def _from_carried(self, sources: np.ndarray, axes: np.ndarray) -> list[np.ndarray]:
        """Return the distances to the limits that the carried sources put on some others."""
        low, high = np.array(spans(self, sources, axes))[..., np.newaxis]
        their_low, their_high = spans_of(self.carried, self.curvature)
        distances = np.maximum(their_low - high, low - their_high) - self.carried_gap
        distances[np.outer(sources["star"], self.carried["box"])] = np.inf
        # Beside carried stars, any star that is at an end may be one that counts there.
        to_end = abs(low + high)[:, 0] / 2 - self.alignment_end
        counts = sources["star"] & self.carried["box"].any() & (to_end >= self.exact_margin)
        return [distances.min(axis=1), np.where(counts, to_end, np.inf)]


def with_overruled(
    prepared: PreparedDesign, mill_barriers: tuple[np.ndarray, ...], rows: Collection[int]
) -> PreparedDesign:
    """Return a design with a `RevisedPlateProblem`, in which some rows overrule the outline."""
    plain = problem_of(prepared)
    sources = plain.sources.copy()
    own = np.isin(sources["row"], list(rows))
    x_limits = arcsec(prepared.catalog.x_limits)[:, sources["row"][own]]
    least, greatest = np.where(sources["star"][own], np.nan, x_limits)
    sources["x_min"][own], sources["x_max"][own] = (
        np.fmax(least, -np.inf),
        np.fmin(greatest, np.inf),
    )
    sources["y_max"][own] = np.inf
    problem = RevisedPlateProblem(
        **{field.name: getattr(plain, field.name) for field in dataclasses.fields(plain)},
        mill_barriers=mill_barriers,
        overruled=tuple(rows),
        carried=_NO_CUTS,
        carried_gap=plain.slit_gap,
    )
    return dataclasses.replace(prepared, problem=problem.replace(sources=sources))  # type: ignore[arg-type]


def problem_of(prepared: PreparedDesign) -> RevisedPlateProblem:
    """Return the problem of a design from `with_overruled`."""
    return cast(RevisedPlateProblem, prepared.problem)
