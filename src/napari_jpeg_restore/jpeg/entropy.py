"""Entropy decoding, by the libjpeg-turbo builds inside jpeglib (8-bit) and pyjpegio (12-bit).

jpeglib's C reader is called directly. Its Python layer decodes twice, copies the file into the
temp folder, keeps markers in unguarded globals, and selects the libjpeg version process-wide.
"""

from __future__ import annotations

import ctypes
import functools
import os
import re
import sys
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path
from typing import IO

import numpy as np

from ..errors import JpegRestoreError, require
from .header import Header

_LOCK = threading.Lock()  # the C stderr is one per process
_LIBJPEG_MESSAGE = re.compile(
    rb"^(?:Corrupt JPEG|Premature end|Invalid (?:SOS|progressive|component|JPEG)|Inconsistent prog"
    rb"|Bogus |Huffman |Arithmetic table|Sampling factors|Insufficient memory|Unsupported "
    rb"|Didn't expect|DCT coefficient).*\n",
    re.MULTILINE,
)


@functools.cache
def _library() -> ctypes.CDLL:
    spec = find_spec("jpeglib")
    if spec and spec.origin:
        for path in Path(spec.origin).with_name("cjpeglib").glob("cjpeglib_turbo210.*"):
            return ctypes.CDLL(str(path))
    raise JpegRestoreError(
        "jpeglib's libjpeg-turbo 2.1 is missing. Reinstall jpeglib from a wheel."
    )


@contextmanager
def _scratch_file() -> Iterator[tuple[IO[bytes], str]]:
    """A file and a path to it. On Linux it never touches the disk, so no crash can leave it."""
    if hasattr(os, "memfd_create") and os.path.isdir("/proc/self/fd"):
        with open(os.memfd_create("jpeg"), "w+b") as file:
            yield file, f"/proc/self/fd/{file.fileno()}"
    else:
        with tempfile.TemporaryDirectory() as folder, open(Path(folder, "s"), "w+b") as file:
            yield file, file.name


@contextmanager
def _libjpeg_messages(messages: list[str]) -> Iterator[None]:
    """libjpeg reports damage only on the C stderr. Others' output there is passed on."""
    with _LOCK, _scratch_file() as (log, _):
        try:
            original = os.dup(2)
        except OSError:  # a windowed program with no stderr
            original = os.open(os.devnull, os.O_WRONLY)
        os.dup2(log.fileno(), 2)
        try:
            yield
        finally:
            os.dup2(original, 2)
            os.close(original)
            log.seek(0)
            text = log.read()
            messages += [m.decode(errors="replace").strip() for m in _LIBJPEG_MESSAGE.findall(text)]
            if others := _LIBJPEG_MESSAGE.sub(b"", text):
                os.write(2, others)


def _decode_8_bit(path: str, counts: list[tuple[int, int]]) -> list[np.ndarray] | None:
    arrays = [np.empty((*count, 8, 8), np.int16) for count in counts]
    pointers = [ctypes.c_void_p(array.ctypes.data) for array in arrays] + [None] * 3
    name = path.encode("mbcs" if sys.platform == "win32" else "utf-8")
    return arrays if _library().read_jpeg_dct(name, *pointers[:4], None, None) else None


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


def decode(header: Header) -> tuple[list[np.ndarray], list[str]]:
    """Each component's quantized coefficients, and libjpeg's complaints about the data."""
    counts = [header.block_counts(component) for component in header.components]
    messages: list[str] = []
    with _scratch_file() as (file, path):
        file.write(header.stream())
        file.flush()
        with _libjpeg_messages(messages):
            arrays = (_decode_8_bit if header.precision == 8 else _decode_12_bit)(path, counts)
    if arrays is None:
        reason = messages[-1] if messages else "libjpeg rejected it"
        raise JpegRestoreError(f"the image data is damaged ({reason}). Look for an intact copy.")
    return arrays, messages
