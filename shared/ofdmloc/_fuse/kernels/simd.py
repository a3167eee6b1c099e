"""A vector of 16 floats for numba, whose own vectorizer gives up on `exp` and on loops in loops.

LLVM splits it into whatever registers the machine has. A scalar operand is copied to every lane.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

LANES = 16
# An instruction with no flags gets the kernel's, and reassociation would undo rounding tricks.
_FUSED = ("contract",)
# By float width: bits of the mantissa, bias of the exponent, degree of the series for 2^x.
_FORMATS = {32: (23, 127, 6), 64: (52, 1023, 12)}


class _Lanes(types.Type):  # type: ignore[misc]
    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        super().__init__(f"Lanes({dtype})")


@register_model(_Lanes)
class _LanesModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, lanes: _Lanes) -> None:
        element = manager.lookup(lanes.dtype).get_value_type()
        super().__init__(manager, lanes, ir.VectorType(element, LANES))


def _constant(like: Any, value: float) -> Any:
    return ir.Constant(like.type, [value] * LANES)


def _shuffle(builder: Any, first: Any, second: Any, picks: list[int]) -> Any:
    order = ir.Constant(ir.VectorType(ir.IntType(32), len(picks)), picks)
    return builder.shuffle_vector(first, second, order)


def _broadcast(context: Any, builder: Any, value: Any, kind: Any, lanes: _Lanes) -> Any:
    if isinstance(kind, _Lanes):
        return value
    empty = ir.Constant(context.get_value_type(lanes), ir.Undefined)
    scalar = context.cast(builder, value, kind, lanes.dtype)
    first = builder.insert_element(empty, scalar, ir.IntType(32)(0))
    return _shuffle(builder, first, empty, [0] * LANES)


def _width(vector: Any) -> int:
    return 32 if isinstance(vector.type.element, ir.FloatType) else 64


def _as_integers(builder: Any, vector: Any) -> Any:
    return builder.bitcast(vector, ir.VectorType(ir.IntType(_width(vector)), LANES))


def _lanewise(emit: Callable[..., Any], arity: int) -> Any:
    """An intrinsic from a function that writes its LLVM instructions."""

    def typed(*kinds: Any) -> Any:
        lanes = next((kind for kind in kinds if isinstance(kind, _Lanes)), None)
        if lanes is None:
            return None

        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            pairs = zip(values, signature.args, strict=True)
            return emit(builder, *(_broadcast(context, builder, *pair, lanes) for pair in pairs))

        return lanes(*kinds), generate

    # numba reads the number of arguments from the signature.
    shapes: dict[int, Callable[..., Any]] = {
        1: lambda context, a: typed(a),
        2: lambda context, a, b: typed(a, b),
        3: lambda context, a, b, c: typed(a, b, c),
    }
    return intrinsic(shapes[arity])


def _define_operator(instruction: str, *operators: Callable[..., Any]) -> None:
    def typer(a: Any, b: Any) -> Any:
        return next((kind for kind in (a, b) if isinstance(kind, _Lanes)), None)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs = zip(values, signature.args, strict=True)
        operands = (_broadcast(context, builder, *pair, signature.return_type) for pair in pairs)
        return getattr(builder, instruction)(*operands, flags=_FUSED)

    for symbol in operators:
        type_callable(symbol)(lambda context: typer)
        for kinds in ((_Lanes, _Lanes), (_Lanes, types.Number), (types.Number, _Lanes)):
            lower_builtin(symbol, *kinds)(generate)


_define_operator("fadd", operator.add, operator.iadd)
_define_operator("fsub", operator.sub, operator.isub)
_define_operator("fmul", operator.mul, operator.imul)
_define_operator("fdiv", operator.truediv)


def _floor(builder: Any, vector: Any) -> Any:
    signature = ir.FunctionType(vector.type, [vector.type])
    name = f"llvm.floor.v{LANES}f{_width(vector)}"
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), [vector])


def _keep(builder: Any, value: Any, low: Any, high: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<=", low, high), value, _constant(value, 0.0))


def _larger(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", a, b), a, b)


def _exp2(builder: Any, power: Any) -> Any:
    """2^power, and 0 where that is too small to change a sum that holds a 1."""
    mantissa_bits, bias, degree = _FORMATS[_width(power)]
    # Adding this leaves the nearest integer, plus the bias, in the low bits.
    magic = _constant(power, 1.5 * 2.0**mantissa_bits + bias)
    shifted = builder.fadd(power, magic, flags=_FUSED)
    fraction = builder.fsub(power, builder.fsub(shifted, magic, flags=_FUSED), flags=_FUSED)
    terms = [math.log(2) ** k / math.factorial(k) for k in range(degree, -1, -1)]
    series = _constant(power, terms[0])
    for term in terms[1:]:
        product = builder.fmul(series, fraction, flags=_FUSED)
        series = builder.fadd(product, _constant(power, term), flags=_FUSED)
    bits = _as_integers(builder, shifted)
    whole = builder.bitcast(builder.shl(bits, _constant(bits, mantissa_bits)), power.type)
    negligible = _constant(power, -mantissa_bits - 12.0)
    return builder.fmul(series, _keep(builder, whole, negligible, power))


def _mantissa(builder: Any, vector: Any) -> Any:
    mantissa_bits, bias, _ = _FORMATS[_width(vector)]
    bits = _as_integers(builder, vector)
    low = builder.and_(bits, _constant(bits, (1 << mantissa_bits) - 1))
    return builder.bitcast(builder.or_(low, _constant(bits, bias << mantissa_bits)), vector.type)


def _exponent(builder: Any, vector: Any) -> Any:
    mantissa_bits, bias, _ = _FORMATS[_width(vector)]
    bits = _as_integers(builder, vector)
    biased = builder.lshr(bits, _constant(bits, mantissa_bits))
    return builder.sitofp(builder.sub(biased, _constant(bits, bias)), vector.type)


floor = _lanewise(_floor, 1)
exp2 = _lanewise(_exp2, 1)
# A positive x is mantissa(x) * 2^exponent(x), with the mantissa in [1, 2).
mantissa = _lanewise(_mantissa, 1)
exponent = _lanewise(_exponent, 1)
minimum = _lanewise(lambda builder, a, b: builder.select(builder.fcmp_ordered("<", a, b), a, b), 2)
maximum = _lanewise(_larger, 2)
# keep_if_at_most(value, low, high) is value where low <= high, and 0 elsewhere.
keep_if_at_most = _lanewise(_keep, 3)


def _address(context: Any, builder: Any, signature: Any, values: Any, lanes: _Lanes) -> Any:
    """Of the row values[1] in the array values[0], seen as rows of LANES numbers."""
    data = context.make_array(signature.args[0])(context, builder, values[0]).data
    rows = builder.bitcast(data, context.get_value_type(lanes).as_pointer())
    return builder.gep(rows, [context.cast(builder, values[1], signature.args[1], types.intp)])


def _load(context: Any, array: Any, row: Any) -> Any:
    lanes = _Lanes(array.dtype)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, signature, values, lanes), align=1)

    return (lanes(array, row), generate) if array.layout == "C" else None


def _store(context: Any, array: Any, row: Any, value: Any) -> Any:
    lanes = _Lanes(array.dtype)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        builder.store(values[2], _address(context, builder, signature, values, lanes), align=1)
        return context.get_dummy_value()

    fits = array.layout == "C" and value == lanes
    return (types.none(array, row, value), generate) if fits else None


def _filled(context: Any, array: Any, value: Any) -> Any:
    lanes = _Lanes(array.dtype)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _broadcast(context, builder, values[1], signature.args[1], lanes)

    return lanes(array, value), generate


def _reduction(emit: Callable[..., Any]) -> Any:
    """An intrinsic that folds the lanes into one number, half onto half."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        rest, width = values[0], LANES
        while width := width // 2:
            halves = (_shuffle(builder, rest, rest, [*range(at, at + width)]) for at in (0, width))
            rest = emit(builder, *halves)
        return builder.extract_element(rest, ir.IntType(32)(0))

    return intrinsic(lambda context, vector: (vector.dtype(vector), generate))


def _alternate_lanes(first: int) -> Any:
    picks = list(range(first, 2 * LANES, 2))
    return _lanewise(lambda builder, a, b: _shuffle(builder, a, b, picks), 2)


# Rows are not checked against the array's bounds.
load = intrinsic(_load)
store = intrinsic(_store)
# filled(array, x) has x in every lane, at the array's precision.
filled = intrinsic(_filled)
# Of the lanes.
total = _reduction(lambda builder, a, b: builder.fadd(a, b))
greatest = _reduction(_larger)
# Of 32 numbers in two vectors: the real and the imaginary parts of 16 complex ones.
even_lanes = _alternate_lanes(0)
odd_lanes = _alternate_lanes(1)
