"""Files from jpegli, which zeroes more terms than rounding would, but rounds the rest plainly.

The networks take so many zeros for the sign of an encoder that rounds every term towards zero, as
video encoders and mozjpeg do. They would move each large term outwards, to make up for that.
"""

from __future__ import annotations

from ...jpeg.bins import Bins
from ...kernels.dct.reference import block_idct
from ...runtime.arrays import Array

_KEPT_AT_ONE_STEP = 0.6  # of the change to a term beside the dead zone; set on the training images


def heed_plain_rounding(planes: Array, bins: Bins) -> None:
    """In the first plane, take back the moves that this encoder's rounding gives no cause for."""
    xp = bins.xp
    quantized = bins.quantized[0]
    change = bins.coefficients(planes, 0) - bins.centres(0)
    size = xp.abs(quantized)
    is_large_and_outward = (size > 1) & (change * quantized > 0)
    unwanted = change * is_large_and_outward + (1 - _KEPT_AT_ONE_STEP) * change * (size == 1)
    unwanted[..., 0, 0] = 0
    planes[0] -= block_idct(unwanted.astype(change.dtype))
