"""The one-page chart of a mask."""

import textwrap
from typing import TYPE_CHECKING, Any

from ..mask import Mask
from ..mask.summary import mask_facts
from .bands import plot_bands, plot_coverage
from .drawing import check_drawable, set_literal
from .sky import plot_sky

if TYPE_CHECKING:
    from matplotlib.figure import Figure

#: Inches: a landscape page that fits on both A4 and US Letter.
_PAGE = (11, 8.25)
_LINE_LENGTH = 56
_MOST_LINES = 14


def plot_chart(mask: Mask, *, image: Any = None, figure: "Figure | None" = None) -> "Figure":
    """Draw one page with the sky view, the summary, the mask view and any grism's coverage.

    Parameters
    ----------
    mask : Mask
        The mask to draw.
    image : path, HDU, HDUList, NDData or (array, WCS), optional
        A background for the sky view, as for `plot_sky`.
    figure : Figure, optional
        An empty figure, which is resized to the page. Default: a new one that pyplot does not
        know of, so that it needs no display and no closing.

    Returns
    -------
    Figure
        Save it with ``savefig``, as PDF, PNG or any other format of matplotlib's.
    """
    check_drawable(mask)
    from matplotlib.figure import Figure

    figure = Figure(dpi=150) if figure is None else figure
    figure.set_size_inches(_PAGE)
    figure.set_layout_engine("none")
    set_literal(figure.text(0.03, 0.955, "", size=16), mask.name, longest=60)
    plot_sky(mask, ax=figure.add_axes((0.085, 0.455, 0.345, 0.46)), image=image)
    _write_facts(figure, mask)
    if mask.instrument.grism is None:
        plot_bands(mask, ax=figure.add_axes((0.5, 0.125, 0.435, 0.79))).set_anchor("N")
    else:
        # The two panels have the same height, so that a band runs straight across both.
        plot_bands(mask, ax=figure.add_axes((0.49, 0.125, 0.28, 0.79))).set_aspect("auto")
        coverage = plot_coverage(mask, ax=figure.add_axes((0.84, 0.125, 0.145, 0.79)))
        coverage.set_ylabel("")
        coverage.tick_params(labelleft=False)
    return figure


def _write_facts(figure: "Figure", mask: Mask) -> None:
    lines = []
    for label, text in [*mask_facts(mask).items(), ("Note", "\n".join(mask.notes))]:
        parts = text.split(" = " if label == "Centre" else "\n")
        wrapped = [line for part in parts for line in textwrap.wrap(part, _LINE_LENGTH)]
        lines += [(label if index == 0 else "", line) for index, line in enumerate(wrapped)]
    if len(lines) > _MOST_LINES:
        lines[_MOST_LINES - 1 :] = [("", "... (print the mask to read the rest)")]
    for index, (label, line) in enumerate(lines):
        y = 0.315 - 0.022 * index
        figure.text(0.03, y, label, size=9, color="0.35")
        set_literal(figure.text(0.105, y, "", size=9), line, longest=_LINE_LENGTH)
