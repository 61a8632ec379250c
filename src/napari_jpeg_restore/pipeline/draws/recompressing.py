"""Compressing a draw as the file was compressed, to see what that does to a measurement.

On the file's own block grid, every draw would give the file back. So the grid is moved.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...jpeg.bins import mcu_shape
from ...jpeg.pixels import add_residual, is_enlarged_smoothly, planes_to_pixels
from ...runtime.windows import Window
from .tiles import Tile

# Down and across, in pixels. None leaves a seam where the file has one.
_GRID_SHIFTS = ((3, 5), (5, 3), (4, 4), (2, 6), (6, 2), (1, 3), (5, 7), (7, 4))


def write_recompressed(tile: Tile, planes: np.ndarray, pair: int, pixels: np.ndarray) -> None:
    """The ordinary decode of a draw's planes, into the pixels of the tile's ``target``."""
    jpeg = tile.jpeg
    bins = tile.posterior.bins
    down, across = _GRID_SHIFTS[pair % len(_GRID_SHIFTS)]
    tall, wide = mcu_shape(jpeg)
    padding = ((0, 0), (down, tall - down), (across, wide - across))
    moved = np.pad(planes, padding, mode="symmetric")

    offset = np.float32(jpeg.origin.heeded_bin_offset())
    quantized = []
    for channel, table in enumerate(bins.tables):
        quantized.append(np.rint(bins.coefficients(moved, channel) / table - offset))
    saved = replace(bins, quantized=tuple(quantized))
    decoded_planes = saved.decode(is_enlarged_smoothly(jpeg), clip=True)

    decoded = np.empty((*tile.shown.shape, *jpeg.shape[2:]), np.float32)
    shown = tile.shown.within(tile.window).moved(down, across)
    planes_to_pixels(decoded_planes, jpeg.colour, shown, decoded, Window(0, 0, *shown.shape))
    add_residual(decoded, jpeg, tile.shown)
    decoded = np.floor(decoded + 0.5)
    pixels[...] = decoded if decoded.ndim == pixels.ndim else decoded[..., None]
