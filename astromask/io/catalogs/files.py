"""From a path to bytes and lines of text, within the limits."""

import codecs
import gzip
import io
import re
from pathlib import Path

from ... import limits
from ...errors import InputError
from .build import check_rows
from .source import Source

_BLOCK = 2**22
_SPARE_LINES = 10_000  # for the header and comments
_MARKS = {
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# What each byte that is not UTF-8 means on Western Windows.
_WINDOWS = {0xDC00 + n: bytes([n]).decode("cp1252", "backslashreplace") for n in range(128, 256)}


def check_size(n_bytes: int, label: str) -> None:
    """Refuse a file that is larger than the limit, packed or unpacked."""
    if n_bytes > limits.MAX_FILE_BYTES:
        raise InputError(
            f"{label}: its contents are over the limit of {limits.MAX_FILE_BYTES:,} bytes. "
            "Keep only the rows and columns that you need."
        )


def read_bytes(path: Path, label: str) -> bytes:
    """Return a file's contents, unpacked if it is gzipped."""
    contents = io.BytesIO()
    try:
        check_size(path.stat().st_size, label)
        with path.open("rb") as stream:  # a pipe has no size
            while contents.write(stream.read(_BLOCK)):
                check_size(contents.tell(), label)
    except OSError as error:
        raise InputError(f"{label}: {error.strerror}. Check the path.") from error
    data = contents.getvalue()
    if not data.startswith(b"\x1f\x8b"):
        return data
    with gzip.open(io.BytesIO(data)) as packed:  # measured first, so that it cannot fill the memory
        while packed.read(_BLOCK):
            check_size(packed.tell(), label)
    return gzip.decompress(data)


def evident_encoding(data: bytes) -> str | None:
    """Return the encoding that a byte-order mark or the zero bytes of UTF-16 show."""
    marked = next((name for mark, name in _MARKS.items() if data.startswith(mark)), None)
    if marked is None and re.match(rb"([^\0]\0){4}|(\0[^\0]){4}", data):
        return "utf-16-le" if data[0] else "utf-16-be"
    return marked


def read_lines(data: bytes, source: Source, encoding: str | None) -> list[str]:
    """Return the lines of a text file, whatever its encoding and its line ends."""
    encoding = encoding or evident_encoding(data)
    try:
        text = data.decode(encoding or "utf-8")
    except LookupError:
        raise InputError(f"encoding={encoding!r} is unknown. Try 'utf-8' or 'cp1252'.") from None
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        if encoding:
            cure = "Give the right one, as in encoding='cp1252'."
            raise source.error(f"line {line} is not in the encoding {encoding}. {cure}") from None
        # Code pages agree on digits and signs, so a wrong one can only misspell a name.
        text = data.decode(errors="surrogateescape").translate(_WINDOWS)
        source.notes.append(
            f"Line {line} is not UTF-8, so its odd bytes are read as Windows-1252. If names look "
            "wrong, give the file's encoding, as in encoding='cp1251'."
        )
    text = text.rstrip("\0\x1a").replace("\ufeff", "").replace("\r\n", "\n").replace("\r", "\n")
    if "\0" in text:  # fixed-width exports pad their cells with it
        text = re.sub(r"(?<=[^\0\s])\0{1,80}(?=[\s,;|])", "", text)
    if "\0" in text:
        raise source.error(
            "it is not text, FITS, VOTable or xlsx, plain or gzipped. Unpack it, or save it as CSV."
        )
    check_rows(text.count("\n") - _SPARE_LINES, source.label)
    return text.rstrip("\n").split("\n")
