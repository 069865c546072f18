"""A vector of float32 for numba, so that a kernel is vectorised by construction.

LLVM splits it over the processor's registers: four with AVX-512. That many independent chains of
operations also hide the latency of the battery's step, which depends on the step before.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba.core import types
from numba.extending import intrinsic, models, overload, register_model

LANES, TILE = 64, 16

_FLOATS = ir.VectorType(ir.FloatType(), LANES)
_INDEX = ir.IntType(32)


class _Vector(types.Type):
    pass


_VECTOR = _Vector("Vector")
register_model(_Vector)(lambda manager, kind: models.PrimitiveModel(manager, kind, _FLOATS))


def _repeated(builder: Any, values: Any) -> Any:
    order = [_INDEX(lane % values.type.count) for lane in range(LANES)]
    return builder.shuffle_vector(values, values, ir.VectorType(_INDEX, LANES)(order))


def _operation(emit: Callable[..., Any]) -> Any:
    """A function of two vectors, either of which may be one number for all lanes."""

    def typed_operation(_: Any, left: Any, right: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            def widened(value: Any, kind: Any) -> Any:
                if kind == _VECTOR:
                    return value
                one = ir.VectorType(ir.FloatType(), 1)(ir.Undefined)
                number = context.cast(builder, value, kind, types.float32)
                return _repeated(builder, builder.insert_element(one, number, _INDEX(0)))

            return emit(builder, *map(widened, arguments, signature.args))

        return _VECTOR(left, right), generate

    return intrinsic(typed_operation)


def _define(python_operator: Any, instruction: str) -> None:
    apply = _operation(
        lambda builder, a, b: getattr(builder, instruction)(a, b, flags=["contract"])
    )
    overload(python_operator)(
        lambda a, b: (lambda a, b: apply(a, b)) if _VECTOR in (a, b) else None
    )


for _pair in ((operator.add, "fadd"), (operator.sub, "fsub"), (operator.mul, "fmul")):
    _define(*_pair)

minimum = _operation(lambda builder, a, b: builder.select(builder.fcmp_ordered("<", a, b), a, b))
maximum = _operation(lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b))
exceeds = _operation(lambda builder, a, b: builder.uitofp(builder.fcmp_ordered(">", a, b), _FLOATS))


def _address(context: Any, builder: Any, signature: Any, arguments: Any, count: int) -> Any:
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    place = builder.gep(data, [context.cast(builder, arguments[1], signature.args[1], types.intp)])
    return builder.bitcast(place, ir.VectorType(ir.FloatType(), count).as_pointer())


def _loader(count: int) -> Any:
    """`load(array, offset)`: so many numbers of a contiguous array, repeated to fill the lanes."""

    def typed_load(_: Any, array: Any, offset: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return _repeated(
                builder,
                builder.load(_address(context, builder, signature, arguments, count), align=4),
            )

        return (_VECTOR(array, offset), generate) if array.dtype == types.float32 else None

    return intrinsic(typed_load)


load, load_tile = _loader(LANES), _loader(TILE)


def _typed_store(_: Any, array: Any, offset: Any, vector: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.store(
            arguments[2], _address(context, builder, signature, arguments, LANES), align=4
        )

    return (types.void(array, offset, vector), generate) if array.dtype == types.float32 else None


store: Any = intrinsic(_typed_store)
