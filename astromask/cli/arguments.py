"""The command line's grammar. Flags are named after the library's arguments."""

import argparse
import re
from typing import Any

import astropy.units as u

from ..design.options import METHODS
from ..version import __version__


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        # Abbreviations would stop working as soon as a later release added a similar flag.
        super().__init__(allow_abbrev=False, **options)
        # So that -28:24:40 and -15:15 are values, not flags.
        self._negative_number_matcher = re.compile(r"^-\.?\d")


def _quantity(text: str, bare: u.UnitBase | None) -> u.Quantity:
    try:
        value = u.Quantity(text)
    except (TypeError, ValueError):
        raise argparse.ArgumentTypeError(
            f"{text!r} is not a number, with or without a unit"
        ) from None
    if value.unit != u.one:
        return value
    if bare is None:
        raise argparse.ArgumentTypeError(f"{text} needs a unit, as in 2.1um or 21000AA")
    return value * bare


def _arcsec(text: str) -> u.Quantity:
    return _quantity(text, u.arcsec)


def _seconds(text: str) -> u.Quantity:
    return _quantity(text, u.s)


def _wavelength(text: str) -> u.Quantity:
    return _quantity(text, None)


def _angles(text: str) -> list[Any]:
    ranges = [[_quantity(end, u.deg) for end in item.split(":")] for item in text.split(",")]
    if max(map(len, ranges)) > 2:
        raise argparse.ArgumentTypeError(f"{text!r} is neither an angle nor a range such as 350:10")
    return [ends[0] if len(ends) == 1 else tuple(ends) for ends in ranges]


def _column(text: str) -> tuple[str, str | None]:
    meaning, equals, name = text.partition("=")
    if not equals:
        raise argparse.ArgumentTypeError(f"{text!r} should be MEANING=COLUMN, as in ra=ALPHA")
    if meaning in ("ra", "dec") and not name:
        raise argparse.ArgumentTypeError(f"{meaning} needs a column, as in {meaning}=ALPHA")
    return meaning, name or None


def _table(text: str) -> int | str:
    return int(text) if text.isdecimal() else text


def parser() -> argparse.ArgumentParser:
    """Return the parser of all the commands."""
    top = _Parser(prog="astromask", description="Design provably optimal slit masks.")
    top.add_argument("--version", action="version", version=f"astromask {__version__}")
    commands = top.add_subparsers(dest="command", required=True, parser_class=_Parser)

    design = commands.add_parser(
        "design",
        help="design masks from a catalogue",
        description="Design the best mask. Bare lengths are arcsec and bare angles degrees.",
    )
    for add in (_add_catalog, _add_instrument, _add_search, _add_set, _add_output):
        add(design)

    check = commands.add_parser("check", help="check a mask against every rule")
    check.add_argument("mask", help="a mask's FITS file, a MAGMA XML file, or a set's folder")
    _add_catalog(check)
    check.add_argument("--best", action="store_true", help="also say how far it is from the best")
    check.add_argument("--json", action="store_true", help="print one JSON object")

    plot = commands.add_parser("plot", help="draw a mask's chart")
    plot.add_argument("mask", help="a mask's FITS file, or a MAGMA XML file")
    plot.add_argument("-o", "--output", metavar="FILE", help="default: the mask's, ending in .pdf")
    plot.add_argument("--image", metavar="FITS", help="an image to draw the sky view over")
    plot.add_argument("--overwrite", action="store_true", help="replace a file that exists")
    return top


def _add_catalog(command: argparse.ArgumentParser) -> None:
    source = command.add_mutually_exclusive_group(required=True)
    source.add_argument("catalog", nargs="?", help="a table of sources; higher priority wins")
    source.add_argument("--example", action="store_true", help="use the built-in cluster field")
    add = command.add_argument_group("catalogue").add_argument
    add("--columns", nargs="+", action="extend", type=_column, metavar="MEANING=COLUMN",
        help="name columns, as in ra=ALPHA rank=CLASS; mag= uses none")  # fmt: skip
    add("--format", help="default: what the contents show")
    add("--table", type=_table, help="name or number of the extension or sheet")
    add("--encoding", help="of a text file")
    add("--decimal", metavar="MARK", help="the decimal mark: . or ,")
    add("--frame", help="icrs, fk5, fk4, galactic or ecliptic")
    add("--equinox", help="such as B1950")
    add("--epoch", help="date of the positions, such as J2016.0")
    add("--ra-unit", metavar="UNIT", help="deg, hour or rad")
    add("--wavelength-unit", metavar="UNIT", help="of wavelength columns that state none")
    add("--negative", metavar="MEANING", help="of a negative priority: alignment, bright, neighbor")
    add("--priority-from-mag", action="store_true", default=None, help="put brighter first")
    add("--neighbors", metavar="FILE", help="further sources for the isolation rules")
    add("--required", nargs="+", action="extend", metavar="NAME", help="must-have targets")
    add("--wavelength-range", nargs=2, type=_wavelength, metavar=("MIN", "MAX"),
        help="to record for every target, as in 2.05um 2.2um; needs --grism")  # fmt: skip


def _add_instrument(command: argparse.ArgumentParser) -> None:
    add = command.add_argument_group("instrument").add_argument
    add("--instrument", default="emir", help="emir (default), mosfire or a TOML file")
    add("--throw", type=_arcsec, help="distance between the two nod positions")
    add("--isolation", type=_arcsec, help="least distance from a target to another source")
    add("--sky-isolation", type=_arcsec, help="the same for off-source points")
    add("--neighbor-mag-limit", type=float, metavar="MAG", help="fainter sources do not count")
    add("--slit-width", type=_arcsec, help="for targets that give none")
    add("--grism", help="for EMIR: J, H, K, YJ or HK")
    add("--dead-bands", nargs="+", type=int, metavar="BAND", help="bands never to use")
    add("--lengthen-slits", action=argparse.BooleanOptionalAction, help="grow into free bands")


def _add_search(command: argparse.ArgumentParser) -> None:
    add = command.add_argument_group("search").add_argument
    add("--pa", nargs="+", action="extend", type=_angles, metavar="ANGLE",
        help="position angles or ranges, as in 0 90 350:10; default: any")  # fmt: skip
    add("--center", nargs=2, metavar=("RA", "DEC"), help="ICRS degrees, or h:m:s and d:m:s")
    add("--search-radius", type=_arcsec, metavar="RADIUS", help="default: the centre is fixed")
    add("--method", choices=METHODS, help="default: auto")
    add("--alignment-stars", type=int, metavar="N", help="default: the instrument's")
    add("--margin", type=_arcsec, help="room to keep to every limit")
    add("--tolerance", type=_arcsec, help="of the proof; default: 0.01")
    add("--obstime", metavar="DATE", help="date of observation, for proper motion")
    add("--time-limit", type=_seconds, metavar="SECONDS", help="then take the best so far")
    add("--threads", type=int, metavar="N", help="default: one for each processor")
    add("--seed", type=int, help="for the random choices of ils and cbc")


def _add_set(command: argparse.ArgumentParser) -> None:
    add = command.add_argument_group("several masks").add_argument
    add("--masks", type=int, metavar="N", help="design a set of N masks")
    add("--joint", action=argparse.BooleanOptionalAction, help="optimise them together (default)")
    add("--observed", nargs="+", action="extend", metavar="MASK", help="files or folders")
    add("--resume", action="store_true", help="go on from an interrupted set")


def _add_output(command: argparse.ArgumentParser) -> None:
    add = command.add_argument_group("output").add_argument
    add("-o", "--output", metavar="DIR", help="default: a new folder, CATALOG_masks")
    add("--name", default="mask", help="of the mask and its files")
    add("--overwrite", action="store_true", help="replace files that exist")
    add("--image", metavar="FITS", help="an image to draw the chart's sky view over")
    add("--chart", action=argparse.BooleanOptionalAction, default=True, help="save a PDF chart")
    add("--json", action="store_true", help="print one JSON object")
