"""The first pages of a run's PDF: a table of its masks, and all of them on the sky."""

import math
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

import astropy.units as u

from ..errors import counted
from ..instrument.grism import grism_label
from ..io.magma import has_bars, setup_name
from ..mask import Mask
from ..mask.provenance import provenance_of
from .drawing import set_literal, write_key
from .images import SkyImage
from .page import new_page
from .sky import draw_sky, label_sky_axes, sky_projection

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Each heading, with its width as a share of the page and the characters that it has room for.
_COLUMNS = {
    "Mask": (0.125, 18),
    "In MAGMA": (0.12, 15),
    "Twin of": (0.095, 14),
    "Grism": (0.05, 7),
    "Centre (ICRS)": (0.18, 26),
    "PA (deg)": (0.065, 8),
    "Targets": (0.055, 7),
    "Stars": (0.045, 5),
    "Score": (0.075, 10),
    "Guide star": (0.14, 20),
}
# As shares of the page's height.
_TOP, _PITCH = 0.915, 0.022
_ROWS_OVER_THE_SKY, _ROWS_ALONE = 12, 39
_KEY_ROWS = 25


def overview_pages(masks: Sequence[Mask], background: SkyImage | None) -> Iterator["Figure"]:
    """Draw the table and the sky view on one page, and any further rows of the table on more."""
    n_twins = sum(provenance_of(mask).origin.twin_of is not None for mask in masks)
    title = counted(len(masks) - n_twins, "mask")
    title += f" and {counted(n_twins, 'twin')}" if n_twins else ""
    figure = new_page(f"Overview: {title}")
    bottom = _write_table(figure, masks[:_ROWS_OVER_THE_SKY])
    wcs = sky_projection(masks, background)
    # With room on every side, since astropy puts the labels where the coordinates cross the frame.
    sky: Any = figure.add_axes((0.08, 0.08, 0.56, bottom - 0.14), projection=wcs)
    label_sky_axes(sky)
    keys = draw_sky(sky, list(masks), background, with_guiders=True)
    place = {"loc": "upper left", "bbox_to_anchor": (1.18, 1), "borderaxespad": 0}
    write_key(sky, keys, ncols=math.ceil(len(keys) / _KEY_ROWS), **place)
    yield figure
    for first in range(_ROWS_OVER_THE_SKY, len(masks), _ROWS_ALONE):
        figure = new_page("Overview, continued")
        _write_table(figure, masks[first : first + _ROWS_ALONE])
        yield figure


def _write_table(figure: "Figure", masks: Sequence[Mask]) -> float:
    """Write the columns that apply to any of some masks, and return the height of what is left."""
    x, columns = 0.03, zip(*map(_row, masks), strict=True)
    for (heading, (width, longest)), cells in zip(_COLUMNS.items(), columns, strict=True):
        if any(cells):
            for index, text in enumerate([heading, *cells]):
                y, color = _TOP - index * _PITCH, "black" if index else "0.35"
                set_literal(figure.text(x, y, "", size=8, color=color), text or "-", longest)
            x += width
    return _TOP - (len(masks) + 1) * _PITCH


def _row(mask: Mask) -> list[str]:
    instrument = mask.instrument
    return [
        mask.name,
        setup_name(mask) if has_bars(instrument) else "",
        provenance_of(mask).origin.twin_of or "",
        grism_label(instrument),
        mask.center.to_string("hmsdms", sep=":", precision=2),
        f"{mask.position_angle.to_value(u.deg):.2f}",
        str(len(mask.targets)),
        str(len(mask.stars)),
        f"{mask.score:.8g}",
        str(mask.guide_stars["name"][0]) if len(mask.guide_stars) else "",
    ]
