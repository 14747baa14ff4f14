"""Running a prepared design: solve it, and build its mask or say why there is none."""

import dataclasses
from functools import partial

import numpy as np

from ..errors import DesignInterrupted, NoMaskError, option
from ..mask import Mask
from ..solvers.incumbent import Result
from ..solvers.infeasibility import conflicting, finds_a_mask
from ..solvers.monitor import Monitor
from ..solvers.problem import Problem
from ..solvers.selector import Selector
from ..solvers.solve import SolveInterrupted, finish, solve
from .building.assembly import assemble
from .building.reasons import left_out
from .obstacles import rules_in_force, rules_in_the_way, stars_that_fit
from .preparing.preparation import PreparedDesign, count_reasons


def run(prepared: PreparedDesign, monitor: Monitor) -> Mask:
    """Return the best mask. At Ctrl-C, raise `DesignInterrupted` with the best so far."""
    options, selector = prepared.options, prepared.problem.selector()
    if options.one_pointing:
        return _at_one_pointing(prepared, selector)
    # Compile what builds the mask now, so that a time limit or Ctrl-C need not wait for it.
    selector.select(np.eye(3), 0.0)
    method, result = options.formulation or options.solver, Result()
    try:
        result = solve(prepared.problem, monitor, method, options.threads, options.seed)
        if result.axes is None:
            raise why_no_mask(prepared, result.bound, monitor)
        return _mask_of(prepared, selector, result)
    except KeyboardInterrupt as interrupt:
        result = interrupt.result if isinstance(interrupt, SolveInterrupted) else result
        so_far = None if result.axes is None else _mask_of(prepared, selector, result)
        raise DesignInterrupted(so_far) from None


def _mask_of(prepared: PreparedDesign, selector: Selector, result: Result) -> Mask:
    mask = assemble(prepared, *finish(selector, result))
    if not result.fallback:
        return mask
    note = f"The search designed this mask in place of CBC. {result.fallback}"
    return dataclasses.replace(mask, notes=(*mask.notes, note))


def _at_one_pointing(prepared: PreparedDesign, selector: Selector) -> Mask:
    problem, axes = prepared.problem, prepared.options.only_axes
    chosen = selector.select_and_spread(axes, problem.exact_margin)
    if chosen is None or not problem.score_of(chosen):
        raise why_not_here(prepared, selector, axes)
    return assemble(prepared, axes, chosen, problem.score_of(chosen))


def _has_a_mask_at(axes: np.ndarray, problem: Problem) -> bool:
    chosen = problem.selector().select(axes, problem.exact_margin)
    return chosen is not None and problem.score_of(chosen) > 0


def why_not_here(
    prepared: PreparedDesign, selector: Selector, axes: np.ndarray, must: str = "Required"
) -> NoMaskError:
    """Say why one pointing has no mask."""
    if error := rules_in_the_way(prepared, partial(_has_a_mask_at, axes), "at this pointing"):
        return error
    problem = selector.problem.without_tiers().replace(guides=None, spread=None)
    needs = problem.selector().placements_at(axes, problem.exact_margin)
    required = problem.sources["required"]
    without_stars = problem.replace(n_stars=0, sources=problem.sources.copy())
    without_stars.sources["required"] = False
    without_stars.sources["priority"][required] += problem.ceiling()
    science = needs[~problem.sources["star"][needs["source"]]]
    best = without_stars.selector().choose(science)
    assert best is not None
    why = left_out(prepared, axes, best, problem.exact_margin)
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
    usable = len(set(needs["band"][problem.sources["star"][needs["source"]]]))
    return NoMaskError(
        f"This pointing has no room for {problem.n_stars} alignment stars beside its targets: "
        f"{usable} bands hold a usable star. Move it, or lower " + option("alignment_stars") + "."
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
    if error := rules_in_the_way(prepared, has_a_mask, "at an allowed pointing"):
        return error
    if len(culprits := conflicting(problem, monitor, prepared.options.threads)):
        verdict = "cannot share a mask" if len(culprits) > 1 else "fits no allowed pointing"
        return NoMaskError(
            f"Required {prepared.names(culprits)} {verdict}. "
            "Require fewer targets, allow more pointings, or design several masks."
        )
    if problem.n_stars:
        required = problem.sources[problem.sources["required"]]
        beside = f"the required {prepared.names(required)}" if len(required) else "a target"
        return NoMaskError(
            f"No allowed pointing holds {problem.n_stars} alignment stars in different bands "
            f"together with {beside}. "
            + stars_that_fit(problem, has_a_mask)
            + rules_in_force(prepared)
        )
    return NoMaskError(
        f"None of the {len(problem.sources):,} targets that are clear of their neighbours can be "
        "observed at an allowed pointing: each is out of reach, or has its sky position blocked. "
        "Allow more angles or centres, or change the throw." + rules_in_force(prepared)
    )
