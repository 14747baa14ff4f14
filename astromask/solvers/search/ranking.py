"""A problem laid out for `cliques`, which compares masks level by level."""

from typing import NamedTuple

import numpy as np

from ..problem import SAME_TOTAL, Problem
from . import bits

#: A placement that some pointing of a node may allow; see `conflicts`.
OFFER = np.dtype(
    [
        ("source", "i8"),
        ("x", "f8"),  # as of its candidate
        ("y", "f8"),
        ("row", "i8"),
        ("bits", "i8"),  # of its pattern
        ("starts", "i8"),  # the set of those that allow it
        ("x_low", "f8"),  # the centres that serve it at the middle turn and the first start
        ("x_high", "f8"),
        ("y_low", "f8"),
        ("y_high", "f8"),
        ("partners", "i8"),  # the set of offers that may share a mask with it
    ]
)


class Ranking(NamedTuple):
    """The sources by level: required targets, each held tier, the gains, and last the stars."""

    levels: np.ndarray  # of each source
    weights: np.ndarray  # of each source, in its level
    ranks: np.ndarray  # of each source: by level, and then the heaviest first
    held: np.ndarray  # for each level before the gains, the least and greatest total that match it
    certain: float  # the gains of the required targets
    bits: np.ndarray  # of each pattern; none if `cliques` cannot be used
    heights: np.ndarray
    stars_take_bands: bool


def ranking_of(problem: Problem) -> Ranking:
    """Sort a problem's sources into levels."""
    sources, n_held = problem.sources, len(problem.floors)
    required, star = sources["required"], sources["star"]
    tiers = sources["tier"] if n_held else np.zeros(len(sources), int)
    levels = np.select([required, star], [0, n_held + 2], tiers + 1).astype(np.int64)
    weights = np.where(required | star, 1.0, sources["priority"])
    certain = np.bincount(tiers[required], sources["priority"][required], n_held + 1)
    held = np.outer(problem.floors, [1 - SAME_TOTAL, 1 + SAME_TOTAL]) - certain[:-1, None]
    # A source that is relaxed into halves takes two placements, which a clique would forbid.
    usable = (problem.fits["share"] == 1).all() and max(problem.patterns).bit_length() < bits.SIZE
    return Ranking(
        levels=levels,
        weights=weights,
        ranks=np.lexsort([-weights, levels]).argsort(),
        held=np.vstack([[required.sum(), np.inf], held]),
        certain=float(certain[-1]),
        bits=np.array(problem.patterns if usable else (), np.int64),
        heights=np.array([pattern.bit_length() for pattern in problem.patterns]),
        stars_take_bands=bool(problem.stars_take_bands),
    )
