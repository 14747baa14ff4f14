"""The bound of a node: quickly for each of its lanes, and then exactly, where that may close it."""

from ..compiler import simd, step
from ..scores import SAME_SCORE
from ..search.candidates import Candidates, sift
from ..search.guiding import rule_out_unguided
from ..search.lanes import NO_LANE, Lane, shrink
from ..search.nodes import Struct
from .kernel_input import KernelInput
from .motion import motion_within
from .on_plate import keep_to_plate, set_thresholds
from .scheduling import schedule, schedule_lanes
from .scratch import Scratch
from .spans import list_slits
from .timetable import make_timetable, mark_clashes

# With no more lines than this, the exact bound is always worth its time.
_FEW_LINES = 48


@step
def open_guided_lanes(node: Struct, inputs: KernelInput, scratch: Scratch, margin: float) -> bool:
    """Begin the totals of the lanes that may have a guide star. Say whether there are any."""
    sky = inputs.sky
    simd.store(scratch.bounds, 0, 0, inputs.lane_weights.base)
    return not sky.guiding.reach or rule_out_unguided(
        node, sky.field, sky.guiding, scratch.guided, scratch.bounds, margin
    )


@step
def _timetable_of(
    node: Struct,
    inputs: KernelInput,
    candidates: Candidates,
    scratch: Scratch,
    margin: float,
    all_tiers: bool,
) -> int:
    """Make a sifted node's timetable, of the first tier or of all; see `make_timetable`."""
    motion = motion_within(node, inputs)
    set_thresholds(node, inputs.plate, scratch.thresholds)
    n_slits = list_slits(node, inputs, candidates, motion, margin, all_tiers, scratch)
    slack = motion.warp - margin
    keep_to_plate(node, inputs.plate, scratch.thresholds, scratch.slits, n_slits, slack)
    return make_timetable(inputs, scratch, n_slits, motion, margin)


@step
def exact_bound(
    node: Struct, inputs: KernelInput, candidates: Candidates, scratch: Scratch, margin: float
) -> float:
    """Return the bound of a whole sifted node. At one pointing it is `Problem.objective_of`."""
    n_lines = _timetable_of(node, inputs, candidates, scratch, margin, True)
    if n_lines < 0:
        return 0.0
    mark_clashes(scratch, n_lines, motion_within(node, inputs))
    last = schedule(scratch.timetable, n_lines, inputs.weights, scratch.schedules)
    if last < 0:
        return 0.0
    totals = scratch.schedules.totals[last, -1]
    for tier in range(len(inputs.held)):
        if abs(totals[tier] - inputs.held[tier]) > inputs.weights.ties[tier]:
            return inputs.ceiling if totals[tier] > inputs.held[tier] else 0.0
    return totals[-1]


@step
def tighten(node: Struct, inputs: KernelInput, candidates: Candidates, scratch: Scratch) -> None:
    """Lower the bound of a node that has been shrunk to its `exact_bound`."""
    margin = inputs.proof_margin
    sift(node, inputs.sky, candidates, margin, False)
    node.bound = min(node.bound, exact_bound(node, inputs, candidates, scratch, margin))


@step
def bound(
    node: Struct, inputs: KernelInput, candidates: Candidates, scratch: Scratch, cutoff: float
) -> Lane:
    """Lower the bound of a node, and shrink it to the lanes that may beat ``cutoff``.

    Return the best lane. The node has been sifted, and its guided lanes have been opened.
    """
    weights, margin, is_held = inputs.lane_weights, inputs.proof_margin, len(inputs.held) > 0
    n_lines = _timetable_of(node, inputs, candidates, scratch, margin, False)
    # With held tiers, the lanes can only show where the first of them falls short.
    least = inputs.held[0] * (1 - SAME_SCORE) if is_held else cutoff
    least = min(weights.base + least * weights.scale, simd.MOST_SHORT - 1)
    best = NO_LANE
    if n_lines >= 0:
        memory, bounds = scratch.lane_schedules, scratch.bounds
        schedule_lanes(scratch.timetable, n_lines, scratch.lanes, weights.of_source, memory, bounds)
        best = shrink(node, bounds, least, 0.0)
    if not best.bound:
        node.bound = 0.0
        return NO_LANE
    if not is_held and best.bound < simd.MOST_SHORT and weights.scale:
        node.bound = min(node.bound, (best.bound - weights.base) / weights.scale)
    if best.bound <= least + weights.doubt or n_lines <= _FEW_LINES or not weights.scale:
        tighten(node, inputs, candidates, scratch)
    return best
