"""A table as it was read, with the place of each row, and the conversion of its cells."""

import re
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain
from typing import Any

import numpy as np
from astropy.table import Column, MaskedColumn, Table

from ... import limits
from ...catalog.read_options import ReadOptions
from ...errors import InputError, Message, Routine, option

_NO_VALUE = ("", "-", "--", "---", "...", "null", "none", "na", "n/a", "indef", "~", "\N{EM DASH}")
BLANKS = sorted({case(word) for word in _NO_VALUE for case in (str.lower, str.upper, str.title)})
_FLAGS = dict.fromkeys(("1", "1.0", "yes", "y", "true", "t"), True)
_FLAGS |= dict.fromkeys(("0", "0.0", "no", "n", "false", "f"), False)
_MARKER = re.compile(r"[^\d,]{1,20}|#DIV/0!")  # with a digit, it is more likely a mistyped value
MINUS_SIGNS = "\N{MINUS SIGN}\N{EN DASH}"


class PositionError(InputError):
    """Some rows have no position that can be read. The rest of the table may do without them."""

    rows: np.ndarray


@dataclass
class RawTable:
    """A table whose columns have no meaning yet, and which knows where its rows came from."""

    label: str  # what errors call it
    options: ReadOptions
    table: Table = field(default_factory=Table)
    lines: np.ndarray | None = None  # each row's line in the file
    implied: dict[str, Any] = field(default_factory=dict)  # options that the file itself settles
    notes: list[str] = field(default_factory=list)
    remarks: str = ""  # the free text above the table
    row_word: str = "line"
    is_text: bool = False  # whether the cells have no types yet
    roles: dict[str, str] = field(default_factory=dict)  # the column for each meaning
    which: int | str | None = None  # the table that the user chose, in a file of several

    @property
    def decimal(self) -> str:
        """The decimal mark."""
        return self.options.decimal or self.implied.get("decimal", ".")

    def place(self, row: int) -> str:
        """Return where the user will find a row."""
        if self.lines is None:
            return f"row {row + 1} (counted from 1)"
        return f"{self.row_word} {self.lines[row]}"

    def error(self, problem: str, name: str | None = None, row: int | None = None) -> InputError:
        """Return an error that names the file, the row and the column."""
        place = "" if row is None else self.place(row)
        where = filter(None, [self.label, place, name and f"column {name!r}"])
        if unused := {role: None for role, column in self.roles.items() if column == name}:
            problem += " To leave the column out, give " + option("columns", unused) + "."
        return InputError(", ".join(where) + ": " + problem)

    def fresh(self) -> "RawTable":
        """Return a copy on which to try a reading, which `adopt` may then accept."""
        return replace(self, implied=dict(self.implied), notes=list(self.notes))

    def adopt(self, attempt: "RawTable") -> None:
        """Accept a reading."""
        vars(self).update(vars(attempt))

    def keep_rows(self, rows: np.ndarray) -> None:
        """Drop all other rows."""
        if self.lines is None:
            self.lines, self.row_word = np.arange(1, len(self.table) + 1), "table row"
        self.table, self.lines = self.table[rows], self.lines[rows]

    def check_rows(self, n_rows: int) -> None:
        """Refuse more rows than the limit."""
        if n_rows > limits.MAX_ROWS:
            cure = "Cut it down to the field that you will observe."
            raise self.error(f"it has more than the limit of {limits.MAX_ROWS:,} rows. {cure}")

    def reject(self, bad: np.ndarray, name: str, problem: str) -> None:
        """Raise an error for the first ``bad`` cell, with its text in place of ``<>``."""
        if bad.any():
            row, others = int(np.argmax(bad)), int(bad.sum()) - 1
            cell = str(as_text(self.table[name][row : row + 1])[0])
            shown = repr(cell[:60]) if cell else "a blank"
            parts = Message(problem, f" So too in {others:,} more." if others else "").parts
            filled = (p.replace("<>", shown) if isinstance(p, str) else p for p in parts)
            raise self.error(Message(*filled), name, row)

    def reject_positions(self, bad: np.ndarray, name: str, problem: str) -> None:
        """Do as `reject` does, but with a `PositionError`."""
        try:
            self.reject(bad, name, problem)
        except InputError as cause:
            error = PositionError(*cause.args)
            error.rows = bad
            raise error from None

    def note_rows(self, rows: Any, what: str, *, is_routine: bool = False) -> None:
        """Note how many rows something applies to, if any."""
        if rows.any():
            first = self.place(int(np.argmax(rows)))
            note = f"{what}: {rows.sum():,} (the first is {first})."
            self.notes.append(Routine(note) if is_routine else note)

    def column(self, name: str) -> Any:
        """Return a column that has one value a row."""
        column = self.table[name]
        if np.prod(column.shape[1:]) != 1:
            raise self.error("it has several values in each row. Split it up.", name)
        return column.reshape(len(column)) if column.ndim > 1 else column

    def text(self, name: str) -> np.ndarray:
        """Return a column as text."""
        return as_text(self.column(name))

    def is_word(self, name: str) -> np.ndarray:
        """Return which cells of a column are neither numbers nor blank."""
        if is_numeric(self.column(name)):
            return np.zeros(len(self.table), bool)
        return to_floats(replaced(plain_signs(self.text(name)), ",", "."))[1]

    def numbers(self, name: str, unknown: Any = False) -> np.ma.MaskedArray:
        """Return a column as floats. Blank and ``unknown`` cells are masked; a typed NaN is not."""
        column = self.column(name)
        if is_numeric(column):
            values = np.asarray(column)
            blank = np.ma.getmaskarray(column) | unknown
            if self.options.blank:
                blank |= np.isin(values, to_floats(np.array(self._blank_words))[0].compressed())
            return np.ma.array(values, float, mask=blank, fill_value=np.nan)
        text = self._without_blank_words(name)
        text[unknown] = ""
        values, bad = to_floats(self._with_decimal_points(plain_signs(text), name))
        self._reject_words(bad, name, "<> is not a number. Correct it")
        return values

    @property
    def _blank_words(self) -> list[str]:
        return self.options.blank.split(",") if self.options.blank else []

    def _without_blank_words(self, name: str) -> np.ndarray:
        text = self.text(name)
        text[np.isin(text, self._blank_words)] = ""
        return text

    def _reject_words(self, bad: np.ndarray, name: str, problem: str) -> None:
        words = np.unique(self.text(name)[bad]).tolist() if bad.any() else []
        if len(words) <= 5 and all(map(_MARKER.fullmatch, words)):
            blank = option("blank", ",".join([*self._blank_words, *words]))
            problem += ", or give " + blank + " if it stands for no value"
        self.reject(bad, name, problem + ".")

    def _with_decimal_points(self, text: np.ndarray, name: str) -> np.ndarray:
        other = "," if self.decimal == "." else "."
        if any_has(text, other):
            marked, stated = contains(text, other), option("decimal", self.decimal)
            thousands = re.compile(rf"[-+]?[1-9]\d{{0,2}}([{other}]\d{{3}})+([{self.decimal}]\d*)?")
            grouped = marked.copy()
            grouped[marked] = [bool(thousands.fullmatch(cell)) for cell in text[marked]]
            if self.options.decimal:
                self.reject(marked & ~grouped, name, "<> does not fit " + stated + ".")
                text = np.strings.replace(text, other, "")
            elif (grouped == marked).all():
                cure = "Give " + stated + " if so, and " + option("decimal", other) + " if not."
                self.reject(marked, name, f"the {other!r} in <> may mark thousands. " + cure)
        return replaced(text, ",", ".")

    def flags(self, name: str) -> np.ma.MaskedArray:
        """Return a column of yes/no, true/false or 1/0 as booleans, with blanks masked."""
        column = self.column(name)
        if is_numeric(column) and np.isin(values := np.asarray(column), (0, 1)).all():
            return np.ma.array(values == 1, mask=np.ma.getmaskarray(column))
        words, index = np.unique(self._without_blank_words(name), return_inverse=True)
        words = replaced(np.strings.lower(words), ",", ".")
        blank = is_blank(words)
        bad = ~blank & ~np.isin(words, list(_FLAGS))
        self._reject_words(
            bad[index], name, "<> is not a flag. Use yes or no, true or false, 1 or 0"
        )
        return np.ma.array([_FLAGS.get(word, False) for word in words], mask=blank)[index]

    def typed(self, name: str) -> Any:
        """Return a column of a text file as numbers, if that loses nothing; others as they are."""
        column = self.table[name]
        if not (self.is_text and isinstance(column, Column) and column.dtype.kind == "U"):
            return column
        text = replaced(np.ma.filled(column.data, ""), self.decimal, ".")
        if to_floats(text[:100])[1].any():
            return column
        values, bad = to_floats(text)
        digits = np.strings.lstrip(text, "+-")
        whole = np.strings.isdigit(digits)
        padded = whole & (digits != "0") & np.strings.startswith(digits, "0")
        if bad.any() or padded.any() or values.mask.all() or (whole & (abs(values) >= 9e18)).any():
            return column
        if (whole | values.mask).all():
            values = np.ma.array(np.where(whole, text, "0").astype(np.int64), mask=values.mask)
        kind, data = (MaskedColumn, values) if values.mask.any() else (Column, values.data)
        return kind(data, unit=column.unit, description=column.description, meta=column.meta)


def listing(names: Collection[Any], most: int = 30) -> str:
    """Return numbers, or names in quotes, cut short for a message."""
    shown = [repr(n if isinstance(n, int) else str(n)[:40]) for n in list(names)[:most]]
    return ", ".join(shown if len(names) <= most else [*shown, "..."])


def give(name: str, *values: Any) -> Message:
    """Return the advice to give an option one of some values."""
    return "Give " + Message(" or ").join(option(name, value) for value in values) + "."


def as_in(advice: str, **columns: Any) -> Message:
    """Return advice that ends in an example of the ``columns`` option."""
    return advice + ", as in " + option("columns", columns) + "."


def is_numeric(column: Any) -> bool:
    """Return whether a column holds numbers, as opposed to text or objects."""
    return getattr(column, "dtype", np.dtype(object)).kind in "biuf"


def decoded_column(column: Any) -> Any:
    """Return a column of bytes, as FITS has, as one of text; any other as it is."""
    if not isinstance(column, Column) or column.dtype.kind != "S":
        return column
    cells = np.asarray(column)
    is_ascii = cells.tobytes().isascii()  # which numpy converts much faster
    text = cells.astype(str) if is_ascii else np.strings.decode(cells, "utf-8", "backslashreplace")
    data = np.ma.array(text, mask=column.mask) if isinstance(column, MaskedColumn) else text
    kept = {name: getattr(column, name) for name in ("name", "unit", "description", "meta")}
    return type(column)(data, **kept)


def as_text(column: Any) -> np.ndarray:
    """Return any column as text without surrounding spaces; masked cells are empty."""
    cells = np.asarray(decoded_column(column))
    if cells.dtype.kind in "SOT":
        items = (c.decode(errors="backslashreplace") if isinstance(c, bytes) else c for c in cells)
        cells = text_array(["" if item is None else str(item) for item in items])
    text = np.strings.strip(cells.astype(str, copy=False))
    text[np.ma.getmaskarray(column)] = ""
    return text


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


def any_has(text: np.ndarray, character: str) -> bool:
    """Return whether any cell has a character, many times faster than `contains`."""
    return bool((np.ascontiguousarray(text).view(np.uint32) == ord(character)).any())


def replaced(text: np.ndarray, old: str, new: str) -> np.ndarray:
    """Return the cells with one character replaced, and without a copy if there is none."""
    return np.strings.replace(text, old, new) if old != new and any_has(text, old) else text


def plain_signs(text: np.ndarray) -> np.ndarray:
    """Return the cells with the ASCII minus in place of typographic ones."""
    for sign in MINUS_SIGNS:
        text = replaced(text, sign, "-")
    return text


def is_blank(text: np.ndarray) -> np.ndarray:
    """Return which cells are empty, or hold a usual word for that."""
    return np.isin(text, BLANKS)


def each(convert: Callable[[str], Any], text: np.ndarray, dtype: Any = float) -> np.ndarray:
    """Convert every cell, a block at a time so that few Python strings exist at once."""
    blocks = (map(convert, text[i : i + 4096].tolist()) for i in range(0, len(text), 4096))
    return np.fromiter(chain.from_iterable(blocks), dtype, len(text))


def to_floats(text: np.ndarray) -> tuple[np.ma.MaskedArray, np.ndarray]:
    """Return the numbers with blanks masked, and which cells are neither."""
    blank, bad = np.zeros((2, len(text)), bool)
    try:
        values = each(_float if any_has(text, "_") else float, text)
    except ValueError:
        values = each(_float, text)
    rest = np.isnan(values)
    blank[rest] = is_blank(text[rest])
    bad[rest] = ~blank[rest] & ~np.isin(np.strings.lower(text[rest]), ["nan", "+nan", "-nan"])
    return np.ma.array(values, mask=blank, fill_value=np.nan), bad


def _float(cell: str) -> float:
    try:
        return np.nan if "_" in cell else float(cell)  # Python would read 1_000 as a number
    except ValueError:
        return np.nan
