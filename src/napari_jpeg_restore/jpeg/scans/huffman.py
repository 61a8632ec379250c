"""Walks a Huffman-coded scan (ITU-T T.81, F.2 and G.2), and can write it again without its flaws.

It follows libjpeg where the data is bad: an unknown code stands for zero, and the MCU in which the
data ends is completed with zero bits.

Kernels pass ``int64(0)`` where a literal would have each helper compiled again for it.
"""

from __future__ import annotations

import functools
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...kernels.backend.jit import int64, njit_inline, njit_internal, njit_no_alloc
from ...runtime.arrays import Array
from ..coding_tables import CODE_LENGTHS
from ..header import Header, Scan
from .intervals import Intervals

# The columns of what is found, which has a row for each restart interval.
DECODED = 0  # how many MCUs the data reaches
END = 1  # the byte after the last that they use
BAD_CODES = 2
GOES_ON = 3  # whether the bytes after that read as further blocks
WRITTEN = 4  # the byte after the last that was written

# A lookup has an entry, a code's length and then its symbol, for each 16 bits. After those it has
# one for each 9 bits, which stay in the processor's cache and serve most codes.
_SHORT_LOOKUP = 1 << 16
_SHORT_BITS = 9
_UNKNOWN_CODE = 17 << 8  # libjpeg skips 17 bits
SIXTEEN_ZEROS = 0xF0  # the symbol for that run
_LONGEST_BLOCK = 65 * 32  # bits
# The codes that we write: each symbol is itself in 9 bits, but for the last, which has 10.
_PLAIN_DC = bytes(8) + bytes([16]) + bytes(7) + bytes(range(16))
_PLAIN_AC = bytes(8) + bytes([255, 1]) + bytes(6) + bytes(range(256))


class _Streams(NamedTuple):
    data: Array
    stop: int  # the byte at which the interval ends
    out: Array  # empty if nothing is to be written


class _Position(NamedTuple):
    """In bits."""

    read: int
    written: int


class _Pass(NamedTuple):
    """What the scan sends of each block."""

    first: int
    last: int
    is_refining: bool
    is_progressive: bool


class _BlockEnd(NamedTuple):
    """The state after a block."""

    position: _Position
    empty_blocks: int  # still to come, in a run that has been announced
    nonzero: int  # a bit for each term
    bad_codes: int


@functools.lru_cache(32)
def _lookups(tables: tuple[bytes, ...]) -> np.ndarray:
    """A row for each table. One more row reads any bit as the symbol 0."""
    lookups = np.full((len(tables) + 1, _SHORT_LOOKUP + 2**_SHORT_BITS), _UNKNOWN_CODE, np.uint16)
    lookups[-1] = 1 << 8
    for lookup, table in zip(lookups, tables, strict=False):
        counts = list(table[:CODE_LENGTHS].ljust(CODE_LENGTHS, b"\0"))
        lengths = np.repeat(np.arange(1, CODE_LENGTHS + 1), counts)
        symbols = np.frombuffer(table[CODE_LENGTHS:], np.uint8)
        entries = np.repeat(lengths << 8 | symbols, _SHORT_LOOKUP >> lengths)
        lookup[: len(entries)] = entries
        lookup[_SHORT_LOOKUP:] = lookup[: _SHORT_LOOKUP : 2 ** (16 - _SHORT_BITS)]
    return lookups


def lookups_for(scan: Scan) -> np.ndarray:
    """For each of its components, a row for the DC table and then one for the AC table."""
    tables: list[bytes] = []
    for dc_table, ac_table in zip(scan.dc_tables, scan.ac_tables, strict=True):
        tables += [dc_table, ac_table]
    return _lookups(tuple(tables))


def zeros_are_flat(scan: Scan) -> bool:
    """Is the code of all zeros the end of a block? Then a plain area can give a long run."""
    first_symbols = [table[CODE_LENGTHS : CODE_LENGTHS + 1] for table in scan.ac_tables if table]
    return all(symbol == b"\0" for symbol in first_symbols)


@njit_inline
def _peek(data: Array, bit: int, stop: int) -> int:
    """The next 16 bits, with zeros past the byte ``stop``."""
    word = int64(0)
    for step in range(3):
        byte = (bit >> 3) + step
        word <<= 8
        if byte < stop:
            word |= int64(data[np.uintp(byte)])
    return word >> (8 - (bit & 7)) & 0xFFFF


@njit_inline
def look_up(lookup: Array, word: int) -> int:
    """The entry for the code that these 16 bits start with."""
    entry = int64(lookup[np.uintp(_SHORT_LOOKUP + (word >> (16 - _SHORT_BITS)))])
    if entry >> 8 > _SHORT_BITS:
        entry = int64(lookup[np.uintp(word)])
    return entry


@njit_internal
def _put(out: Array, written: int, value: int, count: int) -> int:
    word = value << (24 - count - (written & 7))
    for step in range(3):
        out[(written >> 3) + step] |= word >> (16 - 8 * step) & 0xFF
    return written + count


@njit_inline
def _copy_bits(streams: _Streams, position: _Position, count: int) -> tuple[int, _Position]:
    value = _peek(streams.data, position.read, streams.stop) >> (16 - count)
    written = position.written
    if len(streams.out):
        written = _put(streams.out, written, value, count)
    return value, _Position(position.read + count, written)


@njit_inline
def _copy_symbol(streams: _Streams, position: _Position, lookup: Array) -> tuple[int, _Position]:
    """Gives its entry in the lookup."""
    entry = look_up(lookup, _peek(streams.data, position.read, streams.stop))
    written = position.written
    if len(streams.out):
        code = entry & 0xFF
        length = int64(9)
        if code == 255:
            code <<= 1
            length += 1
        written = _put(streams.out, written, code, length)
    return entry, _Position(position.read + (entry >> 8), written)


@njit_internal
def _block(
    streams: _Streams,
    dc_lookup: Array,
    ac_lookup: Array,
    sent: _Pass,
    position: _Position,
    empty_blocks: int,
    nonzero: int,
) -> _BlockEnd:
    bad_codes = int64(0)
    if sent.first == 0:
        size = int64(1)
        if not sent.is_refining:
            entry, position = _copy_symbol(streams, position, dc_lookup)
            size = entry & 0xFF
            if entry == _UNKNOWN_CODE:
                bad_codes += 1
        _, position = _copy_bits(streams, position, size)
    term = max(sent.first, 1)
    while term <= sent.last and not empty_blocks:
        entry, position = _copy_symbol(streams, position, ac_lookup)
        if entry == _UNKNOWN_CODE:
            bad_codes += 1
        run = entry >> 4 & 15
        size = entry & 15
        if size == 0 and run < 15:  # the end of this block, and in a progressive scan of more
            count_bits = run if sent.is_progressive else int64(0)
            extra, position = _copy_bits(streams, position, count_bits)
            empty_blocks = (1 << count_bits) + extra
            break
        value_bits = min(size, int64(1)) if sent.is_refining else size
        _, position = _copy_bits(streams, position, value_bits)
        if sent.is_refining:  # the run counts only zero terms; each of the others has a bit
            while term <= sent.last and (run or nonzero >> term & 1):
                correction_bits = nonzero >> term & 1
                if correction_bits == 0:
                    run -= 1
                _, position = _copy_bits(streams, position, correction_bits)
                term += 1
        else:
            term += run
        if size:
            nonzero |= int64(1) << min(term, 63)
            if term > sent.last:
                bad_codes += 1
        term += 1
    if empty_blocks and sent.is_refining:
        for later_term in range(term, sent.last + 1):
            _, position = _copy_bits(streams, position, nonzero >> later_term & 1)
    return _BlockEnd(position, max(empty_blocks - 1, 0), nonzero, bad_codes)


@njit_inline
def _end_of_sound_block(data: Array, dc_lookup: Array, ac_lookup: Array, bit: int) -> int:
    """The common case, at speed: where a sequential block ends, or -1 if anything is amiss."""
    term = 0
    lookup = dc_lookup
    while term < 64:
        byte = np.uintp(bit >> 3)
        word = int64(data[byte]) << 16
        word |= int64(data[byte + np.uintp(1)]) << 8
        word |= int64(data[byte + np.uintp(2)])
        entry = look_up(lookup, (word << (bit & 7) & 0xFFFFFF) >> 8)
        size = entry & 15
        bit += (entry >> 8) + size
        if term and not size and entry & 0xFF != SIXTEEN_ZEROS:
            return bit if entry != _UNKNOWN_CODE else -1
        if entry == _UNKNOWN_CODE:
            return -1
        term += (entry >> 4 & 15) + 1
        lookup = ac_lookup
    return bit if term == 64 else -1


@njit_inline
def _rest_of_byte(data: Array, bit: int, stop: int) -> int:
    return _peek(data, bit, stop) >> (16 - (-bit & 7))


@njit_inline
def _is_filled(data: Array, bit: int, stop: int) -> bool:
    """Are the bits from here to the end of the byte all ones, as an encoder leaves them?"""
    return _rest_of_byte(data, bit, stop) == (1 << (-bit & 7)) - 1


@njit_no_alloc
def _walk(
    data: Array,
    spans: Array,
    mcu_count: int,
    interval_length: int,
    lookups: Array,
    owners: Array,
    sent: _Pass,
    nonzero_masks: Array,
    out: Array,
    found: Array,
) -> None:
    zero = int64(0)
    written = zero
    has_run_out = False
    is_quick = not sent.is_progressive and len(out) == 0
    for number in range(len(spans)):
        read = 8 * spans[number, 0]
        stop = spans[number, 1]
        streams = _Streams(data, stop, out)
        empty_blocks = zero
        bad_codes = zero
        if stop != 0:
            has_run_out = False
        first_mcu = number * interval_length
        for mcu in range(first_mcu, min(first_mcu + interval_length, mcu_count)):
            if has_run_out and len(out) == 0:
                break
            for owner in owners:
                dc_row = 2 * owner
                ac_row = 2 * owner + 1
                if is_quick and read + _LONGEST_BLOCK < 8 * stop:
                    end = _end_of_sound_block(data, lookups[dc_row], lookups[ac_row], read)
                    if end >= 0:
                        read = end
                        continue
                if has_run_out:  # write an empty block
                    dc_row = -1
                    ac_row = -1
                nonzero = nonzero_masks[mcu] if sent.first else zero
                position = _Position(read, written)
                after = _block(
                    streams, lookups[dc_row], lookups[ac_row], sent, position, empty_blocks, nonzero
                )
                if not has_run_out:
                    read = after.position.read
                written = after.position.written
                empty_blocks = after.empty_blocks
                if read <= 8 * stop:
                    bad_codes += after.bad_codes
                if sent.first:
                    nonzero_masks[mcu] = after.nonzero
            if not has_run_out:
                found[number, DECODED] += 1
            if read > 8 * stop:
                has_run_out = True
        if len(out):
            fill_bits = -written & 7
            written = _put(out, written, (1 << fill_bits) - 1, fill_bits)
        found[number, END] = (read + 7) >> 3
        found[number, BAD_CODES] = bad_codes
        found[number, WRITTEN] = written >> 3

        # Unread data, unlike junk, is whole blocks that end in the last byte.
        goes_on = not _is_filled(data, read, stop) and _rest_of_byte(data, read, stop) != 0
        blocks_tried = 0
        while is_quick and not goes_on and read <= 8 * stop - 8:
            owner = owners[blocks_tried % len(owners)]
            blocks_tried += 1
            position = _Position(read, zero)
            after = _block(
                streams, lookups[2 * owner], lookups[2 * owner + 1], sent, position, zero, zero
            )
            read = after.position.read
            goes_on = (read + 7) >> 3 == stop and _is_filled(data, read, stop)
        found[number, GOES_ON] = goes_on


def walk(
    header: Header,
    scan: Scan,
    intervals: Intervals,
    nonzero_masks: np.ndarray,
    out: np.ndarray | None = None,
) -> np.ndarray:
    """What is found of each interval. ``out``, all zeros, takes the scan in our plain codes."""
    band = scan.band
    found = np.zeros((len(intervals.spans), 5), np.int64)
    _walk(
        intervals.data,
        intervals.spans,
        intervals.mcus,
        intervals.length,
        lookups_for(scan),
        header.block_owners(scan),
        _Pass(band.first, band.last, band.is_refining, header.is_progressive),
        nonzero_masks,
        np.zeros(0, np.uint8) if out is None else out,
        found,
    )
    return found


def recoded(header: Header, scan: Scan, intervals: Intervals, nonzero_masks: np.ndarray) -> Scan:
    """The same symbols with no padding, and empty blocks wherever the data is missing."""
    blocks_in_mcu = len(header.block_owners(scan))
    # A bit read can become ten; an empty block takes up to 11 bytes, and a cut one 256.
    cut_mcus = min(len(intervals.spans), 2 * int(np.count_nonzero(intervals.stops)) + 1)
    room = 10 * len(intervals.data) + blocks_in_mcu * (12 * intervals.mcus + 256 * cut_mcus) + 8
    out = np.zeros(room, np.uint8)
    stops = walk(header, scan, intervals, nonzero_masks, out)[:, WRITTEN]
    starts = np.concatenate([[0], stops[:-1]])
    rewritten = replace(intervals, data=out, spans=np.stack([starts, stops], 1))
    count = len(scan.components)
    return replace(
        scan,
        dc_tables=(_PLAIN_DC,) * count,
        ac_tables=(_PLAIN_AC,) * count,
        data=rewritten.joined(),
    )
