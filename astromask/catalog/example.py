"""A generated galaxy-cluster field, for examples and for trying the package out."""

import astropy.units as u
import numpy as np
from astropy.coordinates import SkyCoord

from ..quantities import whole_number
from .catalog import Catalog

_CENTER = (187.5, 32.0)
_SIDE = 720.0
_FAINTEST = 24.0
_FAINTEST_TARGET = 22.0
#: Galaxies brighter than this stand well above the sky, and are not nodded.
_BRIGHT = 19.0


def example_catalog(*, seed: int = 0) -> Catalog:
    """Return a generated field, 12 arcmin square, around a cluster of galaxies.

    No source in it is real. It suits both `EMIR` and `MOSFIRE`.

    - Cluster members (``C001``, ...) follow a flattened King profile with an infalling group.
    - Field galaxies (``F001``, ...) are uniform, and more numerous towards the faint end.
    - Galaxies brighter than magnitude 22 are targets. Their priority is a whole number that is
      higher for members and for brighter galaxies. Those brighter than 19 are not nodded.
    - Fainter galaxies have priority 0: they are only neighbours.
    - Stars (``S001``, ...) are for alignment.

    Parameters
    ----------
    seed : int
        The same seed gives the same field.

    Examples
    --------
    >>> from astromask import example_catalog
    >>> example_catalog()
    <Catalog: 1,040 rows, ... targets, 40 alignment stars>
    """
    # Unlike Generator, RandomState promises the same numbers in every version of numpy.
    random = np.random.RandomState(whole_number(seed, "seed", 0, 2**32 - 1))
    members = np.r_[_clump(random, 0, 50, 240), _clump(random, -170 + 150j, 25, 60)]
    populations = {
        "C": (members, _magnitudes(random, len(members), 17.0, slope=0.1)),
        "F": (_uniform(random, 700), _magnitudes(random, 700, 17.5, slope=0.28)),
        "S": (_uniform(random, 40), random.uniform(15.5, 18.5, 40)),
    }
    offsets, mag = (np.concatenate(parts) for parts in zip(*populations.values(), strict=True))
    mag = mag.round(2)
    name = [
        f"{letter}{number + 1:03d}"
        for letter, (places, _) in populations.items()
        for number in range(len(places))
    ]
    is_member, is_star = np.char.startswith(name, "C"), np.char.startswith(name, "S")
    priority = np.ceil(_FAINTEST_TARGET - mag) + 5 * is_member
    coords = SkyCoord(*_CENTER, unit="deg").spherical_offsets_by(
        offsets.real * u.arcsec, offsets.imag * u.arcsec
    )
    return Catalog(
        SkyCoord(coords.ra.deg.round(7), coords.dec.deg.round(7), unit="deg"),
        np.where((mag < _FAINTEST_TARGET) & ~is_star, priority, 0),
        name=name,
        mag=mag,
        nod=mag >= _BRIGHT,
        alignment=is_star,
    )


def _uniform(random: np.random.RandomState, count: int) -> np.ndarray:
    """Return offsets all over the field, as east + 1j * north in arcsec."""
    east, north = random.uniform(-_SIDE / 2, _SIDE / 2, (2, count))
    return east + 1j * north


def _clump(random: np.random.RandomState, middle: complex, core: float, count: int) -> np.ndarray:
    """Return offsets whose density falls as 1 / (1 + (r / core)**2), out to seven core radii."""
    radius = core * np.sqrt((1 + 7**2) ** random.uniform(size=count) - 1)
    angle = random.uniform(0, 2 * np.pi, count)
    major_axis = np.exp(1j * np.radians(125))
    return middle + major_axis * radius * (np.cos(angle) + 0.65j * np.sin(angle))


def _magnitudes(
    random: np.random.RandomState, count: int, brightest: float, *, slope: float
) -> np.ndarray:
    """Return magnitudes, brightest first, whose counts grow as 10**(slope * mag)."""
    growth = 10 ** (slope * (_FAINTEST - brightest))
    return brightest + np.log10(np.sort(random.uniform(1, growth, count))) / slope
