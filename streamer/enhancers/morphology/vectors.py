"""A thin layer for writing a kernel's inner loops as portable LLVM vector code.

A function under `@vector_code` runs once, while Numba compiles its caller, and emits instructions.
Python's own loops and lists therefore unroll into registers, while `code.loop` and `code.when`
run with the kernel. Only generic instructions appear, and LLVM picks the CPU's own.

Numba notices only edits to a kernel's own file: after changing any other file of this package,
delete its `__pycache__`.
"""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterable, Iterator
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

WIDEST_VECTOR = 64  # bytes; scratch memory is aligned to this
_INDEX = ir.IntType(64)


class Value:
    """A signed integer, or a vector of integers. Arithmetic wraps."""

    def __init__(self, builder: Any, raw: Any, constant: Any = None) -> None:
        self.builder, self.raw = builder, raw
        self.constant = constant  # of an argument that is known while compiling

    def like(self, other: Value | int) -> Value:
        """`other` in this value's type; a scalar fills every lane."""
        kind, builder = self.raw.type, self.builder
        if isinstance(other, int):
            return Value(builder, ir.Constant(kind, other))
        if other.raw.type == kind:
            return other
        first = builder.insert_element(
            kind(None), builder.trunc(other.raw, kind.element), _INDEX(0)
        )
        return Value(builder, first)._shuffle(first, [0] * kind.count)

    def _apply(self, operation: str, other: Value | int) -> Value:
        emit = getattr(self.builder, operation)
        return Value(self.builder, emit(self.raw, self.like(other).raw))

    def _call(self, name: str, other: Value | int) -> Value:
        kind = self.raw.type
        suffix = f"v{kind.count}{kind.element}" if isinstance(kind, ir.VectorType) else kind
        function = cgutils.get_or_insert_function(
            self.builder.module, ir.FunctionType(kind, [kind, kind]), f"llvm.{name}.{suffix}"
        )
        return Value(self.builder, self.builder.call(function, [self.raw, self.like(other).raw]))

    def _shuffle(self, second: Any, lanes: list[int]) -> Value:
        mask = ir.Constant(ir.VectorType(ir.IntType(32), len(lanes)), lanes)
        return Value(self.builder, self.builder.shuffle_vector(self.raw, second, mask))

    def __add__(self, other: Value | int) -> Value:
        return self._apply("add", other)

    def __sub__(self, other: Value | int) -> Value:
        return self._apply("sub", other)

    def __mul__(self, other: Value | int) -> Value:
        return self._apply("mul", other)

    def __floordiv__(self, other: Value | int) -> Value:
        """For values that are not negative."""
        return self._apply("udiv", other)

    def __and__(self, other: Value | int) -> Value:
        return self._apply("and_", other)

    def __or__(self, other: Value | int) -> Value:
        return self._apply("or_", other)

    def __xor__(self, other: Value | int) -> Value:
        return self._apply("xor", other)

    def __lshift__(self, bits: int) -> Value:
        return self._apply("shl", bits)

    def __rshift__(self, bits: int) -> Value:
        """Keeps the sign."""
        return self._apply("ashr", bits)

    def __invert__(self) -> Value:
        return self ^ -1

    def equals(self, other: Value | int) -> Value:
        return Value(self.builder, self.builder.icmp_signed("==", self.raw, self.like(other).raw))

    def clip(self, low: Value | int, high: Value | int) -> Value:
        return self._call("smax", low)._call("smin", high)

    # The rest reads lanes as pixels, which have no sign.

    def max(self, other: Value | int) -> Value:
        return self._call("umax", other)

    def min(self, other: Value | int) -> Value:
        return self._call("umin", other)

    def plus(self, other: Value) -> Value:
        """The sum, held at the type's maximum."""
        return self._call("uadd.sat", other)

    def minus(self, other: Value) -> Value:
        """The difference, held at 0."""
        return self._call("usub.sat", other)

    def where_below(self, other: Value, then: Value, otherwise: Value) -> Value:
        below = self.builder.icmp_unsigned("<", self.raw, other.raw)
        return Value(self.builder, self.builder.select(below, then.raw, otherwise.raw))

    def resized(self, bits: int) -> Value:
        """The same lanes, each cut or extended to `bits`."""
        kind, builder = self.raw.type, self.builder
        if bits == kind.element.width:
            return self
        convert = builder.zext if bits > kind.element.width else builder.trunc
        return Value(builder, convert(self.raw, ir.VectorType(ir.IntType(bits), kind.count)))

    def viewed(self, bits: int) -> Value:
        """The same bytes, as lanes of `bits` each."""
        kind = self.raw.type
        other = ir.VectorType(ir.IntType(bits), kind.count * kind.element.width // bits)
        return Value(self.builder, self.builder.bitcast(self.raw, other))

    def delayed(self, before: Value, lanes: int) -> Value:
        """The vector that starts `lanes` earlier in a row where `before` precedes this one."""
        count = self.raw.type.count
        return before._shuffle(self.raw, list(range(count - lanes, 2 * count - lanes)))

    def picked(self, lanes: Iterable[int]) -> Value:
        return self._shuffle(self.raw, list(lanes))

    def zipped(self, other: Value) -> tuple[Value, Value]:
        """The lanes of both vectors in turn, as two vectors."""
        count = self.raw.type.count
        lanes = [lane + start for lane in range(count) for start in (0, count)]
        return self._shuffle(other.raw, lanes[:count]), self._shuffle(other.raw, lanes[count:])

    def any(self) -> Value:
        """1 if any lane is not 0, or else 0."""
        kind = self.raw.type
        whole = self.builder.bitcast(self.raw, ir.IntType(kind.count * kind.element.width))
        found = self.builder.icmp_unsigned("!=", whole, whole.type(0))
        return Value(self.builder, self.builder.zext(found, _INDEX))


class Pointer:
    """A place in an array. Indexing reads and writes a vector there, with no bounds check."""

    def __init__(self, code: Code, raw: Any, item: Any) -> None:
        self._code, self._raw, self._item = code, raw, item

    def __add__(self, items: Value | int) -> Pointer:
        moved = self._code.builder.gep(self._raw, [self._code.index(items).raw])
        return Pointer(self._code, moved, self._item)

    def _vector_at(self, at: Value | int, lanes: int) -> Any:
        vector = ir.VectorType(self._item, lanes)
        return self._code.builder.bitcast((self + at)._raw, vector.as_pointer())

    def vector(self, at: Value | int, lanes: int) -> Value:
        builder = self._code.builder
        return Value(builder, builder.load(self._vector_at(at, lanes), align=1))

    def __getitem__(self, at: Value | int) -> Value:
        return self.vector(at, self._code.lanes)

    def __setitem__(self, at: Value | int, vector: Value) -> None:
        self._code.builder.store(vector.raw, self._vector_at(at, vector.raw.type.count), align=1)

    def item(self, at: Value | int) -> Value:
        """One signed integer from a table."""
        builder = self._code.builder
        return Value(builder, builder.sext(builder.load((self + at)._raw), _INDEX))

    def set_item(self, at: Value | int, value: Value) -> None:
        self._code.builder.store(self._code.builder.trunc(value.raw, self._item), (self + at)._raw)

    def prefetch(self) -> None:
        """Ask for this place in the second-level cache. It need not be a valid address."""
        builder, flag = self._code.builder, ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, flag, flag, flag])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        address = builder.bitcast(self._raw, cgutils.voidptr_t)
        builder.call(function, [address, flag(0), flag(2), flag(1)])

    def copy_from(self, source: Pointer, items: Value) -> None:
        size = self._item.width // 8
        cgutils.raw_memcpy(self._code.builder, self._raw, source._raw, items.raw, size)


class Variable:
    """A value that changes from one turn of a loop to the next."""

    def __init__(self, first: Value) -> None:
        self._builder = first.builder
        self._slot = cgutils.alloca_once(first.builder, first.raw.type)
        self.set(first)

    def get(self) -> Value:
        return Value(self._builder, self._builder.load(self._slot))

    def set(self, value: Value) -> None:
        self._builder.store(value.raw, self._slot)


class Code:
    """The function being emitted. Its vectors hold `lanes` pixels of `bits` each."""

    def __init__(self, builder: Any, bits: int, vector_bytes: int) -> None:
        self.builder, self.bits, self.vector_bytes = builder, bits, vector_bytes
        self.lanes = vector_bytes * 8 // bits
        self.top = 2**bits - 1

    def index(self, value: Value | int) -> Value:
        return Value(self.builder, _INDEX(value)) if isinstance(value, int) else value

    def pixels(self, value: int) -> Value:
        kind = ir.VectorType(ir.IntType(self.bits), self.lanes)
        return Value(self.builder, ir.Constant(kind, value))

    def lane_numbers(self) -> Value:
        return Value(self.builder, self.pixels(0).raw.type(list(range(self.lanes))))

    @contextlib.contextmanager
    def loop(self, start: Value | int, stop: Value | int, step: int = 1) -> Iterator[Value]:
        bounds = (self.index(bound).raw for bound in (start, stop, step))
        with cgutils.for_range_slice(self.builder, *bounds) as (index, _):
            yield Value(self.builder, index)
            latch = self.builder.block
        # Unrolling these loops further only lengthens compilation.
        module = self.builder.module
        hint = module.add_metadata([ir.MetaDataString(module, "llvm.loop.unroll.disable")])
        name = module.add_metadata([ir.MetaDataString(module, str(len(module.metadata)))])
        name.operands = (name, hint)
        latch.terminator.set_metadata("llvm.loop", name)

    def when(self, condition: Value) -> Any:
        return self.builder.if_then(condition.raw)

    def rounded_down(self, thousandths: Value) -> Value:
        """Signed 32-bit thousandths as pixels, clipped to their range."""
        clipped = thousandths.clip(0, 1000 * self.top)
        # For bytes, a product that fits 32 bits divides exactly, and is cheaper.
        whole = (clipped >> 3) * 33555 >> 22 if self.bits == 8 else clipped // 1000
        return whole.resized(self.bits)


def _vector_bytes(context: Any) -> int:
    """LLVM splits these where registers are narrower."""
    features = context.codegen().magic_tuple()[2].split(",")
    return WIDEST_VECTOR if "+avx512bw" in features else 32


def vector_code(emit: Callable[..., Value | None]) -> Any:
    """Make `emit(code, *arguments)` callable from kernels, with contiguous arrays and integers.

    Arrays arrive as `Pointer`s and integers as `Value`s. The first argument is an array of pixels.
    """

    def generate(context: Any, builder: Any, signature: Any, packed: Any) -> Any:
        kinds = signature.args[0]
        code = Code(builder, kinds[0].dtype.bitwidth, _vector_bytes(context))
        arguments: list[Pointer | Value] = []
        for kind, raw in zip(kinds, cgutils.unpack_tuple(builder, packed[0]), strict=True):
            if isinstance(kind, types.Array):
                data = context.make_array(kind)(context, builder, raw).data
                arguments.append(Pointer(code, data, context.get_data_type(kind.dtype)))
            else:
                number = context.cast(builder, raw, kind, types.int64)
                arguments.append(Value(builder, number, getattr(kind, "literal_value", None)))
        result = emit(code, *arguments)
        return _INDEX(0) if result is None else result.raw

    def typed(typing_context: Any, *kinds: Any) -> Any:
        return types.int64(types.StarArgTuple.from_types(kinds)), generate

    typed.__name__ = emit.__name__
    return intrinsic(prefer_literal=True)(typed)
