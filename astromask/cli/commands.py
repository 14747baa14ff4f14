"""Running a command, and the command plot. The others have their own files."""

import sys
from argparse import Namespace

from ..errors import AstromaskError, InputError, NoMaskError
from ..io.files import as_path, check_writable, write_files
from .charts import chart_bytes
from .check import check
from .console import Exit, talking, tell, with_flags
from .design import design
from .edit import edit
from .export import export
from .inputs import file_of, load_image, load_run
from .night import night
from .outputs import protect_inputs
from .revise import revise


def run(arguments: Namespace) -> Exit:
    """Run the command that was parsed, and report its error, if any."""
    try:
        with talking():
            code = COMMANDS[arguments.command](arguments)
            sys.stdout.flush()  # here, so that a closed pipe or a full disk is one more error
            return code
    except (AstromaskError, ImportError, OSError) as error:
        tell(f"astromask: error: {with_flags(error)}")
        return Exit.NO_MASK if isinstance(error, NoMaskError) else Exit.BAD_INPUT


def plot(arguments: Namespace) -> Exit:
    """Redraw the chart of a mask, or of each of a run."""
    masks = load_run(arguments.mask).masks_and_twins
    paths = [file_of(mask, arguments.mask).with_suffix(".pdf") for mask in masks]
    if arguments.output:
        if len(masks) > 1:
            raise InputError(
                f"-o names one chart, and {arguments.mask} holds {len(masks)} masks. "
                f"Leave it out, or give one of them, as in {paths[0].with_suffix('.fits')}."
            )
        paths = [as_path(arguments.output)]
    protect_inputs(arguments, paths)
    check_writable(paths, overwrite=arguments.overwrite)
    image = load_image(arguments)
    charts = {
        path: chart_bytes(mask, path, image, arguments.date)
        for mask, path in zip(masks, paths, strict=True)
    }
    write_files(charts, overwrite=arguments.overwrite)
    tell(f"Saved {', '.join(map(str, paths))}")
    return Exit.OK


COMMANDS = {
    "design": design,
    "check": check,
    "plot": plot,
    "night": night,
    "revise": revise,
    "edit": edit,
    "export": export,
}
