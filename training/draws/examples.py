"""Training examples: a restored tile of a compressed image, and the truth."""

from __future__ import annotations

import pickle
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from napari_jpeg_restore import read
from napari_jpeg_restore.kernels.dct.reference import block_dct
from napari_jpeg_restore.pipeline.draws.restoring import (
    RestoredTile,
    flat_blocks,
    plan_restoration,
    restore_tile,
    summarise_image,
)
from napari_jpeg_restore.runtime.progress import run_to_end
from napari_jpeg_restore.runtime.windows import Window

from .images import (
    colour_image,
    compressed,
    grey_image,
    load_originals,
    restained_image,
    shot_noise_image,
)

SIDE = 128
KINDS = {
    "grey": grey_image,
    "colour": colour_image,
    "shot-noise": shot_noise_image,
    "restained": restained_image,
}


class Example(NamedTuple):
    tile: RestoredTile
    truth: np.ndarray  # (channels, block rows, block columns, 64), on the grid of the pixels


def _choose_tile(pixels: np.ndarray, rng: np.random.Generator) -> Window:
    """Often the busier of two, since objects are what is measured."""
    candidates = []
    for _ in range(rng.integers(1, 3)):
        top = 16 * int(rng.integers((pixels.shape[0] - SIDE) // 16 + 1))
        left = 16 * int(rng.integers((pixels.shape[1] - SIDE) // 16 + 1))
        candidates.append(Window(top, left, top + SIDE, left + SIDE))
    return max(candidates, key=lambda window: pixels[window.slices].std(axis=(0, 1)).sum())


def make_example(pixels: np.ndarray, rng: np.random.Generator) -> Example:
    jpeg = read(compressed(pixels, rng))
    window = _choose_tile(pixels, rng)
    plan = run_to_end(plan_restoration(jpeg))
    tile = run_to_end(restore_tile(jpeg, plan, window, summarise_image(jpeg)))
    planes = jpeg.colour.to_planes(pixels[window.slices])
    truth = np.stack([flat_blocks(block_dct(plane)) for plane in planes])
    # The views would keep each tile's surroundings in memory.
    coded = [
        plane._replace(quantized=plane.quantized.copy(), nearby=plane.nearby.copy())
        for plane in tile.coded
    ]
    return Example(tile._replace(coded=coded, error_std=tile.error_std.astype(np.float16)), truth)


def write_examples(images: Path, path: Path, kind: str, held_out: bool, count: int) -> None:
    originals = load_originals(images, held_out)
    with path.open("wb") as stream:
        for number in range(count):
            rng = np.random.default_rng((0, list(KINDS).index(kind), held_out, number))
            pickle.dump(make_example(KINDS[kind](originals, rng), rng), stream)


def read_examples(path: Path) -> Iterator[Example]:
    with path.open("rb") as stream:
        while stream.peek(1):
            yield pickle.load(stream)
