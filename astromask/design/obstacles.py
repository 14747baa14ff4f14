"""Which of the optional rules on stars keeps a design from having any mask."""

import itertools
import math
from collections.abc import Callable
from typing import NamedTuple

from ..errors import NoMaskError, option
from ..quantities import arcsec
from ..solvers.problem import Problem
from .preparation import PreparedDesign


class _Rule(NamedTuple):
    demand: str
    cure: str
    lift: Callable[[Problem], Problem]


def _without_rim(problem: Problem) -> Problem:
    sources = problem.sources.copy()
    sources["rim"] = 0
    return problem.replace(sources=sources)


def _rules(design: PreparedDesign) -> list[_Rule]:
    problem, rim, rules = design.problem, arcsec(design.instrument.alignment_rim), []
    if problem.guides:
        cure = "mark more guide stars or drop " + option("guide_star")
        rules.append(_Rule("a guide star on the guider", cure, lambda p: p.replace(guides=None)))
    if problem.spread is not None:
        demand = f"alignment stars that span {design.options.alignment_spread:g} arcsec"
        cure = "lower " + option("alignment_spread")
        rules.append(_Rule(demand, cure, lambda p: p.replace(spread=None)))
    if rim and problem.n_stars and problem.field.radius < math.inf:
        demand = f"alignment stars {rim:g} arcsec inside the rim of the field"
        rules.append(_Rule(demand, "lower " + option("alignment_rim"), _without_rim))
    return rules


def _listed(parts: list[str], word: str) -> str:
    """Join with +, which keeps the options that the parts name."""
    text = parts[0]
    for part in parts[1:]:
        text = text + word + part
    return text


def rules_in_the_way(
    design: PreparedDesign, has_a_mask: Callable[[Problem], bool], where: str
) -> NoMaskError | None:
    """Name the fewest rules without which there is a mask; None if lifting them all is no help."""
    rules = _rules(design)
    for count in range(1, len(rules) + 1):
        for culprits in itertools.combinations(rules, count):
            problem = design.problem
            for rule in culprits:
                problem = rule.lift(problem)
            if has_a_mask(problem):
                demands = " and ".join(rule.demand for rule in culprits)
                cures = _listed([rule.cure for rule in culprits], ", and ")
                return NoMaskError(
                    f"No mask {where} obeys the other rules and has {demands}. "
                    "Allow other pointings, or " + cures + "."
                )
    return None


def rules_in_force(design: PreparedDesign) -> str:
    """Return a sentence to add to an error, if optional rules may have a part in it."""
    if not (rules := _rules(design)):
        return ""
    return " It may also help to " + _listed([rule.cure for rule in rules], ", or ") + "."
