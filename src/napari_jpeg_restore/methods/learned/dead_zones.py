"""Files with more zeros than plain rounding leaves, although their other terms are rounded plainly.

The networks take so many zeros for the sign of an encoder that rounds every term towards zero, as
mozjpeg does. They would move each large term outwards, to make up for that.
"""

from __future__ import annotations

import numpy as np

from ...jpeg.bins import Bins, luma_step
from ...jpeg.image import Component, JpegImage
from ...jpeg.tables import ZIGZAG
from ...kernels.dct.reference import block_idct
from ...runtime.arrays import Array

_KEPT_AT_ONE_STEP = 0.6  # of the change to a term beside the dead zone; set on the training images
_BROAD_FREQUENCIES = ZIGZAG[1:15]
_SAMPLED_ROWS = 48  # of blocks
_LEAST_COUNT = 12  # of one size, beside which a lack of smaller ones is no chance
_LEAST_GAPS = 4  # frequencies
_LEAST_CLEAR_STEP = 2.65  # about Q92; finer terms, estimated from pixels, are too noisy for gaps


def has_gaps(component: Component) -> bool:
    """Are there next to no terms between zero and some size, as after an earlier, coarser save?"""
    rows = component.coefficients[:: len(component.coefficients) // _SAMPLED_ROWS + 1]
    gaps = 0
    for frequency in _BROAD_FREQUENCIES:
        terms = rows[:, :, frequency // 8, frequency % 8].astype(int)
        counts = np.bincount(np.abs(terms).ravel(), minlength=3)
        commonest = 2 + counts[2:].argmax()
        smaller = counts[1 : max(commonest - 1, 2)].sum()  # rounding spills into the next size
        if counts[commonest] >= max(_LEAST_COUNT, 3 * smaller):
            gaps += 1
    return gaps >= _LEAST_GAPS


def may_have_gaps(jpeg: JpegImage) -> bool:
    if jpeg.origin.estimated and luma_step(jpeg) < _LEAST_CLEAR_STEP:
        return True
    return has_gaps(jpeg.components[0])


def heed_plain_rounding(planes: Array, bins: Bins) -> None:
    """For jpegli. In the first plane, take back the moves that its rounding gives no cause for."""
    xp = bins.xp
    quantized = bins.quantized[0]
    change = bins.coefficients(planes, 0) - bins.centres(0)
    size = xp.abs(quantized)
    is_large_and_outward = (size > 1) & (change * quantized > 0)
    unwanted = change * is_large_and_outward + (1 - _KEPT_AT_ONE_STEP) * change * (size == 1)
    unwanted[..., 0, 0] = 0
    planes[0] -= block_idct(unwanted.astype(change.dtype))
