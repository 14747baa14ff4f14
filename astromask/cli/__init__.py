"""The ``astromask`` command: a thin layer over the library.

Modules are imported as late as they can be, so that ``--help`` and Ctrl-C answer at once.
"""

import sys
from collections.abc import Sequence

from .process import BAD_INPUT, INTERRUPTED, own_process


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command line, and return its exit code.

    Without ``argv`` it is the program itself, and the process is about to end when it returns.
    """
    try:
        if argv is not None:
            return _run(argv)
        with own_process():
            return _run(sys.argv[1:])
    except KeyboardInterrupt:
        print("astromask: interrupted.", file=sys.stderr)
        return INTERRUPTED


def _run(argv: Sequence[str]) -> int:
    from .arguments import parser

    arguments = parser().parse_args(argv)
    try:
        from .commands import run
        from .console import advising
    except ImportError as error:
        print(f"astromask: error: {error}", file=sys.stderr)
        return BAD_INPUT
    with advising(arguments):
        return run(arguments)
