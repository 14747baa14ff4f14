"""Integer programmes as LP and free MPS text, with every digit of their numbers."""

from collections.abc import Iterable, Iterator
from itertools import islice

from ..solvers.cbc.program import Program

# Some readers of LP files limit the length of a line.
_TERMS_PER_LINE = 5
_MPS_SENSES = {"<": "L", "=": "E", ">": "G"}


def _lp_lines(program: Program, comments: Iterable[str]) -> Iterator[str]:
    """Yield the lines of an LP file."""
    columns = program.columns

    def sum_of(terms: Iterable[tuple[int, float]]) -> Iterator[str]:
        texts = (f"{'-' if k < 0 else '+'} {abs(float(k))!r} {columns[at].name}" for at, k in terms)
        while line := " ".join(islice(texts, _TERMS_PER_LINE)):
            yield f"  {line}"

    yield from (f"\\ {comment}" for comment in comments)
    yield from ("Maximize", " score:")
    yield from sum_of((place, column.gain) for place, column in enumerate(columns))
    yield "Subject To"
    for number, (terms, sense, limit) in enumerate(program.rows):
        yield f" r{number}:"
        yield from sum_of(terms.items())
        yield f"  {sense.strip('=')}= {limit!r}"
    yield "Bounds"
    yield from (f" {float(c.lower)!r} <= {c.name} <= {float(c.upper)!r}" for c in columns)
    yield "General"
    yield from (f" {column.name}" for column in columns if column.whole)
    yield "End"


def _mps_lines(program: Program, comments: Iterable[str]) -> Iterator[str]:
    """Yield the lines of an MPS file, which minimises, since not all readers can be told not to."""
    entries: list[list[str]] = [[f"loss {-float(column.gain)!r}"] for column in program.columns]
    yield from (f"* {comment}" for comment in (*comments, "The objective is minus the score."))
    yield from ("NAME cosp FREE", "ROWS", " N loss")
    for number, (terms, sense, _) in enumerate(program.rows):
        yield f" {_MPS_SENSES[sense]} r{number}"
        for place, factor in terms.items():
            entries[place].append(f"r{number} {float(factor)!r}")
    yield "COLUMNS"
    for whole in False, True:
        if whole:
            yield " first 'MARKER' 'INTORG'"
        for column, own in zip(program.columns, entries, strict=True):
            if column.whole == whole:
                yield from (f" {column.name} {entry}" for entry in own)
    yield from (" last 'MARKER' 'INTEND'", "RHS")
    yield from (f" rhs r{number} {row.limit!r}" for number, row in enumerate(program.rows))
    yield "BOUNDS"
    for name, _, lower, upper, _ in program.columns:
        yield from (f" LO bound {name} {float(lower)!r}", f" UP bound {name} {float(upper)!r}")
    yield "ENDATA"


WRITERS = {".lp": _lp_lines, ".mps": _mps_lines}
