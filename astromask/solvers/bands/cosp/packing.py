"""The paper's integer programme for one pointing, with its dominance rule and blossom cuts."""

import numpy as np

from ...programs.engine import maximize_by_highs
from ...programs.program import Program, Variable, total
from ...tiers import level_problem, levels_of, may_be_chosen
from ..problem import BandProblem
from .rules import hold_tiers, keep_spread

_RANGES = ["x_low", "x_high", "y_low", "y_high"]
_CHUNK = 256
_MAX_BLOSSOMS, _SEPARATION_NODES = 10, 100
_FUZZ = 1e-6


def bands_taken(problem: BandProblem, placements: np.ndarray) -> np.ndarray:
    """Say for each placement and band whether it takes the band.

    Stars that cost no band are given a second set of bands, after the first.
    """
    n_bands, height = problem.n_bands, max(problem.patterns).bit_length()
    bits = np.array([[bits >> rise & 1 for rise in range(height)] for bits in problem.patterns])
    apart = problem.sources["star"][placements["source"]] & (not problem.stars_take_room)
    place, rise = np.nonzero(bits[placements["pattern"]])
    taken = np.zeros((len(placements), 2 * n_bands), bool)
    taken[place, (placements["band"] + n_bands * apart)[place] + rise] = True
    return taken


def off_middle(placements: np.ndarray) -> np.ndarray:
    """Return how far each source is from the middle of its x range. Of equals, the nearer wins."""
    return abs(placements["x_low"] + placements["x_high"]).round(6)


def undominated(problem: BandProblem, placements: np.ndarray) -> np.ndarray:
    """Return the places of the placements that no other can stand in for; of equals, the first.

    A stand-in is of the same tier and worth as much, takes no other band, and is allowed at all the
    same centres. No star has one if the stars must be spread.
    """
    sources = problem.sources[placements["source"]]
    star, tier = sources["star"], sources["tier"]
    unique = sources["required"] | (star & (problem.spread is not None))
    taken = bands_taken(problem, placements)
    words = np.packbits(np.pad(taken, [(0, 0), (0, -taken.shape[1] % 64)]), axis=1).view(np.uint64)
    reaches = np.array([placements[end] for end in _RANGES]) * [[-1], [1], [-1], [1]]
    # In this order, a stand-in comes before those that it replaces.
    order = np.lexsort([-reaches.sum(axis=0), taken.sum(axis=1), -sources["priority"]])
    kept = order[:0]
    for start in range(0, len(order), _CHUNK):
        new = order[start : start + _CHUNK]
        rivals = np.concatenate([kept, new])
        replaces = np.tri(len(new), len(rivals), len(kept) - 1, bool)
        replaces &= (star[new, None] == star[rivals]) & (tier[new, None] == tier[rivals])
        for word in words.T:
            replaces &= ~word[new, None] & word[rivals] == 0
        for reach in reaches:
            replaces &= reach[new, None] <= reach[rivals]
        kept = np.concatenate([kept, new[unique[new] | ~replaces.any(axis=1)]])
    return np.sort(kept)


def packing_program(problem: BandProblem, placements: np.ndarray, n_stars: int) -> Program | None:
    """Return a programme with a binary for each placement, in their order, and a constraint a band.

    Return None if a required target, or a star, has no placement.
    """
    program, sources = Program(), problem.sources[placements["source"]]
    names = zip(sources["row"], placements["band"], placements["pattern"], strict=True)
    for name, gain in zip(names, problem.objective[placements["source"]].tolist(), strict=True):
        program.add(Variable("z_{}_{}_{}".format(*name), gain))
    for takers in bands_taken(problem, placements).T:
        if takers.sum() > 1:
            program.require(total(np.flatnonzero(takers)), "<", 1)
    for source in np.flatnonzero(problem.sources["required"]):
        program.require(total(np.flatnonzero(placements["source"] == source)), ">", 1)
    if n_stars or sources["star"].any():
        program.require(total(np.flatnonzero(sources["star"])), "=", n_stars)
    hold_tiers(program, problem, np.arange(len(placements)), sources)
    keep_spread(program, problem, np.arange(len(placements)), placements)
    return program if all(each.terms for each in program.constraints) else None


def violated_blossom(taken: np.ndarray, values: np.ndarray) -> np.ndarray | None:
    """Find an odd set of 2k + 1 bands in which more than k placements take two bands or more.

    Placements can take four bands, so this is no cut in a graph: it is a small integer programme.
    """
    partial = np.flatnonzero((values > _FUZZ) & (values < 1 - _FUZZ) & (taken.sum(axis=1) > 1))
    bands = np.flatnonzero(taken[partial].any(axis=0))
    if len(bands) < 3:
        return None
    program = Program()
    member = np.array([program.add(Variable(f"band_{band}")) for band in bands])
    half = program.add(Variable("k", -1.0, 1, len(bands)))
    program.require(total(member) | {half: -2.0}, "=", 1)
    for place in partial:
        counted, own = (
            program.add(Variable(f"z_{place}", values[place])),
            member[taken[place, bands]],
        )
        for one in own:  # with any one of its bands left out, another is in the set
            program.require(total(own[own != one]) | {counted: -1.0}, ">", 0)
    found = maximize_by_highs(program, cutoff=100 * _FUZZ, max_nodes=_SEPARATION_NODES).values
    return None if found is None else bands[found[member] > 0.5]


def relaxation_with_blossoms(program: Program, taken: np.ndarray) -> np.ndarray | None:
    """Add violated blossom inequalities to a packing programme, and solve its relaxation."""
    values = maximize_by_highs(program, relaxed=True).values
    for _ in range(_MAX_BLOSSOMS):
        if values is None or (bands := violated_blossom(taken, values)) is None:
            break
        inside = np.flatnonzero(taken[:, bands].sum(axis=1) >= 2)
        program.require(total(inside), "<", len(bands) // 2)
        values = maximize_by_highs(program, relaxed=True).values
    return values


def pack_by_program(problem: BandProblem, placements: np.ndarray) -> np.ndarray | None:
    """Return the best of a pointing's placements that share no band; None if no choice is valid."""
    placements = placements[np.argsort(off_middle(placements), kind="stable")]
    here = placements.copy()
    here[_RANGES] = 0
    placements = placements[undominated(problem, here)]
    levels = levels_of(problem)
    chosen = placements[:0]
    for count in range(1, len(levels) + 1):
        level = level_problem(problem, levels[:count], chosen, keep_all=True)
        if (found := _pack_level(level, placements)) is None:
            return None
        chosen = found
    return chosen


def _pack_level(problem: BandProblem, placements: np.ndarray) -> np.ndarray | None:
    """Return the placements that maximise a problem's objective, and match its held totals."""
    placements = placements[may_be_chosen(problem.sources[placements["source"]])]
    program = packing_program(problem, placements, problem.n_star_bands)
    if program is None or not len(placements):
        return None if program is None else placements
    is_held = problem.sources["tier"][placements["source"]] < len(problem.held)
    while (taken := _solved(program, bands_taken(problem, placements))) is not None:
        if problem.excess_over_held(placements[taken]) >= 0:
            return placements[taken]
        # Within its tolerances HiGHS matched the held totals. To do so takes another target.
        program.require(total(np.flatnonzero(is_held & ~taken)), ">", 1)
    return None


def _solved(program: Program, taken: np.ndarray) -> np.ndarray | None:
    values = relaxation_with_blossoms(program, taken)
    if values is None or abs(values - values.round()).max() > _FUZZ:
        values, proved = maximize_by_highs(program)
        if not proved:
            raise RuntimeError("HiGHS gave up on the selection of targets.")
    return None if values is None else values > 0.5
