"""Users' text, made harmless for the place where it is going."""

import re
import unicodedata

_WINDOWS_DEVICE = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\.|$)", re.IGNORECASE)


def safe_file_name(text: str, length: int = 100) -> str:
    """Return a name that is harmless in any file system, shell and locale.

    It holds only ASCII letters, digits and ``_.+-``, and starts with none of ``.+-``. A name over
    ``length`` loses its middle, since the end often tells it from its fellows.

    Examples
    --------
    >>> safe_file_name("../M 31: núcleo")
    'M_31_nucleo'
    """
    letters = (c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    spelled = "".join(f"u{ord(c):04x}" if c.isalnum() and not c.isascii() else c for c in letters)
    name = re.sub(r"[^A-Za-z0-9_.+-]+", "_", spelled).lstrip("_.+-").rstrip("_.") or "unnamed"
    if _WINDOWS_DEVICE.match(name):
        name = f"_{name}"
    tail = length // 3
    return name if len(name) <= length else f"{name[: length - tail - 1]}_{name[-tail:]}"


def one_line(text: str) -> str:
    """Return text with backslash escapes for line ends and all else that cannot be printed."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def escaped(text: str, *, ascii_only: bool = True) -> str:
    """Return printable text that ends in no space, from which `unescaped` gives the text back."""
    if text.isascii() and text.isprintable() and "\\" not in text:  # as nearly all is, and fast
        plain = text
    elif ascii_only:
        plain = text.encode("unicode_escape").decode("ascii")
    else:
        plain = text.replace("\\", "\\\\")
        plain = plain if plain.isprintable() else one_line(plain)  # which is slow
    return plain[:-1] + r"\x20" if plain.endswith(" ") else plain


def unescaped(text: str) -> str:
    """Undo `escaped`."""
    return text.encode("ascii", "backslashreplace").decode("unicode_escape")
