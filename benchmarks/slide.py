"""Generated pyramidal slides of 0.1 and 1 gigapixel, with 240x240 tiles."""

import itertools
import tempfile
from pathlib import Path

import numpy as np
import tifffile

import napari_jpeg_restore as jr

from .common import encode, in_new_process, seconds, table
from .speed import collage

TILE = 240


def write_slide(path: Path, picture: np.ndarray, side: int) -> int:
    """Returns the pixels in all its levels."""
    cells = np.ndindex(len(picture) // TILE, picture.shape[1] // TILE)
    streams = [encode(picture[y * TILE :, x * TILE :][:TILE, :TILE], 50) for y, x in cells]
    sides = [side // 4**level for level in range(3)]
    with tifffile.TiffWriter(path, bigtiff=True) as tiff:
        for level, length in enumerate(sides):
            tiff.write(
                itertools.islice(itertools.cycle(streams), (-(-length // TILE)) ** 2),
                shape=(length, length, 3),
                dtype=np.uint8,
                tile=(TILE, TILE),
                compression="jpeg",
                photometric="ycbcr",
                metadata=None,
                **({"subfiletype": 1} if level else {"subifds": 2}),
            )
    return sum(length**2 for length in sides)


def slides(images: Path) -> None:
    picture = collage(images, 3000, 4000)
    small, large = encode(picture[:1024, :1024], 50), encode(picture, 50)
    jr.restore(small, device="cpu")

    def single_image_times() -> list[float]:
        return [
            seconds(lambda: jr.restore(large, device="cpu", effort="fast"), 1) for _ in range(4)
        ]

    def row(side: int) -> list:
        """A shared machine's speed drifts, so each time is taken next to its reference."""
        with tempfile.TemporaryDirectory() as folder:
            pixels = write_slide(path := Path(folder, "slide.tif"), picture, side)
            runs = (
                lambda: jr.restore(small, device="cpu"),
                lambda: jr.restore_lazy(path, device="cpu")[0][5000:6024, 5000:6024].compute(),
            )
            alone, view = np.median([[seconds(run, 1) for run in runs] for _ in range(7)], axis=0)
            before = single_image_times()
            time, peak = in_new_process(
                "", f"jr.export({str(path)!r}, {folder + '/out.zarr'!r}, effort='fast')"
            )
            rate = 12e6 / np.mean(before + single_image_times())
        size = f"{side**2 / 1e9:.2f} GP"
        return [size, view, view / alone, f"{time:.0f}", pixels / time / rate, peak]

    table(
        [
            "slide",
            "open and view, s",
            "/ a JPEG of that size",
            "Zarr export, s",
            "pixel rate / single image",
            "peak GB",
        ],
        (row(side) for side in (10_080, 31_680)),
    )
