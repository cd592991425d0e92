"""Packs: a few floats that a kernel treats as one number, and keeps in vector registers.

A loop across lanes must store each intermediate result. Code on packs need not, runs about twice
as fast, and has fewer loops to compile. An array of packs is C-contiguous, and its last axis
has the length `WIDTH`. No index is checked in a kernel. With ``NUMBA_DISABLE_JIT=1`` the plain
functions below run instead, on arrays of that length, and do check.
"""

from __future__ import annotations

import operator
from collections.abc import Callable, Iterator, Sequence
from itertools import accumulate, pairwise
from typing import Any

import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.core.base import BaseContext
from numba.core.typing import Signature

from ._jit import primitive
from ._typing import FloatArray

WIDTH = 8
#: A pack as the plain functions see it.
Pack = FloatArray
_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)
_CACHE_LINE = 64


def zeros(*counts: int) -> list[FloatArray]:
    """Allocate arrays of so many packs. None straddles two cache lines, which would be slow."""
    space = np.zeros((sum(counts) + 1) * WIDTH)
    skipped = -space.ctypes.data % _CACHE_LINE // space.itemsize
    packs = space[skipped : skipped + space.size - WIDTH].reshape(-1, WIDTH)
    return [packs[start:end] for start, end in pairwise(accumulate(counts, initial=0))]


@primitive
def load(packs: FloatArray, index: int) -> Pack:
    """Return the pack at a flat, non-negative `index`."""
    return packs.reshape(-1, WIDTH)[index].copy()


@primitive
def store(packs: FloatArray, index: int, pack: Pack) -> None:
    """Write the pack at a flat, non-negative `index`."""
    packs.reshape(-1, WIDTH)[index] = pack


@primitive
def take(values: FloatArray, row: int, first: int) -> Pack:
    """Return a pack from a flat `row` of any C-contiguous array, from its lane `first` on.

    Where the last axis runs out, its last lane repeats.
    """
    lanes = np.minimum(first + np.arange(WIDTH), values.shape[-1] - 1)
    return values.reshape(-1, values.shape[-1])[row, lanes]


@primitive
def put(values: FloatArray, row: int, first: int, pack: Pack) -> None:
    """Write a pack where `take` would read it."""
    lanes = np.minimum(first + np.arange(WIDTH), values.shape[-1] - 1)
    values.reshape(-1, values.shape[-1])[row, lanes] = pack


@primitive
def root(pack: Pack) -> Pack:
    """Return the square roots."""
    return np.sqrt(pack)


@primitive
def lesser(pack: Pack, other: Pack) -> Pack:
    """Return the smaller number in each lane."""
    return np.where(pack < other, pack, other)


@primitive
def spread(value: float) -> Pack:
    """Return a pack with `value` in every lane."""
    return np.full(WIDTH, value)


class _PackType(types.Type):
    pass


_PACK = _PackType("pack")


@extending.register_model(_PackType)
class _PackModel(extending.models.PrimitiveModel):
    def __init__(self, manager: Any, kind: types.Type) -> None:
        super().__init__(manager, kind, _VECTOR)


def _declare(function: Callable[..., Any], typer: Callable[..., Any]) -> None:
    extending.type_callable(function)(lambda context: typer)


def _holds_packs(kind: types.Type) -> bool:
    return isinstance(kind, types.Array) and kind.layout == "C" and kind.dtype == types.float64


def _address(
    context: BaseContext, builder: ir.IRBuilder, signature: Signature, arguments: Sequence[ir.Value]
) -> ir.Value:
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    index = context.cast(builder, arguments[1], signature.args[1], types.intp)
    return builder.gep(builder.bitcast(data, _VECTOR.as_pointer()), [index], inbounds=True)


def _as_pack(
    context: BaseContext, builder: ir.IRBuilder, kind: types.Type, value: ir.Value
) -> ir.Value:
    if kind == _PACK:
        return value
    lane = ir.IntType(32)
    value = context.cast(builder, value, kind, types.float64)
    first = builder.insert_element(_VECTOR(ir.Undefined), value, lane(0))
    return builder.shuffle_vector(first, first, ir.VectorType(lane, WIDTH)([0] * WIDTH))


@extending.lower_builtin(load, types.Array, types.Integer)
def _load(
    context: BaseContext, builder: ir.IRBuilder, signature: Signature, arguments: Sequence[ir.Value]
) -> ir.Value:
    return builder.load(_address(context, builder, signature, arguments), align=8)


@extending.lower_builtin(store, types.Array, types.Integer, _PACK)
def _store(
    context: BaseContext, builder: ir.IRBuilder, signature: Signature, arguments: Sequence[ir.Value]
) -> ir.Value:
    builder.store(arguments[2], _address(context, builder, signature, arguments), align=8)
    return context.get_dummy_value()


def _lanes(
    context: BaseContext, builder: ir.IRBuilder, signature: Signature, arguments: Sequence[ir.Value]
) -> tuple[ir.Value, ir.Value]:
    """Return the address of the first lane that `take` reads, and how many follow it."""
    array = context.make_array(signature.args[0])(context, builder, arguments[0])
    length = builder.extract_value(array.shape, signature.args[0].ndim - 1)
    row, first = (
        context.cast(builder, arguments[n], signature.args[n], types.intp) for n in (1, 2)
    )
    start = builder.gep(array.data, [builder.add(builder.mul(row, length), first)])
    return start, builder.sub(builder.sub(length, first), length.type(1))


def _each_lane(
    builder: ir.IRBuilder, start: ir.Value, last: ir.Value
) -> Iterator[tuple[ir.Value, ir.Value]]:
    for lane in map(last.type, range(WIDTH)):
        offset = builder.select(builder.icmp_signed("<", last, lane), last, lane)
        yield lane, builder.gep(start, [offset])


@extending.lower_builtin(take, types.Array, types.Integer, types.Integer)
def _take(
    context: BaseContext, builder: ir.IRBuilder, signature: Signature, arguments: Sequence[ir.Value]
) -> ir.Value:
    start, last = _lanes(context, builder, signature, arguments)
    slot = cgutils.alloca_once(builder, _VECTOR)
    with builder.if_else(builder.icmp_signed(">=", last, last.type(WIDTH - 1))) as (whole, part):
        with whole:
            builder.store(builder.load(builder.bitcast(start, slot.type), align=8), slot)
        with part:
            pack = _VECTOR(ir.Undefined)
            for lane, address in _each_lane(builder, start, last):
                pack = builder.insert_element(pack, builder.load(address), lane)
            builder.store(pack, slot)
    return builder.load(slot)


@extending.lower_builtin(put, types.Array, types.Integer, types.Integer, _PACK)
def _put(
    context: BaseContext, builder: ir.IRBuilder, signature: Signature, arguments: Sequence[ir.Value]
) -> ir.Value:
    start, last = _lanes(context, builder, signature, arguments)
    with builder.if_else(builder.icmp_signed(">=", last, last.type(WIDTH - 1))) as (whole, part):
        with whole:
            builder.store(arguments[3], builder.bitcast(start, _VECTOR.as_pointer()), align=8)
        with part:
            for lane, address in _each_lane(builder, start, last):
                builder.store(builder.extract_element(arguments[3], lane), address)
    return context.get_dummy_value()


@extending.lower_builtin(root, _PACK)
def _root(
    context: BaseContext, builder: ir.IRBuilder, signature: Signature, arguments: Sequence[ir.Value]
) -> ir.Value:
    kind, name = ir.FunctionType(_VECTOR, [_VECTOR]), f"llvm.sqrt.v{WIDTH}f64"
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), arguments)


@extending.lower_builtin(lesser, _PACK, _PACK)
def _lesser(
    context: BaseContext, builder: ir.IRBuilder, signature: Signature, arguments: Sequence[ir.Value]
) -> ir.Value:
    return builder.select(builder.fcmp_ordered("<", *arguments), *arguments)


@extending.lower_builtin(spread, types.Number)
def _spread(
    context: BaseContext, builder: ir.IRBuilder, signature: Signature, arguments: Sequence[ir.Value]
) -> ir.Value:
    return _as_pack(context, builder, signature.args[0], arguments[0])


def _define_arithmetic(operations: tuple[Callable[..., Any], ...], instruction: str) -> None:
    def typer(left: types.Type, right: types.Type) -> types.Type | None:
        usable = all(kind == _PACK or isinstance(kind, types.Number) for kind in (left, right))
        return _PACK if usable and _PACK in (left, right) else None

    def lower(
        context: BaseContext,
        builder: ir.IRBuilder,
        signature: Signature,
        arguments: Sequence[ir.Value],
    ) -> ir.Value:
        pairs = zip(signature.args, arguments, strict=True)
        packs = (_as_pack(context, builder, *pair) for pair in pairs)
        return getattr(builder, instruction)(*packs)

    for operation in operations:
        _declare(operation, typer)
        for kinds in ((_PACK, _PACK), (_PACK, types.Number), (types.Number, _PACK)):
            extending.lower_builtin(operation, *kinds)(lower)


_declare(load, lambda packs, index: _PACK if _holds_packs(packs) else None)
_declare(store, lambda packs, index, pack: types.none if _holds_packs(packs) else None)
_declare(take, lambda values, row, first: _PACK if _holds_packs(values) else None)
_declare(put, lambda values, row, first, pack: types.none if _holds_packs(values) else None)
_declare(root, lambda pack: _PACK)
_declare(lesser, lambda pack, other: _PACK)
_declare(spread, lambda value: _PACK)
_define_arithmetic((operator.add, operator.iadd), "fadd")
_define_arithmetic((operator.sub, operator.isub), "fsub")
_define_arithmetic((operator.mul, operator.imul), "fmul")
_define_arithmetic((operator.truediv, operator.itruediv), "fdiv")
