"""Whether half a turn of the mask about its centre changes nothing, which halves the search.

Half a turn takes each (x, y) to (-x, -y), and reverses the bands. To claim that falsely would give
a false proof, which no check of the mask can see. So every field of the problem must be listed
here, and one that is not makes the answer no.
"""

import dataclasses
from typing import TYPE_CHECKING

import numpy as np

from ..problem import SAME_LIMIT
from .patterns import STAR

if TYPE_CHECKING:
    from .problem import BandProblem

#: The fields that `is_same_upside_down` compares with their mirror images.
COMPARED = {
    *("allowed", "guides", "dead", "fits", "patterns"),
    *("x_min", "x_max", "nod_low", "nod_high", "fits_start", "fits_stop"),
}
#: Those that half a turn cannot change. A blocker counts on both sides of its source, and the last
#: line is what the fits were made from.
INDIFFERENT = {
    *("field", "sources", "n_stars", "stars_take_room", "spread", "held"),
    *("margin", "tolerance", "asked_tolerance"),
    *("pitch", "half_height", "half_width", "widest", "reach", "radius", "sin_tilt", "cos_tilt"),
    *("blocker_reach", "blockers", "blockers_start", "blockers_stop", "neighbours_stop"),
    *("direction", "priority", "y_max", "rim", "row", "tier", "required", "star"),
    *("zones", "continuous_slits", "nods", "lengths"),
}


def unlisted_fields(problem: "BandProblem") -> set[str]:
    """Return the fields of a problem, its geometry and its sources whose symmetry is not known."""
    names = {field.name for field in dataclasses.fields(problem)}
    names |= {*problem.field._fields, *(problem.sources.dtype.names or ())}
    return names - COMPARED - INDIFFERENT


def is_same_upside_down(problem: "BandProblem") -> bool:
    """Say whether every mask is also one at the opposite angle, with its bands reversed."""
    sources = problem.sources
    return (
        not unlisted_fields(problem)
        and len(problem.allowed.angles) == 0
        and (problem.guides is None or problem.guides.both_ways)
        and np.array_equal(problem.dead, problem.dead[::-1])
        and _same(sources["x_min"], -sources["x_max"])
        and _same(sources["nod_low"], -sources["nod_high"])
        and _fits_mirror(problem)
    )


def _same(one: np.ndarray, other: np.ndarray) -> bool:
    return bool((abs(one - other) <= SAME_LIMIT).all())


def _fits_mirror(problem: "BandProblem") -> bool:
    """Say whether each kind of source has the mirror image of each of its fits."""
    fits, sources = problem.fits, problem.sources
    kind = np.full(len(fits), -1)
    starts, places = np.unique(sources["fits_start"], return_index=True)
    for start, stop in zip(starts.tolist(), sources["fits_stop"][places].tolist(), strict=True):
        kind[start:stop] = start
    fits, kind = fits[kind >= 0], kind[kind >= 0]
    numbers = {bits: number for number, bits in enumerate(problem.patterns) if number > STAR}
    reversed_bits = (int(f"{bits:b}"[::-1], 2) for bits in problem.patterns)
    mirror_of = np.array([numbers.get(bits, -1) for bits in reversed_bits])
    mirror_of[STAR] = STAR
    heights = np.array([bits.bit_length() for bits in problem.patterns]) * problem.field.pitch
    mirrored, height = fits.copy(), heights[fits["pattern"]]
    mirrored["pattern"] = mirror_of[fits["pattern"]]
    mirrored["low"], mirrored["high"] = height - fits["high"], height - fits["low"]
    one, other = (
        each[np.lexsort([each["high"], each["low"].round(6), each["pattern"], kind])]
        for each in (fits, mirrored)
    )
    return all(_same(one[name], other[name]) for name in ("pattern", "low", "high"))
