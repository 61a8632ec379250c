"""Flat cells on the block grid: codes, heat maps, eightfold enlargements and pixelated regions.

Their steps are real, though they look like a JPEG's. The sign is a step between two blocks with no
AC terms that is higher than any slope could have made without leaving one.
"""

from __future__ import annotations

import numpy as np

from ...jpeg.bins import tables_of
from ...jpeg.faults import Fault
from ...jpeg.image import Component, JpegImage
from ...kernels.dct.reference import average, repeat
from ...runtime.arrays import Array
from ...runtime.windows import Window
from .neighbourhoods import CONTEXT, nonzero_terms, put_blocks, spread, sum_nearby, surroundings_of

_MEAN_PER_SLOPE = 64 / 18.22  # a ramp's change in DC from block to block, over its first AC term
_REACH = 5  # blocks that the evidence spreads over
_LEAST_STEPS = 3
_NEARLY_ALL = 0.995


def _is_flat(quantized: np.ndarray) -> np.ndarray:
    return nonzero_terms(quantized) <= 1


def _steps_nearby(means: np.ndarray, is_flat: np.ndarray, highest: float, axis: int) -> np.ndarray:
    """How many steps above ``highest`` lie between the flat blocks around each block."""
    is_step = np.abs(means - np.roll(means, 1, axis)) > highest
    is_step &= is_flat & np.roll(is_flat, 1, axis)
    is_step.swapaxes(0, axis)[0] = False
    return sum_nearby(is_step)


def _find_cells(
    quantized: np.ndarray, is_flat: np.ndarray, table: np.ndarray, reach: int
) -> np.ndarray:
    if not is_flat.any():
        return is_flat
    means = quantized[:, :, 0, 0].astype(int)
    highest = 1 + _MEAN_PER_SLOPE / 2 * table.astype(float) / table[0, 0]
    down = _steps_nearby(means, is_flat, highest[1, 0], axis=0)
    across = _steps_nearby(means, is_flat, highest[0, 1], axis=1)
    # One straight edge can fall on the grid by chance. A corner of them hardly can.
    is_corner = (down > 0) & (across > 0) & (down + across >= _LEAST_STEPS)
    return spread(is_flat & is_corner, is_flat, reach)


def is_all_cells(luma: Component) -> bool:
    """Is there next to no AC term in the image, though its blocks differ by over a level?"""
    quantized = luma.coefficients
    sample = quantized[:: len(quantized) // 8 + 1]
    if _is_flat(sample).mean() < 0.9:
        return False
    is_flat = _is_flat(quantized)
    if is_flat.mean() < _NEARLY_ALL:
        return False
    means = quantized[:, :, 0, 0].astype(int)
    steps = sum(np.count_nonzero(np.abs(np.diff(means, axis=axis)) > 1) for axis in (0, 1))
    return bool(steps > 4 * np.count_nonzero(~is_flat))  # each of those has four sides


def _decoded_means(jpeg: JpegImage, channel: int, blocks: np.ndarray) -> np.ndarray:
    """Of a list of blocks, rounded as decoders round them."""
    scale = jpeg.colour.scale
    means = blocks[:, :1, :1] * tables_of(jpeg)[channel, 0, 0] / 8
    return np.floor(means * scale + 0.5) / scale


def keep_flat_cells(planes: Array, jpeg: JpegImage, tile: Window, everywhere: bool) -> None:
    """In a tile's planes, put back the ordinary decode of the blocks that are such cells."""
    _, height, width = planes.shape
    is_cell = np.full((height // 8, width // 8), everywhere)  # in any channel so far
    for channel, component in enumerate(jpeg.components):
        tall, wide = jpeg.factors[channel]
        blocks = surroundings_of(jpeg, tile, channel)
        quantized = component.coefficients[blocks.around.slices]
        is_flat = _is_flat(quantized)
        reach = min(_REACH, CONTEXT // (8 * max(tall, wide)) - 2)
        cells = blocks.in_tile(_find_cells(quantized, is_flat, component.table, reach))
        # What one channel shows holds for the others' flat blocks.
        cells |= is_cell[::tall, ::wide] & blocks.in_tile(is_flat)
        if not cells.any() or jpeg.origin.faults.applies(Fault.FLAT_CELLS):
            continue
        means = _decoded_means(jpeg, channel, blocks.chosen(component.coefficients, cells))
        put_blocks(planes[channel], cells, means)
        is_cell |= repeat(cells, tall, wide)


def even_out_chroma(planes: Array, jpeg: JpegImage) -> None:
    """For an image that is all cells. Each has one colour, though a chroma block spans several."""
    if jpeg.factors[0] != (1, 1) or jpeg.oversampling != (1, 1):  # cells are not 8 points wide
        return
    for channel, factors in enumerate(jpeg.factors):
        if factors != (1, 1):
            planes[channel] = repeat(average(planes[channel], 8, 8), 8, 8)
