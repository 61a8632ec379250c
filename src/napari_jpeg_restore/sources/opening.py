"""From whatever a user passes to the images in it."""

from __future__ import annotations

import hashlib
import os
from dataclasses import replace
from typing import Any

from ..errors import JpegRestoreError, printable, warn
from ..jpeg.image import JpegImage, Origin, trimmed
from ..jpeg.reading import decode_stream
from .coded import CodedImage, open_coded
from .dicom import open_dicom
from .series import Series
from .stack import jpegs_in, open_lone, open_stack
from .store import Store, naming, store_of
from .tiff import open_tiff


def _read_plain(store: Store) -> JpegImage:
    data = store.read()
    return decode_stream(data, Origin(store.name, hashlib.sha256(data).hexdigest(), store.path))


def _refusal(kind: str) -> JpegRestoreError:
    if kind == "empty":
        return JpegRestoreError("the file is empty. Look for a complete copy.")
    if kind == "unknown":
        return JpegRestoreError("this is not a JPEG, nor any other kind of file that can be read.")
    return JpegRestoreError(
        f"this is a {kind} file, not a JPEG, whatever its name. If it was once a JPEG, use "
        "recover() or the shell's --recover."
    )


def open_source(source: Any, defer: bool = False) -> Series | CodedImage:
    """A file, bytes, a folder or list of JPEGs, or something already opened.

    With ``defer``, a plain JPEG is not decoded until its pixels are needed.
    """
    if isinstance(source, Series | CodedImage):
        return source
    if isinstance(source, JpegImage):
        return Series.of(source)
    if isinstance(source, list | tuple):
        return open_stack(source)
    if isinstance(source, str | os.PathLike) and os.path.isdir(source):
        return open_stack(jpegs_in(source), os.path.basename(os.path.abspath(source)))
    store = store_of(source)
    with naming(store.name):
        kind = store.kind()
        if kind == "JPEG":
            return open_lone(store) if defer else Series.of(_read_plain(store))
        if kind in ("TIFF", "DICOM"):
            return open_tiff(store) if kind == "TIFF" else open_dicom(store)
        if kind in ("JPEG 2000", "HEIC"):
            return open_coded(store, kind)
        raise _refusal(kind)


def only_pnp(coded: CodedImage) -> JpegRestoreError:
    return JpegRestoreError(
        f"{printable(coded.name)}: this is {coded.kind}, which has no JPEG coefficients. "
        'Restore it with method "pnp".'
    )


def open_series(source: Any, defer: bool = False) -> Series:
    opened = open_source(source, defer)
    if isinstance(opened, CodedImage):
        raise only_pnp(opened)
    return opened


def single_image(series: Series, index: tuple[int, ...] | None = None) -> JpegImage:
    """One frame at full resolution, with its tiles joined."""
    if series.held:
        return series.held
    with naming(series.name):
        if series.leading and index is None:
            raise JpegRestoreError(
                f"it holds frames {series.leading}, not one image. restore() takes them all."
            )
        frame = series.frame(index or ())
        reading = frame.read(frame.bounds)
        if len(reading.parts) != 1 or reading.blanks:
            raise JpegRestoreError(
                "its tiles are missing, damaged or quantized differently, so they are not one "
                "JPEG image. restore() takes it as it is."
            )
        jpeg, sha256 = reading.parts[0][0], series.identity()["sha256"]
    path = series.paths[0] if series.paths else None
    origin = replace(jpeg.origin, sha256=sha256, path=path, warnings=tuple(reading.warnings))
    return replace(trimmed(jpeg, *frame.bounds.shape), origin=origin, metadata=series.metadata)


def representative(series: Series) -> JpegImage:
    """The first readable frame, or a sample of it if it is tiled."""
    for frame in series.levels[0]:
        if sample := frame.sample():
            return sample[0]
    raise JpegRestoreError("none of its image data can be read.")


def read(source: Any) -> JpegImage:
    """Read a JPEG's coefficients and tables, from a path, bytes or a binary file.

    The kind of file is judged by its content. A TIFF or DICOM file that holds one JPEG image is
    read too. Safe to call from several threads.

    Raises `JpegRestoreError` for what cannot be read, and warns with `JpegRestoreWarning` if the
    image data is truncated or damaged.
    """
    if isinstance(source, JpegImage):
        return source
    jpeg = single_image(open_series(source if isinstance(source, Series) else store_of(source)))
    for text in jpeg.origin.warnings:
        warn(f"{printable(jpeg.origin.name)}: {text}")
    return jpeg
