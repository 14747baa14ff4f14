"""What the pictures share: colours, new axes, and users' text kept as text."""

from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

import numpy as np

from ..errors import InputError
from ..mask import Mask

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.text import Text

# Okabe and Ito's palette, which readers with colour blindness can tell apart.
MASK_COLORS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")
SLIT_COLOR, STAR_COLOR, SKY_COLOR, GUIDER_COLOR = MASK_COLORS[:4]
#: How chip gaps and obstructions are filled, and what a key calls them.
BLIND_COLOR, BLIND_LABEL = "#46505A55", "gap, obstruction"
# For matplotlib to fall back on: its own widest font, and those of Linux, macOS and Windows.
_WIDE_FONTS = ("STIXGeneral", "Noto Sans CJK JP", "Arial Unicode MS", "Microsoft YaHei")


def check_drawable(*masks: Any) -> None:
    """Raise an error unless matplotlib is installed, and each argument is a mask."""
    if find_spec("matplotlib") is None:
        raise ImportError("Pictures need matplotlib, the plot extra. Run: pip install matplotlib")
    for mask in masks:
        if not isinstance(mask, Mask):
            raise InputError(f"A picture needs a Mask, not {type(mask).__name__}.")


def new_axes(size: tuple[float, float], **options: Any) -> "Axes":
    """Return the only axes of a new pyplot figure of a size in inches."""
    import matplotlib.pyplot as plt

    return plt.figure(figsize=size, layout="constrained").add_subplot(**options)


def strip_corners(start: Any, end: Any, y: Any, height: Any, leans: Any = (0, 0)) -> np.ndarray:
    """Return the corners, (n, 4, 2), of strips in x. An end's lean is its top x less its mean."""
    xs = start - leans[0], end - leans[1], end + leans[1], start + leans[0]
    ys = (y + side * height / 2 for side in (-1, -1, 1, 1))
    return np.stack([np.column_stack(np.broadcast_arrays(*p)) for p in zip(xs, ys, strict=True)], 1)


def draw_polygons(ax: "Axes", corners: Any, label: str, **style: Any) -> list[Any]:
    """Draw polygons, and return their entry for the key if there are any."""
    from matplotlib.collections import PolyCollection

    if not len(corners):
        return []
    # Snapped to whole pixels, equal slits would look unequal.
    polygons = PolyCollection(list(corners), label=label, snap=False, **style)
    return [ax.add_collection(polygons, autolim=False)]


def legend_below(ax: Any, handles: list[Any], *, columns: int) -> None:
    """Put a key of some artists' labels under the x label."""
    from matplotlib.transforms import offset_copy

    below = offset_copy(ax.transAxes, ax.figure, y=-34, units="points")
    place = {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "bbox_transform": below}
    write_key(ax, handles, ncols=columns, **place)


def write_key(ax: Any, handles: list[Any], **place: Any) -> None:
    """Write a key of some artists' labels."""
    if not handles:
        return
    legend = ax.legend(
        handles,
        ["key"] * len(handles),  # matplotlib would drop a label that starts with an underscore
        frameon=False,
        fontsize=8,
        handlelength=1.4,
        handletextpad=0.5,
        columnspacing=1.2,
        **place,
    )
    for artist, handle in zip(legend.get_texts(), handles, strict=True):
        set_literal(artist, handle.get_label())


def set_literal(artist: "Text", text: str, longest: int = 30) -> None:
    """Show a user's text on one line, never as TeX, with its middle cut out if it is too long."""
    shown, families = literal(text)
    artist.set(text=shorten(shown, longest), parse_math=False, usetex=False, fontfamily=families)


def literal(text: str) -> tuple[str, list[str]]:
    """Return a user's text as one line that can be drawn, and the font families that it needs.

    A character that no font has shows as its code point, since empty boxes would all look alike.
    """
    from matplotlib.font_manager import FontProperties, findfont, get_font, get_font_names

    line, families = " ".join(str(text).split()), list(FontProperties().get_family())
    if line.isascii() and line.isprintable():
        return line, families
    families += sorted(set(_WIDE_FONTS) & set(get_font_names()))
    fonts = [get_font(findfont(FontProperties(family=[family]))) for family in families]
    shown = ""
    for character in line:
        has_glyph = character.isprintable() and any(f.get_char_index(ord(character)) for f in fonts)
        shown += character if has_glyph else f"<U+{ord(character):04X}>"
    return shown, families


def shorten(text: str, longest: int) -> str:
    """Cut the middle out of a text that has more characters than ``longest``, which is over 4."""
    if len(text) <= longest:
        return text
    end = (longest - 3) // 2
    return f"{text[: longest - 3 - end]}...{text[-end:]}"
