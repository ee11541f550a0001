"""A row of LANES numbers as one value in a Numba kernel.

Numba vectorises loops over memory, but will not keep a running sum of rows in registers. LLVM's vector type
does, on any processor, and makes the translation of multipoles twice as fast.
"""

import operator
from typing import Any

import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.extending import lower_builtin, models, register_model, type_callable

from hpcswim.arrays import Array
from hpcswim.runtime.compiled import helper

intrinsic: Any = extending.intrinsic  # its own annotations keep the typing context as an argument
LANES = 32
VECTOR = ir.VectorType(ir.DoubleType(), LANES)


class Lanes(types.Type):
    pass


lanes = Lanes("lanes")
register_model(Lanes)(lambda manager, kind: models.PrimitiveModel(manager, kind, VECTOR))


@helper
def rows_of_lanes(count: int, value: float) -> Array:
    """A (count, LANES) array whose rows start on cache lines."""
    spare = np.full(count * LANES + 8, value)
    start = (8 - np.int64(spare.ctypes.data) // 8 % 8) % 8
    return spare[start : start + count * LANES].reshape(count, LANES)


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    row = context.cast(builder, arguments[1], signature.args[1], types.intp)
    return builder.gep(builder.bitcast(data, VECTOR.as_pointer()), [row])


@intrinsic
def load(typing: Any, rows: Any, row: Any) -> Any:
    return lanes(rows, row), lambda context, builder, *call: builder.load(_address(context, builder, *call), align=8)


@intrinsic
def store(typing: Any, rows: Any, row: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[2], _address(context, builder, signature, arguments), align=8)
        return context.get_dummy_value()

    return types.none(rows, row, value), emit


@intrinsic
def repeated(typing: Any, number: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        first = builder.insert_element(VECTOR(None), arguments[0], ir.IntType(32)(0))
        return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), LANES)(None))

    return lanes(types.float64), emit


def _define(operation: Any, instruction: str) -> None:
    type_callable(operation)(lambda context: lambda a, b: lanes if a == b == lanes else None)
    lower_builtin(operation, Lanes, Lanes)(
        lambda context, builder, signature, arguments: getattr(builder, instruction)(*arguments, flags=["contract"])
    )


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
