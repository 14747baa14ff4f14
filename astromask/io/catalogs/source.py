"""A table that remembers where it came from, and the conversion of its cells."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from astropy.table import Column, MaskedColumn, Table

from ... import limits
from ...errors import InputError

_BLANKS = ("", "-", "--", "---", "...", "null", "none", "na", "n/a", "\N{EM DASH}")
_FLAGS = dict.fromkeys(("1", "1.0", "yes", "y", "true", "t"), True)
_FLAGS |= dict.fromkeys(("0", "0.0", "no", "n", "false", "f"), False)
MINUS_SIGNS = "\N{MINUS SIGN}\N{EN DASH}"


@dataclass
class Source:
    """A table with what its file says about it, and the notes made while reading it.

    ``lines`` holds each row's line in the file, and ``implied`` the options that the file's
    format or header settles. ``remarks`` is the free text above the table.
    """

    table: Table
    label: str
    lines: np.ndarray | None = None
    implied: dict[str, Any] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    remarks: str = ""
    row_word: str = "line"
    decimal: str = "."
    decimal_is_stated: bool = False

    def place(self, row: int) -> str:
        """Return where the user will find a row."""
        if self.lines is None:
            return f"row {row + 1} (counted from 1)"
        return f"{self.row_word} {self.lines[row]}"

    def error(self, problem: str, name: str | None = None, row: int | None = None) -> InputError:
        """Return an error that names the file, the row and the column."""
        where = [self.label, row is not None and self.place(row), name and f"column {name!r}"]
        return InputError(f"{', '.join(filter(None, where))}: {problem}")  # type: ignore[arg-type]

    def reject(self, bad: np.ndarray, name: str, problem: str) -> None:
        """Raise an error for the first ``bad`` cell, with its text in place of ``<>``."""
        if bad.any():
            row, others = int(np.argmax(bad)), int(bad.sum()) - 1
            cell = str(_as_text(self.table[name][row : row + 1])[0])
            problem = problem.replace("<>", repr(cell[:60]) if cell else "a blank")
            raise self.error(
                problem + (f" So too in {others:,} more." if others else ""), name, row
            )

    def note_rows(self, rows: Any, what: str) -> None:
        """Note how many rows something applies to, if any."""
        if rows.any():
            first = self.place(int(np.argmax(rows)))
            self.notes.append(f"{what}: {rows.sum():,} (the first is {first}).")

    def column(self, name: str) -> Any:
        """Return a column that has one value a row."""
        column = self.table[name]
        if np.prod(column.shape[1:]) != 1:
            raise self.error("it has several values in each row. Split it up.", name)
        return column.reshape(len(column)) if column.ndim > 1 else column

    def text(self, name: str) -> np.ndarray:
        """Return a column as text without surrounding spaces; masked cells are empty."""
        return _as_text(self.column(name))

    def numbers(self, name: str) -> np.ma.MaskedArray:
        """Return a column as floats. Blank cells are masked, and a typed NaN is not."""
        column = self.column(name)
        if is_numeric(column):
            return np.ma.array(_unmasked(column), float, mask=_mask(column), fill_value=np.nan)
        text = plain_signs(self.text(name))
        text = self._with_decimal_points(text, name)
        values, bad = to_floats(text)
        self.reject(bad, name, "<> is not a number. Correct it, or leave it blank.")
        return values

    def _with_decimal_points(self, text: np.ndarray, name: str) -> np.ndarray:
        other = "," if self.decimal == "." else "."
        marked = contains(text, other)
        if marked.any():
            thousands = re.compile(rf"[-+]?[1-9]\d{{0,2}}([{other}]\d{{3}})+([{self.decimal}]\d*)?")
            grouped = marked.copy()
            grouped[marked] = [bool(thousands.fullmatch(cell)) for cell in text[marked]]
            if self.decimal_is_stated:
                self.reject(marked & ~grouped, name, f"<> does not fit decimal={self.decimal!r}.")
                text = np.strings.replace(text, other, "")
            elif (grouped == marked).all():
                cure = f"Give decimal={self.decimal!r} if so, and decimal={other!r} if not."
                self.reject(marked, name, f"the {other!r} in <> may mark thousands. {cure}")
        return replaced(text, ",", ".")

    def flags(self, name: str) -> np.ma.MaskedArray:
        """Return a column of yes/no, true/false or 1/0 as booleans, with blanks masked."""
        words, index = np.unique(self.text(name), return_inverse=True)
        words = replaced(np.strings.lower(words), ",", ".")
        blank = np.isin(words, _BLANKS)
        bad = ~blank & ~np.isin(words, list(_FLAGS))
        self.reject(bad[index], name, "<> is not a flag. Use yes or no, true or false, 1 or 0.")
        return np.ma.array([_FLAGS.get(word, False) for word in words], mask=blank)[index]

    def typed(self, name: str) -> Any:
        """Return a column of a text file as numbers, if that loses nothing; others as they are."""
        column = self.table[name]
        if self.lines is None or not isinstance(column, Column) or column.dtype.kind != "U":
            return column
        text = replaced(np.asarray(column), self.decimal, ".")
        if _floats_or_none(text[:100][~is_blank(text[:100])]) is None:
            return column
        values, bad = to_floats(text)
        digits = np.strings.lstrip(text, "+-")
        whole = np.strings.isdigit(digits)
        size = np.strings.str_len(digits)
        padded = whole & (size > 1) & np.strings.startswith(digits, "0")
        if bad.any() or padded.any() or values.mask.all() or (whole & (abs(values) >= 9e18)).any():
            return column
        if (whole | values.mask).all():
            values = np.ma.array(np.where(whole, text, "0").astype(np.int64), mask=values.mask)
        kind, data = (MaskedColumn, values) if values.mask.any() else (Column, values.data)
        return kind(data, unit=column.unit, description=column.description, meta=column.meta)


def is_numeric(column: Any) -> bool:
    """Return whether a column holds numbers, as opposed to text or objects."""
    return getattr(column, "dtype", np.dtype(object)).kind in "biuf"


def _unmasked(column: Any) -> np.ndarray:
    return np.asarray(getattr(column, "unmasked", column))


def _mask(column: Any) -> np.ndarray:
    return np.broadcast_to(np.asarray(getattr(column, "mask", False)), column.shape).copy()


def _as_text(column: Any) -> np.ndarray:
    cells = _unmasked(column)
    if cells.dtype.kind == "S" and cells.tobytes().isascii():
        cells = cells.astype(str)
    elif cells.dtype.kind in "SOT":
        cells = text_array([_cell_text(cell) for cell in cells.tolist()])
    text = np.strings.strip(cells.astype(str, copy=False))
    text[_mask(column)] = ""
    return text


def _cell_text(cell: Any) -> str:
    if isinstance(cell, bytes):
        return cell.decode(errors="backslashreplace")
    return "" if cell is None else str(cell)


def text_array(cells: Sequence[str]) -> np.ndarray:
    """Return text as an array, in which every cell takes the room of the longest."""
    check_text_size(len(cells), max(map(len, cells), default=0))
    return np.array(cells, dtype=str)


def check_text_size(n_rows: int, longest: int) -> None:
    """Refuse a column of text that would fill the memory."""
    if 4 * n_rows * longest > limits.MAX_FILE_BYTES:
        raise ValueError(f"a cell of {longest:,} characters is too long for so many rows")


def contains(text: np.ndarray, part: str) -> np.ndarray:
    """Return which cells contain ``part``."""
    return np.strings.find(text, part) >= 0


def replaced(text: np.ndarray, old: str, new: str) -> np.ndarray:
    """Return the cells with ``old`` replaced, and without a copy if there is none."""
    return np.strings.replace(text, old, new) if old != new and contains(text, old).any() else text


def plain_signs(text: np.ndarray) -> np.ndarray:
    """Return the cells with the ASCII minus in place of typographic ones."""
    for sign in MINUS_SIGNS:
        text = replaced(text, sign, "-")
    return text


def is_blank(text: np.ndarray) -> np.ndarray:
    """Return which cells are empty, or hold a usual word for that."""
    spellings = {case(word) for word in _BLANKS for case in (str.lower, str.upper, str.title)}
    return np.isin(text, list(spellings))


def _floats_or_none(text: np.ndarray) -> np.ndarray | None:
    try:
        # Python would read 1_000 as a number.
        return None if contains(text, "_").any() else each(float, text)
    except ValueError:
        return None


def each(convert: Callable[[str], Any], text: np.ndarray, dtype: Any = float) -> np.ndarray:
    """Convert every cell, a block at a time so that few Python strings exist at once."""
    blocks: Iterable[list[str]] = (text[i : i + 4096].tolist() for i in range(0, len(text), 4096))
    return np.fromiter((v for block in blocks for v in map(convert, block)), dtype, len(text))


def to_floats(text: np.ndarray) -> tuple[np.ma.MaskedArray, np.ndarray]:
    """Return the numbers with blanks masked, and which cells are neither."""
    blank, bad = np.zeros((2, len(text)), bool)
    values = _floats_or_none(text)
    if values is None:
        blank = is_blank(text)
        text = np.where(blank, "nan", text)
        values = _floats_or_none(text)
    if values is None:
        bad = ~each(is_number, text, bool)
        values = each(float, np.where(bad, "nan", text))
    return np.ma.array(values, mask=blank, fill_value=np.nan), bad


def is_number(cell: str) -> bool:
    """Return whether text is a number."""
    try:
        float(cell)
    except ValueError:
        return False
    return "_" not in cell
