"""The functions of `layers`, with a layer's 32 units as one of LLVM's vectors."""

from collections.abc import Iterable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

from .array_code import intrinsic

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


@intrinsic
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


@intrinsic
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


@intrinsic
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
