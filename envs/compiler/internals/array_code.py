"""The functions of `arrays`, in LLVM's instructions."""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils


def intrinsic(generator: Callable[..., Any]) -> Callable[..., Any]:
    """Numba's decorator, without type hints that count the typing context among the caller's arguments."""
    return extending.intrinsic(generator)


@intrinsic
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


@intrinsic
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


@intrinsic
def copy_record(_: Any, records: Any, source: Any, target: Any) -> Any:
    """`arrays.copy_record`, as one move. An assignment becomes a load and a store for each byte."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        array_value, source_index, target_index = arguments
        array = context.make_array(records)(context, builder, array_value)
        if context.enable_boundscheck:
            for index in (source_index, target_index):
                cgutils.do_boundscheck(context, builder, index, array.nitems)
        source_address = builder.gep(array.data, [source_index])
        target_address = builder.gep(array.data, [target_index])
        record_bytes = context.get_constant(types.intp, records.dtype.size)
        cgutils.raw_memmove(builder, target_address, source_address, record_bytes, 1)
        return context.get_dummy_value()

    return types.none(records, types.intp, types.intp), generate
