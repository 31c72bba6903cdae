"""Whole-program compilation: a kernel is optimised once, together with everything that it calls.

Left alone, Numba optimises and assembles each function again with all of its callees, and can't drop their unused
arguments. That doubles the time to compile. This file uses Numba's internals, which is why `pyproject.toml` limits
Numba's version; without these two `pipeline_class`es everything still works, only slower.
"""

from typing import Any

from llvmlite.binding import Linkage
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler


class _InnerLibrary(JITCodeLibrary):
    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _KernelLibrary(JITCodeLibrary):
    def _optimize_final_module(self) -> None:
        for function in self._final_module.functions:
            if function.linkage == Linkage.linkonce_odr:
                function.linkage = Linkage.internal
        passes, builder = self._codegen._module_pass_manager()
        passes.run(self._final_module, builder)


class InnerCompiler(Compiler):
    """For functions that only compiled code calls."""

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        context = self.state.targetctx
        self.state.library = _InnerLibrary(context.codegen(), "inner")
        context.get_executable = lambda *_: [].clear  # any new built-in function: it is a key, and nothing calls it


class KernelCompiler(Compiler):
    """For functions that Python calls."""

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.state.library = _KernelLibrary(self.state.targetctx.codegen(), "kernel")
        self.state.library.enable_object_caching()
