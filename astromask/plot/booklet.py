"""The PDF files of a run: each mask's chart, and the booklet to take to the night."""

import io
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..io.masks import chart_path
from ..io.pictures import BOOKLET, mark_of, picture_mark
from ..mask import Mask
from ..night.plan import Night
from .chart import chart_night, close_up_pages, plot_chart
from .cutouts import cutout_pages
from .drawing import check_drawable
from .images import SkyImage, read_image
from .night import night_page
from .overview import overview_pages

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def picture_files(
    masks: Sequence[Mask], folder: Path, image: Any = None, date: Any = None
) -> dict[Path, bytes]:
    """Return the PDF files of a run's masks and twins, but for those that need no drawing.

    One that is up to date is drawn again only to show an image or a date, since it may show those
    of an earlier time. With one mask and no image, the chart is all that a booklet would hold.
    """
    check_drawable(*masks)
    background = None if image is None else read_image(image)
    contents: dict[Path, bytes] = {}

    def is_due(path: Path, shown: Sequence[Mask]) -> bool:
        return image is not None or date is not None or mark_of(path) != picture_mark(shown)

    def chart(mask: Mask) -> list["Figure"]:
        """Lay a chart out once, for the booklet and for its own file."""
        pages = chart_pages(mask, background, date)
        if is_due(path := chart_path(folder, mask.name), [mask]):
            contents[path] = pdf_bytes(pages, [mask])
        return pages

    if (len(masks) > 1 or image is not None) and is_due(folder / BOOKLET, masks):
        pages = _pages(masks, map(chart, masks), background, date)
        contents[folder / BOOKLET] = pdf_bytes(pages, masks)
    else:
        for mask in masks:
            if is_due(chart_path(folder, mask.name), [mask]):
                chart(mask)
    return contents


def chart_pages(mask: Mask, image: Any, date: Any = None) -> list["Figure"]:
    """Return the pages of a mask's own PDF: its chart, and any close-up."""
    return [plot_chart(mask, image=image, date=date), *close_up_pages(mask)]


def pdf_bytes(pages: Iterable["Figure"], masks: Sequence[Mask]) -> bytes:
    """Return a PDF of some pages, marked with the masks that they show."""
    from matplotlib.backends.backend_pdf import PdfPages

    content = io.BytesIO()
    with PdfPages(content, metadata={"Keywords": picture_mark(masks)}) as pdf:
        for page in pages:
            pdf.savefig(page)
    return content.getvalue()


def _pages(
    masks: Sequence[Mask], charts: Iterable[list["Figure"]], background: SkyImage | None, date: Any
) -> Iterator["Figure"]:
    """Draw the overview, a page for each night, and then each mask's chart and cut-outs."""
    if len(masks) > 1:
        yield from overview_pages(masks, background)
        yield from map(night_page, _by_evening(masks, date))
    for mask, chart in zip(masks, charts, strict=True):
        yield from chart
        if background is not None and not background.misses(mask):
            yield from cutout_pages(mask, background)


def _by_evening(masks: Sequence[Mask], date: Any) -> list[list[Night]]:
    groups = defaultdict(list)
    for night in filter(None, (chart_night(mask, date) for mask in masks)):
        groups[night.evening, night.telescope.name].append(night)
    return [groups[key] for key in sorted(groups)]
