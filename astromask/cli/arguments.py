"""The command line's grammar. Flags are named after the library's arguments.

The library is imported only by the functions that need it, since astropy is slow to load.
"""

import argparse
import re
from collections.abc import Callable, Collection
from functools import cache, partial
from typing import TYPE_CHECKING, Any

from ..version import __version__
from .help import COMMON_FLAGS, DESIGN_EXAMPLES

if TYPE_CHECKING:
    import astropy.units as u

    from ..declarations import Kind


class _Parser(argparse.ArgumentParser):
    """A parser that adds its ``flags`` only once its command is the one that was typed.

    Given ``examples``, its --help shows those and the `COMMON_FLAGS`, and --help-all every flag.
    """

    def __init__(
        self, flags: Callable[["_Parser"], None] | None = None, examples: str = "", **options: Any
    ) -> None:
        if examples:
            options |= {"epilog": examples, "formatter_class": _ExamplesFormatter}
        # Abbreviations would stop working as soon as a later release added a similar flag.
        self._flags, self._is_brief = flags, False
        super().__init__(allow_abbrev=False, **options)
        # So that -28:24:40 and -15:15 are values, not flags.
        self._negative_number_matcher = re.compile(r"^-\.?\d")

    def parse_known_args(self, args: Any = None, namespace: Any = None) -> Any:  # type: ignore[override]
        if flags := self._flags:
            self._flags = None
            if self.epilog:
                self.add_argument("--help-all", action="help", help="show every flag")
                self._is_brief = "--help-all" not in args
            flags(self)
        return super().parse_known_args(args, namespace)

    def add_argument_group(self, *args: Any, **options: Any) -> Any:
        group = super().add_argument_group(*args, **options)
        return _CommonFlagsOnly(group) if self._is_brief else group


class _CommonFlagsOnly:
    """A group of flags whose help leaves out those that few users need."""

    def __init__(self, group: Any) -> None:
        self._group = group

    def add_argument(self, *names: str, **settings: Any) -> None:
        brief = COMMON_FLAGS.get(names[-1], COMMON_FLAGS.get(names[0], argparse.SUPPRESS))
        self._group.add_argument(*names, **settings | ({"help": brief} if brief else {}))

    def add_mutually_exclusive_group(self) -> Any:
        return self._group.add_mutually_exclusive_group()


_ExamplesFormatter = partial(argparse.RawDescriptionHelpFormatter, max_help_position=32)


def _quantity(text: str, bare: "u.UnitBase | str") -> "u.Quantity":
    import astropy.units as u

    try:
        value = u.Quantity(text)
    except (TypeError, ValueError):
        raise argparse.ArgumentTypeError(
            f"{text!r} is not a number, with or without a unit"
        ) from None
    if value.unit != u.one:
        return value
    if bare == u.AA:  # which would be a guess
        raise argparse.ArgumentTypeError(f"{text} needs a unit, as in 2.1um or 21000AA")
    return value * u.Unit(bare)


def _angles(text: str) -> list[Any]:
    from ..design.zenith import PARALLACTIC

    if text.lower() == PARALLACTIC:
        return [PARALLACTIC]
    ranges = [[_quantity(end, "deg") for end in item.split(":")] for item in text.split(",")]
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


def _class(text: str) -> tuple[str, str]:
    word, equals, meaning = text.rpartition("=")
    if not equals:
        raise argparse.ArgumentTypeError(f"{text!r} should be CLASS=MEANING, as in S=alignment")
    return word, meaning


def _size(text: str) -> tuple[str | None, "u.Quantity"]:
    name, equals, size = text.rpartition("=")
    return name if equals else None, _quantity(size, "arcsec")


def _table(text: str) -> int | str:
    return int(text) if text.isdecimal() else text


_MASK = "the folder of a design, a mask's FITS file, or a MAGMA XML file"
_DATE = "local date of the evening, as in 2027-03-01; default: the design's --obstime"

# Where a flag is not typed as its kind of value is, or Python's words for it would not help.
_SPECIAL: dict[str, dict[str, Any]] = {
    "columns": {
        "nargs": "+", "action": "extend", "type": _column, "metavar": "MEANING=COLUMN",
        "help": "name columns, as in ra=ALPHA rank=CLASS; mag= uses none",
    },
    "classes": {
        "nargs": "+", "action": "extend", "type": _class, "metavar": "CLASS=MEANING",
        "help": "what a class is: target, alignment, guide, neighbor or sky, as in S=alignment",
    },
    "position_angle": {
        "nargs": "+", "action": "extend", "type": _angles, "metavar": "ANGLE",
        "help": "position angles or ranges, as in 0 90 350:10; or parallactic; default: any",
    },
    "center": {"nargs": 2, "metavar": ("RA", "DEC"), "help": "ICRS degrees, or h:m:s and d:m:s"},
}  # fmt: skip


_ALIASES = {"grism": ["--filter"]}

#: The instrument's fields that MAGMA calls x range and x center, and their flags.
MAGMA_FLAGS = {"width": "--x-range", "x_center": "--x-center"}


def flagged(owner: type) -> dict[str, "Kind"]:
    """Return the declarations that have a flag: options do unless they say not, the rest if so."""
    from ..catalog.read_options import ReadOptions
    from ..declarations import declarations
    from ..design.options import DesignOptions

    usual = owner in (DesignOptions, ReadOptions)
    return {k: one.kind for k, one in declarations(owner).items() if one.traits.get("flag", usual)}


def _add_declared(group: Any, owner: type, *, without: Collection[str] = ()) -> None:
    from ..declarations import parameter_docs
    from .console import flag_of

    docs = parameter_docs(owner)
    for name, kind in flagged(owner).items():
        if name in without:
            continue
        heading, *text = docs.get(name, "").replace("`", "").replace("%", "%%").split("\n")
        choices = re.search(r"{.*}", heading.replace('"', ""))
        settings: dict[str, Any] = {"action": argparse.BooleanOptionalAction}
        if kind.form != "flag":
            types = {"whole": int, "number": float, "measure": partial(_quantity, bare=kind.unit)}
            shown = choices[0] if choices else "N" if kind.form == "whole" else "VALUE"
            settings = {"type": types.get(kind.form), "nargs": kind.nargs, "metavar": shown}
        settings |= {"help": " ".join(text)} | _SPECIAL.get(name, {})
        group.add_argument(flag_of(name), *_ALIASES.get(name, ()), dest=name, **settings)


def parser() -> argparse.ArgumentParser:
    """Return the parser of all the commands."""
    top = _Parser(prog="astromask", description="Design provably optimal slit masks.")
    top.add_argument("--version", action="version", version=f"astromask {__version__}")
    commands = top.add_subparsers(dest="command", required=True, parser_class=_Parser)

    add = commands.add_parser
    add(
        "design",
        flags=_add_design,
        help="design masks from a catalogue",
        examples=DESIGN_EXAMPLES,
        usage="%(prog)s [CATALOG] [flags]",
        description="Design the best mask. Bare lengths are arcsec and bare angles degrees.\n"
        "A band is one pair of bars, which MAGMA calls a row.",
    )
    add("check", flags=_add_check, help="check a mask against every rule")
    add("plot", flags=_add_plot, help="draw a mask's chart")
    add("night", flags=_add_night, help="say when a mask can be observed, and draw it")
    add("export", flags=_add_export, help="write a run's files again, as after moving it")
    add("revise", flags=_add_revise, help="change a mask, and say what that costs")
    add(
        "edit",
        flags=_add_edit,
        help="change a mask by eye, in a browser",
        description="Print the address of the editor. With no mask, design one first: the "
        "instrument and design flags are for that.",
    )
    return top


def command_for(flag: str, arguments: argparse.Namespace) -> str | None:
    """Return a command that takes a flag, the one that was typed if it does; None if none does."""
    commands = {"design": _add_design, "revise": _add_revise, "night": _add_night}
    commands |= {"check": _add_check, "plot": _add_plot, "edit": _add_edit, "export": _add_export}
    if (
        arguments.command == "edit"
        and arguments.mask
        and flag in _flags_of(_add_rules) - {"--name"}
    ):
        return "design"  # a mask keeps the rules that it was made under
    names = (arguments.command, *commands)
    return next((name for name in names if flag in _flags_of(commands[name])), None)


@cache
def _flags_of(add: Callable[[argparse.ArgumentParser], None]) -> frozenset[str]:
    add(command := argparse.ArgumentParser())
    return frozenset(re.findall(r"--[\w-]+", command.format_usage()))


def _add_design(design: argparse.ArgumentParser) -> None:
    _add_catalog(design)
    _add_rules(design)
    _add_set(design)
    _add_output(design, "CATALOG_masks", "add masks to the run in this folder, with its settings")
    design.add_argument(
        "--scan-angles",
        nargs="?",
        const="10",
        type=partial(_quantity, bare="deg"),
        metavar="STEP",
        help="save the best mask in each range of angle, and a plot; default step: 10 deg",
    )


def _add_rules(command: argparse.ArgumentParser) -> None:
    from ..design.options import DesignOptions
    from ..instrument import Instrument, PlateInstrument
    from ..instrument.spectrograph import NOD_WORDS
    from .console import flag_of

    rules = command.add_argument_group("instrument")
    rules.add_argument("--instrument", help="emir (default), mosfire, deimos or a TOML file")
    _add_declared(rules, Instrument)
    for name, text in NOD_WORDS.items():
        rules.add_argument(
            flag_of(name), type=partial(_quantity, bare="arcsec"), metavar="VALUE", help=text
        )
    for name, flag in MAGMA_FLAGS.items():
        text = f"MAGMA's {flag[2:].replace('-', ' ')}; as there, a bare number is in arcmin"
        arcmin = partial(_quantity, bare="arcmin")
        rules.add_argument(flag, dest=name, type=arcmin, metavar="VALUE", help=text)
    cut_masks = command.add_argument_group("cut masks")
    _add_declared(cut_masks, PlateInstrument, without=flagged(Instrument))
    _add_declared(command.add_argument_group("design"), DesignOptions)


def _add_edit(command: argparse.ArgumentParser) -> None:
    _add_catalog(command, before_mask=True)
    command.add_argument("mask", nargs="?", help=_MASK)
    _add_rules(command)
    add = command.add_argument_group("editor").add_argument
    _add_image(add, "an image to draw the sky view over")
    add("--others", nargs="+", action="extend", metavar="MASK", help="their targets are not free")
    add("--port", type=int, default=0, metavar="N", help="of 127.0.0.1; default: any that is free")
    add("--url", help="at which a proxy, such as JupyterHub's, serves it; {port} is the port")
    output = "default: the run's own folder; for a file, MASK_edited or CATALOG_edited"
    add("-o", "--output", metavar="DIR", help=output)
    add("--overwrite", action="store_true", help="replace files that the editor did not write")
    resume = "go on from the autosave of the same command (default)"
    add("--resume", action=argparse.BooleanOptionalAction, default=True, help=resume)


def _add_check(check: argparse.ArgumentParser) -> None:
    check.add_argument("mask", help=_MASK)
    _add_catalog(check)
    check.add_argument(
        "--grism", "--filter", help="check it with this grism, or with several, as in H,K"
    )
    check.add_argument("--best", action="store_true", help="also say how far it is from the best")
    check.add_argument("--json", action="store_true", help="print one JSON object")


def _add_image(add: Callable[..., Any], purpose: str) -> None:
    add("--image", metavar="FITS", help=purpose)
    add("--image-contrast", type=float, metavar="FACTOR", help="over 1 shows fainter sources")


def _add_plot(plot: argparse.ArgumentParser) -> None:
    plot.add_argument("mask", help=_MASK)
    plot.add_argument("-o", "--output", metavar="FILE", help="default: the mask's, ending in .pdf")
    _add_image(plot.add_argument, "an image to draw the sky view over")
    plot.add_argument("--date", help="show this night: the " + _DATE)
    plot.add_argument("--overwrite", action="store_true", help="replace a file that exists")


def _add_revise(command: argparse.ArgumentParser) -> None:
    command.add_argument("mask", help=_MASK)
    _add_catalog(command)
    add, on_off = command.add_argument_group("changes").add_argument, argparse.BooleanOptionalAction
    names: dict[str, Any] = {"nargs": "+", "action": "extend", "metavar": "NAME"}
    add("--add", **names, help="targets or alignment stars to put on the mask")
    add("--drop", **names, help="those to take off it, for later revisions too")
    add("--add-stars", **names, help="rows that are both targets and stars, to add as stars")
    add("--alignment-stars", type=int, metavar="N", help="default: as many as now")
    add("--center", **_SPECIAL["center"])
    angle = partial(_quantity, bare="deg")
    add("--pa", dest="position_angle", type=angle, metavar="ANGLE", help="a new position angle")
    sizes: dict[str, Any] = {**names, "type": _size, "metavar": "NAME=SIZE"}
    add("--slit-width", **sizes, help="as in BX30=1.0; a size alone is for all slits")
    add("--slit-length", **sizes, help="likewise; it becomes a whole number of bands")
    add("--sky-slits", action=on_off, help="give free bands slits on blank sky")
    add("--refill", action=on_off, help="give freed bands new targets (default)")
    add("--reselect", action="store_true", help="choose the best targets afresh")
    add(
        "--others",
        nargs="+",
        action="extend",
        metavar="MASK",
        help="masks whose targets are not free",
    )
    add("--offer-move", action=on_off, help="look for a move that fits an addition (default)")
    add("--name", help="of the new mask and its files; default: the old one")
    _add_output(command, "MASK_revised", "save in the run in this folder, which keeps the original")


def _add_night(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    add("mask", help=_MASK)
    add("--date", help=_DATE)
    angle = partial(_quantity, bare="deg")
    add("--lowest-altitude", type=angle, metavar="ANGLE", help="replaces the telescope's limit")
    add("-o", "--output", metavar="FILE", help="default: MASK_night_DATE.pdf, beside the mask")
    add("--overwrite", action="store_true", help="replace a file that exists")
    add("--chart", action=argparse.BooleanOptionalAction, default=True, help="save the page")
    add("--json", action="store_true", help="print one JSON object")


def _add_export(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    add("folder", help="a run's folder")
    add("--destination", metavar="PATH", help="the full path that it will have once it is copied")
    _add_image(add, "an image for the sky views, and a cut-out of each slit")
    add("--date", help="show this night: the " + _DATE)
    add("--chart", action=argparse.BooleanOptionalAction, default=True, help="save the PDF files")
    add("--overwrite", action="store_true", help="also replace files that are not the run's own")


def _add_catalog(command: argparse.ArgumentParser, *, before_mask: bool = False) -> None:
    from ..catalog import Catalog
    from ..catalog.read_options import ReadOptions

    # In "--example MASK" the mask is parsed as the catalogue, and the command sorts that out.
    source = command if before_mask else command.add_mutually_exclusive_group()
    what = "a table of sources, in which higher priority wins; default: the one kept with the mask"
    source.add_argument("catalog", nargs="?", help=what)
    source.add_argument("--example", action="store_true", help="use the built-in cluster field")
    group = command.add_argument_group("catalogue")
    add = group.add_argument
    add("--format", help="default: what the contents show")
    add("--table", type=_table, help="name or number of the extension or sheet")
    add("--encoding", help="of a text file")
    _add_declared(group, ReadOptions)
    add("--neighbors", metavar="FILE", help="further sources for the isolation rules")
    add("--required", nargs="+", action="extend", metavar="NAME", help="must-have targets")
    _add_declared(group, Catalog)
    magnitudes: dict[str, Any] = {"nargs": 2, "type": float, "metavar": ("BRIGHTEST", "FAINTEST")}
    file: dict[str, Any] = {"nargs": "+", "metavar": ("FILE", "HOW")}
    how = "and how to read it, as in epoch=J2016.0 mag=Kmag"
    add("--stars", **file, help=f"alignment stars from a second file, {how}")
    add("--mag-range", **magnitudes, help="of the stars to take from it")
    add("--guide-stars", **file, help="candidates for the guide star, likewise")
    add("--guide-mag-range", **magnitudes, help="of the candidates to take")


def _add_set(command: argparse.ArgumentParser) -> None:
    add = command.add_argument_group("several masks").add_argument
    add("--masks", type=int, metavar="N", help="design a set of N masks")
    add("--joint", action=argparse.BooleanOptionalAction, help="optimise them together (default)")
    add("--observed", nargs="+", action="extend", metavar="MASK", help="files or folders")
    add("--resume", action="store_true", help="go on from an interrupted set")


def _add_output(command: argparse.ArgumentParser, folder: str, into: str) -> None:
    group = command.add_argument_group("output")
    add, where = group.add_argument, group.add_mutually_exclusive_group().add_argument
    where("-o", "--output", metavar="DIR", help=f"default: a new folder, {folder}")
    where("--into", metavar="DIR", help=into)
    add(
        "--twin", action=argparse.BooleanOptionalAction, help="also save each twin, at PA + 180 deg"
    )
    add("--overwrite", action="store_true", help="replace files that exist")
    _add_image(add, "an image to draw the chart's sky view over")
    add("--chart", action=argparse.BooleanOptionalAction, default=True, help="save a PDF chart")
    add("--json", action="store_true", help="print one JSON object")
