"""No module uses another's private names, or writes round another object's frozen fields."""

import ast
from collections import namedtuple
from pathlib import Path

import pytest

import astromask

PACKAGE = Path(astromask.__file__).parent
MODULES = {
    path.relative_to(PACKAGE).as_posix(): list(ast.walk(ast.parse(path.read_bytes())))
    for path in PACKAGE.rglob("*.py")
}


def is_private(name):
    return name.startswith("_") and not name.endswith("__")


def private_names_defined(nodes):
    names = set()
    for node in nodes:
        match node:
            case (
                ast.FunctionDef(name=name)
                | ast.ClassDef(name=name)
                | ast.Name(id=name, ctx=ast.Store())
                | ast.Attribute(value=ast.Name(id="self"), attr=name, ctx=ast.Store())
            ):
                names.add(name)
    return set(filter(is_private, names))


def private_names_borrowed(nodes, private):
    """Yield each use of one of the package's private names that is not the module's own."""
    foreign = private - private_names_defined(nodes)
    for node in nodes:
        match node:
            case ast.Attribute(attr=name) if name in foreign:
                yield node
            case ast.ImportFrom(level=level, names=aliases) if level:
                yield from (alias for alias in aliases if is_private(alias.name))


def writes_round_frozen_fields(nodes):
    """Yield each write to the attributes of anything but ``self`` that evades its class."""
    for node in nodes:
        match node:
            case ast.Call(func=ast.Attribute(attr="__setattr__", value=ast.Name(id="object"))):
                written = node.args[0]
            case (
                ast.Subscript(value=store, ctx=ast.Store() | ast.Del())
                | ast.Attribute(value=store, attr="update" | "setdefault" | "pop")
            ):
                match store:
                    case ast.Call(func=ast.Name(id="vars"), args=[written]):
                        pass
                    case ast.Attribute(attr="__dict__", value=written):
                        pass
                    case _:
                        continue
            case _:
                continue
        if ast.unparse(written) != "self":
            yield node


def listed(find):
    return [
        f"{module}:{node.lineno}: {ast.unparse(node)}"
        for module, nodes in MODULES.items()
        for node in find(nodes)
    ]


def test_no_module_uses_a_private_name_of_another():
    private = set().union(*map(private_names_defined, MODULES.values()))
    private -= set(dir(namedtuple("Record", [])))  # public, despite their underscores
    assert listed(lambda nodes: private_names_borrowed(nodes, private)) == []


def test_only_an_object_itself_writes_round_its_frozen_fields():
    # A declared class has its own fields put in their stored form while it is being made.
    (only,) = listed(writes_round_frozen_fields)
    assert only.startswith("declarations.py")


@pytest.mark.parametrize(
    "line",
    [
        "mask._axes",
        "from .mask import _axes",
        "vars(mask)['name'] = 'a'",
        "vars(mask).update(name='a')",
        "mask.__dict__['name'] = 'a'",
        "object.__setattr__(mask, 'name', 'a')",
    ],
)
def test_each_kind_of_breach_is_seen(line):
    nodes = list(ast.walk(ast.parse(line)))
    assert [*private_names_borrowed(nodes, {"_axes"}), *writes_round_frozen_fields(nodes)]
