"""Compiling a ``step`` only as far as a kernel needs to link it.

Numba optimises each function together with all that it calls, and makes machine code of the lot.
Steps nest deeply, so most of the first run would go on code that is never called.
"""

from contextlib import suppress
from typing import Any

from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler


class _LinkOnlyLibrary(JITCodeLibrary):
    """Keeps a copy of its code for callers, and leaves none to turn into machine code."""

    _for_callers: Any = None

    def _optimize_final_module(self) -> None:
        if not hasattr(self, "_final_module"):  # numba has changed, so compile in full
            super()._optimize_final_module()
            return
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

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        with suppress(AttributeError, TypeError):  # numba has changed, so compile in full
            if self.state.library is None:
                self.state.library = _LinkOnlyLibrary(self.state.targetctx.codegen(), "step")
