"""An 8x8 block or a 4x4 cell as one vector, in row order, and the block's DCT."""

from __future__ import annotations

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from ..blocks import DCT
from .lanes import FAST, FLOAT, Lanes, address, read, shuffle, unary, write

_ROW, _COLUMN = np.divmod(np.arange(64), 8)


def _row_pointers(context: Any, builder: Any, signature: Any, values: Any, side: int) -> list[Any]:
    kind = signature.args[0]
    if kind.dtype != types.float32:
        raise TypeError("blocks are float32")
    first = address(context, builder, signature.args, values)
    shape = context.make_array(kind)(context, builder, values[0]).shape
    width = builder.extract_value(shape, kind.ndim - 1)
    return [builder.gep(first, [builder.mul(width, width.type(row))]) for row in range(side)]


def _square_access(side: int) -> tuple[Any, Any]:
    @intrinsic
    def load_square(typer: Any, array: Any, corner: Any) -> Any:
        def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            pointers = _row_pointers(context, builder, signature, values, side)
            rows = [read(builder, pointer, FLOAT, side) for pointer in pointers]
            while len(rows) > 1:
                both = range(2 * rows[0].type.count)
                rows = [shuffle(builder, both, *rows[k : k + 2]) for k in range(0, len(rows), 2)]
            return rows[0]

        return Lanes(side * side)(array, corner), build

    @intrinsic
    def store_square(typer: Any, array: Any, corner: Any, square: Any) -> Any:
        def build(context: Any, builder: Any, signature: Any, values: Any) -> None:
            for row, pointer in enumerate(_row_pointers(context, builder, signature, values, side)):
                lanes = range(side * row, side * (row + 1))
                write(builder, pointer, shuffle(builder, lanes, values[2]))

        return types.void(array, corner, square), build

    return load_square, store_square


load_block, store_block = _square_access(8)
load_cell, store_cell = _square_access(4)


def _mix(builder: Any, block: Any, vertical: bool, terms: list[tuple[Any, Any]]) -> Any:
    """Along one axis, ``out[i] = sum(weights[i] * block[sources[i]])`` over the terms."""
    along = _ROW if vertical else _COLUMN
    result = None
    for sources, weights in terms:
        picked = np.broadcast_to(sources, 8)[along]
        term = shuffle(builder, 8 * picked + _COLUMN if vertical else 8 * _ROW + picked, block)
        factors = np.broadcast_to(weights, 8)[along].astype(np.float32).tolist()
        term = builder.fmul(term, ir.Constant(block.type, factors), flags=FAST)
        result = term if result is None else builder.fadd(result, term, flags=FAST)
    return result


# Even basis rows are symmetric and odd ones antisymmetric. Folding first, with sums to the left
# and differences to the right, halves the products.
_I = np.arange(8)
_FOLD = [(_I, np.where(_I < 4, 1, -1)), (7 - _I, 1)]
_FORWARD = [(np.where(_I % 2, 7 - k, k), DCT[:, k]) for k in range(4)]
_BACKWARD = [(2 * k + (_I >= 4), DCT[2 * k + (_I >= 4), np.minimum(_I, 7 - _I)]) for k in range(4)]


def _separable(*passes: list[tuple[Any, Any]]) -> Any:
    def emit(builder: Any, block: Any) -> Any:
        for vertical in (False, True):
            for terms in passes:
                block = _mix(builder, block, vertical, terms)
        return block

    return unary(emit)


dct = _separable(_FOLD, _FORWARD)
idct = _separable(_BACKWARD, _FOLD)
transposed = unary(lambda builder, block: shuffle(builder, 8 * _COLUMN + _ROW, block))
