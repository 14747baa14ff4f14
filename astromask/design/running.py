"""Running a prepared design: solve it, and build its mask or say why there is none."""

from functools import partial

import numpy as np

from ..errors import DesignInterrupted, NoMaskError, option
from ..mask import Mask
from ..solvers.monitor import Monitor
from ..solvers.pointing.selection import Selector
from ..solvers.problem import Problem
from ..solvers.solve import conflicting, finds_a_mask, polish, select, solve
from ..solvers.stages import bound_of
from .building.assembly import assemble
from .building.reasons import left_out
from .obstacles import rules_in_force, rules_in_the_way, stars_that_fit
from .preparing.preparation import PreparedDesign, count_reasons


def run(prepared: PreparedDesign, monitor: Monitor) -> Mask:
    """Return the best mask. At Ctrl-C, raise `DesignInterrupted` with the best so far."""
    options, selector = prepared.options, Selector(prepared.problem)
    if options.one_pointing:
        return _at_one_pointing(prepared, selector)
    # Compile what builds the mask now, so that a time limit or Ctrl-C need not wait for it.
    selector.select(np.eye(3), 0.0)
    try:
        solve(
            prepared.problem,
            monitor,
            options.solver,
            options.threads,
            options.seed,
            options.formulation,
        )
        if monitor.result.axes is None:
            raise why_no_mask(prepared, monitor)
        return _best_so_far(prepared, selector, monitor)
    except KeyboardInterrupt:
        found = monitor.result.axes is not None
        raise DesignInterrupted(
            _best_so_far(prepared, selector, monitor) if found else None
        ) from None


def _best_so_far(prepared: PreparedDesign, selector: Selector, monitor: Monitor) -> Mask:
    assert monitor.result.axes is not None
    axes, chosen = polish(selector, monitor.result.axes)
    return assemble(prepared, axes, chosen, bound_of(prepared.problem, chosen, monitor))


def _at_one_pointing(prepared: PreparedDesign, selector: Selector) -> Mask:
    problem, axes = prepared.problem, prepared.options.only_axes
    chosen = select(selector, axes, problem.exact_margin)
    if chosen is None or not problem.score_of(chosen):
        raise why_not_here(prepared, selector, axes)
    return assemble(prepared, axes, chosen, problem.score_of(chosen))


def _has_a_mask_at(axes: np.ndarray, problem: Problem) -> bool:
    chosen = Selector(problem).select(axes, problem.exact_margin)
    return chosen is not None and problem.score_of(chosen) > 0


def why_not_here(
    prepared: PreparedDesign, selector: Selector, axes: np.ndarray, must: str = "Required"
) -> NoMaskError:
    """Say why one pointing has no mask."""
    if error := rules_in_the_way(prepared, partial(_has_a_mask_at, axes), "at this pointing"):
        return error
    problem = selector.problem.without_tiers().replace(guides=None, spread=None)
    needs = Selector(problem).needs(axes, problem.exact_margin)
    required = problem.sources["required"]
    without_stars = problem.replace(n_stars=0, sources=problem.sources.copy())
    without_stars.sources["required"] = False
    without_stars.sources["priority"][required] += problem.ceiling()
    science = needs[~problem.sources["star"][needs["source"]]]
    best = Selector(without_stars).choose(science)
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


def why_no_mask(prepared: PreparedDesign, monitor: Monitor) -> NoMaskError:
    """Say why a solver found nothing."""
    problem = prepared.problem
    if monitor.result.bound > 0:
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
