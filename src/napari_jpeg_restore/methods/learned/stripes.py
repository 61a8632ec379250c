"""Content that is constant along one axis: heat maps with thin rows, rasters and bar codes.

Such a block has terms in only its first column or its first row. Its zeros are exact, and its other
terms are as likely anywhere in their bins, so the ordinary decode cannot be bettered.
"""

from __future__ import annotations

import numpy as np

from ...jpeg.bins import tables_of
from ...jpeg.image import JpegImage
from ...kernels.dct.reference import idct_8x8
from ...runtime.arrays import Array
from ...runtime.windows import Window
from .neighbourhoods import nonzero_terms, put_blocks, spread, sum_nearby, surroundings_of

_LEAST_TERMS = 4  # of the seven AC terms along the axis
_FINE_FREQUENCY = 5
_LEAST_SEEDS = 4  # in 3x3 blocks; the frame of a photograph gives three
_REACH = 2  # blocks that the evidence spreads over
# As `nonzero_terms` has them:
_FIRST_ROW = np.uint64(0xFF)
_FIRST_COLUMN = np.uint64(0x0101010101010101)


def _find_stripes(quantized: np.ndarray) -> np.ndarray:
    terms = nonzero_terms(quantized)
    varies_down = (terms & ~_FIRST_ROW) != 0
    varies_across = (terms & ~_FIRST_COLUMN) != 0
    is_one_way = ~(varies_down & varies_across)

    # A photograph's straight edge can be one-way too, but it has only a few broad terms.
    is_candidate = is_one_way & (terms > 1)
    candidates = quantized[is_candidate] != 0
    along = candidates[:, 0, :] | candidates[:, :, 0]
    has_many_terms = along[:, 1:].sum(axis=1) >= _LEAST_TERMS
    is_seed = np.zeros_like(is_one_way)
    is_seed[is_candidate] = has_many_terms & along[:, _FINE_FREQUENCY:].any(axis=1)
    is_seed &= sum_nearby(is_seed) >= _LEAST_SEEDS
    return spread(is_seed, is_one_way, _REACH)


def keep_stripes(planes: Array, jpeg: JpegImage, tile: Window) -> None:
    """In a tile's planes, put back the ordinary decode of the blocks that hold such content."""
    for channel, component in enumerate(jpeg.components):
        if jpeg.factors[channel] != (1, 1):  # enlarging it well is still a gain
            continue
        blocks = surroundings_of(jpeg, tile, channel)
        stripes = blocks.in_tile(_find_stripes(component.coefficients[blocks.around.slices]))
        if stripes.any():
            centres = blocks.chosen(component.coefficients, stripes) * tables_of(jpeg)[channel]
            put_blocks(planes[channel], stripes, idct_8x8(centres))
