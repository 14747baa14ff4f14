"""Catalogue columns, instrument rules and design options, each declared once.

A declaration is a field of a dataclass, which the class's docstring describes. Checks, signatures,
flags, files and the fingerprint of a run all follow from those two.
"""

import dataclasses
import functools
import inspect
import re
from collections.abc import Callable, Collection, Mapping
from typing import Any, NamedTuple, TypeVar, cast

Function = TypeVar("Function", bound=Callable[..., Any])
Class = TypeVar("Class", bound=type)

_PARAMETERS = re.compile(r"(?s)(?<=\nParameters\n----------\n).*?(?=\n\n|\Z)")


class Kind(NamedTuple):
    """A kind of value."""

    #: Takes a value and its name. Returns the form that is stored, or raises an InputError.
    check: Callable[..., Any]
    #: How it is typed in a file or a flag: "text", "flag", "whole", "number", "measure", "table",
    #: or "array" for lists within a list.
    form: str = "text"
    unit: Any = None
    #: How many values it holds, as argparse puts it; None for one.
    nargs: int | str | None = None
    #: For a table, the class that declares its keys.
    owner: Any = None


class Declaration(NamedTuple):
    """A column, a rule or an option."""

    kind: Kind
    default: Any
    traits: Mapping[str, Any]


def declare(kind: Kind, default: Any = dataclasses.MISSING, **traits: Any) -> Any:
    """Return a dataclass field. The class that holds it says what its ``traits`` mean."""
    declaration = Declaration(kind, default, traits)
    return dataclasses.field(default=default, metadata={"declaration": declaration})


def declarations(owner: Any, **traits: Any) -> dict[str, Declaration]:
    """Return the declarations of a dataclass by name; only those with some traits, if given."""
    found = {field.name: field.metadata.get("declaration") for field in dataclasses.fields(owner)}
    return {
        name: one for name, one in found.items() if one and traits.items() <= one.traits.items()
    }


def declared_after(owner: Any, version: int) -> dict[str, Declaration]:
    """Return the declarations whose trait ``since`` is later than a version."""
    return {
        name: one
        for name, one in declarations(owner).items()
        if one.traits.get("since", 1) > version
    }


def check_fields(owner: Any, label: Callable[[str], str] = str) -> None:
    """Put each field of a frozen dataclass in its stored form. An optional one may be None."""
    for name, (kind, default, _) in declarations(owner).items():
        if (value := getattr(owner, name)) is not None or default is not None:
            object.__setattr__(owner, name, kind.check(value, label(name)))


class Declared:
    """A frozen dataclass of declarations: checked when it is made, and compared by value."""

    def __post_init__(self) -> None:
        check_fields(self)

    def _values(self) -> tuple[Any, ...]:
        return tuple(_comparable(getattr(self, name)) for name in declarations(self))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, type(self)) and self._values() == other._values()

    def __hash__(self) -> int:
        return hash(self._values())


def _comparable(value: Any) -> Any:
    if isinstance(value, tuple):
        return tuple(map(_comparable, value))
    return tuple(value.value.flat) if hasattr(value, "unit") else value


def parameter_docs(documented: Any) -> dict[str, str]:
    """Return the entry of each parameter in a docstring: its name and type, then its text."""
    section = _PARAMETERS.search(inspect.getdoc(documented) or "")
    entries = re.split(r"\n(?=\S)", section[0]) if section else []
    return {name: entry for entry in entries for name in re.split(r" :|\n", entry)[0].split(", ")}


def inherits_parameters(owner: Class) -> Class:
    """Add to a dataclass's docstring the entries of the fields that its base class describes."""
    docs = parameter_docs(owner.__mro__[1]) | parameter_docs(owner)
    section = "\n".join(dict.fromkeys(docs[name] for name in declarations(owner)))
    owner.__doc__ = _PARAMETERS.sub(lambda _: section, inspect.getdoc(owner) or "")
    return owner


def takes(options: type, *, without: Collection[str] = ()) -> Callable[[Function], Function]:
    """Spell out a function's ``**options``, in its signature and its docstring.

    They are the fields of a dataclass. With a name other than ``options``, it takes more too.
    """

    def spell_out(function: Function) -> Function:
        signature = inspect.signature(function)
        *own, rest = signature.parameters.values()
        added = [
            inspect.Parameter(name, rest.KEYWORD_ONLY, default=declaration.default)
            for name, declaration in declarations(options).items()
            if name not in (*signature.parameters, *without)
        ]
        is_open = rest.name != "options"
        signature = signature.replace(parameters=[*own, *added, *([rest] if is_open else [])])

        @functools.wraps(function)
        def checked(*args: Any, **keywords: Any) -> Any:
            signature.bind(*args, **keywords)
            return function(*args, **keywords)

        docs = parameter_docs(options) | parameter_docs(function)
        names = [*(parameter.name for parameter in (*own, *added)), f"**{rest.name}"]
        section = "\n".join(docs[name] for name in names if name in docs)
        checked.__doc__ = _PARAMETERS.sub(lambda _: section, inspect.getdoc(function) or "")
        checked.__signature__ = signature  # type: ignore[attr-defined]
        return cast(Function, checked)

    return spell_out
