"""The one-page chart of a mask, and the close-up of a crowded one."""

import textwrap
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import cache
from typing import TYPE_CHECKING, Any

import numpy as np

from ..errors import InputError, counted
from ..io.magma import has_bars, setup_name
from ..mask import Mask
from ..mask.summary import mask_facts
from ..night.plan import Night, nights_of
from ..night.summary import chart_facts
from .coverage import draw_coverage, write_coverage_key
from .drawing import STAR_COLOR, check_drawable, literal, set_literal, write_key
from .images import SkyImage, read_image
from .kinds import MaskView, view_of
from .mask_view import draw_mask_view, write_mask_key
from .night import draw_night_strip
from .page import PAGE, new_page
from .sky import draw_guider_view, draw_sky, label_sky_axes, sky_projection

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Box = tuple[float, float, float, float]

# The parts of the page, in inches: left, bottom, width, height.
_SKY = (1.0, 4.5, 3.1, 3.1)
_GUIDER = (4.2, 6.35, 1.25, 1.25)
_SUMMARY = (0.3, 0.25, 5.1, 3.6)
_SUMMARY_OVER_NIGHT = (0.3, 1.25, 5.1, 2.6)
_NIGHT = (0.75, 0.48, 3.4, 0.68)
_MASK_VIEW = (5.5, 1.2, 5.1, 6.6)  # with its labels of y, and any coverage
_CLOSE_UPS = (0.05, 1.2, 5.3, 6.5), (5.4, 1.2, 5.3, 6.5)
_COVERAGE_WIDTH = 0.9

# The summary takes the first of these sizes, in points, at which all of it fits.
_TEXT_SIZES = (9, 8, 7.5, 7, 6.5)
# In units of that size.
_LINE_PITCH, _LABEL_WIDTH = 1.25, 6.4
_MOST_LINES_OF_A_FACT = 3


def plot_chart(
    mask: Mask,
    *,
    image: Any = None,
    image_contrast: float | None = None,
    date: Any = None,
    figure: "Figure | None" = None,
) -> "Figure":
    """Draw one page: the sky view, any guider, the summary, the mask view and any coverage.

    Parameters
    ----------
    mask : Mask
        The mask to draw.
    image : path, HDU, HDUList, NDData or tuple, optional
        A background for the sky view, as for `plot_sky`.
    image_contrast : float, optional
        As for `plot_sky`.
    date : str, date or Time, optional
        The night to show, as for `~astromask.plan_night`. Default: that of the design's
        ``obstime``, if it had one.
    figure : Figure, optional
        An empty figure, which is resized to the page. Default: a new one that pyplot does not
        know of, so that it needs no display and no closing.

    Returns
    -------
    Figure
        Save it with ``savefig``, as PDF, PNG or any other format of matplotlib's.
    """
    check_drawable(mask)
    night = chart_night(mask, date)
    figure = new_page(mask.name, figure, longest=60)
    if has_bars(mask.instrument):
        exported = f"Exported to MAGMA as {setup_name(mask)}"
        figure.text(0.97, 0.96, exported, size=9, color="0.35", ha="right")
    _draw_sky_views(figure, mask, None if image is None else read_image(image, image_contrast))
    if night is None:
        _write_summary(figure, mask_facts(mask), mask.notes, _SUMMARY)
    else:
        facts = mask_facts(mask) | chart_facts(night)
        _write_summary(figure, facts, mask.notes, _SUMMARY_OVER_NIGHT)
        draw_night_strip(figure.add_axes(_on_page(_NIGHT)), night)
    _draw_mask_view(figure, view_of(mask), _MASK_VIEW)
    return figure


def close_up_pages(mask: Mask) -> Iterator["Figure"]:
    """Draw the two halves of a crowded mask side by side. Other masks have no such page."""
    view = view_of(mask)
    if y_ranges := view.close_ups():
        figure = new_page(f"{mask.name}: close-up")
        for box, y_range in zip(_CLOSE_UPS, y_ranges, strict=True):
            _draw_mask_view(figure, view, box, y_range)
        yield figure


def _draw_mask_view(
    figure: "Figure", view: MaskView, box: Box, y_range: tuple[float, float] | None = None
) -> None:
    """Draw the mask view and any coverage at the same height, so that a slit runs across both."""
    (left, bottom, width, height), (before, after) = box, view.margins
    coverage_width = _COVERAGE_WIDTH if view.layout.grisms else 0
    end = left + width - coverage_width
    ax = figure.add_axes(_on_page((left + before, bottom, end - after - left - before, height)))
    view.label_y(ax)
    ax.set_ylim(y_range)
    write_mask_key(ax, draw_mask_view(ax, view))
    if coverage_width:
        coverage = figure.add_axes(_on_page((end, bottom, coverage_width, height)))
        view.label_y(coverage)
        coverage.set(ylim=ax.get_ylim(), ylabel="", yticks=[])
        write_coverage_key(coverage, draw_coverage(coverage, view))


def chart_night(mask: Mask, date: Any) -> Night | None:
    """Return the night of a date, or else of the mask's design if it has one."""
    if date is not None:
        return nights_of(mask, date)[0]
    with suppress(InputError):  # the mask has no date, or no telescope
        return nights_of(mask, None)[0]
    return None


def _on_page(box: Box) -> Box:
    left, bottom, width, height = np.divide(box, PAGE * 2)
    return left, bottom, width, height


def _draw_sky_views(figure: "Figure", mask: Mask, background: SkyImage | None) -> None:
    """Draw the field, and the guider apart: a view that held both would halve the mask."""
    wcs = sky_projection([mask], background)
    sky: Any = figure.add_axes(_on_page(_SKY), projection=wcs)
    label_sky_axes(sky)
    keys = draw_sky(sky, [mask], background, with_guiders=False)
    if mask.instrument.guider is not None:
        box, page = _on_page(_GUIDER), figure.transFigure
        guider = sky.inset_axes(box, transform=page, projection=wcs)
        draw_guider_view(guider, mask, background)
    write_key(sky, keys, loc="lower left", bbox_to_anchor=(1.02, 0), borderaxespad=0)


def _write_summary(figure: "Figure", facts: dict[str, str], texts: Sequence[str], box: Box) -> None:
    """Write the facts and the notes in a box. A note is shown whole, or counted as not shown."""
    left, bottom, width, height = np.multiply(box, 72)
    wrap = _wrapper()
    for size in _TEXT_SIZES:
        room, most = width / size - _LABEL_WIDTH, int(height / (size * _LINE_PITCH))
        entries = []
        for label, text in facts.items():
            lines = wrap(text, room)
            if label == "Centre" and len(lines) > 1:
                lines = text.split(" = ")
            if len(lines) > _MOST_LINES_OF_A_FACT:
                lines[_MOST_LINES_OF_A_FACT - 1 :] = ["... (print the mask to read the rest)"]
            entries.append((label, lines))
        notes = [wrap(note, room) for note in texts]
        spare = most - sum(len(lines) for _, lines in entries)
        if sum(map(len, notes)) <= spare:
            break
    entries += _notes_that_fit(notes, spare)

    y, (page_width, page_height) = bottom + height, np.multiply(PAGE, 72)
    for label, lines in entries:
        color = STAR_COLOR if label in ("Note", "Not shown") else "0.35"
        figure.text(left / page_width, (y - size) / page_height, label, size=size, color=color)
        for line in lines:
            place = (left + _LABEL_WIDTH * size) / page_width, (y - size) / page_height
            set_literal(figure.text(*place, "", size=size), line, longest=len(line))
            y -= size * _LINE_PITCH


def _notes_that_fit(notes: list[list[str]], spare: int) -> list[tuple[str, list[str]]]:
    if sum(map(len, notes)) <= spare:
        return [("Note", lines) for lines in notes]
    shown = []
    for lines in notes:
        if len(lines) < spare:  # one line is kept for the count
            shown.append(("Note", lines))
            spare -= len(lines)
    rest = counted(len(notes) - len(shown), "note")
    return [*shown, ("Not shown", [f"{rest}. To read all: print(astromask.Mask.read(FITS_FILE))"])]


def _wrapper() -> Callable[[str, float], list[str]]:
    """Return a function that breaks text into lines no wider than a multiple of the font's size."""
    from matplotlib.font_manager import FontProperties, findfont, get_font

    font = get_font(findfont(FontProperties()))

    @cache
    def advance(character: str) -> float:
        if not font.get_char_index(ord(character)):
            return 1.0  # another font will draw it, at most about square
        font.set_size(100, 72)
        return font.load_char(ord(character)).linearHoriAdvance / 2**16 / 100

    def wrap(text: str, room: float) -> list[str]:
        text, _ = literal(text)
        lines: list[str] = []
        while text:
            fitting = np.searchsorted(np.cumsum([advance(c) for c in text[:200]]), room)
            lines += textwrap.wrap(text[:200], int(fitting), break_on_hyphens=False)[:1]
            text = text[len(lines[-1]) :].lstrip()
        return lines

    return wrap
