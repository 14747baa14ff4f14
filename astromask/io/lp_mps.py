"""Integer programmes as LP and free MPS text, with every digit of their numbers."""

from collections.abc import Iterable, Iterator
from itertools import islice

from ..solvers.programs.program import Program

# Some readers of LP files limit the length of a line.
_TERMS_PER_LINE = 5
_MPS_SENSES = {"<": "L", "=": "E", ">": "G"}


def _lp_lines(program: Program, comments: Iterable[str]) -> Iterator[str]:
    """Yield the lines of an LP file."""
    variables = program.variables

    def sum_of(terms: Iterable[tuple[int, float]]) -> Iterator[str]:
        texts = (
            f"{'-' if k < 0 else '+'} {abs(float(k))!r} {variables[at].name}" for at, k in terms
        )
        while line := " ".join(islice(texts, _TERMS_PER_LINE)):
            yield f"  {line}"

    yield from (f"\\ {comment}" for comment in comments)
    yield from ("Maximize", " score:")
    yield from sum_of((place, variable.gain) for place, variable in enumerate(variables))
    yield "Subject To"
    for number, (terms, sense, rhs) in enumerate(program.constraints):
        yield f" r{number}:"
        yield from sum_of(terms.items())
        yield f"  {sense.strip('=')}= {rhs!r}"
    yield "Bounds"
    yield from (f" {float(c.lower)!r} <= {c.name} <= {float(c.upper)!r}" for c in variables)
    yield "General"
    yield from (f" {variable.name}" for variable in variables if variable.whole)
    yield "End"


def _mps_lines(program: Program, comments: Iterable[str]) -> Iterator[str]:
    """Yield the lines of an MPS file, which minimises, since not all readers can be told not to."""
    entries: list[list[str]] = [
        [f"loss {-float(variable.gain)!r}"] for variable in program.variables
    ]
    yield from (f"* {comment}" for comment in (*comments, "The objective is minus the score."))
    yield from ("NAME cosp FREE", "ROWS", " N loss")
    for number, (terms, sense, _) in enumerate(program.constraints):
        yield f" {_MPS_SENSES[sense]} r{number}"
        for place, factor in terms.items():
            entries[place].append(f"r{number} {float(factor)!r}")
    yield "COLUMNS"
    for whole in False, True:
        if whole:
            yield " first 'MARKER' 'INTORG'"
        for variable, own in zip(program.variables, entries, strict=True):
            if variable.whole == whole:
                yield from (f" {variable.name} {entry}" for entry in own)
    yield from (" last 'MARKER' 'INTEND'", "RHS")
    yield from (
        f" rhs r{number} {constraint.rhs!r}"
        for number, constraint in enumerate(program.constraints)
    )
    yield "BOUNDS"
    for name, _, lower, upper, _ in program.variables:
        yield from (f" LO bound {name} {float(lower)!r}", f" UP bound {name} {float(upper)!r}")
    yield "ENDATA"


WRITERS = {".lp": _lp_lines, ".mps": _mps_lines}
