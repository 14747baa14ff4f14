"""The rule of the blockers: a source is observed only where its neighbours keep off its slit."""

import math

import numpy as np

from ..compiler import step
from ..problem import Field
from .nodes import Struct
from .sphere import Axes, project, vector


@step
def blocker_clearance(
    source: Struct,
    x: float,
    y: float,
    axes: Axes,
    d_turn: float,
    field: Field,
    blockers: np.ndarray,
) -> tuple[float, float]:
    """Bound the least clearance of a source's blockers, from below and from above.

    The source is at (x, y) of some axes, which may turn by ``d_turn`` either way. On a flat sky
    the centre does not matter, so the caller need only allow for the sphere. The rule may hold if
    the upper bound reaches the margin, and surely holds if the lower one does.
    """
    lower = upper = math.inf
    for number in range(source.blockers_start, source.blockers_stop):
        blocker = blockers[number]
        other_x, other_y = project(axes, vector(blocker.direction))
        along = abs((other_x - x) * field.sin_tilt + (other_y - y) * field.cos_tilt)
        across = (other_x - x) * field.cos_tilt - (other_y - y) * field.sin_tilt
        beyond = along - min(max(along, blocker.near), blocker.far)
        clearance = math.sqrt(beyond**2 + across**2) - blocker.radius
        # The stretch swings round its source.
        lower = min(lower, clearance - blocker.far * d_turn)
        upper = min(upper, clearance + blocker.far * d_turn)
    return lower, upper
