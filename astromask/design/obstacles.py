"""Which of the rules on stars keeps a design from having any mask."""

import itertools
import math
from collections.abc import Callable
from typing import NamedTuple

from ..errors import Message, NoMaskError, option
from ..quantities import arcsec
from ..solvers.problem import Problem
from .options import FEWER_STARS
from .preparing.preparation import PreparedDesign


class _Rule(NamedTuple):
    requirement: str
    cure: str
    lift: Callable[[Problem], Problem]


def _without_rim(problem: Problem) -> Problem:
    sources = problem.sources.copy()
    sources["rim"] = 0
    return problem.replace(sources=sources)


def _rules(prepared: PreparedDesign) -> list[_Rule]:
    problem, rim, rules = prepared.problem, arcsec(prepared.instrument.alignment_rim), []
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
    return rules


def rules_in_the_way(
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


def stars_that_fit(problem: Problem, has_a_mask: Callable[[Problem], bool]) -> str:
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
    if not (rules := _rules(prepared)):
        return ""
    return " It may also help to " + Message(", or ").join(rule.cure for rule in rules) + "."
