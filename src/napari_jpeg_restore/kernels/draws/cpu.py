"""Compiled forms of ``reference.py``. A block is one vector of 64 lanes."""

from __future__ import annotations

from typing import Any

import numpy as np

from ...runtime.arrays import Array
from ..backend.block_vectors import dct, idct, load_block, store_block
from ..backend.jit import njit_inline, njit_internal, njit_no_alloc
from ..backend.transcendental import tanh
from ..backend.vectors import (
    FAST,
    Lanes,
    exceeds,
    filled,
    greater,
    largest,
    lesser,
    load,
    magnitude,
    pairs_swapped,
    root,
    rounded,
    shuffle,
    store,
    unary,
)
from ..dct.reference import DCT, factors_of
from .reference import CUBIC, LINEAR, MARGIN, QUANTILE_BITS, ROUNDS, PixelFormat, Spread

_LANE = np.arange(64)
# The basis functions at a block's first and last column, and at its first and last row.
_AT_SIDES = np.stack([DCT[_LANE % 8, 0], DCT[_LANE % 8, 7]])
_AT_ENDS = np.stack([DCT[_LANE // 8, 0], DCT[_LANE // 8, 7]])


def _summing(*strides: int) -> Any:
    def emit(builder: Any, block: Any) -> Any:
        for stride in strides:
            block = builder.fadd(block, shuffle(builder, _LANE ^ stride, block), flags=FAST)
        return block

    return unary(emit)


_row_sums = _summing(1, 2, 4)  # in every lane of the row
_column_sums = _summing(8, 16, 32)
_as_rows = unary(lambda builder, eight: shuffle(builder, _LANE // 8, eight), Lanes(64))
_as_columns = unary(lambda builder, eight: shuffle(builder, _LANE % 8, eight), Lanes(64))
_even_lanes = unary(lambda builder, sixteen: shuffle(builder, 2 * _LANE[:8], sixteen), Lanes(8))
_each_twice = unary(lambda builder, eight: shuffle(builder, _LANE[:16] // 2, eight), Lanes(16))


@njit_inline
def _block(blocks: Array, row: int, column: int) -> Any:
    return load(blocks, (row, column, 0, 0), 64)


@njit_inline
def _within(values: Any, limit: Any) -> Any:
    return lesser(greater(values, 0 - limit), limit)


@njit_inline
def _scramble(value: np.uint32) -> np.uint32:
    # Numba widens to 64 bits at every step, unless told not to.
    value = np.uint32((value ^ (value >> np.uint32(16))) * np.uint32(0x7FEB352D))
    value = np.uint32((value ^ (value >> np.uint32(15))) * np.uint32(0x846CA68B))
    return np.uint32(value ^ (value >> np.uint32(16)))


@njit_no_alloc
def _modulated_noise(
    strength: Array,
    quantiles: Array,
    row_keys: Array,
    column_keys: Array,
    indices: Array,
    strip: Array,
    noise: Array,
) -> None:
    for row in range(noise.shape[0]):
        for line in range(8):
            row_key = row_keys[8 * row + line]
            for x in range(len(column_keys)):
                scrambled = _scramble(np.uint32(row_key + column_keys[x]))
                indices[x] = scrambled >> np.uint32(32 - QUANTILE_BITS)
            for x in range(len(column_keys)):
                strip[line, x] = quantiles[indices[x]]
        for column in range(noise.shape[1]):
            block = load_block(strip, (0, 8 * column)) * load_block(strength, (8 * row, 8 * column))
            store(noise, (row, column, 0, 0), dct(block))


def modulated_noise(
    strength: Array, quantiles: Array, row_keys: Array, column_keys: Array
) -> Array:
    height, width = strength.shape
    noise = np.empty((height // 8, width // 8, 8, 8), np.float32)
    indices = np.empty(width, np.uint32)
    strip = np.empty((8, width), np.float32)
    _modulated_noise(strength, quantiles, row_keys, column_keys, indices, strip, noise)
    return noise


@njit_inline
def _sums_across(block: Any, is_side: bool) -> Any:
    return _row_sums(block) if is_side else _column_sums(block)


@njit_no_alloc
def _join(
    noise: Array, deviation: Array, seams: Array, at_edges: Array, is_side: bool, joined: Array
) -> None:
    down = 0 if is_side else 1
    across = 1 - down
    for row in range(noise.shape[0] - down):
        for column in range(noise.shape[1] - across):
            next_row = row + down
            next_column = column + across
            before = _block(deviation, row, column) * load(at_edges, (1, 0), 64)
            before = before / root(_sums_across(before * before, is_side) + 1e-12)
            after = _block(deviation, next_row, next_column) * load(at_edges, (0, 0), 64)
            after = after / root(_sums_across(after * after, is_side) + 1e-12)
            error_before = _sums_across(before * _block(noise, row, column), is_side)
            error_after = _sums_across(after * _block(noise, next_row, next_column), is_side)

            shared = load(seams, (row, column, 8 * down), 8)
            shared = (shared + load(seams, (next_row, next_column, 8 * down), 8)) / 2
            kept_8 = (root(1 + shared) + root(1 - shared)) / 2 - 1
            taken_8 = (root(1 + shared) - root(1 - shared)) / 2
            kept = _as_rows(kept_8) if is_side else _as_columns(kept_8)
            taken = _as_rows(taken_8) if is_side else _as_columns(taken_8)

            change = before * (kept * error_before + taken * error_after)
            store(joined, (row, column, 0, 0), _block(joined, row, column) + change)
            change = after * (kept * error_after + taken * error_before)
            changed = _block(joined, next_row, next_column) + change
            store(joined, (next_row, next_column, 0, 0), changed)


def join_blocks(noise: Array, deviation: Array, seams: Array) -> Array:
    across = noise.copy()
    _join(noise, deviation, seams, _AT_SIDES, True, across)
    joined = across.copy()
    _join(across, deviation, seams, _AT_ENDS, False, joined)
    return joined


@njit_inline
def _scale_factor(doubt: Any, latent: float, latent_variance: float) -> Any:
    factor = 1 + doubt * (latent - doubt * latent_variance) / 16
    factor = factor * factor
    factor = factor * factor
    factor = factor * factor
    return factor * factor


@njit_no_alloc
def _draw_unbounded(
    noise: Array, sign: float, latents: Array, latent_variance: float, spread: Spread, plane: Array
) -> None:
    for row in range(noise.shape[0]):
        for column in range(noise.shape[1]):
            location = _block(spread.location, row, column)
            scale = _block(spread.scale, row, column)
            doubt = _block(spread.doubt, row, column)
            latent = latents[row, column]
            outward = doubt * latent * _within(location, scale)
            scale = scale * _scale_factor(doubt, latent, latent_variance)
            drawn = location + outward + scale * sign * _block(noise, row, column)
            store_block(plane, (8 * row, 8 * column), idct(drawn))


def _plane_for(noise: Array) -> Array:
    return np.empty((8 * noise.shape[0], 8 * noise.shape[1]), np.float32)


def draw_unbounded(
    noise: Array, sign: float, latents: Array, latent_variance: float, spread: Spread
) -> Array:
    plane = _plane_for(noise)
    _draw_unbounded(noise, sign, latents, latent_variance, spread, plane)
    return plane


@njit_no_alloc
def _draw_in_bins(
    noise: Array,
    sign: float,
    latents: Array,
    latent_variance: float,
    spread: Spread,
    quantized: Array,
    table: Array,
    plane: Array,
) -> None:
    for row in range(noise.shape[0]):
        for column in range(noise.shape[1]):
            location = _block(spread.location, row, column)
            scale = _block(spread.scale, row, column)
            doubt = _block(spread.doubt, row, column)
            centre = _block(quantized, row, column)
            latent = latents[row, column]
            outward = doubt * latent * _within(2.5 * centre + location, scale)
            scale = scale * _scale_factor(doubt, latent, latent_variance)
            normal = location * root(1 + scale * scale) + outward
            normal = normal + scale * sign * _block(noise, row, column)
            offset = tanh(normal * (LINEAR + CUBIC * normal * normal)) / 2
            drawn = (centre + offset) * load(table, (0, 0), 64)
            store_block(plane, (8 * row, 8 * column), idct(drawn))


def draw_in_bins(
    noise: Array,
    sign: float,
    latents: Array,
    latent_variance: float,
    spread: Spread,
    quantized: Array,
    table: Array,
) -> Array:
    plane = _plane_for(noise)
    _draw_in_bins(noise, sign, latents, latent_variance, spread, quantized, table, plane)
    return plane


@njit_internal
def _round_mcu(unrounded: Array, pixel_format: PixelFormat, pixels: Array, result: Array) -> None:
    """The planes of an MCU are given flat, as (channels, pixels)."""
    channels, size = unrounded.shape
    for start in range(0, size, 64):
        for primary in range(channels):
            value = load(unrounded, (0, start), 64) * pixel_format.matrix[primary, 0]
            for channel in range(1, channels):
                weight = pixel_format.matrix[primary, channel]
                value = value + load(unrounded, (channel, start), 64) * weight
            offset = pixel_format.offset[primary]
            value = lesser(greater(rounded(value + offset), 0), pixel_format.peak)
            store(pixels, (primary, 0), value - offset)
        for channel in range(channels):
            value = load(pixels, (0, 0), 64) * pixel_format.inverse[channel, 0]
            for primary in range(1, channels):
                weight = pixel_format.inverse[channel, primary]
                value = value + load(pixels, (primary, 0), 64) * weight
            store(result, (channel, start), value)


@njit_inline
def _average_block(plane: Array, top: int, left: int, tall: int, wide: int, cell: Array) -> None:
    share = np.float32(1 / (tall * wide))
    for y in range(8):
        sources = range(top + y * tall, top + (y + 1) * tall)
        if wide == 2:
            sums = filled(0, 16)
            for source in sources:
                sums += load(plane, (source, left), 16)
            store(cell, (y, 0), _even_lanes(sums + pairs_swapped(sums)) * share)
            continue
        store(cell, (y, 0), filled(0, 8))
        for source in sources:
            for x in range(8 * wide):
                cell[y, x // wide] += plane[source, left + x] * share


@njit_inline
def _subtract_block(plane: Array, top: int, left: int, tall: int, wide: int, cell: Array) -> None:
    """Each value of ``cell``, from all the pixels that it is the mean of."""
    for y in range(8):
        for target in range(top + y * tall, top + (y + 1) * tall):
            if wide == 2:
                remaining = load(plane, (target, left), 16) - _each_twice(load(cell, (y, 0), 8))
                store(plane, (target, left), remaining)
                continue
            for x in range(8 * wide):
                plane[target, left + x] -= cell[y, x // wide]


@njit_internal
def _push_into_bins(
    result: Array,
    unrounded: Array,
    quantized: Array,
    corner: tuple[int, int],
    factors: tuple[int, int],
    table: Array,
    cell: Array,
) -> bool:
    """For one component of an MCU. Returns whether any coefficient was outside."""
    tall, wide = factors
    steps = load(table, (0, 0), 64)
    was_outside = False
    for row in range(result.shape[0] // (8 * tall)):
        for column in range(result.shape[1] // (8 * wide)):
            top = 8 * tall * row
            left = 8 * wide * column
            if tall * wide == 1:
                samples = load_block(result, (top, left))
            else:
                _average_block(result, top, left, tall, wide, cell)
                samples = load(cell, (0, 0), 64)
            offset = dct(samples) - _block(quantized, corner[0] + row, corner[1] + column) * steps
            is_outside = exceeds(magnitude(offset), steps / 2)
            if largest(is_outside) == 0:
                continue
            was_outside = True
            aim = steps / 2 - lesser(steps / 4, MARGIN)
            excess = idct(is_outside * (offset - _within(offset, aim)))
            if tall * wide == 1:
                store_block(unrounded, (top, left), load_block(unrounded, (top, left)) - excess)
                continue
            store(cell, (0, 0), excess)
            _subtract_block(unrounded, top, left, tall, wide, cell)
    return was_outside


@njit_inline
def _copy_mcu(
    source: Array, origin: tuple[int, int], target: Array, corner: tuple[int, int], mcu: Array
) -> None:
    for channel in range(mcu.shape[0]):
        for y in range(0, mcu.shape[1], 8):
            for x in range(0, mcu.shape[2], 8):
                block = load_block(source, (channel, origin[0] + y, origin[1] + x))
                store_block(target, (channel, corner[0] + y, corner[1] + x), block)


@njit_no_alloc
def _round_within_bins(
    planes: Array,
    quantized: tuple[Array, ...],
    factors: Array,
    tables: Array,
    pixel_format: PixelFormat,
    scratch: tuple[Array, ...],
    output: Array,
) -> bool:
    is_inside = True
    unrounded, result, flat_unrounded, flat_result, pixels, cell = scratch
    for top in range(0, planes.shape[1], result.shape[1]):
        for left in range(0, planes.shape[2], result.shape[2]):
            _copy_mcu(planes, (top, left), unrounded, (0, 0), result)
            for _ in range(ROUNDS):
                _round_mcu(flat_unrounded, pixel_format, pixels, flat_result)
                was_outside = False
                for channel in range(len(planes)):
                    tall = factors[channel, 0]
                    wide = factors[channel, 1]
                    was_outside |= _push_into_bins(
                        result[channel],
                        unrounded[channel],
                        quantized[channel],
                        (top // (8 * tall), left // (8 * wide)),
                        (tall, wide),
                        tables[channel],
                        cell,
                    )
                if not was_outside:
                    break
            else:
                is_inside = False
            _copy_mcu(result, (0, 0), output, (top, left), result)
    return is_inside


def round_within_bins(
    planes: Array, quantized: tuple[Array, ...], tables: Array, pixel_format: PixelFormat
) -> tuple[Array, bool]:
    channels = len(planes)
    factors = np.array([factors_of(planes[0], blocks) for blocks in quantized])
    mcu = 8 * np.lcm.reduce(factors, axis=0)
    unrounded = np.empty((channels, *mcu), np.float32)
    result = np.empty_like(unrounded)
    scratch = (
        unrounded,
        result,
        unrounded.reshape(channels, -1),
        result.reshape(channels, -1),
        np.empty((channels, 64), np.float32),
        np.empty((8, 8), np.float32),
    )
    four_components = (quantized * 4)[:4]  # so that one compilation serves every kind of file
    output = np.empty_like(planes)
    is_inside = _round_within_bins(
        planes, four_components, factors, tables, pixel_format, scratch, output
    )
    return output, is_inside
