"""Why a design has no mask, at one pointing or at any."""

import itertools
import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import TYPE_CHECKING, NamedTuple, cast

import numpy as np

from ..errors import Message, NoMaskError, option
from ..instrument import PlateInstrument
from ..solvers.infeasibility import conflicting, finds_a_mask
from ..solvers.monitor import Monitor
from ..solvers.problem import Problem
from .building.assembly import slits_of
from .building.by_hand import ByHand
from .building.reasons import left_out
from .options import FEWER_STARS
from .preparing.preparation import PreparedDesign, count_reasons

if TYPE_CHECKING:
    from ..solvers.plates.problem import PlateProblem


def why_not_here(prepared: PreparedDesign, must: str = "Required") -> NoMaskError:
    """Say why a design's only pointing has no mask."""
    axes = prepared.options.only_axes
    if error := _rules_in_the_way(prepared, partial(_has_a_mask_at, axes), "at this pointing"):
        return error
    problem = prepared.problem.without_tiers().replace(guides=None, spread=None)
    placements = problem.selector().placements_at(axes, problem.exact_margin)
    required = problem.sources["required"]
    without_stars = problem.replace(n_stars=0, sources=problem.sources.copy())
    without_stars.sources["required"] = False
    without_stars.sources["priority"][required] += problem.ceiling()
    science = placements[~problem.sources["star"][placements["source"]]]
    best = without_stars.selector().choose(science)
    assert best is not None
    slits = slits_of(prepared, axes, best, ByHand())
    why = left_out(slits, problem.exact_margin)
    lost = why[prepared.catalog.required[why["row"]]]
    if len(lost):
        listed = "; ".join(
            f"{str(name)!r}: {reason}" + (f" to {str(winner)!r}" if winner else "")
            for name, reason, winner in lost.iterrows("name", "reason", "lost_to")
        )
        return NoMaskError(f"{must} targets cannot be placed at this pointing. {listed}.")
    if not len(best):
        return NoMaskError(
            f"No target can be observed at this pointing: {count_reasons(why['reason'])}."
        )
    usable = slits.room_for_stars(placements[problem.sources["star"][placements["source"]]])
    return NoMaskError(
        f"This pointing has no room for {problem.n_stars} alignment stars beside its targets: "
        f"{usable}. Move it, or lower " + option("alignment_stars") + "."
    )


def why_no_mask(prepared: PreparedDesign, bound: float, monitor: Monitor) -> NoMaskError:
    """Say why a solver found nothing. Its ``bound`` is 0 if it proved that no mask exists."""
    problem = prepared.problem
    if bound > 0:
        method = prepared.options.as_dict()["method"]
        problem_text = (
            f"Method {method!r} stopped before it found a mask, though one may exist. "
            "Allow more time, or ask for fewer stars or required targets."
        ) + rules_in_force(prepared)
        cure = " Or use " + option("method", "search") + "." if method == "ils" else ""
        return NoMaskError(problem_text + cure)
    has_a_mask = partial(finds_a_mask, monitor=monitor, threads=prepared.options.threads)
    if prepared.options.one_pointing:
        has_a_mask = partial(_has_a_mask_at, prepared.options.only_axes)
    if error := _rules_in_the_way(prepared, has_a_mask, "at an allowed pointing"):
        return error
    if len(culprits := conflicting(problem, monitor, prepared.options.threads)):
        verdict = "cannot share a mask" if len(culprits) > 1 else "fits no allowed pointing"
        verdict += "" if culprits["priority"].any() else " beside a target"
        return NoMaskError(
            f"Required {prepared.names(culprits)} {verdict}. "
            "Require fewer targets, allow more pointings, or design several masks."
        )
    if problem.n_stars:
        required = problem.sources[problem.sources["required"]]
        beside = f"the required {prepared.names(required)}" if len(required) else "a target"
        return NoMaskError(
            f"No allowed pointing holds {problem.n_stars} alignment stars "
            f"together with {beside}. "
            + _stars_that_fit(problem, has_a_mask)
            + rules_in_force(prepared)
        )
    return NoMaskError(
        f"None of the {len(problem.sources):,} targets that are clear of their neighbours can be "
        "observed at an allowed pointing: each is out of reach, or has its sky position blocked. "
        "Allow more angles or centres, or change the throw." + rules_in_force(prepared)
    )


def _has_a_mask_at(axes: np.ndarray, problem: Problem) -> bool:
    chosen = problem.selector().select(axes, problem.exact_margin)
    return chosen is not None and problem.score_of(chosen) > 0


class _Rule(NamedTuple):
    requirement: str
    cure: str
    lift: Callable[[Problem], Problem]


def _without_rim(problem: Problem) -> Problem:
    sources = problem.sources.copy()
    sources["rim"] = 0
    return problem.replace(sources=sources)


def _along_the_mask(problem: Problem) -> Problem:
    sources = problem.sources.copy()
    sources["slit_direction"], sources["sin_max_tilt"] = 0, abs(problem.field.sin_tilt)
    return problem.replace(sources=sources)


def _rules_of_a_plate(problem: "PlateProblem") -> Iterator[_Rule]:
    if problem.sources["slit_direction"].any():
        cure = "let the slits follow the mask, with " + option("columns", {"slit_angle": None})
        yield _Rule(
            "slits at their own angles, tilted no more than can be cut", cure, _along_the_mask
        )
    if problem.n_stars > 1 and (end := problem.alignment_end):
        requirement = f"half of its alignment stars {end:g} arcsec or more towards each end"
        cure = "lower " + option("alignment_end")
        yield _Rule(requirement, cure, lambda p: p.replace(alignment_end=0.0))


def _without_slit_isolation(problem: Problem) -> Problem:
    blockers = problem.blockers.copy()
    blockers["radius"][blockers["of_slit"]] = -math.inf
    return problem.replace(blockers=blockers)


def _guided_one_way(problem: Problem) -> Problem:
    return problem.replace(guides=problem.guides and problem.guides._replace(both_ways=False))


def _rules(prepared: PreparedDesign) -> list[_Rule]:
    problem, rim, rules = prepared.problem, prepared.problem.sources["rim"].max(initial=0), []
    if problem.blockers["of_slit"].any():
        cure = "lower " + option("slit_isolation")
        rules.append(_Rule("its slits clear of neighbours", cure, _without_slit_isolation))
    if problem.guides and problem.guides.both_ways:
        cure = "drop " + option("reversible")
        rules.append(_Rule("a guide star for its twin too", cure, _guided_one_way))
    if problem.guides:
        cure = "mark more guide stars or drop " + option("guide_star")
        rules.append(_Rule("a guide star on the guider", cure, lambda p: p.replace(guides=None)))
    if problem.spread is not None:
        requirement = f"alignment stars that span {prepared.options.alignment_spread:g} arcsec"
        cure = "lower " + option("alignment_spread")
        rules.append(_Rule(requirement, cure, lambda p: p.replace(spread=None)))
    if rim and problem.n_stars and problem.field.radius < math.inf:
        requirement = f"alignment stars {rim:g} arcsec inside the rim of the field"
        rules.append(_Rule(requirement, "lower " + option("alignment_rim"), _without_rim))
    if isinstance(prepared.instrument, PlateInstrument):
        rules += _rules_of_a_plate(cast("PlateProblem", problem))
    return rules


def _rules_in_the_way(
    prepared: PreparedDesign, has_a_mask: Callable[[Problem], bool], where: str
) -> NoMaskError | None:
    """Name the fewest rules without which there is a mask; None if lifting them all is no help."""
    rules = _rules(prepared)
    for count in range(1, len(rules) + 1):
        for culprits in itertools.combinations(rules, count):
            problem: Problem = prepared.problem
            for rule in culprits:
                problem = rule.lift(problem)
            if has_a_mask(problem):
                requirements = " and ".join(rule.requirement for rule in culprits)
                cures = Message(", and ").join(rule.cure for rule in culprits)
                return NoMaskError(
                    f"No mask {where} obeys the other rules and has {requirements}. "
                    "Allow other pointings, or " + cures + "."
                )
    return None


def _stars_that_fit(problem: Problem, has_a_mask: Callable[[Problem], bool]) -> str:
    """Say how many stars a mask can hold, when none holds as many as were asked for.

    The count is that of a mask that was found. A search may run out of time, so it is no bound.
    """
    counts = range(1 if problem.spread is None else 2, problem.n_stars)
    found = list(itertools.takewhile(lambda n: has_a_mask(problem.replace(n_stars=n)), counts))
    if not found:
        return FEWER_STARS
    cure = "Mark more, or give " + option("alignment_stars", found[-1]) + "."
    return f"The best that was found holds {found[-1]}. " + cure


def rules_in_force(prepared: PreparedDesign) -> str:
    """Return a sentence to add to an error, if optional rules may have a part in it."""
    cures = [rule.cure for rule in _rules(prepared)]
    if prepared.options.reversible and not prepared.problem.guides:
        cures.append("drop " + option("reversible"))
    return " It may also help to " + Message(", or ").join(cures) + "." if cures else ""
