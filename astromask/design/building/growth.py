"""The slits of a cut mask as plain numbers, and how they grow into free space.

Lengths are arcsec. An array of shape (2, n) has a row for the end below, and one for that above.
"""

from collections.abc import Sequence

import numpy as np

from ...solvers.plates.geometry import spectrum_y

#: A slit or a box.
SLIT = np.dtype(
    [
        ("name", "O"),
        ("row", "i8"),  # of its source in the catalogue
        ("box", "?"),
        ("x", "f8"),  # the point of its centre line that is level with any source
        ("y", "f8"),
        ("tilt", "f8"),  # of the end above, in radians from +y towards +x
        ("sides", "f8", 2),  # its lengths below and above that point
        ("width", "f8"),
    ]
)

_OUTWARDS = np.array([[-1.0], [1.0]])
# An end with less room than this has stopped.
_NO_ROOM = 1e-7


def ends_of(slits: np.ndarray, sides: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return x and y of the ends that some slits have with these lengths of side."""
    along = sides * _OUTWARDS
    return slits["x"] + along * np.sin(slits["tilt"]), slits["y"] + along * np.cos(slits["tilt"])


def spectra_of(slits: np.ndarray, sides: np.ndarray, curvature: np.ndarray) -> np.ndarray:
    """Return where the spectra of both ends lie. Those of a box are counted from its star's."""
    of_boxes = spectrum_y(curvature, slits["x"], slits["y"]) + sides * _OUTWARDS
    return np.where(slits["box"], of_boxes, spectrum_y(curvature, *ends_of(slits, sides)))


def spans_of(slits: np.ndarray, curvature: np.ndarray) -> np.ndarray:
    """Return a row with the least y of each slit's spectrum, and one with the greatest."""
    return np.sort(spectra_of(slits, slits["sides"].T, curvature), axis=0)


def longest_on_plate(
    slits: np.ndarray, barriers: Sequence[np.ndarray], margin: float, greatest: float
) -> np.ndarray:
    """Return the sides at which slits come within ``margin`` of a barrier, up to ``greatest``.

    A slit must keep beyond one side of each barrier. It takes that which leaves it most room.
    """
    sides, each = slits["sides"].T, np.arange(len(slits))
    (x, y), longest = ends_of(slits, sides), np.full(sides.shape, greatest)
    for barrier in barriers:
        nx, ny, offset = barrier.T[:, :, np.newaxis, np.newaxis]
        clearance = nx * x + ny * y - offset - abs(nx) * slits["width"] / 2 - margin
        approach = -_OUTWARDS * (nx * np.sin(slits["tilt"]) + ny * np.cos(slits["tilt"]))
        room = np.full(clearance.shape, greatest)
        np.divide(clearance, approach, out=room, where=approach > _NO_ROOM)
        room = room.clip(max=greatest) * (clearance >= 0).all(axis=1, keepdims=True)
        longest = np.minimum(longest, sides + room[room.sum(axis=1).argmax(axis=0), :, each].T)
    return longest


def grown(
    slits: np.ndarray, limits: np.ndarray, greatest: float, curvature: np.ndarray, gap: float
) -> np.ndarray:
    """Return the sides of slits once they have grown as far as they can.

    No side exceeds its limit, no slit the ``greatest`` length, and spectra stay ``gap`` apart.
    Neighbours share the space between them evenly, and so do the two ends of a slit its length.
    What one of them cannot use goes to the other.
    """
    sides = slits["sides"].T.copy()
    rise = _OUTWARDS * np.cos(slits["tilt"])  # positive for the end towards +y
    # The ends in order along the mask, as flat indices. Each but the outermost faces one other.
    spectra = spectra_of(slits, sides, curvature)
    order = np.argsort(spectra.min(axis=0), kind="stable")
    lower, upper = (end[order] * len(slits) + order for end in (rise.argmin(0), rise.argmax(0)))
    facing = np.array([upper[:-1], lower[1:]])
    while True:
        spectra = spectra_of(slits, sides, curvature)
        between = spectra.flat[lower[1:]] - np.maximum.accumulate(spectra.flat[upper[:-1]]) - gap
        free, spare = np.full(sides.shape, np.inf), greatest - sides.sum(axis=0)
        free.flat[facing] = between
        grows = np.minimum(np.minimum(limits - sides, spare), free) > _NO_ROOM
        if not grows.any():
            return sides
        free.flat[facing] = between / grows.flat[facing].sum(axis=0).clip(min=1)
        steps = grows * np.minimum(limits - sides, spare / grows.sum(axis=0).clip(min=1))
        # A spectrum moves nearly in proportion to its end, so few cuts bring each within its share.
        while True:
            moves = abs(spectra_of(slits, sides + steps, curvature) - spectra)
            if not (is_too_far := grows & (moves > free + _NO_ROOM)).any():
                break
            steps[is_too_far] *= free[is_too_far] / moves[is_too_far]
        sides += steps
