"""Exit codes, and messages in the command line's own terms."""

import enum
import re
import sys


class Exit(enum.IntEnum):
    """What the command returns."""

    OK = 0
    INVALID_MASK = 1
    BAD_INPUT = 2
    NO_MASK = 3
    INTERRUPTED = 130


_OPTIONS = (
    "format|table|encoding|frame|equinox|epoch|ra_unit|wavelength_unit|decimal|negative|method"
    "|alignment_stars"
)
_AS_FLAGS = {
    r'columns=\{"(\w+)": ("[^"]*"|\.\.\.), "(\w+)": ("[^"]*"|\.\.\.)\}': r"--columns \1=\2 \3=\4",
    r'columns=\{"(\w+)": None\}': r"--columns \1=",
    r'columns=\{"(\w+)": ("[^"]*"|\.\.\.)\}': r"--columns \1=\2",
    r"\bpriority_from_mag=True": "--priority_from_mag",
    rf"\b({_OPTIONS})=": r"--\1 ",
    r"(?<![-\w'])(alignment_stars|search_radius|obstime|time_limit)\b": r"--\1",
    r"(?<![-\w'])position_angle\b": "--pa",
    r"(?<![-\w'])n_masks\b": "--masks",
    r"ask to overwrite it": "give --overwrite",
}


def tell(message: str) -> None:
    """Print a message on standard error, with the library's options spelled as flags."""
    for pattern, flag in _AS_FLAGS.items():
        message = re.sub(pattern, flag, message)
    print(re.sub(r"--\w+", lambda flag: flag[0].replace("_", "-"), message), file=sys.stderr)
