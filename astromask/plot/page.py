"""The blank page on which charts, nights and the rest are drawn."""

from typing import TYPE_CHECKING

from .drawing import set_literal

if TYPE_CHECKING:
    from matplotlib.figure import Figure

#: Inches: a landscape page that fits on both A4 and US Letter.
PAGE = (11, 8.25)


def new_page(title: str, figure: "Figure | None" = None, *, longest: int = 85) -> "Figure":
    """Return a figure as a page with a title. By default it is one that pyplot does not know of."""
    from matplotlib.figure import Figure

    figure = Figure(dpi=150) if figure is None else figure
    figure.set_size_inches(PAGE)
    figure.set_layout_engine("none")
    set_literal(figure.text(0.03, 0.957, "", size=15), title, longest=longest)
    return figure
