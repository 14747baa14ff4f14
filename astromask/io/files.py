"""Whole files in and out: all or nothing, and the same under every locale."""

import codecs
import io
import itertools
import os
import re
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

from ..errors import FileError, InputError, message_of, option, trying_to
from .transaction import last_saved, replace_together

PathLike = str | os.PathLike[str]

#: Far above any instrument file or mask XML.
MAX_TEXT_BYTES = 16 * 1024**2
_BYTE_ORDER_MARKS = {  # the longest first
    "utf-32": (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE),
    "utf-16": (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE),
    "utf-8": (codecs.BOM_UTF8,),
}
# What each byte that is not UTF-8 means on Western Windows.
_WINDOWS = {0xDC00 + n: bytes([n]).decode("cp1252", "backslashreplace") for n in range(128, 256)}


def as_path(path: Any) -> Path:
    """Return a path, with ``~`` expanded."""
    if not isinstance(path, (str, os.PathLike)):
        raise InputError(f"The path must be a str or a Path, not {type(path).__name__}.")
    return Path(os.path.expanduser(path))  # noqa: PTH111 (Path's own raises on "~name.fits")


@contextmanager
def about(subject: object) -> Iterator[None]:
    """Put a file's name, or a place in it, in front of the errors raised inside."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{subject}: " + message_of(error)) from error


def is_taken(path: Path) -> bool:
    """Say whether anything has a name, be it a broken link or a file of an interrupted save."""
    return os.path.lexists(last_saved(path))


def check_exists(path: Path) -> None:
    """Refuse a path at which there is nothing, before its name or its format is blamed."""
    with trying_to("read", path):
        if not is_taken(path):
            raise OSError("there is no such file or folder. Check the path")


def check_size(n_bytes: int, limit: int) -> None:
    """Refuse a file that is larger than a limit, packed or unpacked."""
    if n_bytes > limit:
        raise FileError(f"it is over the limit of {limit:,} bytes. Keep only what you need")


def read_bytes(path: Path, limit: int, *, allow_pipe: bool = False) -> bytes:
    """Return the content of a file of at most ``limit`` bytes."""
    with trying_to("read", path):
        path = last_saved(path)
        if not (path.is_file() or (allow_pipe and path.exists() and not path.is_dir())):
            problem = "it is not a file" if path.exists() else "there is no such file"
            raise OSError(f"{problem}. Check the path")
        check_size(path.stat().st_size, limit)
        with path.open("rb") as stream:
            return read_rest(stream, limit)


def read_rest(stream: IO[Any], limit: int) -> bytes:
    """Return the rest of an open file, whose size may be unknown. Text is returned as UTF-8."""
    content = io.BytesIO()
    while block := stream.read(2**22):
        content.write(block.encode() if isinstance(block, str) else block)
        check_size(content.tell(), limit)
    return content.getvalue()


def evident_encoding(content: bytes) -> str | None:
    """Return the encoding that a byte-order mark or the zero bytes of UTF-16 show."""
    marked = [name for name, marks in _BYTE_ORDER_MARKS.items() if content.startswith(marks)]
    if not marked and re.match(rb"([^\0]\0){4}|(\0[^\0]){4}", content):
        return "utf-16-le" if content[0] else "utf-16-be"
    return next(iter(marked), None)


def decoded(content: bytes, encoding: str | None = None, notes: list[str] | None = None) -> str:
    """Return a file's text with Unix line ends. By default it is UTF-8, or what the file marks.

    If there are ``notes`` to say so in, bytes that are not UTF-8 are read as Windows-1252.
    """
    encoding = encoding or evident_encoding(content)
    cure = "Give the file's own, as in " + option("encoding", "cp1252") + "."
    try:
        text = content.decode(encoding or "utf-8")
    except LookupError:
        raise InputError(f"The encoding {encoding!r} is unknown. " + cure) from None
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        if notes is None:
            raise InputError(f"Line {line} is not UTF-8 text. Save the file as UTF-8.") from error
        if encoding:
            raise InputError(f"line {line} is not in the encoding {encoding}. " + cure) from error
        # Code pages agree on digits and signs, so a wrong one can only misspell a name.
        text = content.decode(errors="surrogateescape").translate(_WINDOWS)
        note = f"Line {line} is not UTF-8, so it is read as Windows-1252. If names look wrong, "
        notes.append(note + "give the file's encoding, as in " + option("encoding", "cp1251") + ".")
    return text.removeprefix("\ufeff").replace("\r\n", "\n").replace("\r", "\n")


def check_version(found: Any, newest: int) -> None:
    """Refuse a file whose format version this release does not know."""
    if type(found) is not int or found < 1:
        raise InputError(f"The format version must be a whole number from 1, not {found!r}.")
    if found > newest:
        raise InputError(
            f"The file has format version {found}, but this astromask reads only up to "
            f"{newest}. Upgrade astromask."
        )


def check_writable(paths: Iterable[PathLike], *, overwrite: bool) -> None:
    """Raise an error if a folder, or without ``overwrite`` a file, is in the way of a write."""
    for path in map(as_path, paths):
        with trying_to("write", path):
            if Path(os.path.realpath(path)).exists() and not path.is_file():
                raise OSError("it exists, and is not a file")
            if not overwrite and is_taken(path):
                cure = "Choose another name, or give " + option("overwrite", True)
                raise OSError("it already exists. " + cure)


def same_file(one: PathLike, other: PathLike) -> bool:
    """Say whether two paths lead to one file or folder, by links or a disk that ignores case."""
    try:
        return last_saved(as_path(one)).samefile(last_saved(as_path(other)))
    except (OSError, ValueError):
        return False


def protect(inputs: Iterable[PathLike], outputs: Iterable[Path], where: str) -> None:
    """Refuse to replace or remove a file that was read. The option ``where`` places the outputs."""
    for given, output in itertools.product(inputs, filter(is_taken, outputs)):
        if same_file(given, output):
            cure = "Choose another " + option(where) + "."
            raise InputError(f"{given} is an input, and would be replaced. " + cure)


def check_folder(folder: Path) -> None:
    """Raise an error if a folder can be neither written to nor made."""
    with trying_to("write", folder):
        existing = next(path for path in (folder, *folder.parents) if path.exists())
        if not existing.is_dir() or not os.access(existing, os.W_OK | os.X_OK):
            raise OSError(f"{existing} is not a folder that can be written to")


def make_folder(folder: Path) -> None:
    """Make a folder, unless it exists."""
    with trying_to("write", folder):
        folder.mkdir(parents=True, exist_ok=True)


def write_file(path: PathLike, content: bytes, *, overwrite: bool = False) -> None:
    """Write one file. A failure leaves no partial file, and an existing one as it was."""
    write_files({as_path(path): content}, overwrite=overwrite)


def write_files(
    contents: Mapping[Path, bytes], *, overwrite: bool = False, outdated: Collection[Path] = ()
) -> None:
    """Write several files and remove any ``outdated`` others, all or none: see `transaction`."""
    check_writable(contents, overwrite=overwrite)
    check_writable(outdated, overwrite=True)
    replace_together(contents, outdated)
