"""Eight Float32 values that a kernel handles as one, in the processor's vector registers.

The compiler vectorises only simple loops, and keeps no sums in registers across them. With `Lanes`, a kernel says
itself what is done side by side. LLVM fits the code to any processor, in two halves where the registers are narrower.

`Lanes` exist only inside kernels. They can be added, subtracted, multiplied and divided, by each other or by numbers.
Arrays are contiguous Float32 of any shape, an index counts values from their start, and no bounds are checked.
"""

from __future__ import annotations

import operator
from collections.abc import Callable, Sequence
from typing import Any

from .compiled import cgutils, extending, ir, types

LANE_COUNT = 8

# This names the type in a kernel's annotations.
Lanes = Any

_VECTOR = ir.VectorType(ir.FloatType(), LANE_COUNT)
_INDEX = ir.IntType(32)
_INDICES = ir.VectorType(_INDEX, LANE_COUNT)
# A vector may start at any value of an array.
_ALIGNMENT = 4
# A product and a sum may become one instruction.
_FLAGS = ("contract",)


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__(name=f"{__name__}.Lanes")


_LANES = _LanesType()


@extending.register_model(_LanesType)
class _LanesModel(extending.models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _VECTOR)


def _shuffled(builder: Any, first: Any, second: Any, picks: Sequence[int]) -> Any:
    """Return the lanes that `picks` names, counting through `first` and on through `second`."""
    return builder.shuffle_vector(first, second, ir.Constant(_INDICES, list(picks)))


def _vectors(context: Any, builder: Any, signature: Any, arguments: Sequence[Any]) -> list[Any]:
    """Return the arguments as vectors, with a number repeated in every lane."""
    vectors = []
    for value, numba_type in zip(arguments, signature.args):
        if numba_type != _LANES:
            number = context.cast(builder, value, numba_type, types.float32)
            first_lane = builder.insert_element(ir.Constant(_VECTOR, ir.Undefined), number, _INDEX(0))
            value = _shuffled(builder, first_lane, first_lane, [0] * LANE_COUNT)
        vectors.append(value)
    return vectors


def _on_vectors(emit: Callable[..., Any]) -> Callable[..., Any]:
    """Return a code generator for numba that hands `emit` the builder, and all arguments as vectors."""
    return lambda context, builder, signature, arguments: emit(
        builder, *_vectors(context, builder, signature, arguments)
    )


def _define_operator(functions: Sequence[Callable[..., Any]], instruction: str) -> None:
    """Let Python's operator `functions` work lane by lane."""

    def result_type(left: Any, right: Any) -> Any:
        return _LANES if _LANES in (left, right) else None

    generate = _on_vectors(lambda builder, left, right: getattr(builder, instruction)(left, right, flags=_FLAGS))
    for function in functions:
        extending.type_callable(function)(lambda _: result_type)
        for operands in ((_LanesType, _LanesType), (_LanesType, types.Number), (types.Number, _LanesType)):
            extending.lower_builtin(function, *operands)(generate)


_define_operator((operator.add, operator.iadd), "fadd")
_define_operator((operator.sub, operator.isub), "fsub")
_define_operator((operator.mul, operator.imul), "fmul")
_define_operator((operator.truediv, operator.itruediv), "fdiv")


def _is_float32_array(array: Any) -> bool:
    return isinstance(array, types.Array) and array.dtype == types.float32 and array.layout == "C"


def _address(context: Any, builder: Any, signature: Any, arguments: Sequence[Any]) -> Any:
    """Return the address of a value, where the first two arguments are an array and an index."""
    start = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    return builder.gep(start, [arguments[1]], inbounds=True)


def _call(builder: Any, name: str, vector: Any) -> Any:
    """Apply one of LLVM's own functions to each lane."""
    function_type = ir.FunctionType(_VECTOR, [_VECTOR])
    function = cgutils.get_or_insert_function(builder.module, function_type, f"llvm.{name}.v{LANE_COUNT}f32")
    return builder.call(function, [vector])


def _where_less(builder: Any, left: Any, right: Any, chosen: Any, otherwise: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", left, right), chosen, otherwise)


def _intrinsic(definition: Callable[..., Any]) -> Any:
    """Make a function for kernels from a `definition` that returns its signature and its code generator."""
    return extending.intrinsic(definition)


@_intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    """Return the eight values of `array` that start at `index`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = builder.bitcast(_address(context, builder, signature, arguments), _VECTOR.as_pointer())
        return builder.load(address, align=_ALIGNMENT)

    return (_LANES(array, types.intp), generate) if _is_float32_array(array) else None


@_intrinsic
def load_one(_: Any, array: Any, index: Any) -> Any:
    """Return the value of `array` at `index`, as a number. Unlike indexing, it spends no time on negative indices."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments))

    return (types.float32(array, types.intp), generate) if _is_float32_array(array) else None


@_intrinsic
def store(_: Any, array: Any, index: Any, lanes: Any) -> Any:
    """Overwrite the eight values of `array` that start at `index`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = builder.bitcast(_address(context, builder, signature, arguments), _VECTOR.as_pointer())
        builder.store(arguments[2], address, align=_ALIGNMENT)
        return context.get_dummy_value()

    return (types.none(array, types.intp, _LANES), generate) if _is_float32_array(array) else None


@_intrinsic
def repeated(_: Any, number: Any) -> Any:
    """Return `number` in every lane."""
    return _LANES(number), _on_vectors(lambda _, vector: vector)


@_intrinsic
def absolute(_: Any, lanes: Any) -> Any:
    """Return each lane's magnitude."""
    return _LANES(lanes), _on_vectors(lambda builder, vector: _call(builder, "fabs", vector))


@_intrinsic
def square_root(_: Any, lanes: Any) -> Any:
    """Return each lane's square root."""
    return _LANES(lanes), _on_vectors(lambda builder, vector: _call(builder, "sqrt", vector))


@_intrinsic
def minimum(_: Any, first: Any, second: Any) -> Any:
    """Return the lesser value in each lane, or `second` where either is NaN."""
    return _LANES(first, second), _on_vectors(lambda builder, one, other: _where_less(builder, one, other, one, other))


@_intrinsic
def maximum(_: Any, first: Any, second: Any) -> Any:
    """Return the greater value in each lane, or `second` where either is NaN."""
    return _LANES(first, second), _on_vectors(lambda builder, one, other: _where_less(builder, other, one, one, other))


@_intrinsic
def where_less(_: Any, left: Any, right: Any, chosen: Any, otherwise: Any) -> Any:
    """Return `chosen` in the lanes where `left` is less than `right`, and `otherwise` in the rest."""
    return _LANES(left, right, chosen, otherwise), _on_vectors(_where_less)


@_intrinsic
def any_less(_: Any, left: Any, right: Any) -> Any:
    """Tell whether `left` is less than `right` in any lane."""

    def emit(builder: Any, one: Any, other: Any) -> Any:
        bits = builder.bitcast(builder.fcmp_ordered("<", one, other), ir.IntType(LANE_COUNT))
        return builder.icmp_unsigned("!=", bits, bits.type(0))

    return types.boolean(left, right), _on_vectors(emit)


@_intrinsic
def total(_: Any, lanes: Any) -> Any:
    """Return the sum of the lanes, as a number."""

    def emit(builder: Any, vector: Any) -> Any:
        for distance in (4, 2, 1):
            partners = _shuffled(builder, vector, vector, [lane ^ distance for lane in range(LANE_COUNT)])
            vector = builder.fadd(vector, partners)
        return builder.extract_element(vector, _INDEX(0))

    return types.float32(lanes), _on_vectors(emit)


@_intrinsic
def transpose(_: Any, source: Any, start: Any, stride: Any, target: Any, target_start: Any, target_stride: Any) -> Any:
    """Copy 8 × 8 values from `source` to `target`, with rows and columns exchanged.

    In each array, the square's first row begins at the given start, and each further row a stride later.
    """

    def row_addresses(context: Any, builder: Any, array_type: Any, array: Any, first: Any, step: Any) -> list[Any]:
        data = context.make_array(array_type)(context, builder, array).data
        indices = [builder.add(first, builder.mul(step, step.type(row))) for row in range(LANE_COUNT)]
        return [builder.bitcast(builder.gep(data, [index]), _VECTOR.as_pointer()) for index in indices]

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        addresses = row_addresses(context, builder, signature.args[0], *arguments[:3])
        rows = [builder.load(address, align=_ALIGNMENT) for address in addresses]
        # Exchanging the off-diagonal quarters of all squares of 2, 4 and 8 values a side transposes the whole.
        for side in (1, 2, 4):
            upper = [lane + LANE_COUNT - side if lane & side else lane for lane in range(LANE_COUNT)]
            lower = [pick + side for pick in upper]
            rows = [
                _shuffled(builder, rows[row & ~side], rows[row | side], lower if row & side else upper)
                for row in range(LANE_COUNT)
            ]
        for row, address in zip(rows, row_addresses(context, builder, signature.args[3], *arguments[3:])):
            builder.store(row, address, align=_ALIGNMENT)
        return context.get_dummy_value()

    signature = types.none(source, types.intp, types.intp, target, types.intp, types.intp)
    return (signature, generate) if _is_float32_array(source) and _is_float32_array(target) else None


@_intrinsic
def greatest(_: Any, lanes: Any) -> Any:
    """Return the greatest of the lanes, as a number."""

    def emit(builder: Any, vector: Any) -> Any:
        for distance in (4, 2, 1):
            partners = _shuffled(builder, vector, vector, [lane ^ distance for lane in range(LANE_COUNT)])
            vector = _where_less(builder, partners, vector, vector, partners)
        return builder.extract_element(vector, _INDEX(0))

    return types.float32(lanes), _on_vectors(emit)


@_intrinsic
def lane_numbers(_: Any) -> Any:
    """Return the numbers 0 to 7, each in its own lane."""
    return _LANES(), _on_vectors(lambda _: ir.Constant(_VECTOR, [float(lane) for lane in range(LANE_COUNT)]))
