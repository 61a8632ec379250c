"""Compiled forms of ``compute.banded``."""

from __future__ import annotations

import numpy as np

from ..banded import Banded
from ..dispatch import Array
from ..patches import GUIDE_WEIGHT
from .block_lanes import load_block, store_block, transposed
from .jit import HAS_WIDE_REGISTERS, njit_inline, njit_no_alloc
from .lanes import aligned, filled, lesser, load, pairs_swapped, root, store

SIGNS = np.array([-1, 1] * 4, np.float32)
_LANES = 32 if HAS_WIDE_REGISTERS else 8  # eight sums must fit in the registers


@njit_no_alloc
def _filter_and_turn(
    image: Array, matrix: tuple, out: Array, width: int, strip: Array, filtered: Array
) -> None:
    counts, columns, weights = matrix
    for start in range(0, width, 32):
        left = min(start, width - 32)
        for y in range(len(strip)):
            store(strip, (y, 0), load(image, (y, left), 32))
        for group in range(len(counts)):
            own, sources = weights[group], columns[group]
            for x in range(0, 32, _LANES):
                # Named one by one so that they stay in registers.
                s0 = s1 = s2 = s3 = s4 = s5 = s6 = s7 = filled(0, _LANES)
                for k in range(np.uintp(counts[group])):
                    row = load(strip, (sources[k], x), _LANES)
                    s0 += row * own[k, 0]
                    s1 += row * own[k, 1]
                    s2 += row * own[k, 2]
                    s3 += row * own[k, 3]
                    s4 += row * own[k, 4]
                    s5 += row * own[k, 5]
                    s6 += row * own[k, 6]
                    s7 += row * own[k, 7]
                sums = (s0, s1, s2, s3, s4, s5, s6, s7)
                for k in range(8):
                    store(filtered, (8 * group + k, x), sums[k])
        for x in range(0, 32, 8):
            for y in range(0, len(filtered), 8):
                store_block(out, (left + x, y), transposed(load_block(filtered, (y, x))))


def filter_and_turn(image: Array, matrix: Banded, out: Array, width: int) -> None:
    rows, height = matrix.dense.shape
    if not (
        32 <= width <= min(image.shape[1], len(out))
        and height <= len(image)
        and rows <= out.shape[1]
    ):
        raise ValueError(f"cannot filter {width} columns of {image.shape} into {out.shape}")
    # Rows a power of two apart share cache sets, so each strip is worked on in compact copies.
    _filter_and_turn(image, matrix.packed, out, width, aligned(height, 32), aligned(rows, 32))


@njit_inline
def _complex_pair(terms: Array, dual: Array, channel: int, y: int, x: int, guides: int) -> tuple:
    weight = GUIDE_WEIGHT if channel < guides else 1.0
    upper = weight * load(terms, (channel, y, x), 8) - load(dual, (channel, y, x), 8)
    lower = weight * load(terms, (channel, y + 1, x), 8) - load(dual, (channel, y + 1, x), 8)
    crossed = pairs_swapped(lower) * load(SIGNS, (0,), 8)
    return upper, lower, upper + crossed, upper - crossed


@njit_no_alloc
def shrink_quads(terms: Array, dual: Array, threshold: float, guides: int) -> None:
    channels, height, width = terms.shape
    for y in range(0, height, 2):
        for x in range(width // 2 * (y < height // 2), width, 8):
            first_size = second_size = filled(1e-20, 8)
            for channel in range(channels):
                _, _, first, second = _complex_pair(terms, dual, channel, y, x, guides)
                first_size += first * first
                second_size += second * second
            first_size = root((first_size + pairs_swapped(first_size)) * 0.5)
            second_size = root((second_size + pairs_swapped(second_size)) * 0.5)
            first_share = lesser(threshold / first_size, 1) * -0.5
            second_share = lesser(threshold / second_size, 1) * -0.5
            for channel in range(channels):
                upper, lower, first, second = _complex_pair(terms, dual, channel, y, x, guides)
                first, second = first * first_share, second * second_share
                upper_dual = first + second
                lower_dual = pairs_swapped((first - second) * load(SIGNS, (0,), 8))
                store(dual, (channel, y, x), upper_dual)
                store(dual, (channel, y + 1, x), lower_dual)
                if channel >= guides:
                    store(terms, (channel, y, x), upper + 2 * upper_dual)
                    store(terms, (channel, y + 1, x), lower + 2 * lower_dual)
