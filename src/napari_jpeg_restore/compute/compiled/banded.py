"""Compiled forms of ``compute.banded``."""

from __future__ import annotations

import numpy as np

from ..banded import Banded
from ..dispatch import Array
from .block_lanes import load_block, store_block, transposed
from .jit import compiled, njit_inline
from .lanes import filled, lesser, load, pairs_swapped, root, store

SIGNS = np.array([-1, 1] * 8, np.float32)


@compiled
def _filter_and_turn(
    image: Array, counts: Array, columns: Array, weights: Array, out: Array
) -> None:
    height, width = image.shape
    # Rows a power of two apart share cache sets, so each strip is worked on in compact copies.
    strip, filtered = (
        np.empty((height, 32), np.float32),
        np.empty((8 * len(counts), 32), np.float32),
    )
    for start in range(0, width, 32):
        left = min(start, width - 32)
        for y in range(height):
            store(strip, (y, 0), load(image, (y, left), 32))
        for group in range(len(counts)):
            # Named one by one so that all eight sums stay in registers.
            s0 = s1 = s2 = s3 = s4 = s5 = s6 = s7 = filled(0, 32)
            for k in range(counts[group]):
                row = load(strip, (columns[group, k], 0), 32)
                s0 += row * weights[group, k, 0]
                s1 += row * weights[group, k, 1]
                s2 += row * weights[group, k, 2]
                s3 += row * weights[group, k, 3]
                s4 += row * weights[group, k, 4]
                s5 += row * weights[group, k, 5]
                s6 += row * weights[group, k, 6]
                s7 += row * weights[group, k, 7]
            store(filtered, (8 * group + 0, 0), s0)
            store(filtered, (8 * group + 1, 0), s1)
            store(filtered, (8 * group + 2, 0), s2)
            store(filtered, (8 * group + 3, 0), s3)
            store(filtered, (8 * group + 4, 0), s4)
            store(filtered, (8 * group + 5, 0), s5)
            store(filtered, (8 * group + 6, 0), s6)
            store(filtered, (8 * group + 7, 0), s7)
        for x in range(0, 32, 8):
            for y in range(0, len(filtered), 8):
                store_block(out, (left + x, y), transposed(load_block(filtered, (y, x))))


def filter_and_turn(image: Array, matrix: Banded, out: Array) -> None:
    if image.shape[1] < 32 or out.shape != (image.shape[1], len(matrix.dense)):
        raise ValueError(f"cannot filter {image.shape} into {out.shape}")
    _filter_and_turn(image, *matrix.packed, out)


@njit_inline
def _complex_pair(terms: Array, dual: Array, channel: int, y: int, x: int) -> tuple:
    upper = load(terms, (channel, y, x), 16) - load(dual, (channel, y, x), 16)
    lower = load(terms, (channel, y + 1, x), 16) - load(dual, (channel, y + 1, x), 16)
    crossed = pairs_swapped(lower) * load(SIGNS, (0,), 16)
    return upper, lower, upper + crossed, upper - crossed


@compiled
def shrink_quads(terms: Array, dual: Array, threshold: float) -> None:
    channels, height, width = terms.shape
    for y in range(0, height, 2):
        for x in range(0, width, 16):
            first_size = second_size = filled(1e-20, 16)
            for channel in range(channels):
                _, _, first, second = _complex_pair(terms, dual, channel, y, x)
                first_size += first * first
                second_size += second * second
            first_size = root((first_size + pairs_swapped(first_size)) * 0.5)
            second_size = root((second_size + pairs_swapped(second_size)) * 0.5)
            first_share = lesser(threshold / first_size, 1) * -0.5
            second_share = lesser(threshold / second_size, 1) * -0.5
            for channel in range(channels):
                upper, lower, first, second = _complex_pair(terms, dual, channel, y, x)
                first, second = first * first_share, second * second_share
                upper_dual = first + second
                lower_dual = pairs_swapped((first - second) * load(SIGNS, (0,), 16))
                store(dual, (channel, y, x), upper_dual)
                store(dual, (channel, y + 1, x), lower_dual)
                store(terms, (channel, y, x), upper + 2 * upper_dual)
                store(terms, (channel, y + 1, x), lower + 2 * lower_dual)
