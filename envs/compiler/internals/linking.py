"""Tuned linking: a kernel is optimised once, together with everything that it calls.

Left alone, Numba optimises and assembles each function again with all of its callees, and can't drop their unused
arguments. That takes longer to compile and gives slower code.
"""

import gc
import warnings
from typing import Any, ClassVar

from llvmlite.binding import Linkage, create_pass_builder, create_pipeline_tuning_options
from numba.core import config
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.environment import lookup_environment
from numba.core.errors import TypingError

_SCALAR_HINT = "keep_loops_scalar"  # the function in `arrays`, whose name is part of its compiled one


class _Library(JITCodeLibrary):
    def _optimize_functions(self, module: Any) -> None:
        """Tidy each new function. Numba would also set its passes up for each that is merely declared."""
        module.data_layout = self._codegen._data_layout
        for function in module.functions:
            if not function.is_declaration:
                passes, builder = self._codegen._function_pass_manager()
                passes.run(function, builder)


class _InnerLibrary(_Library):
    """Code that is only ever linked into a kernel, and so is neither optimised nor assembled by itself."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _KernelLibrary(_Library):
    """A kernel with its callees. They are made private to it, which lets LLVM change their signatures."""

    def _optimize_final_module(self) -> None:
        for function in self._final_module.functions:
            if function.linkage == Linkage.linkonce_odr:
                function.linkage = Linkage.internal
        settings: Any = config
        options = create_pipeline_tuning_options(speed_level=int(settings.OPT))
        stays_scalar = any(_SCALAR_HINT in function.name for function in self._final_module.functions)
        options.loop_vectorization = not stays_scalar
        options.loop_unrolling = not stays_scalar
        options.slp_vectorization = False
        builder = create_pass_builder(self._codegen._tm, options)
        builder.getModulePassManager().run(self._final_module, builder)

    def _finalize_final_module(self) -> None:
        """Give each callee its environment, without which it can't `print`. Numba does so when it assembles one."""
        super()._finalize_final_module()
        for variable in self._final_module.global_variables:
            environment = lookup_environment(variable.name)
            if environment is not None:
                self._codegen.set_env(variable.name, environment)  # type: ignore[attr-defined]  # a JIT's has it


class _TunedCompiler(Compiler):
    """Compiles with a library of ours. After one failure that the stock compiler doesn't share, that takes over."""

    has_failed: ClassVar[bool] = False

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self._arguments = arguments

    def use_own_library(self) -> None:
        raise NotImplementedError

    def compile_extra(self, function: Any) -> Any:
        if _TunedCompiler.has_failed:
            return super().compile_extra(function)
        try:
            self.use_own_library()
            return super().compile_extra(function)
        except TypingError:  # Numba finds the overload that fits by trying them, so these are routine
            raise
        except Exception as error:
            compiled = Compiler(*self._arguments).compile_extra(function)
            _TunedCompiler.has_failed = True
            warnings.warn(f"tuned linking failed ({error!r}), so Numba's stock compiler is used", stacklevel=1)
            return compiled


class InnerCompiler(_TunedCompiler):
    """For functions that only compiled code calls."""

    def use_own_library(self) -> None:
        context = self.state.targetctx
        self.state.library = _InnerLibrary(context.codegen(), "inner")
        # Numba files a function under its entry point, and there is none. Any new built-in function serves as the key.
        context.get_executable = lambda *_: [].clear


class KernelCompiler(_TunedCompiler):
    """For functions that Python calls."""

    def use_own_library(self) -> None:
        self.state.library = _KernelLibrary(self.state.targetctx.codegen(), "kernel")
        self.state.library.enable_object_caching()

    def compile_extra(self, function: Any) -> Any:
        """Compiling makes millions of objects, and looking for garbage among them would take a tenth of its time."""
        if not gc.isenabled():
            return super().compile_extra(function)
        gc.disable()
        try:
            return super().compile_extra(function)
        finally:
            gc.enable()
