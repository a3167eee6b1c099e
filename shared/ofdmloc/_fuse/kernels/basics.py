"""Arrays, squares and extremes for kernels: numba's own are slow to compile, anew for each type."""

import operator
from collections.abc import Callable
from functools import partial
from typing import Any, Protocol, TypeVar

from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, type_callable
from numpy.typing import NDArray

# Arrays begin on one, so that no row of LANES numbers straddles two.
_CACHE_LINE_BYTES = 64
_Number = TypeVar("_Number")


class _Choice(Protocol):
    def __call__(self, first: _Number, second: _Number, /) -> _Number: ...


def _type_of(shape: Any, dtype: Any = None) -> Any:
    axes = len(shape) if isinstance(shape, types.BaseTuple) else 1
    return types.Array(types.float64 if dtype is None else dtype.dtype, axes, "C")


def _new(context: Any, builder: Any, kind: Any, shape: list[Any]) -> tuple[Any, Any]:
    """An array, and its size in bytes."""
    item = context.get_data_type(kind.dtype)
    sizes = [context.get_constant(types.intp, context.get_abi_sizeof(item))]
    for length in reversed(shape):
        sizes.insert(0, builder.mul(sizes[0], length))
    memory = context.nrt.meminfo_alloc_aligned(builder, sizes[0], _CACHE_LINE_BYTES)
    data = builder.bitcast(context.nrt.meminfo_data(builder, memory), item.as_pointer())
    array = context.make_array(kind)(context, builder)
    context.populate_array(
        array, data=data, shape=shape, strides=sizes[1:], itemsize=sizes[-1], meminfo=memory
    )
    return array, sizes[0]


def _allocate(cleared: bool, context: Any, builder: Any, signature: Any, values: Any) -> Any:
    axes = [(values[0], signature.args[0])]
    if isinstance(signature.args[0], types.BaseTuple):
        axes = list(zip(cgutils.unpack_tuple(builder, values[0]), signature.args[0], strict=True))
    shape = [context.cast(builder, *axis, types.intp) for axis in axes]
    array, size = _new(context, builder, signature.return_type, shape)
    if cleared:
        cgutils.memset(builder, array.data, size, 0)
    return array._getvalue()


def _allocator(*, cleared: bool) -> Callable[..., NDArray[Any]]:
    def new(shape: Any, dtype: Any = None) -> Any:
        raise TypeError("Only kernels can call this.")

    type_callable(new)(lambda context: _type_of)
    lower_builtin(new, types.VarArg(types.Any))(partial(_allocate, cleared))
    return new


def _squared(context: Any, number: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        if isinstance(number, types.Complex):
            real, imaginary = cgutils.unpack_tuple(builder, values[0], 2)
            return builder.fadd(builder.fmul(real, real), builder.fmul(imaginary, imaginary))
        return (builder.mul if isinstance(number, types.Integer) else builder.fmul)(*2 * values)

    return getattr(number, "underlying_float", number)(number), generate


def _choice(comparison: Callable[[Any, Any], Any]) -> Any:
    """The first of two numbers, unless the second compares so to it: as Python's min and max."""

    def choose(context: Any, first: Any, second: Any) -> Any:
        kind = context.unify_pairs(types.unliteral(first), types.unliteral(second))

        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            compare = context.get_function(comparison, types.boolean(kind, kind))
            return builder.select(compare(builder, values[::-1]), *values[::-1])

        return kind(kind, kind), generate

    return intrinsic(choose)


def _copied(context: Any, array: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        source = context.make_array(array)(context, builder, values[0])
        shape = cgutils.unpack_tuple(builder, source.shape)
        target, size = _new(context, builder, signature.return_type, shape)
        cgutils.raw_memcpy(builder, target.data, source.data, size, 1)
        return target._getvalue()

    return (array.copy(readonly=False)(array), generate) if array.layout == "C" else None


# |x|^2, of a real or a complex number.
squared: Callable[[Any], Any] = intrinsic(_squared)
copied: Callable[[Any], NDArray[Any]] = intrinsic(_copied)
# Both take a shape and, unless it is float64, a dtype.
empty = _allocator(cleared=False)
zeros = _allocator(cleared=True)
lesser: _Choice = _choice(operator.lt)
greater: _Choice = _choice(operator.gt)
