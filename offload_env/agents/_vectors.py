"""Sixteen float32 numbers as one value of compiled code.

Numba cannot vectorise a small network's loops, since its tables might overlap. Each operation here rounds
as it does on single numbers, so every machine gives the same bits.
"""

import operator
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

LENGTH = 16
_MACHINE_TYPE = ir.VectorType(ir.FloatType(), LENGTH)


class _VectorType(types.Type):
    pass


_VECTOR = _VectorType("OffloadVector")


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _MACHINE_TYPE)


def _define(symbol: Any, instruction: str) -> None:
    type_callable(symbol)(lambda _: lambda one, other: _VECTOR if one == other == _VECTOR else None)
    lower_builtin(symbol, _VECTOR, _VECTOR)(
        lambda context, builder, signature, arguments: getattr(builder, instruction)(*arguments)
    )


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
_define(operator.truediv, "fdiv")


def _place(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    table = context.make_array(signature.args[0])(context, builder, arguments[0])
    columns = cgutils.unpack_tuple(builder, table.shape)[1]
    offset = builder.add(builder.mul(arguments[1], columns), arguments[2])
    return builder.bitcast(builder.gep(table.data, [offset]), _MACHINE_TYPE.as_pointer())


@intrinsic
def load(typing_context: Any, table: Any, row: Any, column: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_place(context, builder, signature, arguments), align=4)

    return _VECTOR(table, types.int64, types.int64), generate


@intrinsic
def store(typing_context: Any, table: Any, row: Any, column: Any, vector: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[3], _place(context, builder, signature, arguments), align=4)
        return context.get_dummy_value()

    return types.void(table, types.int64, types.int64, _VECTOR), generate


@intrinsic
def store_bounded(typing_context: Any, table: Any, row: Any, column: Any, numbers: Any, bound: Any) -> Any:
    """A tuple of any length, clipped to the bound on both sides. NaN becomes the lower one.

    In a loop over a long tuple, numba would jump to each number.
    """
    count = len(numbers)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector = highest = ir.VectorType(ir.DoubleType(), count)(None)
        for at, number in enumerate(cgutils.unpack_tuple(builder, arguments[3])):
            vector = builder.insert_element(vector, number, cgutils.int32_t(at))
            highest = builder.insert_element(highest, arguments[4], cgutils.int32_t(at))
        for side, limit in ((">", builder.fneg(highest)), ("<", highest)):
            vector = builder.select(builder.fcmp_ordered(side, vector, limit), vector, limit)
        singles = builder.fptrunc(vector, ir.VectorType(ir.FloatType(), count))
        place = builder.bitcast(_place(context, builder, signature, arguments), singles.type.as_pointer())
        builder.store(singles, place, align=4)
        return context.get_dummy_value()

    doubles = types.UniTuple(types.float64, count)
    return types.void(table, types.int64, types.int64, doubles, types.float64), generate


@intrinsic
def repeated(typing_context: Any, number: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        single = builder.insert_element(_MACHINE_TYPE(None), arguments[0], cgutils.int32_t(0))
        return builder.shuffle_vector(single, single, ir.VectorType(cgutils.int32_t, LENGTH)(None))

    return _VECTOR(types.float32), generate


@intrinsic
def first_of(typing_context: Any, vector: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.extract_element(arguments[0], cgutils.int32_t(0))

    return types.float32(_VECTOR), generate


@intrinsic
def relu(typing_context: Any, vector: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        zeros = _MACHINE_TYPE(None)
        return builder.select(builder.fcmp_ordered(">", arguments[0], zeros), arguments[0], zeros)

    return _VECTOR(_VECTOR), generate
