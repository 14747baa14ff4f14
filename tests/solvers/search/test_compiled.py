"""How kernels are compiled and cached."""

import ast
import shutil
from pathlib import Path

import astromask
from astromask.solvers.search import compiled, refine

PACKAGE = Path(astromask.__file__).parent


def imported_by(path):
    """Yield the package's own files that one imports."""
    for statement in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(statement, ast.ImportFrom) and statement.level:
            base = path.parents[statement.level - 1].joinpath(*(statement.module or "").split("."))
            modules = [base, *(base / alias.name for alias in statement.names)]
            yield from filter(Path.is_file, (module.with_suffix(".py") for module in modules))


def test_the_cache_key_changes_with_every_file_that_a_kernel_uses(tmp_path):
    copy = shutil.copytree(PACKAGE, tmp_path / "copy", ignore=shutil.ignore_patterns("__pycache__"))
    used = [path for path in copy.rglob("*.py") if b"@kernel" in path.read_bytes()]
    for path in used:
        used += set(imported_by(path)) - set(used)
    assert {"projection", "problem", "simd", "selection"} <= {path.stem for path in used}
    digest = compiled._source_digest.__wrapped__
    assert refine.refine.py_func.__qualname__ == f"refine_{digest(copy)}"
    for path in used:
        before = digest(copy)
        path.write_bytes(path.read_bytes() + b"# changed\n")
        assert digest(copy) != before, path
