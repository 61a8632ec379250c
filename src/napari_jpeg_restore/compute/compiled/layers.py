"""Compiled forms of ``compute.layers``.

A 3x3 layer runs as Winograd's F(4x4, 3x3) (Lavin and Gray 2016), with a quarter of the products.
"""

from __future__ import annotations

import functools
from typing import Any

import numpy as np

from ..dispatch import Array
from ..layers import CHANNEL_GROUP, NO_FLOOR, Layer, winograd_filters
from .jit import HAS_WIDE_REGISTERS, njit_inline, njit_internal, njit_no_alloc, njit_spliced
from .lanes import aligned, filled, greater, load, store
from .transcendental import tanh

ROWS = 6
_BATCH = 2 * ROWS  # tiles at a time: with the weights, they stay in the second-level cache
# Six rows of sums must fit in the registers.
_WIDE = 64 if HAS_WIDE_REGISTERS else CHANNEL_GROUP


def _product_of_width(width: int) -> Any:
    @njit_spliced
    def product(
        source: Array, weight: Array, bias: Array, rows: tuple, at: int, end: tuple
    ) -> None:
        target, floor, add = end
        a = b = c = d = e = f = load(bias, (at,), width)
        for k in range(len(weight)):
            weights = load(weight, (k, at), width)
            inner = np.uintp(k)  # unsigned, so that no index is tested for wrapping round
            a += source[rows[0], inner] * weights
            b += source[rows[1], inner] * weights
            c += source[rows[2], inner] * weights
            d += source[rows[3], inner] * weights
            e += source[rows[4], inner] * weights
            f += source[rows[5], inner] * weights
        sums = (a, b, c, d, e, f)
        for k in range(ROWS):
            if k == 0 or rows[k] != rows[k - 1]:
                value = greater(sums[k], floor)
                if add:
                    value += load(target, (rows[k], at), width)
                store(target, (rows[k], at), value)

    return product


_wide, _narrow = _product_of_width(_WIDE), _product_of_width(CHANNEL_GROUP)


@njit_no_alloc
def multiply(
    source: Array, weight: Array, bias: Array, target: Array, floor: float, add: bool
) -> None:
    """Set ``target`` to ``max(source @ weight + bias, floor)``, or add that to it."""
    last, whole, end = len(source) - 1, len(bias) // _WIDE * _WIDE, (target, floor, add)
    for top in range(0, len(source), ROWS):
        rows = (
            np.uintp(top),
            np.uintp(min(top + 1, last)),
            np.uintp(min(top + 2, last)),
            np.uintp(min(top + 3, last)),
            np.uintp(min(top + 4, last)),
            np.uintp(min(top + 5, last)),
        )
        for at in range(0, whole, _WIDE):
            _wide(source, weight, bias, rows, at, end)
        for at in range(whole, len(bias), CHANNEL_GROUP):
            _narrow(source, weight, bias, rows, at, end)


@njit_inline
def _spread(tile: Array, at: int, stride: int, target: Array, to: int, step: int) -> None:
    """The input transform along one axis, between rows of 16 channels."""
    a, b = load(tile, (at, 0), 16), load(tile, (at + stride, 0), 16)
    c, d = load(tile, (at + 2 * stride, 0), 16), load(tile, (at + 3 * stride, 0), 16)
    e, f = load(tile, (at + 4 * stride, 0), 16), load(tile, (at + 5 * stride, 0), 16)
    store(target, (to, 0), 4 * a - 5 * c + e)
    store(target, (to + step, 0), (e - 4 * c) + (d - 4 * b))
    store(target, (to + 2 * step, 0), (e - 4 * c) - (d - 4 * b))
    store(target, (to + 3 * step, 0), (e - c) + 2 * (d - b))
    store(target, (to + 4 * step, 0), (e - c) - 2 * (d - b))
    store(target, (to + 5 * step, 0), 4 * b - 5 * d + f)


@njit_inline
def _gather(tile: Array, at: int, stride: int, target: Array, to: int, step: int) -> None:
    """The output transform along one axis, between rows of 16 channels."""
    a, b = load(tile, (at, 0), 16), load(tile, (at + stride, 0), 16)
    c, d = load(tile, (at + 2 * stride, 0), 16), load(tile, (at + 3 * stride, 0), 16)
    e, f = load(tile, (at + 4 * stride, 0), 16), load(tile, (at + 5 * stride, 0), 16)
    store(target, (to, 0), a + (b + c) + (d + e))
    store(target, (to + step, 0), (b - c) + 2 * (d - e))
    store(target, (to + 2 * step, 0), (b + c) + 4 * (d + e))
    store(target, (to + 3 * step, 0), (b - c) + 8 * (d - e) + f)


@njit_internal
def _read_tile(features: Array, top: int, left: int, tile: Array, spread: Array, to: int) -> None:
    (height, width, inputs), stride = features.shape, len(spread) // 36
    one, six = np.intp(1), np.intp(6)  # as literals, each pair would be compiled anew
    for group in range(inputs // 16):
        for y in range(top - 1, top + 5):
            for x in range(left - 1, left + 5):
                inside = 0 <= y < height and 0 <= x < width
                value = load(features, (y, x, 16 * group), 16) if inside else filled(0, 16)
                store(tile, (x - left + 1, 0), value)
            _spread(tile, one - 1, one, tile, y - top + 7, six)
        for x in range(6):
            _spread(tile, 6 * x + 6, one, spread, x * stride + to + group, 6 * stride)


@njit_internal
def _write_tile(products: Array, at: int, tile: Array, top: int, left: int, end: tuple) -> None:
    target, bias, floor, add = end
    (height, width, outputs), stride = target.shape, len(products) // 36
    one, six = np.intp(1), np.intp(6)
    for group in range(outputs // 16):
        for x in range(6):
            _gather(products, x * stride + at + group, 6 * stride, tile, x + 6, six)
        for y in range(top, min(top + 4, height)):
            _gather(tile, 6 * (y - top) + 6, one, tile, one - 1, one)
            for x in range(left, min(left + 4, width)):
                value = load(tile, (x - left, 0), 16) + load(bias, (16 * group,), 16)
                value, place = greater(value, floor), (y, x, 16 * group)
                store(target, place, value + load(target, place, 16) if add else value)


@njit_no_alloc
def _winograd(features: Array, filters: Array, end: tuple, scratch: tuple) -> None:
    spread, spread_rows, products, product_rows, tile, no_bias = scratch
    batch, columns = spread.shape[1], (features.shape[1] + 3) // 4
    tiles = (features.shape[0] + 3) // 4 * columns
    for first in range(0, tiles, batch):
        for number in range(first, min(first + batch, tiles)):
            top, left, slot = number // columns * 4, number % columns * 4, number - first
            _read_tile(features, top, left, tile, spread_rows, slot * spread.shape[2] // 16)
        for k in range(36):
            multiply(spread[k], filters[k], no_bias, products[k], NO_FLOOR, np.bool_(False))
        for number in range(first, min(first + batch, tiles)):
            top, left, slot = number // columns * 4, number % columns * 4, number - first
            _write_tile(product_rows, slot * len(no_bias) // 16, tile, top, left, end)


@functools.lru_cache(128)
def _filters(layer: Layer) -> Array:
    filters = aligned(36, *layer.weight.shape[2:])
    filters[:] = winograd_filters(layer)
    return filters


def convolve(features: Array, layer: Layer, rectify: bool = False, onto: Array = None) -> Array:
    (height, width, inputs), outputs = features.shape, len(layer.bias)
    features = np.ascontiguousarray(features, np.float32)
    target = aligned(height, width, outputs) if onto is None else onto
    floor, add = np.float32(0) if rectify else NO_FLOOR, onto is not None
    if len(layer.weight) == 1:
        rows = features.reshape(-1, inputs)
        multiply(rows, matrix_of(layer), layer.bias, target.reshape(-1, outputs), floor, add)
        return target
    spread, products = aligned(36, _BATCH, inputs), aligned(36, _BATCH, outputs)
    spread[:] = 0  # a small image fills only part of a batch
    tile, no_bias = aligned(42, 16), np.zeros_like(layer.bias)  # one row of a tile, then all six
    scratch = (spread, spread.reshape(-1, 16), products, products.reshape(-1, 16), tile, no_bias)
    _winograd(features, _filters(layer), (target, layer.bias, floor, add), scratch)
    return target


@njit_no_alloc
def _scale(hidden: Array, features: Array, weight: Array, bias: Array, gates: Array) -> None:
    for top in range(0, len(hidden), len(gates)):
        rows = features[top : top + len(gates)]
        multiply(rows, weight, bias, gates, NO_FLOOR, np.bool_(False))
        for row in range(len(rows)):
            for at in range(0, len(bias), 16):
                value = load(hidden, (top + row, at), 16)
                store(hidden, (top + row, at), value + value * tanh(load(gates, (row, at), 16)))


def scale_by_gate(hidden: Array, features: Array, gate: Layer) -> None:
    rows = hidden.reshape(-1, hidden.shape[2]), features.reshape(-1, features.shape[2])
    _scale(*rows, matrix_of(gate), gate.bias, aligned(4 * ROWS, len(gate.bias)))


def matrix_of(layer: Layer) -> Array:
    """A 1x1 layer's weights, aligned."""
    matrix = aligned(*layer.weight.shape[2:])
    matrix[:] = layer.weight[0, 0]
    return matrix
