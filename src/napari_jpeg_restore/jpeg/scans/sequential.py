"""Reads the coefficients of a sequential scan in which the walk of ``huffman.py`` found no flaw.

libjpeg gives the same values, but holds them twice and takes three times as long. For a large file
that is the longest step that only one core can work on.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...kernels.backend.jit import four_channels, int64, njit_inline, njit_no_alloc
from ...runtime.arrays import Array
from ..header import Header, Scan
from ..tables import ZIGZAG
from .huffman import SIXTEEN_ZEROS, look_up, lookups_for
from .intervals import Intervals

_WORD_BYTES = 5  # hold a code and a value of 16 bits each, wherever in a byte they start
_PLACES = np.array(ZIGZAG, np.uint8)


class _Layout(NamedTuple):
    samplings: Array  # for each of the scan's components, the rows and columns of an MCU's blocks
    mcus_in_row: int
    mcus: int
    interval_length: int


@njit_inline
def _read_block(data: Array, bit: int, dc_lookup: Array, ac_lookup: Array, block: Array) -> int:
    """Into 64 zeros. The DC term is its difference from the last. Returns the bit that follows."""
    term = 0
    lookup = dc_lookup
    while term < 64:
        word = int64(0)
        for step in range(_WORD_BYTES):
            word = word << 8 | int64(data[np.uintp((bit >> 3) + step)])
        word = word >> (8 - (bit & 7))
        entry = look_up(lookup, word >> 16 & 0xFFFF)
        length = entry >> 8
        size = entry & 15
        bit += length + size
        if term and not size and entry & 0xFF != SIXTEEN_ZEROS:
            break
        term += entry >> 4 & 15
        if size:
            ones = (1 << size) - 1
            value = word >> (32 - length - size) & ones
            is_negative = 2 * value <= ones
            block[_PLACES[np.uintp(term & 63)]] = value - is_negative * ones
        term += 1
        lookup = ac_lookup
    return bit


@njit_no_alloc
def _read_scan(
    data: Array,
    starts: Array,
    lookups: Array,
    layout: _Layout,
    arrays: tuple[Array, ...],
    spare_block: Array,
    last_means: Array,
) -> None:
    bit = int64(0)
    for mcu in range(layout.mcus):
        if mcu % layout.interval_length == 0:
            bit = 8 * starts[mcu // layout.interval_length]
            for component in range(len(last_means)):
                last_means[component] = 0
        mcu_row, mcu_column = divmod(mcu, layout.mcus_in_row)
        for component in range(len(layout.samplings)):
            blocks = arrays[component]
            dc_lookup = lookups[2 * component]
            ac_lookup = lookups[2 * component + 1]
            tall = layout.samplings[component, 0]
            wide = layout.samplings[component, 1]
            for row in range(mcu_row * tall, (mcu_row + 1) * tall):
                for column in range(mcu_column * wide, (mcu_column + 1) * wide):
                    block = spare_block  # for those that only fill up the MCU
                    if row < blocks.shape[0] and column < blocks.shape[1]:
                        block = blocks[row, column]
                    for place in range(64):
                        block[place] = 0
                    bit = _read_block(data, bit, dc_lookup, ac_lookup, block)
                    block[0] += last_means[component]
                    last_means[component] = block[0]


def read_scan(header: Header, scan: Scan, intervals: Intervals) -> list[np.ndarray]:
    """The quantized coefficients of each of the scan's components, in the scan's order."""
    components = [header.components[index] for index in scan.components]
    arrays = [np.empty((*header.block_counts(part), 64), np.int16) for part in components]
    samplings = [part.sampling if scan.is_interleaved else (1, 1) for part in components]
    layout = _Layout(
        samplings=np.array(samplings, np.int64),
        mcus_in_row=header.mcu_counts(scan)[1],
        mcus=intervals.mcus,
        interval_length=intervals.length,
    )
    _read_scan(
        np.pad(intervals.data, (0, _WORD_BYTES)),
        np.ascontiguousarray(intervals.spans[:, 0]),
        lookups_for(scan),
        layout,
        four_channels(tuple(arrays)),
        np.empty(64, np.int16),
        np.empty(len(components), np.int16),
    )
    return [blocks.reshape(*blocks.shape[:2], 8, 8) for blocks in arrays]
