"""Compiling a ``step`` only as far as a kernel needs to link it.

Numba optimises each function together with all that it calls, and makes machine code of the lot.
Steps nest deeply, so most of the first run would go on code that is never called.
"""

from typing import Any

from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

# Where a version of numba lacks these, steps are compiled in full, which is only slower.
_HAS_HOOKS = all(
    hasattr(JITCodeLibrary, name) for name in ("_optimize_final_module", "_get_module_for_linking")
)


class _LinkOnlyLibrary(JITCodeLibrary):
    """Keeps a copy of its code for callers, and leaves none to turn into machine code."""

    _for_callers: Any = None

    def _optimize_final_module(self) -> None:
        self._for_callers = self._final_module.clone()
        # The first linkage lets callers share one definition. For the second, no code is made.
        _set_linkage(self._for_callers, "linkonce_odr")
        _set_linkage(self._final_module, "available_externally")

    def _get_module_for_linking(self) -> Any:
        return self._for_callers or super()._get_module_for_linking()


def _set_linkage(module: Any, linkage: str) -> None:
    for function in module.functions:
        if not function.is_declaration and function.linkage.name in ("external", "linkonce_odr"):
            function.linkage = linkage


class StepCompiler(Compiler):
    """The ``pipeline_class`` of a step."""

    def __init__(self, typing: Any, target: Any, library: Any, *others: Any) -> None:
        if library is None and _HAS_HOOKS:
            library = _LinkOnlyLibrary(target.codegen(), "step")
        super().__init__(typing, target, library, *others)
