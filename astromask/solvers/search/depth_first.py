"""The loop of a refiner's kernel: take each node towards its goal, depth first, for one task."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..compiler import step
from ..scores import beats
from .nodes import SHIFTS, Struct
from .tasks import BOUND_ONCE, CLOSE_PROMISING, MAX_DEPTH, PROMISING, SPLIT_SHIFTS

step(beats)

#: What may be said of a node, in place of an axis on which to branch: that it is closed; that it
#: has reached its goal; or that it can be neither closed nor halved.
CLOSED, AT_GOAL, TOO_SMALL = range(SHIFTS + 1, SHIFTS + 4)


@step
def has_reached(node: Struct, goal: int, task: Struct) -> bool:
    """Say whether a node that has been bounded needs no more work in this task."""
    if goal == CLOSE_PROMISING:
        return node.bound <= PROMISING * task.score
    return goal == BOUND_ONCE or (goal == SPLIT_SHIFTS and node.n_shifts == 1)


def depth_first(examine: Callable[..., int], branch: Callable[..., None]) -> Callable[..., None]:
    """Return the loop for one kind of mask, as a step.

    ``examine`` bounds a node, and says what to do with it. It is told if the node is ``fresh``:
    not a part of the last, so that its candidates must be gathered. ``branch`` makes two copies of
    a node into its parts.
    """

    @step
    def explore(
        nodes: np.ndarray, inputs: Any, memory: Any, goal: int, task: Struct, kept: np.ndarray
    ) -> None:
        """Keep the parts that reach the goal, and any that are unfinished when the effort ends."""
        stack, depth = memory.stack, 0
        while depth or task.n_begun < len(nodes):
            if task.effort <= 0 or task.n_kept + MAX_DEPTH >= len(kept):
                break
            fresh = depth == 0
            if fresh:
                stack[0], depth = nodes[task.n_begun], 1
                task.n_begun += 1
            node = stack[depth - 1]
            verdict = examine(node, inputs, memory, goal, task, fresh)
            node.is_bounded = verdict == AT_GOAL
            if verdict == AT_GOAL:
                kept[task.n_kept] = node
                task.n_kept += 1
            elif verdict == TOO_SMALL or (verdict != CLOSED and depth == MAX_DEPTH):
                task.stuck_bound = max(task.stuck_bound, node.bound)
            elif verdict != CLOSED:
                stack[depth] = node
                branch(node, stack[depth], verdict, inputs)
                depth += 1
                continue
            depth -= 1
        for place in range(depth):
            kept[task.n_kept + place] = stack[place]
        task.n_kept += depth

    return explore
