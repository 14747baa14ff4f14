"""What the pictures share: colours, new axes, and users' text kept as text."""

import functools
import importlib
from typing import TYPE_CHECKING, Any

from ..errors import InputError
from ..mask import Mask

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.text import Text

# Okabe and Ito's palette, which readers with colour blindness can tell apart.
MASK_COLORS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")
SLIT_COLOR, STAR_COLOR = MASK_COLORS[:2]
LONGEST_NAME = 30


def require_matplotlib() -> None:
    """Raise an ImportError that names the cure if matplotlib is absent."""
    try:
        importlib.import_module("matplotlib")
    except ImportError as error:
        raise ImportError(
            "Pictures need matplotlib, the plot extra. Run: pip install matplotlib"
        ) from error


def require_mask(mask: Any) -> None:
    """Refuse anything but one mask."""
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


def set_literal(artist: "Text", text: str, longest: int = LONGEST_NAME) -> None:
    """Show a user's text on one line, never as TeX, with its middle cut out if it is too long.

    A character that the font lacks comes from another installed font, or shows as its code point.
    """
    families, shown = list(artist.get_fontfamily()), ""
    for character in " ".join(str(text).split()):
        family = _family_with(character, families) if character.isprintable() else None
        shown += character if family else f"<U+{ord(character):04X}>"
        if family and family not in families:
            families.append(family)
    if len(shown) > longest:
        shown = f"{shown[: longest // 2 - 1]}...{shown[2 - longest // 2 :]}"
    artist.set(text=shown, parse_math=False, usetex=False, fontfamily=families)


def _family_with(character: str, preferred: list[str]) -> str | None:
    families = (*preferred, *_installed_families())
    return next((family for family in families if ord(character) in _code_points(family)), None)


@functools.cache
def _installed_families() -> list[str]:
    from matplotlib.font_manager import fontManager

    regular = (font for font in fontManager.ttflist if (font.style, font.weight) == ("normal", 400))
    # TeX's fonts have their own encodings, and Last Resort draws a box for every character.
    return sorted({font.name for font in regular if not font.name.startswith(("cm", "Last"))})


def _code_points(family: str) -> frozenset[int]:
    from matplotlib.font_manager import FontProperties, findfont

    return _code_points_in(findfont(FontProperties(family=[family])))


@functools.cache
def _code_points_in(font_file: str) -> frozenset[int]:
    from matplotlib.font_manager import get_font

    return frozenset(get_font(font_file).get_charmap())
