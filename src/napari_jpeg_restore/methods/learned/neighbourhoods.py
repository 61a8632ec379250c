"""Looking at the blocks around a tile, for the signs that an image was drawn."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...jpeg.image import JpegImage, blocks_under
from ...runtime.arrays import Array, namespace
from ...runtime.windows import Window

CONTEXT = 64  # pixels beyond a tile that may be looked at


class Surroundings(NamedTuple):
    """Windows in one channel's blocks."""

    tile: Window  # may reach past the channel's last blocks
    stored: Window  # the part of the tile that the file holds
    around: Window  # that, with its context

    def chosen(self, quantized: np.ndarray, mask: np.ndarray) -> np.ndarray:
        """The blocks of a whole channel that a mask over the tile marks."""
        return quantized[self.stored.slices][mask[self.stored.within(self.tile).slices]]

    def in_tile(self, found: np.ndarray) -> np.ndarray:
        """From a mask over ``around`` to one over the tile."""
        mask = np.zeros(self.tile.shape, bool)
        mask[self.stored.within(self.tile).slices] = found[self.stored.within(self.around).slices]
        return mask


def surroundings_of(jpeg: JpegImage, tile: Window, channel: int) -> Surroundings:
    bounds = Window(0, 0, *jpeg.components[channel].coefficients.shape[:2])
    blocks = blocks_under(jpeg, tile, channel)
    around = blocks_under(jpeg, tile.grown(CONTEXT), channel).clipped(bounds)
    return Surroundings(tile=blocks, stored=blocks.clipped(bounds), around=around)


def nonzero_terms(quantized: np.ndarray) -> np.ndarray:
    """An integer for each block. Bit ``8 * row + column`` is set if that term is not zero."""
    return np.packbits(quantized != 0, bitorder="little").view("<u8").reshape(quantized.shape[:2])


def put_blocks(plane: Array, chosen: np.ndarray, values: np.ndarray) -> None:
    """Fill the chosen blocks of a contiguous plane. ``values`` has an image or a value for each."""
    xp = namespace(plane)
    rows, columns = np.nonzero(chosen)
    blocks = plane.reshape(len(chosen), len(plane) // len(chosen), chosen.shape[1], -1)
    blocks[xp.asarray(rows), :, xp.asarray(columns)] = xp.asarray(values)


def sum_nearby(values: np.ndarray) -> np.ndarray:
    """Over each 3x3 neighbourhood."""
    padded = np.pad(values.astype(np.uint8), 1)
    rows = padded[:-2] + padded[1:-1] + padded[2:]
    return rows[:, :-2] + rows[:, 1:-1] + rows[:, 2:]


def spread(seeds: np.ndarray, allowed: np.ndarray, reach: int) -> np.ndarray:
    """Grow the seeds by up to ``reach`` blocks, through those that are allowed."""
    if seeds.any():
        for _ in range(reach):
            seeds = allowed & (sum_nearby(seeds) > 0)
    return seeds
