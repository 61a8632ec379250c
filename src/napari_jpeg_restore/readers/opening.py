"""From whatever a user passes to the images in it."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import replace
from typing import TypeAlias

from ..errors import JpegRestoreError, prefix_errors, printable, warn
from ..jpeg.image import JpegImage, trimmed
from .coded import CodedImage, open_coded
from .dicom import open_dicom
from .series import Series
from .source_file import File, as_source_file
from .stack import jpegs_in, open_stack
from .tiff import open_tiff

# What a user passes; and, for our own calls, what has been opened already.
Source: TypeAlias = File | Sequence[File] | JpegImage | CodedImage | Series


def _refusal(kind: str) -> JpegRestoreError:
    if kind == "empty":
        return JpegRestoreError("the file is empty. Look for a complete copy.")
    if kind == "unknown":
        return JpegRestoreError("this is not a JPEG, nor any other kind of file that can be read.")
    return JpegRestoreError(
        f"this is a {kind} file, not a JPEG, whatever its name. If it was once a JPEG, use "
        "recover() or the shell's --recover."
    )


def open_source(source: Source) -> Series | CodedImage:
    """A file, bytes, a folder or list of JPEGs, or something already opened."""
    if isinstance(source, Series | CodedImage):
        return source
    if isinstance(source, JpegImage):
        return Series.of(source)
    if isinstance(source, list | tuple):
        return open_stack(source)
    if isinstance(source, str | os.PathLike) and os.path.isdir(source):
        return open_stack(jpegs_in(source), os.path.basename(os.path.abspath(source)))
    source_file = as_source_file(source)
    with prefix_errors(source_file.name):
        kind = source_file.kind()
        if kind == "JPEG":
            return Series.of_file(source_file)
        if kind in ("TIFF", "DICOM"):
            return open_tiff(source_file) if kind == "TIFF" else open_dicom(source_file)
        if kind in ("JPEG 2000", "HEIC"):
            return open_coded(source_file, kind)
        raise _refusal(kind)


def needs_pnp_error(coded: CodedImage) -> JpegRestoreError:
    return JpegRestoreError(
        f"{printable(coded.name)}: this is {coded.kind}, which has no JPEG coefficients. "
        'Restore it with method "pnp".'
    )


def open_series(source: Source) -> Series:
    opened = open_source(source)
    if isinstance(opened, CodedImage):
        raise needs_pnp_error(opened)
    return opened


def single_image(series: Series, index: tuple[int, ...] | None = None) -> JpegImage:
    """One frame at full resolution, with its tiles joined."""
    if series.in_memory_jpeg:
        return series.in_memory_jpeg
    with prefix_errors(series.name):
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


def read(source: Source) -> JpegImage:
    """Read a JPEG's coefficients and tables. Safe to call from several threads.

    Parameters
    ----------
    source : path, bytes or binary file
        A JPEG, or a container that holds one JPEG image. It is judged by its content.

    Returns
    -------
    JpegImage
        Any function that takes a source takes this too.

    Raises
    ------
    JpegRestoreError
        If it cannot be read, or is not one JPEG image.

    Warns
    -----
    JpegRestoreWarning
        If the image data is truncated or damaged.

    Examples
    --------
    >>> import napari_jpeg_restore as jr
    >>> from skimage import data
    >>> from PIL import Image
    >>> Image.fromarray(data.astronaut()).save("photo.jpg", quality=60)
    >>> jpeg = jr.read("photo.jpg")
    >>> jpeg.quality, jpeg.sampling
    (60, '4:2:0')
    """
    if isinstance(source, JpegImage):
        return source
    jpeg = single_image(
        open_series(source if isinstance(source, Series) else as_source_file(source))
    )
    for text in jpeg.origin.warnings:
        warn(f"{printable(jpeg.origin.name)}: {text}")
    return jpeg
