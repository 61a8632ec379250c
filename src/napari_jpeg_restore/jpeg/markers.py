"""Splits a JPEG stream into its marker segments."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass

SOI, EOI, SOS, DQT, DNL, DRI, DHT, DAC, COM = 0xD8, 0xD9, 0xDA, 0xDB, 0xDC, 0xDD, 0xC4, 0xCC, 0xFE
APP0, APP1, APP2, APP14 = 0xE0, 0xE1, 0xE2, 0xEE
START = b"\xff\xd8"

# Stuffed zeros, restart markers and fill bytes all belong to the data around them.
_NEXT_MARKER = re.compile(rb"\xff[^\x00\xd0-\xd7\xff]")
_WITHOUT_LENGTH = (0x01, SOI, EOI)


@dataclass(frozen=True)
class Segment:
    marker: int
    payload: bytes = b""
    scan_data: bytes = b""  # the entropy-coded bytes that follow a scan header

    def encode(self) -> bytes:
        length = (len(self.payload) + 2).to_bytes(2)
        return b"".join((bytes((0xFF, self.marker)), length, self.payload, self.scan_data))


def segments(data: bytes) -> Iterator[Segment]:
    """Whole segments of the first image, up to its end marker or to where the data is cut."""
    found = _NEXT_MARKER.search(data, len(START))
    while found:
        marker, start = data[found.end() - 1], found.end()
        if marker in _WITHOUT_LENGTH:
            yield Segment(marker)
            if marker == EOI:
                return
            found = _NEXT_MARKER.search(data, start)
            continue
        end = start + max(int.from_bytes(data[start : start + 2]), 2)
        if end > len(data):
            return
        found = _NEXT_MARKER.search(data, end)
        scan_end = (found.start() if found else len(data)) if marker == SOS else end
        yield Segment(marker, data[start + 2 : end], data[end:scan_end])


def image_length(data: bytes) -> int | None:
    """Where the first image ends, or the next begins; ``None`` if the data is cut before."""
    found, has_scan = _NEXT_MARKER.search(data, len(START)), False
    while found:
        marker, at = data[found.end() - 1], found.end()
        if marker == EOI or (marker == SOI and has_scan):
            return at if marker == EOI else found.start()
        has_scan |= marker == SOS
        length = 0 if marker in _WITHOUT_LENGTH else max(int.from_bytes(data[at : at + 2]), 2)
        found = _NEXT_MARKER.search(data, at + length)
    return None
