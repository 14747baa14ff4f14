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
    "|alignment_stars|priority_from_mag|search_radius|obstime|time_limit|position_angle|n_masks"
)
_RENAMED = {"position_angle": "pa", "n_masks": "masks"}
# An option is followed by its value, or has a name that is no plain word. A name within a path or
# within quotes is the user's own text.
_OPTION = re.compile(
    rf"(?<![-\w'\"/.])(?:({_OPTIONS})=(?:True)?|(?=\w+_|obstime)({_OPTIONS})\b(?![./]\w))"
)
_PHRASES = {
    r'columns=\{"(\w+)": ("[^"]*"|\.\.\.), "(\w+)": ("[^"]*"|\.\.\.)\}': r"--columns \1=\2 \3=\4",
    r'columns=\{"(\w+)": None\}': r"--columns \1=",
    r'columns=\{"(\w+)": ("[^"]*"|\.\.\.)\}': r"--columns \1=\2",
    r"Multiply by one, as in 4 \* u\.(\w+)": r"Give one, as in 4\1",
    r"ask to overwrite it": "give --overwrite",
}


def _flag(option: re.Match[str]) -> str:
    name = option[1] or option[2]
    return f"--{_RENAMED.get(name, name).replace('_', '-')}" + " " * option[0].endswith("=")


def with_flags(message: object) -> str:
    """Return a message of the library's, with its options spelled as flags."""
    text = str(message)
    for pattern, phrase in _PHRASES.items():
        text = re.sub(pattern, phrase, text)
    return _OPTION.sub(_flag, text)


def tell(message: str) -> None:
    """Print a message on standard error."""
    print(message, file=sys.stderr)
