"""Checks a JPEG's headers, and rebuilds a minimal stream that is safe to give to libjpeg.

jpeglib closes an unset file pointer when libjpeg rejects a header, so everything that libjpeg
checks there is checked here first.
"""

from __future__ import annotations

import struct
from dataclasses import dataclass, field

import numpy as np

from ..errors import JpegRestoreError
from . import markers
from .limits import check_pixels, check_scans
from .markers import Segment
from .tables import ZIGZAG

MODES = {
    0xC0: "baseline",
    0xC1: "extended",
    0xC2: "progressive",
    0xC9: "extended, arithmetic",
    0xCA: "progressive, arithmetic",
}
_WITHOUT_DCT = {0xC3: "lossless JPEG", 0xCB: "lossless JPEG", 0xF7: "JPEG-LS"}
_HIERARCHICAL = (0xC5, 0xC6, 0xC7, 0xCD, 0xCE, 0xCF, 0xDE)
_MAX_SIDE = 65500  # libjpeg's own limit
UNSENT = 99


def _damaged(what: str) -> JpegRestoreError:
    return JpegRestoreError(f"the header is damaged ({what}). Look for an intact copy.")


@dataclass
class ComponentHeader:
    identifier: int
    sampling: tuple[int, int]  # vertical, horizontal
    slot: int
    table: np.ndarray | None = None  # the slot's content at the component's first scan
    missing_bits: np.ndarray = field(default_factory=lambda: np.full(64, UNSENT))


@dataclass
class Header:
    marker: int = 0
    precision: int = 8
    height: int = 0
    width: int = 0
    components: list[ComponentHeader] = field(default_factory=list)
    length: int = 0  # of the whole stream, in bytes
    scans: int = 0
    ended: bool = False
    extras: list[Segment] = field(default_factory=list)  # application and comment segments
    _slots: dict[int, np.ndarray] = field(default_factory=dict)
    _kept: list[Segment] = field(default_factory=list)

    @property
    def mode(self) -> str:
        return MODES[self.marker]

    @property
    def shape(self) -> tuple[int, ...]:
        return (self.height, self.width, *([len(self.components)] if self.components[1:] else []))

    @property
    def max_sampling(self) -> tuple[int, int]:
        vertical, horizontal = zip(*(c.sampling for c in self.components), strict=True)
        return max(vertical), max(horizontal)

    def block_counts(self, component: ComponentHeader) -> tuple[int, int]:
        (vertical, horizontal), (most_v, most_h) = component.sampling, self.max_sampling
        return -(-self.height * vertical // (8 * most_v)), -(
            -self.width * horizontal // (8 * most_h)
        )

    def stream(self) -> bytes:
        """Frame, coding tables and scans only. The steps are a dummy: we keep the real ones."""
        frame = struct.pack(">BHHB", self.precision, self.height, self.width, len(self.components))
        for number, component in enumerate(self.components, 1):
            frame += bytes((number, component.sampling[1] << 4 | component.sampling[0], 0))
        parts = [Segment(markers.DQT, b"\0" + b"\1" * 64), Segment(self.marker, frame), *self._kept]
        return b"".join((markers.START, *(part.encode() for part in parts), b"\xff\xd9"))

    def add(self, segment: Segment) -> None:
        marker, payload = segment.marker, segment.payload
        if marker in _WITHOUT_DCT:
            raise JpegRestoreError(
                f"this is {_WITHOUT_DCT[marker]}, which has no DCT coefficients to restore from. "
                "There is nothing to restore: use the image as it is."
            )
        if marker in _HIERARCHICAL:
            raise JpegRestoreError("this is hierarchical JPEG, which libjpeg cannot read.")
        if marker in MODES:
            self._add_frame(segment)
        elif marker == markers.SOS:
            self._add_scan(segment)
        elif marker == markers.DQT:
            self._add_tables(payload)
        elif marker in (markers.DHT, markers.DAC, markers.DRI):
            _check_coding_tables(segment)
            self._kept.append(segment)
        elif marker == markers.DNL and not self.height:
            self.height = int.from_bytes(payload[:2])
        elif marker == markers.COM or markers.APP0 <= marker <= markers.APP0 + 15:
            self.extras.append(segment)
        elif marker == markers.EOI:
            self.ended = True

    def _add_frame(self, segment: Segment) -> None:
        payload = segment.payload
        if self.components:
            raise _damaged("two frame headers")
        if len(payload) < 9 or len(payload) != 6 + 3 * payload[5]:
            raise _damaged("frame header of the wrong length")
        self.marker = segment.marker
        self.precision, self.height, self.width, count = struct.unpack_from(">BHHB", payload)
        if self.precision not in (8, 12):
            raise _damaged(f"{self.precision} bits a sample")
        if count not in (1, 3, 4):
            raise JpegRestoreError(f"it has {count} components; only 1, 3 or 4 can be restored.")
        for identifier, factors, slot in struct.iter_unpack("BBB", payload[6:]):
            sampling = (factors & 15, factors >> 4)
            if not all(1 <= factor <= 4 for factor in sampling):
                raise _damaged("sampling factors outside 1 to 4")
            # A lone component is never subsampled, whatever factors it declares.
            self.components.append(
                ComponentHeader(identifier, sampling if count > 1 else (1, 1), slot)
            )

    def _add_tables(self, payload: bytes) -> None:
        at = 0
        while at < len(payload):
            size, slot = 2 if payload[at] >> 4 else 1, payload[at] & 15
            if slot > 3 or at + 1 + 64 * size > len(payload):
                raise _damaged("bad quantization table")
            table = np.empty(64, np.uint16)
            table[ZIGZAG] = np.frombuffer(payload, f">u{size}", 64, at + 1)
            self._slots[slot] = table.reshape(8, 8)
            at += 1 + 64 * size

    def _add_scan(self, segment: Segment) -> None:
        payload = bytearray(segment.payload)
        if not self.components:
            raise _damaged("a scan before the frame header")
        if len(payload) < 6 or len(payload) != 4 + 2 * payload[0]:
            raise _damaged("scan header of the wrong length")
        self.scans += 1
        check_scans(self.scans)
        first, last, bits = payload[-3:] if "progressive" in self.mode else (0, 63, 0)
        waiting = dict(enumerate(self.components, 1))
        for at in range(1, 2 * payload[0], 2):
            number = next((n for n, c in waiting.items() if c.identifier == payload[at]), None)
            if number is None:
                raise _damaged("a scan of an unknown component")
            component, payload[at] = waiting.pop(number), number
            if component.table is None:
                if component.slot not in self._slots:
                    raise _damaged("no quantization table")
                component.table = self._slots[component.slot]
            component.missing_bits[first : last + 1] = bits & 15
        numbers = list(payload[1:-3:2])
        if numbers != sorted(numbers):
            raise _damaged("a scan whose components are out of order")
        self._kept.append(Segment(markers.SOS, bytes(payload), segment.scan_data))


def _check_coding_tables(segment: Segment) -> None:
    payload = segment.payload
    if segment.marker == markers.DRI and len(payload) != 2:
        raise _damaged("bad restart interval")
    if segment.marker == markers.DAC and (
        len(payload) % 2
        or any(i > 31 or (i < 16 and v & 15 > v >> 4) for i, v in struct.iter_unpack("BB", payload))
    ):
        raise _damaged("bad arithmetic conditioning table")
    at = 0
    while segment.marker == markers.DHT and at < len(payload):
        count = sum(payload[at + 1 : at + 17])
        if payload[at] & ~0x13 or count > 256 or at + 17 + count > len(payload):
            raise _damaged("bad Huffman table")
        at += 17 + count


def parse(data: bytes, shared_tables: bytes = b"") -> Header:
    """``shared_tables`` is a tables-only stream, such as TIFF's JPEGTables."""
    if not data.startswith(markers.START):
        raise JpegRestoreError("the data does not start as a JPEG does.")
    header = Header(length=len(data))
    for segment in markers.segments(shared_tables):
        header.add(segment)
    header.ended = False
    for segment in markers.segments(data):
        if segment.marker == markers.SOI and header.scans:
            break  # the image was cut short, and another follows
        header.add(segment)
    if not header.scans:
        raise JpegRestoreError(
            "the file is cut off in its header, before any image data. Look for a complete copy."
        )
    if not header.height:
        raise _damaged("the height is zero, and no DNL marker gives it")
    check_pixels(header.height, header.width)
    if not header.width or max(header.height, header.width) > _MAX_SIDE:
        raise JpegRestoreError(
            f"it is {header.width} x {header.height}; libjpeg reads sides of 1 to {_MAX_SIDE}."
        )
    return header
