"""What the driver and a refiner's kernel say to each other: a goal, and a record of the task."""

import numpy as np

#: How far a task takes each of its nodes. It keeps, as still open, the parts that reach the goal.
BOUND_ONCE = 0  # bound it, and shrink it to what may beat the incumbent
SPLIT_SHIFTS = 1  # branch until each part has one shift
CLOSE_PROMISING = 2  # close the parts whose bound is `PROMISING`, which finds good masks early
CLOSE = 3  # branch until no part may beat the incumbent

#: A bound that exceeds the incumbent's score by this factor is promising.
PROMISING = 1.015

#: No node is halved anywhere near this often.
MAX_DEPTH = 256

#: What a task has found, and the work that it has done.
TASK = np.dtype(
    [
        ("axes", "f8", (3, 3)),  # of the best pointing that it has found; all 0 if there is none
        ("score", "f8"),  # of those axes; on entry, the incumbent's
        ("stuck_bound", "f8"),  # the greatest of nodes that could be neither closed nor halved
        ("effort", "i8"),  # left to spend
        ("n_begun", "i8"),  # of the nodes that it was given
        ("n_kept", "i8"),
        ("n_bounds", "i8"),
    ]
)
