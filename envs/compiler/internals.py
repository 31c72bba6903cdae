"""All that relies on Numba's internals. `backend` imports this only under a version of Numba that it was tried with.

Most of it is tuned linking: a kernel is optimised once, together with everything that it calls. Left alone, Numba
optimises and assembles each function again with all of its callees, and can't drop their unused arguments. That takes
longer to compile and gives slower code.
"""

import warnings
from collections.abc import Callable, Iterable
from typing import Any, ClassVar

from llvmlite import ir
from llvmlite.binding import Linkage
from numba import types
from numba.core import cgutils
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.errors import TypingError
from numba.extending import intrinsic

_SCALAR_HINT = "keep_loops_scalar"  # the function in `arrays`, whose name is part of its compiled one


class _InnerLibrary(JITCodeLibrary):
    """Code that is only ever linked into a kernel, and so is neither optimised nor assembled by itself."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _KernelLibrary(JITCodeLibrary):
    """A kernel with its callees. They are made private to it, which lets LLVM change their signatures."""

    def _optimize_final_module(self) -> None:
        for function in self._final_module.functions:
            if function.linkage == Linkage.linkonce_odr:
                function.linkage = Linkage.internal
        stays_scalar = any(_SCALAR_HINT in function.name for function in self._final_module.functions)
        options = {"loop_vectorize": False} if stays_scalar else {}
        passes, builder = self._codegen._module_pass_manager(**options)
        passes.run(self._final_module, builder)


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


def _intrinsic(generator: Callable[..., Any]) -> Callable[..., Any]:
    """Numba's decorator, without type hints that count the typing context among the caller's arguments."""
    return intrinsic(generator)


@_intrinsic
def matrix(_: Any, array: Any, rows: Any, columns: Any) -> Any:
    """`arrays.matrix`, built straight from the array's address. Unlike `reshape` it calls and checks nothing."""
    matrix_type = types.Array(array.dtype, 2, "C")

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        array_value, row_count, column_count = arguments
        source = context.make_array(array)(context, builder, array_value)
        view = context.make_array(matrix_type)(context, builder)
        item_bytes = context.get_constant(types.intp, array.dtype.bitwidth // 8)
        row_bytes = builder.mul(column_count, item_bytes)
        context.populate_array(
            view,
            data=source.data,
            shape=[row_count, column_count],
            strides=[row_bytes, item_bytes],
            itemsize=item_bytes,
            meminfo=None,
        )
        return view._getvalue()

    return matrix_type(array, types.intp, types.intp), generate


@_intrinsic
def prefetch(_: Any, array: Any, index: Any) -> Any:
    """`arrays.prefetch`, as LLVM's instruction."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        array_value, index_value = arguments
        first = context.make_array(array)(context, builder, array_value).data
        address = builder.bitcast(builder.gep(first, [index_value]), cgutils.voidptr_t)
        for_reading = cgutils.int32_t(0)
        into_nearest_cache = cgutils.int32_t(3)
        as_data = cgutils.int32_t(1)
        operands = [address, for_reading, into_nearest_cache, as_data]
        function_type = ir.FunctionType(ir.VoidType(), [operand.type for operand in operands])
        builder.call(cgutils.get_or_insert_function(builder.module, function_type, "llvm.prefetch.p0"), operands)
        return context.get_dummy_value()

    return types.none(array, types.intp), generate


# The functions of `layers`, with a layer's 32 units as one of LLVM's vectors.

_LAYER = ir.VectorType(ir.FloatType(), 32)
_FLOAT_BYTES = 4


def _arrays(context: Any, builder: Any, signature: Any, arguments: Any) -> list[Any]:
    kinds_and_values = zip(signature.args, arguments, strict=True)
    return [context.make_array(kind)(context, builder, value) for kind, value in kinds_and_values]


def _load_layer(builder: Any, array: Any, row: Any = None) -> Any:
    address = builder.bitcast(array.data, _LAYER.as_pointer())
    return builder.load(address if row is None else builder.gep(address, [row]), align=_FLOAT_BYTES)


def _store_layer(builder: Any, layer: Any, array: Any) -> None:
    builder.store(layer, builder.bitcast(array.data, _LAYER.as_pointer()), align=_FLOAT_BYTES)


def _lanes(builder: Any, vector: Any, indices: Iterable[int]) -> Any:
    lanes = list(indices)
    return builder.shuffle_vector(vector, vector, ir.Constant(ir.VectorType(cgutils.int32_t, len(lanes)), lanes))


def _constant_layer(value: float) -> Any:
    return ir.Constant(_LAYER, [value] * _LAYER.count)


@_intrinsic
def affine(_: Any, inputs: Any, weights: Any, bias: Any, out: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        input_array, weight_array, bias_array, out_array = _arrays(context, builder, signature, arguments)

        def term(row: Any) -> Any:
            value = builder.load(builder.gep(input_array.data, [row]))
            in_first_lane = builder.insert_element(_constant_layer(0.0), value, cgutils.int32_t(0))
            in_every_lane = _lanes(builder, in_first_lane, [0] * _LAYER.count)
            return builder.fmul(in_every_lane, _load_layer(builder, weight_array, row))

        sums = cgutils.alloca_once_value(builder, _load_layer(builder, bias_array))
        rows = builder.extract_value(weight_array.shape, 0)
        with cgutils.for_range_slice(builder, rows.type(0), rows, rows.type(2)) as (even, _):
            odd = builder.add(even, rows.type(1))
            builder.store(builder.fadd(builder.load(sums), builder.fadd(term(even), term(odd))), sums)
        _store_layer(builder, builder.load(sums), out_array)
        return context.get_dummy_value()

    return types.none(inputs, weights, bias, out), generate


@_intrinsic
def hardswish(_: Any, values: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        (array,) = _arrays(context, builder, signature, arguments)
        layer = _load_layer(builder, array)
        zeros = _constant_layer(0.0)
        ones = _constant_layer(1.0)
        gate = builder.fadd(builder.fmul(layer, _constant_layer(1 / 6)), _constant_layer(0.5))
        gate = builder.select(builder.fcmp_ordered(">", gate, zeros), gate, zeros)
        gate = builder.select(builder.fcmp_ordered("<", gate, ones), gate, ones)
        _store_layer(builder, builder.fmul(layer, gate), array)
        return context.get_dummy_value()

    return types.none(values), generate


@_intrinsic
def dot(_: Any, values: Any, weights: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        value_array, weight_array = _arrays(context, builder, signature, arguments)
        sums = builder.fmul(_load_layer(builder, value_array), _load_layer(builder, weight_array))
        while (count := sums.type.count) > 1:
            first_half = _lanes(builder, sums, range(count // 2))
            second_half = _lanes(builder, sums, range(count // 2, count))
            sums = builder.fadd(first_half, second_half)
        return builder.extract_element(sums, cgutils.int32_t(0))

    return types.float32(values, weights), generate
