"""A Numba type for `SHORTS` consecutive 16-bit integers, with the usual operators.

Sums and products wrap around, and a Python integer stands for that value in every place. The
instructions are LLVM's own, which it splits into the vectors of whatever CPU it compiles for.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

SHORTS = 64
Shorts = Any  # In annotations: a value of the Numba type below.

_VECTOR = ir.VectorType(ir.IntType(16), SHORTS)


class _ShortsType(types.Type):
    def __init__(self) -> None:
        super().__init__("Shorts")


@register_model(_ShortsType)
class _ShortsModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _ShortsType) -> None:
        super().__init__(manager, kind, _VECTOR)


_SHORTS = _ShortsType()


def _as_vector(context: Any, builder: Any, value: ir.Value, kind: types.Type) -> ir.Value:
    if kind == _SHORTS:
        return value
    scalar = context.cast(builder, value, kind, types.int16)
    first = builder.insert_element(_VECTOR(None), scalar, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), SHORTS)(None))


def _lowering(generate: Callable[..., ir.Value]) -> Callable[..., ir.Value]:
    """Numba's form of code that takes a builder and vectors."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> ir.Value:
        pairs = zip(values, signature.args, strict=True)
        return generate(builder, *(_as_vector(context, builder, *pair) for pair in pairs))

    return lower


def _binary(generate: Callable[..., ir.Value]) -> Any:
    return intrinsic(lambda typing, a, b: (_SHORTS(a, b), _lowering(generate)))


def _operator(function: Any, generate: Callable[..., ir.Value]) -> None:
    def result_type(a: Any, b: Any) -> _ShortsType | None:
        return _SHORTS if _SHORTS in (a, b) else None

    type_callable(function)(lambda context: result_type)
    for kinds in ((_SHORTS, _SHORTS), (_SHORTS, types.Integer), (types.Integer, _SHORTS)):
        lower_builtin(function, *kinds)(_lowering(generate))


def _llvm(name: str) -> Callable[..., ir.Value]:
    def generate(builder: Any, a: ir.Value, b: ir.Value) -> ir.Value:
        signature, full_name = ir.FunctionType(_VECTOR, [_VECTOR] * 2), f"llvm.{name}.v{SHORTS}i16"
        function = cgutils.get_or_insert_function(builder.module, signature, full_name)
        return builder.call(function, [a, b])

    return generate


def _high_product(builder: Any, a: ir.Value, b: ir.Value) -> ir.Value:
    wide = ir.VectorType(ir.IntType(32), SHORTS)
    product = builder.mul(builder.zext(a, wide), builder.zext(b, wide))
    return builder.trunc(builder.lshr(product, wide([16] * SHORTS)), _VECTOR)


_operator(operator.add, ir.IRBuilder.add)
_operator(operator.sub, ir.IRBuilder.sub)
_operator(operator.mul, ir.IRBuilder.mul)
_operator(operator.and_, ir.IRBuilder.and_)
_operator(operator.or_, ir.IRBuilder.or_)
_operator(operator.xor, ir.IRBuilder.xor)
_operator(operator.rshift, ir.IRBuilder.ashr)

minimum = _binary(_llvm("smin"))
maximum = _binary(_llvm("smax"))
excess = _binary(_llvm("usub.sat"))  # max(a - b, 0), of numbers that are not negative
high_product = _binary(_high_product)  # a b >> 16, of unsigned numbers


@intrinsic
def filled(typing: Any, value: Any) -> Any:
    return _SHORTS(value), _lowering(lambda builder, vector: vector)


@intrinsic
def magnitude(typing: Any, x: Any) -> Any:
    return _SHORTS(x), _lowering(lambda builder, v: _llvm("smax")(builder, v, builder.neg(v)))


@intrinsic
def where_above(typing: Any, a: Any, b: Any, if_above: Any, otherwise: Any) -> Any:
    """Choose place by place, by whether a > b."""

    def generate(builder: Any, *vectors: ir.Value) -> ir.Value:
        return builder.select(builder.icmp_signed(">", *vectors[:2]), *vectors[2:])

    return _SHORTS(a, b, if_above, otherwise), _lowering(generate)


def _address(context: Any, builder: Any, signature: Any, values: Any) -> ir.Value:
    data = context.make_array(signature.args[0])(context, builder, values[0]).data
    return builder.bitcast(builder.gep(data, [values[1]]), _VECTOR.as_pointer())


@intrinsic
def load(typing: Any, array: Any, start: Any) -> Any:
    """The vector that begins at an element of a contiguous array. No bound is checked."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> ir.Value:
        return builder.load(_address(context, builder, signature, values), align=1)

    return _SHORTS(array, types.intp), lower


@intrinsic
def store(typing: Any, array: Any, start: Any, vector: Any) -> Any:
    """The reverse of `load`."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.store(values[2], _address(context, builder, signature, values), align=1)

    return types.void(array, types.intp, _SHORTS), lower
