"""Huffman and arithmetic conditioning tables, checked as libjpeg would check them."""

from __future__ import annotations

import functools
import io
import struct

from ..errors import JpegRestoreError
from . import markers
from .markers import Segment

AC = 0x10  # added to a slot's number


def damaged_header(what: str) -> JpegRestoreError:
    return JpegRestoreError(f"the header is damaged ({what}). Look for an intact copy.")


def huffman_tables(payload: bytes) -> dict[int, bytes]:
    """By slot: the 16 counts of codes, then their symbols."""
    tables, at = {}, 0
    while at < len(payload):
        count = sum(payload[at + 1 : at + 17])
        if payload[at] & ~0x13 or count > 256 or at + 17 + count > len(payload):
            raise damaged_header("bad Huffman table")
        tables[payload[at]] = payload[at + 1 : at + 17 + count]
        at += 17 + count
    return tables


@functools.cache
def _standard_tables() -> dict[int, bytes]:
    """Those of T.81, K.3, which video frames leave out. libjpeg writes them by default."""
    from PIL import Image

    Image.new("RGB", (1, 1)).save(stream := io.BytesIO(), "JPEG")
    segments = markers.segments(stream.getvalue())
    return huffman_tables(b"".join(s.payload for s in segments if s.marker == markers.DHT))


def huffman_table(tables: dict[int, bytes], slot: int) -> bytes:
    """The table that a scan names."""
    if not (table := tables.get(slot) or _standard_tables().get(slot)):
        raise damaged_header("no Huffman table")
    room = sum(count << (15 - length) for length, count in enumerate(table[:16]))
    if room >= 1 << 16 or (slot < AC and max(table[16:], default=0) > 15):
        raise damaged_header("bad Huffman table")
    return table


def conditioning_tables(segment: Segment) -> dict[int, int]:
    payload = segment.payload
    pairs = [] if len(payload) % 2 else list(struct.iter_unpack("BB", payload))
    if len(payload) % 2 or any(i > 31 or (i < AC and v & 15 > v >> 4) for i, v in pairs):
        raise damaged_header("bad arithmetic conditioning table")
    return dict(pairs)


def conditioning_table(tables: dict[int, int], slot: int) -> bytes:
    """The slot and its value, as a DAC segment lists them."""
    return bytes((slot, tables.get(slot, 0x10 if slot < AC else 5)))
