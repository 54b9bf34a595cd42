"""Eight-lane arithmetic for the compiled loops, in single or double precision.

Those loops run over the samples, of which there are often 16 or so. The compiler's own
vectorization needs longer loops to pay, so they are padded to whole vectors and written in these.
LLVM maps a vector to whatever registers the processor has. Nothing here checks bounds.
"""

from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.extending import models, register_model

from gradpce.recovery.l1.compiled.layout import LANES

_INT = ir.IntType(32)

# An intrinsic's first parameter is numba's own, so its written signature is not the callers'.
intrinsic: Any = extending.intrinsic


class _Vector(types.Type):
    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        super().__init__(name=f"gradpce.vector({dtype})")


@register_model(_Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        number = manager.lookup(kind.dtype).get_value_type()
        super().__init__(manager, kind, ir.VectorType(number, LANES))


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    array = signature.args[0]
    data = context.make_array(array)(context, builder, arguments[0]).data
    vector = context.get_value_type(_Vector(array.dtype))
    return builder.bitcast(builder.gep(data, [arguments[1]]), vector.as_pointer())


@intrinsic
def load(_: Any, array: Any, offset: Any) -> Any:
    """Read a vector from a C-contiguous array, at a flat offset."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments), align=4)

    return _Vector(array.dtype)(array, types.intp), emit


@intrinsic
def store(_: Any, array: Any, offset: Any, vector: Any) -> Any:
    """Write a vector to a C-contiguous array, at a flat offset."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[2], _address(context, builder, signature, arguments), align=4)

    return types.void(array, types.intp, _Vector(array.dtype)), emit


@intrinsic
def splat(_: Any, number: Any, like: Any) -> Any:
    """Put one number in every lane, at the precision of the array `like`."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        empty = context.get_value_type(signature.return_type)(ir.Undefined)
        first = builder.insert_element(empty, arguments[0], _INT(0))
        return builder.shuffle_vector(first, first, ir.VectorType(_INT, LANES)([0] * LANES))

    return _Vector(like.dtype)(like.dtype, like), emit


@intrinsic
def times(_: Any, a: Any, b: Any) -> Any:
    """Return a·b."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.fmul(*arguments)

    return a(a, a), emit


@intrinsic
def fma(_: Any, a: Any, b: Any, c: Any) -> Any:
    """Return a·b + c."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        product = builder.fmul(arguments[0], arguments[1], flags=("contract",))
        return builder.fadd(product, arguments[2], flags=("contract",))

    return a(a, a, a), emit


@intrinsic
def totals(_: Any, a: Any, b: Any, c: Any, d: Any) -> Any:
    """Return the sum of the lanes of each of four vectors, which share the shuffles."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        def fold(x: Any, y: Any, lanes: list[int], partner: int) -> Any:
            mask = ir.VectorType(_INT, len(lanes))
            first = builder.shuffle_vector(x, y, mask(lanes))
            second = builder.shuffle_vector(x, y, mask([lane + partner for lane in lanes]))
            return builder.fadd(first, second)

        halves, pairs = [0, 1, 2, 3, 8, 9, 10, 11], [0, 2, 8, 10, 4, 6, 12, 14]
        a, b, c, d = arguments
        mixed = fold(fold(a, c, halves, 4), fold(b, d, halves, 4), pairs, 1)
        sums = fold(mixed, mixed, [0, 2, 4, 6], 1)
        return cgutils.pack_array(
            builder, [builder.extract_element(sums, _INT(i)) for i in range(4)]
        )

    return types.UniTuple(a.dtype, 4)(a, a, a, a), emit
