"""Checks entropy-coded data for damage, before libjpeg reads coefficients from it.

libjpeg tells of damage only on the C stderr, once a file, and in the same words as for harmless
padding. So we walk the codes ourselves, and hand it data that it has no complaint about.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ..header import Header, Scan
from .intervals import Intervals, split_intervals

_LONG_RUN, _SHORT_JUNK = 64, 8  # bytes
_BLANKED = "part of it has been replaced by zeros"


@dataclass(frozen=True, eq=False)
class CheckedScan:
    scan: Scan
    intervals: Intervals
    decoded: np.ndarray  # for each restart interval, how many of its MCUs the data reaches
    corrupt: str  # the evidence, if some of the data cannot be what the encoder wrote
    is_cut: bool  # the data ends before the last block does
    is_plain: bool  # nothing missing, wrong or padded

    @property
    def missing(self) -> np.ndarray:
        """For each MCU, whether the data ends before it."""
        number, position = np.divmod(np.arange(self.intervals.mcus), self.intervals.length)
        return position >= self.decoded[number]

    @property
    def share_missing(self) -> float:
        return 1 - int(self.decoded.sum()) / self.intervals.mcus


def _histories(header: Header) -> list[np.ndarray]:
    """For each block, which terms earlier scans made nonzero. Later scans' codes depend on it."""
    sizes = [np.prod(header.block_counts(c)) * header.is_progressive for c in header.components]
    return [np.zeros(size, np.int64) for size in sizes]


def _surplus(header: Header, scan: Scan, intervals: Intervals, found: np.ndarray) -> str:
    """Are the bytes after an interval's last block padding, or data that damage left unread?"""
    from . import huffman

    junk, suspect, longest = 0, 0, 0
    for number in np.flatnonzero(found[:, huffman.END] < intervals.spans[:, 1]).tolist():
        (start, stop), end = intervals.spans[number], found[number, huffman.END]
        rest = intervals.data[end:stop]
        if not rest.any():
            # Zeros decode as blocks too, so a file whose end was blanked seems whole and padded.
            blanked = end - start >= _LONG_RUN and not intervals.data[end - _LONG_RUN : end].any()
            if blanked and not (header.ended and huffman.zeros_are_flat(scan)):
                return _BLANKED
        elif len(rest) < 4 or np.ptp(rest):
            junk, longest = junk + 1, max(longest, len(rest))
            # What follows a progressive scan cannot be tried as blocks, so allow only a little.
            is_doubtful = header.is_progressive and (len(found) > 1 or len(rest) > 2 * _SHORT_JUNK)
            suspect += is_doubtful or bool(found[number, huffman.GOES_ON])
    # Some webcams flush a few stray bytes at the end of most intervals.
    is_habit = junk >= max(4, len(found) / 2) and longest <= _SHORT_JUNK
    return "it goes on after its last block" if 2 * suspect > junk and not is_habit else ""


def _check_huffman(header: Header, scan: Scan, history: np.ndarray) -> CheckedScan:
    from . import huffman

    intervals = split_intervals(header, scan)
    found = huffman.walk(header, scan, intervals, history)[0]
    decoded, short = found[:, huffman.DECODED], found[:, huffman.END] > intervals.spans[:, 1]
    corrupt = intervals.disorder or _surplus(header, scan, intervals, found)
    if found[:, huffman.BAD].any():
        corrupt = "it holds codes that cannot occur"
    elif np.any(short[:-1] & (np.diff(intervals.spans[1:])[:, 0] > 0)):
        corrupt = "a stretch of it ends early"
    is_exact = np.array_equal(found[:, huffman.END], intervals.spans[:, 1])
    return CheckedScan(
        scan, intervals, decoded, corrupt, bool(short.any()), is_exact and not corrupt
    )


def _check_arithmetic(header: Header, scan: Scan, history: np.ndarray) -> CheckedScan:
    from . import arithmetic

    intervals = split_intervals(header, scan)
    decoded, is_wrong = arithmetic.walk(header, scan, intervals, history)
    corrupt = intervals.disorder or "its codes do not fit its blocks" * is_wrong
    if not header.ended and scan.data.endswith(bytes(_LONG_RUN)):
        corrupt = _BLANKED
    return CheckedScan(scan, intervals, decoded, corrupt, decoded.sum() < intervals.mcus, False)


def check_scans(header: Header) -> Iterator[CheckedScan]:
    check, histories = (
        _check_arithmetic if header.is_arithmetic else _check_huffman,
        _histories(header),
    )
    return (check(header, scan, histories[scan.components[0]]) for scan in header.scans)


def tidied(header: Header, checked: list[CheckedScan]) -> list[Scan]:
    """Scans that give the same coefficients, but for the DC terms of missing blocks."""
    if all(one.is_plain for one in checked):
        return header.scans
    if header.is_arithmetic:
        return [replace(one.scan, data=one.intervals.joined(trim=True)) for one in checked]
    from . import huffman

    histories = _histories(header)
    return [
        huffman.recoded(header, one.scan, one.intervals, histories[one.scan.components[0]])
        for one in checked
    ]
