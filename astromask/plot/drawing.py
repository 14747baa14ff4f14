"""What the pictures share: colours, new axes, and users' text kept as text."""

from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

from ..errors import InputError
from ..mask import Mask

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.text import Text

# Okabe and Ito's palette, which readers with colour blindness can tell apart.
MASK_COLORS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")
SLIT_COLOR, STAR_COLOR = MASK_COLORS[:2]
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


def legend_below(ax: Any, handles: list[Any], *, columns: int) -> None:
    """Put a key of some artists' labels under the x label."""
    from matplotlib.transforms import offset_copy

    if not handles:
        return
    legend = ax.legend(
        handles,
        ["key"] * len(handles),  # matplotlib would drop a label that starts with an underscore
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        bbox_transform=offset_copy(ax.transAxes, ax.figure, y=-34, units="points"),
        ncols=columns,
        frameon=False,
        fontsize=8,
        handlelength=1.4,
        handletextpad=0.5,
        columnspacing=1.2,
    )
    for artist, handle in zip(legend.get_texts(), handles, strict=True):
        set_literal(artist, handle.get_label())


def set_literal(artist: "Text", text: str, longest: int = 30) -> None:
    """Show a user's text on one line, never as TeX, with its middle cut out if it is too long.

    A character that no font has shows as its code point, since empty boxes would all look alike.
    """
    from matplotlib.font_manager import FontProperties, findfont, get_font, get_font_names

    families = [*artist.get_fontfamily(), *sorted(set(_WIDE_FONTS) & set(get_font_names()))]
    fonts = [get_font(findfont(FontProperties(family=[family]))) for family in families]
    shown = ""
    for character in " ".join(str(text).split()):
        has_glyph = character.isprintable() and any(f.get_char_index(ord(character)) for f in fonts)
        shown += character if has_glyph else f"<U+{ord(character):04X}>"
    if len(shown) > longest:
        shown = f"{shown[: longest // 2 - 1]}...{shown[2 - longest // 2 :]}"
    artist.set(text=shown, parse_math=False, usetex=False, fontfamily=families)
