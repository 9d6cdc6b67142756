"""Teaches numba what a World is, and the machine operations that it lacks.

To compiled code a World is the address of its directory, and `world.nodes` builds an array on the
memory listed there. So a call from Python converts one integer, and nothing is reference-counted.
"""

from typing import Any

from llvmlite import ir
from numba import from_dtype, types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate
from numba.extending import infer_getattr, intrinsic, lower_getattr_generic, models, register_model
from numba.np.arrayobj import populate_array

from offload_env.engine._state import TABLES

_INT = ir.IntType(64)


class DirectoryType(types.Type):
    """`world.extended` is a constant of the type, so the plain model's machine code pays nothing for it."""

    def __init__(self, name: str, tables: dict[str, Any], extended: bool | None = None) -> None:
        super().__init__(name=f"Offload{name}[{extended}]")
        self.tables, self.extended = tables, extended

    def table_type(self, name: str) -> Any:
        _, dtype, dimensions = self.tables[name]
        return types.Array(from_dtype(dtype), dimensions, "C") if dimensions else from_dtype(dtype)


WORLD = DirectoryType("World", TABLES)  # for code that is the same in both models, and may not ask
VARIANTS = [DirectoryType("World", TABLES, extended) for extended in (False, True)]


@register_model(DirectoryType)
class _DirectoryModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _INT.as_pointer())


@infer_getattr
class _DirectoryAttributes(AttributeTemplate):
    key = DirectoryType

    def generic_resolve(self, kind: Any, name: str) -> Any:
        if name == "extended" and kind.extended is not None:
            return types.boolean
        return kind.table_type(name) if name in kind.tables else None


@lower_getattr_generic(DirectoryType)
def _lower_table(context: Any, builder: Any, kind: Any, directory: Any, name: str) -> Any:
    if name == "extended":
        return context.get_constant(types.boolean, kind.extended)
    row, dtype, dimensions = kind.tables[name]
    cells = [builder.load(builder.gep(directory, [_INT(3 * row + cell)])) for cell in range(1 + dimensions)]
    for cell in cells:  # only Python changes the directory, and never during a call
        cell.set_metadata("invariant.load", builder.module.add_metadata([]))
    address, *shape = cells
    if not dimensions:
        return builder.inttoptr(address, context.get_value_type(kind.table_type(name)))
    array = context.make_array(kind.table_type(name))(context, builder)
    itemsize = _INT(dtype.itemsize)
    strides = [builder.mul(columns, itemsize) for columns in shape[1:]] + [itemsize]
    data = builder.inttoptr(address, array.data.type)
    populate_array(array, data=data, shape=shape, strides=strides, itemsize=itemsize, meminfo=None)
    return array._getvalue()


def opener(kind: DirectoryType) -> Any:
    """The compiled function from an address to the directory there."""

    def directory_at(typing_context: Any, address: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return builder.inttoptr(arguments[0], _INT.as_pointer())

        return kind(types.int64), generate

    return intrinsic(directory_at)


world_at = opener(WORLD)


@intrinsic
def step_fails(typing_context: Any, step: Any, world: Any) -> Any:
    """Calls the Step at an address, and says whether it raised, which only a bounds check makes it do."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kinds, convention = signature.args[1:], context.call_conv
        function = builder.inttoptr(
            arguments[0], convention.get_function_type(types.void, kinds).as_pointer()
        )
        return convention.call_function(builder, function, types.void, kinds, arguments[1:])[0].is_error

    return types.boolean(types.int64, world), generate


@intrinsic
def read_at(typing_context: Any, address: Any, index: Any) -> Any:
    """Entry `index` of the int64 array at `address`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(builder.gep(builder.inttoptr(arguments[0], _INT.as_pointer()), [arguments[1]]))

    return types.int64(types.int64, types.int64), generate


@intrinsic
def copy_bytes(typing_context: Any, target: Any, source: Any, count: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        places = (builder.inttoptr(address, cgutils.voidptr_t) for address in arguments[:2])
        cgutils.raw_memcpy(builder, *places, arguments[2], 1)
        return context.get_dummy_value()

    return types.void(types.int64, types.int64, types.int64), generate


@intrinsic
def swap_if(typing_context: Any, array: Any, index: Any, expected: Any, new: Any) -> Any:
    """Atomically sets `array[index]` to `new` if it holds `expected`, and says whether it did."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        outcome = builder.cmpxchg(builder.gep(data, [arguments[1]]), *arguments[2:], "seq_cst", "seq_cst")
        return builder.extract_value(outcome, 1)

    return types.boolean(array, types.int64, types.int64, types.int64), generate


@intrinsic
def read_shared(typing_context: Any, array: Any, index: Any) -> Any:
    """`array[index]`, as another thread last wrote it."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        return builder.load_atomic(builder.gep(data, [arguments[1]]), "acquire", 8)

    return types.int64(array, types.int64), generate


@intrinsic
def prefetch(typing_context: Any, array: Any, index: Any) -> Any:
    """Asks the processor to fetch `array[index]` into its cache. Any index is safe."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        place = builder.bitcast(builder.gep(data, [arguments[1]]), cgutils.voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, *[cgutils.int32_t] * 3])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch")
        builder.call(function, [place, *map(cgutils.int32_t, (0, 3, 1))])  # read, keep, data
        return context.get_dummy_value()

    return types.void(array, types.int64), generate
