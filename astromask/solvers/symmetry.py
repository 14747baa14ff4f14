"""Whether half a turn of the mask about its centre changes nothing."""

import numpy as np

from .problem import SAME_LIMIT, STAR, Problem

#: Takes a mask's axes to those at the opposite angle.
HALF_TURN = np.array([[-1.0], [-1.0], [1.0]])


def is_same_upside_down(problem: Problem) -> bool:
    """Say whether every mask is also one at the opposite angle, with its bands reversed.

    Half a turn takes each (x, y) to (-x, -y). The sky's neighbours and the spread of the stars
    are indifferent to that, and every other rule is compared with its mirror image.
    """
    sources = problem.sources
    return (
        len(problem.allowed.angles) == 0
        and problem.guides is None
        and np.array_equal(problem.dead, problem.dead[::-1])
        and _same(sources["x_min"], -sources["x_max"])
        and _same(sources["nod_low"], -sources["nod_high"])
        and _fits_mirror(problem)
    )


def _same(one: np.ndarray, other: np.ndarray) -> bool:
    return bool((abs(one - other) <= SAME_LIMIT).all())


def _fits_mirror(problem: Problem) -> bool:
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
