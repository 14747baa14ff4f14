"""The night command."""

from argparse import Namespace
from pathlib import Path

from ..io.files import as_path, check_writable, write_file
from ..mask import Mask, MaskSet
from ..night.dates import is_ut_date, read_moment
from ..night.plan import first_date, nights_of
from ..night.summary import night_data, night_text
from .charts import figure_bytes, picture_format
from .console import Exit, tell, with_flags
from .outputs import print_json, protect_inputs


def night(arguments: Namespace) -> Exit:
    """Print and draw the night of a mask or a set."""
    source = as_path(arguments.mask)
    masks = MaskSet.read(source) if source.is_dir() else MaskSet(masks=(Mask.read(source),))
    nights = nights_of(masks, arguments.date, arguments.lowest_altitude)
    first, path = nights[0], None
    date = arguments.date or first_date(masks.masks_and_twins)
    if is_ut_date(*read_moment(date, "--date")):
        tell(f"{date} is a date in UT: its night begins on the local evening of {first.evening}.")
    if arguments.chart:
        path = _page_path(arguments, source, str(first.evening))
    if path is not None:
        from ..plot.drawing import check_drawable
        from ..plot.night import night_page

        try:
            check_drawable()
        except ImportError as error:
            tell(f"astromask: warning: no page was saved. {error}")
            path = None
        else:
            page = figure_bytes(night_page(nights), path, masks.masks_and_twins)
            write_file(path, page, overwrite=arguments.overwrite)
    if arguments.json:
        site = {"telescope": first.telescope.name, "timezone": first.telescope.timezone}
        about = {"evening": str(first.evening), **site, "page": path and str(path)}
        data = {one.mask.name: night_data(one) for one in nights}
        twins = {"twins": [data[twin.name] for twin in masks.twins.values()]} if masks.twins else {}
        print_json(about | {"masks": [data[mask.name] for mask in masks]} | twins)
    else:
        print(with_flags(night_text(nights)), flush=True)
    if path is not None:
        tell(f"Saved {path}")
    return Exit.OK


def _page_path(arguments: Namespace, source: Path, evening: str) -> Path | None:
    """Return where to draw. A page that a run with the same name left is no reason to fail."""
    name = f"night_{evening}.pdf"
    beside = source / name if source.is_dir() else source.with_name(f"{source.stem}_{name}")
    path = as_path(arguments.output or beside)
    picture_format(path)  # so that a wrong ending is refused before anything is drawn
    protect_inputs(arguments, [path])
    if not arguments.output and not arguments.overwrite and path.exists():
        tell(f"astromask: warning: {path} exists, and is left as it is. --overwrite redraws it.")
        return None
    check_writable([path], overwrite=arguments.overwrite)
    return path
