"""Where the networks are held back, because the ordinary decode is often exact already.

An original holds whole numbers. When errors are a fraction of a level, rounding the decode removes
most of them, and even a good estimate of the mean then does harm.
"""

from __future__ import annotations

import numpy as np

from ...jpeg.bins import Bins
from ...jpeg.image import Component, JpegImage
from ...runtime.arrays import Array

_LOW_RANGE = 16  # grey levels
_COARSE_MEANS = 2.5  # grey levels between one block mean and the next
_TIE_BREAK = 1e-3  # so that halves round up, as libjpeg's do


def has_low_range(jpeg: JpegImage) -> bool:
    """Does the whole image span only a few levels, or at most one step of the block means?"""
    for component in jpeg.components:
        quantized = component.coefficients
        table = component.table.astype(float)
        span = np.ptp(quantized[:, :, 0, 0].astype(int))
        if span > 1 and span * table[0, 0] / 8 > _LOW_RANGE:
            return False
        largest = np.maximum(quantized.max(axis=(0, 1)), -quantized.min(axis=(0, 1)).astype(int))
        largest_ac = (largest * table).ravel()[1:].max()
        if largest_ac > 4 * _LOW_RANGE:  # a lone term swings the pixels by a quarter of its size
            return False
    return True


def is_coloured(jpeg: JpegImage) -> bool:
    """Is it coded with chroma that is not all neutral?"""
    if not jpeg.colour.has_chroma:
        return False
    return any(component.coefficients.any() for component in jpeg.components[1:3])


def has_equal_planes(jpeg: JpegImage) -> bool:
    """The first row of blocks nearly always settles it."""
    first, *others = (component.coefficients for component in jpeg.components)
    for other in others:
        for first_row, other_row in zip(first, other, strict=False):
            if not np.array_equal(first_row, other_row):
                return False
    return all(other.shape == first.shape for other in others)


def _is_white_noise(component: Component) -> bool:
    """Are the finest terms resolved, and as strong as the broadest? Then none can be predicted."""
    sample = component.coefficients[:: len(component.coefficients) // 32 + 1]
    sizes_in_steps = np.abs(sample).mean(axis=(0, 1))
    sizes = sizes_in_steps * component.table
    finest = sizes[4:, 4:].mean()
    broadest = sizes[:2, :2].ravel()[1:].mean()
    return bool(sizes_in_steps[4:, 4:].mean() > 0.3 and finest > 0.7 * broadest)


def _share_at_full_size(component: Component, has_bin_offset: bool) -> float:
    if not has_bin_offset and _is_white_noise(component):  # offset bins leave no zeros to judge by
        return 0.0
    coarseness = np.clip((component.table.mean() - 1) / 2.5, 0, 1)  # 0 at Q100, 1 from Q97 down
    return float(coarseness**1.3)


def shares_of_change(jpeg: JpegImage, is_low_range: bool) -> list[float]:
    """For each component, the share of the networks' change to keep."""
    has_bin_offset = bool(jpeg.origin.heeded_bin_offset())
    has_fine_means = jpeg.components[0].table[0, 0] / 8 < _COARSE_MEANS
    shares = []
    for component, factors in zip(jpeg.components, jpeg.factors, strict=True):
        share = 1.0
        if factors == (1, 1):
            share = _share_at_full_size(component, has_bin_offset)
        if is_low_range:
            share = share / 2 if has_fine_means else 0.0
        shares.append(share)
    if jpeg.colour.has_chroma and not is_coloured(jpeg):  # grey saved as colour must stay grey
        shares[1:3] = [0.0, 0.0]
    return shares


def blend_with_decode(planes: Array, bins: Bins, shares: list[float]) -> Array:
    """Blend with the ordinary decode. The bins are convex, so the blend stays inside them."""
    decoded = bins.decode()
    decoded[0] += _TIE_BREAK / bins.colour.scale
    kept = bins.xp.asarray(np.array(shares, np.float32))[:, None, None]
    return kept * planes + (1 - kept) * bins.project(decoded)


def in_whole_levels(planes: Array, bins: Bins, margin: float | None) -> Array:
    """Round Y, Cb and Cr, as they were in the encoder. Rounding R, G and B does not undo that.

    A flat block often decodes to exactly half way between two levels, where the least change would
    tip all of it. So a value leaves the decoder's level only if it is ``margin`` beyond half way.
    Without a margin, values are rounded plainly, and then projected back into the bins.
    """
    xp = bins.xp
    scale = bins.colour.scale
    levels = xp.floor(planes * scale + 0.5)
    if margin is None:
        return bins.project(levels / scale)
    decoders = xp.floor(bins.decode() * scale + 0.5 + _TIE_BREAK)
    is_beyond = xp.abs(planes * scale - decoders) > 0.5 + margin
    return xp.where(is_beyond, levels, decoders) / scale
