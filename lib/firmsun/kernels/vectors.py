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

_INDEX = ir.IntType(32)


class _Vector(types.Type):
    """Of `LANES`, or of one `TILE` for work that has no more to do at once."""

    def __init__(self, lanes: int) -> None:
        self.lanes = lanes
        super().__init__(f"Vector{lanes}")


def _floats(lanes: int) -> Any:
    return ir.VectorType(ir.FloatType(), lanes)


_VECTOR = _Vector(LANES)
register_model(_Vector)(
    lambda manager, kind: models.PrimitiveModel(manager, kind, _floats(kind.lanes))
)


def _operation(emit: Callable[..., Any]) -> Any:
    """A function of two vectors, either of which may be one number for all lanes."""

    def typed_operation(_: Any, left: Any, right: Any) -> Any:
        vector = next((kind for kind in (left, right) if isinstance(kind, _Vector)), _VECTOR)

        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            def widened(value: Any, kind: Any) -> Any:
                if kind == vector:
                    return value
                number = context.cast(builder, value, kind, types.float32)
                one = builder.insert_element(_floats(1)(ir.Undefined), number, _INDEX(0))
                return builder.shuffle_vector(one, one, ir.VectorType(_INDEX, vector.lanes)(None))

            return emit(builder, *map(widened, arguments, signature.args))

        return vector(left, right), generate

    return intrinsic(typed_operation)


def _define(python_operator: Any, instruction: str) -> None:
    apply = _operation(
        lambda builder, a, b: getattr(builder, instruction)(a, b, flags=["contract"])
    )
    overload(python_operator)(
        lambda a, b: (lambda a, b: apply(a, b)) if _Vector in (type(a), type(b)) else None
    )


for _pair in ((operator.add, "fadd"), (operator.sub, "fsub"), (operator.mul, "fmul")):
    _define(*_pair)


minimum = _operation(lambda builder, a, b: builder.select(builder.fcmp_ordered("<", a, b), a, b))
maximum = _operation(lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b))
exceeds = _operation(lambda builder, a, b: builder.uitofp(builder.fcmp_ordered(">", a, b), a.type))


def _typed_total(_: Any, vector: Any) -> Any:
    """The sum of a vector's lanes, which are added in halves."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        [lanes] = arguments
        while (half := lanes.type.count // 2) > 0:
            orders = (ir.VectorType(_INDEX, half)([*range(n, n + half)]) for n in (0, half))
            lanes = builder.fadd(*(builder.shuffle_vector(lanes, lanes, order) for order in orders))
        return builder.extract_element(lanes, _INDEX(0))

    return types.float32(vector), generate


total: Any = intrinsic(_typed_total)


def _address(context: Any, builder: Any, kind: Any, array: Any, offset: Any, count: int) -> Any:
    place = builder.gep(context.make_array(kind)(context, builder, array).data, [offset])
    return builder.bitcast(place, _floats(count).as_pointer())


def _loading(lanes: int) -> Any:
    def typed_load(_: Any, array: Any, offset: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            address = _address(context, builder, array, arguments[0], arguments[1], lanes)
            return builder.load(address, align=4)

        is_float = array.dtype == types.float32
        return (_Vector(lanes)(array, types.intp), generate) if is_float else None

    return intrinsic(typed_load)


def _typed_load_tiles(_: Any, array: Any, offsets: Any, shift: Any) -> Any:
    """A tile from each of four offsets plus a shift, side by side."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data, starts, moved = arguments
        places = (
            builder.add(builder.extract_value(starts, n), moved) for n in range(offsets.count)
        )
        parts = [
            builder.load(_address(context, builder, array, data, p, TILE), align=4) for p in places
        ]
        while len(parts) > 1:
            order = list(map(_INDEX, range(2 * parts[0].type.count)))
            both = ir.VectorType(_INDEX, len(order))(order)
            parts = [
                builder.shuffle_vector(*parts[n : n + 2], both) for n in range(0, len(parts), 2)
            ]
        return parts[0]

    return (_VECTOR(array, offsets, types.intp), generate) if array.dtype == types.float32 else None


load, load_tile = _loading(LANES), _loading(TILE)
load_tiles: Any = intrinsic(_typed_load_tiles)


def _typed_store(_: Any, array: Any, offset: Any, vector: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.store(
            arguments[2],
            _address(context, builder, array, arguments[0], arguments[1], vector.lanes),
            align=4,
        )

    return (
        (types.void(array, types.intp, vector), generate) if array.dtype == types.float32 else None
    )


store: Any = intrinsic(_typed_store)
