"""Does an image agree with a JPEG? ``docs/evidence.md`` derives the tolerance."""

from __future__ import annotations

import os
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

import numpy as np

from ..compute.blocks import average, repeat
from ..compute.tiling import Window, split
from ..errors import JpegRestoreError, prefix_errors
from ..jpeg.bins import Bins, bins_of, mcu_shape, whole_window
from ..jpeg.image import JpegImage, blocks_under
from ..jpeg.pixels import decode
from ..pipeline.result import Result
from ..pipeline.saved import load_image
from ..readers.opening import Source, open_series, read, single_image
from ..readers.pixels import without_opaque_alpha

# Rounding moves each of 64 samples by at most half a level, and the DCT keeps distances.
ROUNDING = 0.5 * 8
_PADDING_ROUNDS = 60


@dataclass(frozen=True, eq=False)
class Verification:
    """What `verify` found. It is true if the image is consistent, and prints as a sentence.

    Attributes
    ----------
    consistent : bool
        Whether the file allows every block of the image.
    share : float
        The fraction of coefficients in their bins, allowing for rounding.
    block_map : ndarray of bool
        True for each 8x8 block of pixels that the file rules out. A stack adds leading axes.
    offset : (int, int)
        How far before the image the map's first block starts: zero, unless it was cropped.

    Examples
    --------
    >>> import napari_jpeg_restore as jr
    >>> from skimage import data
    >>> jpeg = jr.simulate(data.camera()[100:164, 200:280], quality=30)
    >>> edited = jr.restore(jpeg).image
    >>> edited[8:16, 16:24] = 255
    >>> [axis.tolist() for axis in jr.verify(edited, jpeg).block_map.nonzero()]
    [[1], [2]]
    """

    consistent: bool
    share: float
    block_map: np.ndarray = field(repr=False)
    offset: tuple[int, int] = (0, 0)

    def __bool__(self) -> bool:
        return self.consistent

    def to_dict(self) -> dict[str, Any]:
        return {
            "consistent": self.consistent,
            "share": self.share,
            "blocks": self.block_map.size,
            "blocks_outside": int(self.block_map.sum()),
        }

    def __str__(self) -> str:
        verdict = "Consistent" if self.consistent else "Not consistent"
        return (
            f"{verdict} with the file: {self.share:.4%} of coefficients lie in their bins, and "
            f"{self.block_map.sum():,} of {self.block_map.size:,} blocks lie outside."
        )


def _excess(bins: Bins, planes: np.ndarray, channel: int) -> np.ndarray:
    offset = np.abs(bins.coefficients(planes, channel) - bins.centres(channel))
    return np.maximum(offset - bins.tables[channel] / 2, 0)


def _distance(excess: np.ndarray) -> np.ndarray:
    return np.sqrt(np.einsum("rcvu,rcvu->rc", excess, excess))


def _completed(pixels: np.ndarray, jpeg: JpegImage, bins: Bins, shown: Window) -> np.ndarray:
    """Planes for whole MCUs. Pixels past the edge are unknown, so take the most favourable."""
    known = jpeg.colour.to_planes(pixels)
    if jpeg.oversampling != (1, 1):
        known = np.stack([repeat(plane, *jpeg.oversampling) for plane in known])
    if known.shape == bins.shape:
        return known
    shown = shown.scaled(*jpeg.oversampling)
    padding = (shown.top, bins.shape[1] - shown.bottom), (shown.left, bins.shape[2] - shown.right)
    planes = last = np.pad(known, ((0, 0), *padding), mode="edge")
    for done in range(_PADDING_ROUNDS):  # accelerated descent on the distance to the bins
        planes, last = (
            bins.project(planes + np.float32(done / (done + 3)) * (planes - last)),
            planes,
        )
        planes[:, *shown.slices] = known
    return planes


def _tiles(jpeg: JpegImage) -> list[Window]:
    """Cut blocks get thin tiles of their own, since they take many times the work."""
    mcu, whole = mcu_shape(jpeg), whole_window(jpeg)
    edges = [
        sorted({0, -(-start // unit) * unit, stop // unit * unit, -(-stop // unit) * unit})
        for start, stop, unit in zip(whole[:2], whole[2:], mcu, strict=True)
    ]
    parts = [Window(t, x, b, r) for t, b in pairwise(edges[0]) for x, r in pairwise(edges[1])]
    return [tile for part in parts for tile in split(part, mcu, 512)]


def _at_file_size(image: np.ndarray, jpeg: JpegImage) -> np.ndarray:
    zoom = max(image.shape[0] // jpeg.height, 1) if image.ndim else 1
    if image.dtype.kind not in "uif" or image.shape != (
        zoom * jpeg.height,
        zoom * jpeg.width,
        *jpeg.shape[2:],
    ):
        raise JpegRestoreError(
            f"the image is {image.shape} {image.dtype}, but the file is {jpeg.shape}. Pass numbers "
            "in the stored orientation, at the file's size or a whole multiple of it."
        )
    if not np.isfinite(image).all():
        raise JpegRestoreError("the image holds values that are not finite.")
    if zoom == 1:
        return image
    channels = np.moveaxis(image.reshape(*image.shape[:2], -1), -1, 0)
    means = [average(np.ascontiguousarray(channel, np.float32), zoom, zoom) for channel in channels]
    return np.stack(means, -1).reshape(jpeg.shape)


def verify_pixels(image: np.ndarray, jpeg: JpegImage) -> Verification:
    image, whole = _at_file_size(image, jpeg), whole_window(jpeg)
    # Colour decoders round twice: each component, and then RGB.
    is_mixed = jpeg.colour.has_chroma or max(map(max, jpeg.factors)) > 1
    tolerance = ROUNDING * (2 if is_mixed else 1) / jpeg.colour.scale
    (down, across), blocks = jpeg.oversampling, whole.aligned(mcu_shape(jpeg))
    ruled_out = np.zeros((blocks.bottom * down // 8, blocks.right * across // 8), bool)
    outside = 0
    for tile in _tiles(jpeg):
        bins, shown = bins_of(jpeg, tile), tile.clipped(whole)
        region = shown.within(whole)
        enlargements = (True, False) if max(map(max, jpeg.factors)) > 1 else (False,)
        versions = [
            image[region.slices],
            *(decode(jpeg, region, smooth) for smooth in enlargements),
        ]
        planes = [_completed(pixels, jpeg, bins, shown.within(tile)) for pixels in versions]
        for channel, factors in enumerate(jpeg.factors):
            corner = blocks_under(jpeg, tile, channel)
            real = blocks_under(jpeg, shown, channel).within(corner).slices
            excess, *ordinary = (_excess(bins, version, channel) for version in planes)
            # Clipping and smooth enlargement take even the ordinary decode out of its bins.
            allowed = tolerance + np.max([_distance(e) for e in ordinary], axis=0)
            failed = np.zeros(allowed.shape, bool)
            failed[real] = (_distance(excess) > allowed)[real]
            beyond = excess[failed] > np.max(ordinary, axis=0)[failed] + tolerance / 8
            outside += int(beyond.sum())
            ruled_out[corner.scaled(*factors).slices] |= repeat(failed, *factors)
    rows, columns = (-(-length // 8) for length in whole[2:])
    block_map = ruled_out.reshape(-1, down, ruled_out.shape[1] // across, across).max(axis=(1, 3))
    total = sum(component.coefficients.size for component in jpeg.components)
    return Verification(
        not ruled_out.any(), 1 - outside / total, block_map[:rows, :columns], jpeg.offset
    )


def verify(image: Any, source: Source) -> Verification:
    """Check whether an image, compressed as a file was, would give that file.

    Being consistent means that the file does not rule the image out, not that it is the original.

    Parameters
    ----------
    image : array, Result or path
        In the file's range and stored orientation, at its size or a whole multiple of it.
    source : path, bytes, binary file, list of those, or JpegImage
        As for `restore`.

    Returns
    -------
    Verification
        True if the image is consistent with the file.

    Raises
    ------
    JpegRestoreError
        If either cannot be read, or their shapes do not fit.

    Examples
    --------
    >>> import napari_jpeg_restore as jr
    >>> from skimage import data
    >>> jpeg = jr.simulate(data.camera()[100:164, 200:280], quality=30)
    >>> image = jr.restore(jpeg).image
    >>> jr.verify(image, jpeg).consistent, jr.verify(image[::-1], jpeg).consistent
    (True, False)
    """
    if isinstance(image, str | os.PathLike):
        image = load_image(image)[0]
    pixels, series = (
        np.asarray(image.image if isinstance(image, Result) else image),
        open_series(source),
    )
    if series.levels[0][0].shape[2:] != (4,) and not series.leading:
        pixels = without_opaque_alpha(pixels)
    with prefix_errors(series.name):
        if not series.leading:
            return verify_pixels(pixels, read(series))
        if pixels.shape[: len(series.leading)] != series.leading:
            raise JpegRestoreError(
                f"the image is {pixels.shape}, but the stack is {series.shape()}."
            )
        frames = [
            verify_pixels(pixels[k], single_image(series, k)) for k in np.ndindex(series.leading)
        ]
    maps = np.reshape(
        [frame.block_map for frame in frames], (*series.leading, *frames[0].block_map.shape)
    )
    return Verification(all(frames), float(np.mean([frame.share for frame in frames])), maps)
