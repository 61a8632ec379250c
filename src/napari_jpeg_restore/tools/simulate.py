"""`simulate`: JPEGs whose originals are known."""

from __future__ import annotations

import io
from typing import Any

import numpy as np

from ..errors import JpegRestoreError
from ..jpeg.image import JpegImage
from ..readers.opening import read
from ..readers.pixels import without_opaque_alpha

SAMPLINGS = ("4:2:0", "4:2:2", "4:4:4")


def encode(pixels: Any, quality: int, sampling: str = "4:2:0") -> bytes:
    from PIL import Image

    array = without_opaque_alpha(np.asarray(pixels))
    if array.ndim < 2 or array.shape[2:] not in ((), (3,)) or not array.size:
        raise JpegRestoreError(f"simulating takes one grey or RGB image, not {array.shape}.")
    if not (array.min() >= 0 and array.max() <= 255):
        raise JpegRestoreError("simulating takes values from 0 to 255. Rescale the image first.")
    if quality not in range(1, 101) or sampling not in SAMPLINGS:
        raise JpegRestoreError(
            f"quality must be 1 to 100, and sampling one of {', '.join(SAMPLINGS)}."
        )
    stream = io.BytesIO()
    picture = Image.fromarray(np.rint(array).astype(np.uint8))
    picture.save(stream, "JPEG", quality=int(quality), subsampling=sampling)
    return stream.getvalue()


def simulate(pixels: Any, quality: int = 50, sampling: str = "4:2:0") -> JpegImage:
    """Compress lossless pixels in memory, to try the methods where the truth is known.

    Parameters
    ----------
    pixels : array
        Grey or RGB, from 0 to 255.
    quality : int, optional
        From 1 to 100, on libjpeg's scale.
    sampling : {"4:2:0", "4:2:2", "4:4:4"}, optional
        Of the chroma.

    Returns
    -------
    JpegImage
        As `read` would give it.

    Raises
    ------
    JpegRestoreError
        If the pixels or a setting are out of range.

    Examples
    --------
    >>> import napari_jpeg_restore as jr
    >>> from skimage import data
    >>> jr.simulate(data.astronaut(), quality=75, sampling="4:4:4").sampling
    '4:4:4'
    """
    return read(encode(pixels, quality, sampling))
