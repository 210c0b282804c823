"""Four floats that kernels treat as one number, so that each operation is a vector instruction.

Each lane gets the bits that it would get alone, whatever the width of the processor's vectors.
The Python bodies say what the functions do, and run only when numba is turned off.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import lower_builtin, models, register_model, type_callable

from interfaces.schema import Array

LANES = 4
Lanes = Any  # to Python an array [LANES]; in a kernel, a vector


def lanes(first: float, second: float, third: float, fourth: float) -> Lanes:
    return np.array([first, second, third, fourth])


def load(array: Array, index: int) -> Lanes:
    """Return a row of a contiguous array [row, LANES], or a flat array's entries from an index."""
    return array[index if array.ndim == 2 else slice(index, index + LANES)].copy()


def store(array: Array, index: int, value: Lanes) -> None:
    array[index if array.ndim == 2 else slice(index, index + LANES)] = value


def sqrt(value: Lanes) -> Lanes:
    return np.sqrt(value)


# The rest teaches these to numba, through its low-level extension interface.
_lowers: Callable[..., Callable[[Any], Any]] = lower_builtin
_VECTOR = ir.VectorType(ir.DoubleType(), LANES)


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Lanes")


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes_type: _LanesType) -> None:
        super().__init__(manager, lanes_type, _VECTOR)


_TYPE, _ARRAYS = _LanesType(), [types.Array(types.float64, ndim, "C") for ndim in (1, 2)]
type_callable(lanes)(lambda _: lambda first, second, third, fourth: _TYPE)
type_callable(load)(lambda _: lambda array, index: _TYPE if array in _ARRAYS else None)
type_callable(store)(lambda _: lambda array, index, value: types.none if array in _ARRAYS else None)
for _function in (sqrt, operator.neg):
    type_callable(_function)(lambda _: lambda value: _TYPE if value == _TYPE else None)


@_lowers(lanes, *[types.float64] * LANES)
def _lanes(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    vector = _VECTOR(ir.Undefined)
    for lane, value in enumerate(values):
        vector = builder.insert_element(vector, value, cgutils.int32_t(lane))
    return vector


def _pointer(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    array_type, index_type = signature.args[:2]
    model, array = context.data_model_manager[array_type], arguments[0]
    index = context.cast(builder, arguments[1], index_type, types.intp)
    if array_type.ndim == 2:
        index = builder.mul(index, index.type(LANES))
    if context.enable_boundscheck:
        for entry in (index, builder.add(index, index.type(LANES - 1))):
            cgutils.do_boundscheck(context, builder, entry, model.get(builder, array, "nitems"))
    first = builder.gep(model.get(builder, array, "data"), [index])
    return builder.bitcast(first, _VECTOR.as_pointer())


@_lowers(load, types.Array, types.Integer)
def _load(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.load(_pointer(context, builder, signature, arguments), align=8)


@_lowers(store, types.Array, types.Integer, _TYPE)
def _store(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    builder.store(arguments[2], _pointer(context, builder, signature, arguments), align=8)
    return context.get_dummy_value()


@_lowers(sqrt, _TYPE)
def _sqrt(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    shape = ir.FunctionType(_VECTOR, [_VECTOR])
    function = cgutils.get_or_insert_function(builder.module, shape, f"llvm.sqrt.v{LANES}f64")
    return builder.call(function, arguments)


@_lowers(operator.neg, _TYPE)
def _negative(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.fneg(arguments[0])


def _add_operator(function: Callable[[Any, Any], Any], instruction: str) -> None:
    """A plain number on either side stands in every lane."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vectors = []
        for value, value_type in zip(arguments, signature.args, strict=True):
            if value_type != _TYPE:
                number = context.cast(builder, value, value_type, types.float64)
                value = _lanes(context, builder, None, [number] * LANES)
            vectors.append(value)
        return getattr(builder, instruction)(*vectors)

    type_callable(function)(lambda _: lambda left, right: _TYPE if _TYPE in (left, right) else None)
    for sides in ((_TYPE, _TYPE), (_TYPE, types.Number), (types.Number, _TYPE)):
        _lowers(function, *sides)(lower)


_add_operator(operator.add, "fadd")
_add_operator(operator.sub, "fsub")
_add_operator(operator.mul, "fmul")
_add_operator(operator.truediv, "fdiv")
