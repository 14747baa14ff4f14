"""How far the pointings of a node can move the slits of a cut mask, and their spectra.

Only the order of the spans, and the gaps between them, decide a conflict. A move of the centre
shifts and stretches all of them nearly alike, so a span need be shortened only by how far it can
move relative to the others. That is mostly the turn, times its distance from the middle line.

In full: a spectrum lies at y - A(x) y - B(x), with x from the middle line. If a point moves by dx
and dy, that changes by

    dy (1 - A(x + dx)) - dx (a1 y + b1) - dx (2 x + dx) (a2 y + b2).

Of dy, all but x times the turn is common to all points, apart from second-order terms and the
sphere. Of dx, the centre's move is common; in the second term it gives the shift and the stretch.
`Motion.per_arm` gathers what is left that grows with x, and `Motion.relative` the rest.
"""

from typing import NamedTuple

from ..compiler import step
from ..search.nodes import Struct, extent_of, stretch_within
from .kernel_input import KernelInput


class Motion(NamedTuple):
    """Bounds on how far a node's pointings move a slit from where its middle pointing has it."""

    turn: float  # of the slit's own direction
    warp: float  # what the sphere adds to the move of any point, in any direction
    common: float  # of any point, apart from the move of the centre
    # A span moves relative to the others by ``per_arm`` times the distance of its furthest end
    # from the middle line, plus ``relative``, once all have been shifted and stretched alike.
    per_arm: float
    relative: float
    stretch: float
    # Two spans move relative to each other by these shares of their distances in x and in y.
    per_x: float
    per_y: float
    of_spectrum: float  # of any `spectrum_y`, apart from the centre's move along y


@step
def motion_within(node: Struct, inputs: KernelInput) -> Motion:
    """Return the motion of the slits that may be on the plate."""
    field, plate = inputs.sky.field, inputs.plate
    extent, ((a0, a1, a2), (b0, b1, b2)) = extent_of(node, field), plate.curvature
    a0, a1, a2, b0, b1, b2 = abs(a0), abs(a1), abs(a2), abs(b0), abs(b1), abs(b2)
    sphere = 2 * stretch_within(node, field)
    warp = extent.warp + plate.longest * sphere
    common = (field.reach + extent.radius) * node.d_turn + warp
    move_x, move_y = node.d_x + common, node.d_y + common
    width, height = plate.half_width + move_x, field.half_height + move_y
    most_a, most_b = a0 + (a1 + a2 * width) * width, b0 + (b1 + b2 * width) * width
    # How much a move along y, or along x, shears the spectra for each arcsec of it.
    with_y, with_x = a1 + a2 * plate.half_width, a2 * height + b2
    per_arm = (1 + most_a) * node.d_turn + with_y * move_y + 2 * with_x * move_x
    relative = (
        (1 + most_a) * (height * node.d_turn**2 / 2 + warp)
        + move_x * (with_y * move_y + with_x * move_x + a1 * (most_a * height + most_b))
        + (a1 * height + b1) * common
    )
    slope = a1 * height + b1 + 2 * with_x * width  # of `spectrum_y` along x
    shear = a1 + 2 * a2 * width  # of that slope along y
    sine, versine = node.d_turn + sphere, node.d_turn**2 / 2 + sphere
    return Motion(
        turn=sine,
        warp=2 * warp,
        common=common,
        per_arm=per_arm,
        relative=relative,
        stretch=a1 * move_x,
        per_x=(1 + most_a) * sine + slope * versine + shear * move_y + 2 * with_x * move_x,
        per_y=(1 + most_a) * versine + slope * sine + shear * move_x,
        of_spectrum=common + most_a * move_y + slope * move_x,
    )
