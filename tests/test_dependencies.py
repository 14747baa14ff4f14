"""What the package imports is declared, and is public."""

import ast
import configparser
import re
import sys
from pathlib import Path

ROOT = Path(__file__).parents[1]
#: Where a package is not called what its module is.
PACKAGES = {"erfa": "pyerfa", "yaml": "pyyaml"}


def imported():
    """Return the dotted name of all that is imported from other projects, anywhere in a module."""
    names = set()
    for path in (ROOT / "astromask").rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.Import):
                names |= {alias.name for alias in node.names}
            elif isinstance(node, ast.ImportFrom) and not node.level:
                names |= {f"{node.module}.{alias.name}" for alias in node.names}
    own = {"astromask", *sys.stdlib_module_names}
    return {name for name in names if name.partition(".")[0] not in own}


def test_every_import_is_declared_for_users():
    setup = configparser.ConfigParser()
    setup.read(ROOT / "setup.cfg", encoding="utf-8")
    extras = setup["options.extras_require"]
    lists = [extras[name] for name in extras.keys() - {"test", "docs", "style"}]
    text = "\n".join([setup["options"]["install_requires"], *lists]).lower()
    modules = {name.partition(".")[0] for name in imported()}
    needed = {PACKAGES.get(module, module) for module in modules}
    assert {"astropy", "bokeh"} <= needed <= set(re.findall(r"(?m)^[\w-]+", text))


def test_nothing_private_is_imported_from_astropy_or_bokeh():
    assert not [name for name in imported() if re.match(r"(astropy|bokeh)\b.*\._", name)]
