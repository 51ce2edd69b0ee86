"""Vectors as wide as the processor's, for compiled loops that the compiler would not vectorise.

They add, subtract, multiply and divide, also with numbers. A place in an array is a flat index,
which compiled code does not check. Where nothing is compiled, a vector is a NumPy array.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils, codegen, config
from numba.extending import intrinsic, models, overload, register_model

from workbench.common.arrays import LINE, Array
from workbench.common.compiled.compiling import COMPILING, part

_FEATURES = codegen.get_host_cpu_features() if config.CPU_FEATURES is None else config.CPU_FEATURES
LANES = 8 if "+avx512f" in _FEATURES else 4
_NUMBER, _WHOLE = ir.DoubleType(), ir.IntType(64)
VECTOR, _BITS = ir.VectorType(_NUMBER, LANES), ir.VectorType(_WHOLE, LANES)
_EACH = np.arange(LANES)


class _Lanes(types.Type):
    pass


_LANES, _PLACE = _Lanes("lanes"), types.int64
register_model(_Lanes)(lambda manager, kind: models.PrimitiveModel(manager, kind, VECTOR))


def _operation(
    result: Any, *given: Any, plain: Callable[..., Any]
) -> Callable[[Callable[..., Any]], Any]:
    """A compiled function from `emit(builder, *values)`, or `plain` where nothing is compiled.

    A type of None stands for any array of floats.
    """

    def define(emit: Callable[..., Any]) -> Any:
        if not COMPILING:
            return plain

        @intrinsic
        def operation(_: Any, *actual: Any) -> Any:
            kinds = [own if kind is None else kind for kind, own in zip(given, actual)]

            def build(context: Any, builder: Any, signature: Any, packed: Any) -> Any:
                values = [builder.extract_value(packed[0], k) for k in range(len(kinds))]
                for k, (kind, own) in enumerate(zip(kinds, actual)):
                    if isinstance(kind, types.Array):
                        values[k] = context.make_array(kind)(context, builder, values[k]).data
                    elif kind == _LANES != own:
                        values[k] = _everywhere(
                            builder, context.cast(builder, values[k], own, types.float64)
                        )
                    else:
                        values[k] = context.cast(builder, values[k], own, kind)
                return emit(builder, *values) or context.get_dummy_value()

            return result(types.StarArgTuple.from_types(actual)), build

        return operation

    return define


def _everywhere(builder: Any, number: Any) -> Any:
    first = builder.insert_element(VECTOR(None), number, _WHOLE(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), LANES)(None))


def address(builder: Any, data: Any, *offsets: Any) -> Any:
    """Emit the address that lies these many floats on."""
    for offset in offsets:
        data = builder.gep(data, [offset], source_etype=_NUMBER)
    return data


def read(builder: Any, where: Any, kind: Any = VECTOR) -> Any:
    """Emit a load from an address."""
    return builder.load(_pointing_to(builder, where, kind), align=8, typ=kind)


def write(builder: Any, where: Any, value: Any) -> None:
    """Emit a store at an address."""
    builder.store(value, _pointing_to(builder, where, value.type), align=8)


def _pointing_to(builder: Any, where: Any, kind: Any) -> Any:
    """numba's pointers may be typed, and then need a cast, or opaque."""
    return builder.bitcast(where, kind.as_pointer()) if hasattr(where.type, "pointee") else where


def _places(at: int, stride: int, count: int) -> Array:
    """`_spaced` in NumPy."""
    return at + stride * np.minimum(_EACH, count - 1)


def _spaced(builder: Any, data: Any, at: Any, stride: Any, count: Any) -> list[Any]:
    """The addresses of `count` entries, and the last again for any lane that is left."""
    last = builder.sub(count, _WHOLE(1))
    steps = [
        builder.select(builder.icmp_signed("<", k, last), k, last)
        for k in map(_WHOLE, range(LANES))
    ]
    return [address(builder, data, builder.mul(k, stride), at) for k in steps]


@_operation(_LANES, _LANES, plain=lambda number: np.full(LANES, number, float))
def splat(builder: Any, number: Any) -> Any:
    """A number in every lane."""
    return number


@_operation(types.float64, None, _PLACE, plain=lambda array, at: array.flat[at])
def entry(builder: Any, data: Any, at: Any) -> Any:
    """The number at a place."""
    return read(builder, address(builder, data, at), _NUMBER)


@_operation(types.void, None, _PLACE, plain=lambda array, at: None)
def prefetch(builder: Any, data: Any, at: Any) -> None:
    """Start to bring a place into the cache, without waiting for it."""
    where = builder.bitcast(address(builder, data, at), cgutils.voidptr_t)
    hints = [cgutils.int32_t(k) for k in (0, 3, 1)]  # to be read, at every level, as data
    kind = ir.FunctionType(ir.VoidType(), [each.type for each in (where, *hints)])
    function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
    builder.call(function, [where, *hints])


@_operation(_LANES, None, _PLACE, plain=lambda array, at: array.flat[at + _EACH])
def load(builder: Any, data: Any, at: Any) -> Any:
    """The entries of an array from a place on."""
    return read(builder, address(builder, data, at))


@_operation(types.void, None, _PLACE, _LANES, plain=lambda array, at, v: array.put(at + _EACH, v))
def store(builder: Any, data: Any, at: Any, vector: Any) -> None:
    """The inverse of `load`."""
    write(builder, address(builder, data, at), vector)


@_operation(_LANES, None, _PLACE, _PLACE, _PLACE, plain=lambda array, *k: array.flat[_places(*k)])
def gather(builder: Any, *places: Any) -> Any:
    """(array, at, stride, count): entries `stride` apart. Lanes past `count` repeat the last."""
    vector = VECTOR(None)
    for lane, where in enumerate(_spaced(builder, *places)):
        vector = builder.insert_element(vector, read(builder, where, _NUMBER), _WHOLE(lane))
    return vector


@_operation(
    types.void,
    None,
    _PLACE,
    _PLACE,
    _PLACE,
    _LANES,
    plain=lambda array, *k: array.put(_places(*k[:-1]), k[-1]),
)
def scatter(builder: Any, *given: Any) -> None:
    """The inverse of `gather`."""
    for lane, where in enumerate(_spaced(builder, *given[:-1])):
        write(builder, where, builder.extract_element(given[-1], _WHOLE(lane)))


@_operation(types.float64, _LANES, plain=np.sum)
def total(builder: Any, vector: Any) -> Any:
    """The sum of the lanes."""
    size = LANES
    while size := size // 2:
        masks = [ir.VectorType(ir.IntType(32), size)(list(range(k, k + size))) for k in (0, size)]
        vector = builder.fadd(*(builder.shuffle_vector(vector, vector, mask) for mask in masks))
    return builder.extract_element(vector, _WHOLE(0))


@_operation(types.boolean, _LANES, plain=lambda vector: (vector > 0).all())
def all_positive(builder: Any, vector: Any) -> Any:
    """Whether every lane is above 0."""
    flags = builder.bitcast(builder.fcmp_ordered(">", vector, VECTOR(None)), ir.IntType(LANES))
    return builder.icmp_signed("==", flags, flags.type(-1))


@_operation(_LANES, _LANES, _LANES, plain=np.minimum)
def at_most(builder: Any, vector: Any, most: Any) -> Any:
    """The lesser in each lane. NaN in the first stays."""
    return builder.select(builder.fcmp_ordered(">", vector, most), most, vector)


@_operation(_LANES, _LANES, _LANES, plain=np.maximum)
def at_least(builder: Any, vector: Any, least: Any) -> Any:
    """The greater in each lane. NaN in the first stays."""
    return builder.select(builder.fcmp_ordered("<", vector, least), least, vector)


@_operation(_LANES, _LANES, plain=lambda v: ((v.view(np.int64) + 1023) << 52).view(float))
def power_of_two(builder: Any, vector: Any) -> Any:
    """2 to the whole number that is in each lane's last bits."""
    biased = builder.add(builder.bitcast(vector, _BITS), _BITS([1023] * LANES))
    return builder.bitcast(builder.shl(biased, _BITS([52] * LANES)), VECTOR)


def _arithmetic(instruction: str, *operators: Any) -> None:
    @_operation(_LANES, _LANES, _LANES, plain=operators[0])
    def combined(builder: Any, left: Any, right: Any) -> Any:
        return getattr(builder, instruction)(left, right, flags=("contract",))

    for each in operators:
        overload(each)(lambda a, b: (lambda a, b: combined(a, b)) if _LANES in (a, b) else None)


_arithmetic("fadd", operator.add, operator.iadd)
_arithmetic("fsub", operator.sub, operator.isub)
_arithmetic("fmul", operator.mul, operator.imul)
_arithmetic("fdiv", operator.truediv)


@part
def room(size: int) -> Array:
    """An empty array that starts where a cache line does."""
    return lined_up(np.empty(size + LINE))


@part
def lined_up(whole: Array) -> Array:
    """All but a cache line's length of an array, from where a line starts."""
    first = np.intp(LINE - whole.ctypes.data // 8 % LINE)
    return whole[first : first + len(whole) - LINE]


@part
def dot(u: Array, first: int, v: Array, second: int, size: int) -> float:
    """The inner product of `size` entries of u and v, from the places `first` and `second` on."""
    whole, result = size - size % LANES, 0.0
    if whole:
        sums = splat(0.0)
        for k in range(0, whole, LANES):
            sums += load(u, first + k) * load(v, second + k)
        result = total(sums)
    for k in range(whole, size):
        result += entry(u, first + k) * entry(v, second + k)
    return result
