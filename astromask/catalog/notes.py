"""What a user should know of a catalogue's rows."""

from collections.abc import Iterator

import numpy as np

from ..errors import option
from ..projection import ARCSEC_PER_RADIAN
from .catalog import Catalog, facts_of, needs_redshift, redshifts, z_column
from .frames import tree_of, vectors_of

#: Arcsec within which entries of two catalogues are most likely one source.
MATCH_RADIUS = 1.0


def notes_on(catalog: Catalog) -> Iterator[str]:
    """Yield notes on repeated rows, and on a column that is taken for the redshift."""
    positions = catalog.coords.ra.deg + 1j * catalog.coords.dec.deg
    for what, keys in {"name": catalog.name, "position": positions}.items():
        again = np.ones(len(catalog), bool)
        again[np.unique(keys, return_index=True)[1]] = False
        if again.any():
            row = int(np.argmax(again))
            yield (
                f"Rows that repeat an earlier row's {what}: {again.sum():,} (the first is row "
                f"{row}, {str(catalog.name[row])!r}). Each row stays a separate source."
            )
    yield from _near_duplicates(catalog, np.flatnonzero(~again))
    yield from redshift_notes(catalog)


def _near_duplicates(catalog: Catalog, rows: np.ndarray) -> Iterator[str]:
    places = vectors_of(catalog.coords)[rows] * ARCSEC_PER_RADIAN
    found = tree_of(places).query(places, k=2, distance_upper_bound=2 * MATCH_RADIUS)
    distances, nearest = (values[:, 1] for values in found)
    distances[~(facts_of(catalog).is_target | catalog.alignment)[rows]] = np.inf
    close = np.flatnonzero(distances <= MATCH_RADIUS)
    # Twice the radius holds four times the area, which tells how many pairs are mere chance.
    by_chance = np.isfinite(distances).sum() / 4
    if len(close) > by_chance or (distances <= MATCH_RADIUS / 2).any():
        one, other = (str(catalog.name[rows[k]]) for k in (close[0], nearest[close[0]]))
        yield (
            f"Targets or stars within {MATCH_RADIUS:g} arcsec of another row: {len(close):,} (such "
            f"as {one!r}, beside {other!r}). That row counts as a neighbour. If the two are one "
            "source from two lists, merge the lists through " + option("with_stars") + "."
        )


def redshift_notes(catalog: Catalog) -> Iterator[str]:
    """Yield what was assumed in moving rest wavelengths to observed ones."""
    if (name := z_column(catalog)) is not None:
        yield f"Column {name!r} is taken as the redshift, since rest wavelengths are asked for."
    needs_one = facts_of(catalog).is_target & needs_redshift(catalog)
    if count := np.count_nonzero(needs_one & np.isnan(redshifts(catalog))):
        yield (
            "Targets with no redshift, or only a placeholder, whose rest wavelengths are not "
            f"kept: {count:,}."
        )
