"""How functions are compiled, by numba. Nothing here knows of masks.

A ``kernel`` is called from Python, releases the GIL and is cached on disk. A ``step`` is compiled
into the kernels that call it, and stays plain Python otherwise. Neither allocates, so they do
without numba's reference counting, which would cost more than their arithmetic.

That, `linking` and `disk_cache` rest on numba's private interfaces. Where a version of numba lacks
one, its plain compiler or its plain cache is used, which is only slower.
"""

import pkgutil
import zlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.extending import register_jitable

from .. import compile_events

if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
    raise ImportError(
        "The solvers cannot run as plain Python, but NUMBA_DISABLE_JIT turns their compiler off. "
        "Unset it, or set it to 0."
    )

Function = TypeVar("Function", bound=Callable[..., Any])


def _numba_has(*names: str) -> bool:
    """Say whether this version of numba has all of some private names."""
    try:
        for name in names:
            pkgutil.resolve_name(f"numba.core.{name}")
    except (ImportError, AttributeError):
        return False
    return True


_OPTIONS: dict[str, Any] = {"error_model": "numpy"}
if _numba_has("options:DefaultOptions._nrt", "options:DefaultOptions.no_cfunc_wrapper"):
    _OPTIONS |= {"_nrt": False, "no_cfunc_wrapper": True}

_STEP_OPTIONS = dict(_OPTIONS)
if _numba_has(
    "compiler:Compiler",
    "codegen:JITCodeLibrary._optimize_final_module",
    "codegen:JITCodeLibrary._get_module_for_linking",
):
    from .linking import StepCompiler

    _STEP_OPTIONS["pipeline_class"] = StepCompiler

# Our cache loads a kernel without numba's memory manager, which reference counting would need.
_HAS_OWN_CACHE = "_nrt" in _OPTIONS and _numba_has(
    "caching:Cache._load_overload",
    "caching:CompileResultCacheImpl._locator_classes",
    "caching:NullCache",
    "serialize:dumps",
)
if _HAS_OWN_CACHE:
    from .disk_cache import KernelCache


def step(function: Function) -> Function:
    """Make a function callable from kernels."""
    register_jitable(**_STEP_OPTIONS)(function)
    return function


@cache
def _source_digest(package: Path = Path(__file__).parents[2]) -> str:
    """Digest the solvers and `projection`, the only other module that they may import."""
    paths = [*package.glob("solvers/**/*.py"), package / "projection.py"]
    sources = (path.read_bytes() for path in sorted(paths))
    return f"{zlib.crc32(b''.join(sources)):08x}"


def kernel(function: Function) -> Function:
    """Compile a function on its first call."""
    # Numba's cache looks only at a kernel's own file, and would serve stale steps from the others.
    function.__qualname__ += f"_{_source_digest()}"
    try:
        dispatcher, kept = numba.njit(nogil=True, cache=True, **_OPTIONS)(function), True
    except (RuntimeError, OSError):  # no folder can be written to
        dispatcher, kept = numba.njit(nogil=True, **_OPTIONS)(function), False
    if _HAS_OWN_CACHE and hasattr(dispatcher, "_cache"):
        dispatcher._cache = KernelCache(function, dispatcher._cache)
    load_or_compile = dispatcher.compile

    def reported(signature: Any) -> Any:
        with (
            compile_events.waiting(function.__module__, kept) as announce,
            event.install_listener("numba:compile", _OnCompiling(dispatcher, announce)),
        ):
            return load_or_compile(signature)

    dispatcher.compile = reported
    return cast(Function, dispatcher)


class _OnCompiling(event.Listener):
    """Calls back when numba, having found a kernel in no cache, starts to compile it."""

    def __init__(self, dispatcher: Any, callback: Callable[[], None]) -> None:
        self._dispatcher, self._callback = dispatcher, callback

    def on_start(self, compilation: Any) -> None:
        if compilation.data["dispatcher"] is self._dispatcher:
            self._callback()

    def on_end(self, compilation: Any) -> None:
        pass
