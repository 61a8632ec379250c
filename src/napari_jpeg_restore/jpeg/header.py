"""Parses and checks a JPEG's headers.

jpeglib closes an unset file pointer when libjpeg rejects a header, so everything that libjpeg
checks there is checked here first.
"""

from __future__ import annotations

import math
import struct
from dataclasses import dataclass, field

import numpy as np

from ..errors import JpegRestoreError, NothingToRestoreError
from . import coding_tables, markers
from .coding_tables import AC, damaged_header
from .limits import check_pixels, check_scan_count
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
_MAX_SIDE, _MAX_BLOCKS = 65500, 10  # libjpeg's own limits
UNSENT = 99


@dataclass
class ComponentHeader:
    identifier: int
    sampling: tuple[int, int]  # vertical, horizontal
    slot: int
    table: np.ndarray | None = None  # the slot's content at the component's first scan
    missing_bits: np.ndarray = field(default_factory=lambda: np.full(64, UNSENT))


@dataclass(frozen=True, eq=False)
class Scan:
    components: tuple[int, ...]  # indices into the frame's
    # For each of those, what ``coding_tables`` gives; empty if the scan does not use it.
    dc_tables: tuple[bytes, ...]
    ac_tables: tuple[bytes, ...]
    first: int  # the band of frequencies, in zigzag order
    last: int
    high_bit: int  # the bits of them that it sends
    low_bit: int
    restart_interval: int
    data: bytes


@dataclass
class Header:
    marker: int = 0
    precision: int = 8
    height: int = 0
    width: int = 0
    components: list[ComponentHeader] = field(default_factory=list)
    length: int = 0  # of the whole stream, in bytes
    scans: list[Scan] = field(default_factory=list)
    in_order: bool = True  # does each scan go on from where the last left off?
    restart_interval: int = 0
    ended: bool = False
    extras: list[Segment] = field(default_factory=list)  # application and comment segments
    _slots: dict[int, np.ndarray] = field(default_factory=dict)
    _huffman: dict[int, bytes] = field(default_factory=dict)
    _conditioning: dict[int, int] = field(default_factory=dict)

    @property
    def mode(self) -> str:
        return MODES[self.marker]

    @property
    def is_progressive(self) -> bool:
        return "progressive" in self.mode

    @property
    def is_arithmetic(self) -> bool:
        return "arithmetic" in self.mode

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

    def mcu_counts(self, scan: Scan) -> tuple[int, int]:
        if len(scan.components) == 1:
            return self.block_counts(self.components[scan.components[0]])
        tall, wide = self.max_sampling
        return -(-self.height // (8 * tall)), -(-self.width // (8 * wide))

    def block_owners(self, scan: Scan) -> np.ndarray:
        """For each block of an MCU, which of the scan's components it belongs to."""
        counts = [math.prod(self.components[k].sampling) for k in scan.components]
        return np.repeat(np.arange(len(counts), dtype=np.int64), counts if counts[1:] else 1)

    def add(self, segment: Segment) -> None:
        marker, payload = segment.marker, segment.payload
        if marker in _WITHOUT_DCT:
            raise NothingToRestoreError(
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
        elif marker == markers.DHT:
            self._huffman |= coding_tables.huffman_tables(payload)
        elif marker == markers.DAC:
            self._conditioning |= coding_tables.conditioning_tables(segment)
        elif marker == markers.DRI:
            if len(payload) != 2:
                raise damaged_header("bad restart interval")
            self.restart_interval = int.from_bytes(payload)
        elif marker == markers.DNL and not self.height:
            self.height = int.from_bytes(payload[:2])
        elif marker == markers.COM or markers.APP0 <= marker <= markers.APP0 + 15:
            self.extras.append(segment)
        elif marker == markers.EOI:
            self.ended = True

    def _add_frame(self, segment: Segment) -> None:
        payload = segment.payload
        if self.components:
            raise damaged_header("two frame headers")
        if len(payload) < 9 or len(payload) != 6 + 3 * payload[5]:
            raise damaged_header("frame header of the wrong length")
        self.marker = segment.marker
        self.precision, self.height, self.width, count = struct.unpack_from(">BHHB", payload)
        if self.precision not in (8, 12):
            raise damaged_header(f"{self.precision} bits a sample")
        if count not in (1, 3, 4):
            raise JpegRestoreError(f"it has {count} components; only 1, 3 or 4 can be restored.")
        for identifier, factors, slot in struct.iter_unpack("BBB", payload[6:]):
            sampling = (factors & 15, factors >> 4)
            if not all(1 <= factor <= 4 for factor in sampling):
                raise damaged_header("sampling factors outside 1 to 4")
            # A lone component is never subsampled, whatever factors it declares.
            self.components.append(
                ComponentHeader(identifier, sampling if count > 1 else (1, 1), slot)
            )

    def _add_tables(self, payload: bytes) -> None:
        at = 0
        while at < len(payload):
            size, slot = 2 if payload[at] >> 4 else 1, payload[at] & 15
            if slot > 3 or at + 1 + 64 * size > len(payload):
                raise damaged_header("bad quantization table")
            table = np.empty(64, np.uint16)
            table[ZIGZAG] = np.frombuffer(payload, f">u{size}", 64, at + 1)
            self._slots[slot] = table.reshape(8, 8)
            at += 1 + 64 * size

    def _band(self, payload: bytes) -> tuple[int, int, int, int]:
        if not self.is_progressive:  # many writers leave these fields zero
            return 0, 63, 0, 0
        first, last, (high, low) = payload[-3], payload[-2], divmod(payload[-1], 16)
        is_band = last == 0 if first == 0 else first <= last <= 63 and payload[0] == 1
        if not is_band or low > 13 or high not in (0, low + 1):
            raise damaged_header("a scan of an impossible band")
        return first, last, high, low

    def _coding_table(self, slot: int, is_used: bool) -> bytes:
        if self.is_arithmetic:
            return coding_tables.conditioning_table(self._conditioning, slot)
        return coding_tables.huffman_table(self._huffman, slot) if is_used else b""

    def _add_scan(self, segment: Segment) -> None:
        payload = segment.payload
        if not self.components:
            raise damaged_header("a scan before the frame header")
        if len(payload) < 6 or len(payload) != 4 + 2 * payload[0]:
            raise damaged_header("scan header of the wrong length")
        check_scan_count(len(self.scans) + 1)
        first, last, high, low = band = self._band(payload)
        waiting, numbers = dict(enumerate(self.components)), []
        for identifier in payload[1:-3:2]:
            number = next((n for n, c in waiting.items() if c.identifier == identifier), None)
            if number is None:
                raise damaged_header("a scan of an unknown component")
            numbers.append(number)
            component = waiting.pop(number)
            if component.table is None:
                if component.slot not in self._slots:
                    raise damaged_header("no quantization table")
                component.table = self._slots[component.slot]
            sent = component.missing_bits[first : last + 1]
            self.in_order &= bool(np.all(sent == (high or UNSENT)))
            sent[:] = low
        if numbers != sorted(numbers):
            raise damaged_header("a scan whose components are out of order")
        dc = tuple(self._coding_table(k >> 4, not first and not high) for k in payload[2:-3:2])
        ac = tuple(self._coding_table(AC | k & 15, last > 0) for k in payload[2:-3:2])
        scan = Scan(tuple(numbers), dc, ac, *band, self.restart_interval, segment.scan_data)
        if len(self.block_owners(scan)) > _MAX_BLOCKS:
            raise damaged_header(f"over {_MAX_BLOCKS} blocks in an MCU")
        self.scans.append(scan)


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
        raise damaged_header("the height is zero, and no DNL marker gives it")
    check_pixels(header.height, header.width)
    if not header.width or max(header.height, header.width) > _MAX_SIDE:
        raise JpegRestoreError(
            f"it is {header.width} x {header.height}; libjpeg reads sides of 1 to {_MAX_SIDE}."
        )
    return header
