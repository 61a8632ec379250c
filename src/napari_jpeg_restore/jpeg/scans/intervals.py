"""A scan's data, cut at its restart markers and freed of byte stuffing."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..header import Header, Scan

_FIRST_RESTART = 0xD0


@dataclass(frozen=True, eq=False)
class Intervals:
    data: np.ndarray  # bytes
    spans: np.ndarray  # (intervals, start and stop); empty where the file lacks one
    mcus: int  # in all
    length: int  # MCUs to an interval
    present: int  # how many of them the file gets as far as
    disorder: str = ""

    def joined(self, trim: bool = False) -> bytes:
        """As a file holds them. ``trim`` drops each one's trailing zeros."""
        parts = []
        for number, (start, stop) in enumerate(self.spans.tolist()):
            piece = self.data[start:stop].tobytes()
            parts.append((piece.rstrip(b"\0") if trim else piece).replace(b"\xff", b"\xff\0"))
            parts.append(bytes((0xFF, _FIRST_RESTART + number % 8)))
        return b"".join(parts[:-1])


def _resynchronised(numbers: list[int], count: int) -> list[int]:
    """Which piece of data each interval gets, or -1, when markers are out of order.

    As in libjpeg: a marker that is one or two early is waited for, one that is late is passed
    over with its data, and any other is taken for the one expected.
    """
    chosen, at = [0], 0
    while len(chosen) < count and at < len(numbers):
        ahead = (numbers[at] - len(chosen) + 1) % 8
        at += ahead not in (1, 2)
        if ahead < 6:
            chosen.append(-1 if ahead in (1, 2) else at)
    return chosen


def split_intervals(header: Header, scan: Scan) -> Intervals:
    raw = np.frombuffer(scan.data.rstrip(b"\xff"), np.uint8)
    marks = np.flatnonzero(raw == 0xFF)
    following = raw[marks + 1]
    restarts = marks[(following != 0) & (following != 0xFF)]
    dropped = np.sort(np.concatenate([marks + (following == 0), restarts + 1]))
    data = np.delete(raw, dropped)
    edges = np.concatenate([[0], restarts - np.searchsorted(dropped, restarts), [len(data)]])
    pieces = np.stack([edges[:-1], edges[1:]], 1)
    mcus = int(np.prod(header.mcu_counts(scan)))
    length = min(scan.restart_interval or mcus, mcus)
    spans, disorder = np.zeros((-(-mcus // length), 2), np.int64), ""
    numbers = raw[restarts[: len(spans) - 1] + 1] - _FIRST_RESTART
    if np.array_equal(numbers, np.arange(len(numbers)) % 8):
        chosen = np.arange(min(len(pieces), len(spans)))
        spans[chosen] = pieces[chosen]
        if data[edges[len(chosen)] :].any():
            disorder = "it goes on after its last block"
    else:
        chosen = np.array(_resynchronised((raw[restarts + 1] & 7).tolist(), len(spans)))
        spans[: len(chosen)] = pieces[chosen] * (chosen >= 0)[:, None]
        disorder = "its restart markers are out of order"
    return Intervals(data, spans, mcus, length, len(chosen), disorder)
