"""Entropy decoding, by the libjpeg-turbo builds inside jpeglib (8-bit) and pyjpegio (12-bit).

jpeglib's C reader is called directly. Its Python layer decodes twice, copies the file into the
temp folder, keeps markers in unguarded globals, and selects the libjpeg version process-wide.
"""

from __future__ import annotations

import ctypes
import functools
import struct
from importlib.util import find_spec
from pathlib import Path

import numpy as np

from ..errors import JpegRestoreError, require
from . import markers
from .coding_tables import AC
from .header import Header, Scan
from .markers import Segment
from .scratch import readable_path


@functools.cache
def _library() -> ctypes.CDLL:
    spec = find_spec("jpeglib")
    if spec and spec.origin:
        for path in Path(spec.origin).with_name("cjpeglib").glob("cjpeglib_turbo210.*"):
            if path.suffix in (".so", ".pyd"):  # on Windows, linker files have the same name
                return ctypes.CDLL(str(path))
    raise JpegRestoreError(
        "jpeglib's libjpeg-turbo 2.1 is missing. Reinstall jpeglib from a wheel."
    )


def _decode_8_bit(path: str, counts: list[tuple[int, int]]) -> list[np.ndarray] | None:
    arrays = [np.empty((*count, 8, 8), np.int16) for count in counts]
    pointers = [ctypes.c_void_p(array.ctypes.data) for array in arrays] + [None] * 3
    return arrays if _library().read_jpeg_dct(path.encode(), *pointers[:4], None, None) else None


def _decode_12_bit(path: str, counts: list[tuple[int, int]]) -> list[np.ndarray] | None:
    jpegio = require("jpegio", "pyjpegio", "reading 12-bit JPEG")
    try:
        decoded = jpegio.read(path)
    except (RuntimeError, OSError, ValueError):
        return None
    return [
        plane.reshape(rows, 8, columns, 8).swapaxes(1, 2).astype(np.int16, order="C")
        for plane, (rows, columns) in zip(decoded.coef_arrays, counts, strict=True)
    ]


def _segments_of(scan: Scan, is_arithmetic: bool) -> list[Segment]:
    tables, slots = b"", [0] * len(scan.components)
    for kind, own in ((0, scan.dc_tables), (AC, scan.ac_tables)):
        for k, table in enumerate(own):
            slots[k] |= (table[0] & 15 if is_arithmetic else k) << (0 if kind else 4)
            tables += table if is_arithmetic or not table else bytes([kind | k]) + table
    members = [
        byte for k, slot in zip(scan.components, slots, strict=True) for byte in (k + 1, slot)
    ]
    band = (scan.first, scan.last, scan.high_bit << 4 | scan.low_bit)
    return [
        Segment(markers.DAC if is_arithmetic else markers.DHT, tables),
        Segment(markers.DRI, scan.restart_interval.to_bytes(2)),
        Segment(markers.SOS, bytes((len(slots), *members, *band)), scan.data),
    ]


def _minimal_stream(header: Header, scans: list[Scan]) -> bytes:
    """Frame, coding tables and scans only. The steps are a dummy: we keep the real ones."""
    count = len(header.components)
    frame = struct.pack(">BHHB", header.precision, header.height, header.width, count)
    for number, component in enumerate(header.components, 1):
        frame += bytes((number, component.sampling[1] << 4 | component.sampling[0], 0))
    parts = [Segment(markers.DQT, b"\0" + b"\1" * 64), Segment(header.marker, frame)]
    parts += [segment for scan in scans for segment in _segments_of(scan, header.is_arithmetic)]
    return b"".join((markers.START, *(part.encode() for part in parts), b"\xff\xd9"))


def decode(header: Header, scans: list[Scan]) -> list[np.ndarray]:
    """Each component's quantized coefficients. Any number of threads may call this at once."""
    counts = [header.block_counts(component) for component in header.components]
    with readable_path(_minimal_stream(header, scans)) as path:
        arrays = (_decode_8_bit if header.precision == 8 else _decode_12_bit)(path, counts)
    if arrays is None:
        raise JpegRestoreError("the image data is too damaged to read. Look for an intact copy.")
    return arrays
