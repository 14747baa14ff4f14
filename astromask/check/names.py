"""Lists of sources, for the sentences of the check."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

from ..errors import Abridged, Message

if TYPE_CHECKING:
    from .geometry import Geometry, PlacedSource

_MOST_LISTED = 8


def abridged(items: Iterable[object]) -> str:
    """Return the first few of some items, and how many more there are."""
    texts = [repr(item) for item in items]
    more = f" and {len(texts) - _MOST_LISTED} more" if texts[_MOST_LISTED:] else ""
    listed = Abridged(", ".join(texts[:_MOST_LISTED]) + more)
    listed.whole = ", ".join(texts)
    return Message(listed)


def names_of(geometry: "Geometry", sources: Iterable["PlacedSource"]) -> str:
    """Return the quoted names of some sources, or of the first few."""
    return abridged(str(geometry.catalog.name[source.row]) for source in sources)
