"""Every method on the gallery's three images, for its table and its pictures."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
from skimage import data

from napari_jpeg_restore.pipeline.quality import psnr

from .common import RUNS, decode, encode, load, restored, seconds, table

QUALITY = 20


class Trial(NamedTuple):
    """One method on all three images."""

    name: str
    results: list[np.ndarray]
    gains: list[float]
    seconds: float


def originals(images: Path) -> dict[str, np.ndarray]:
    """Each is 512 pixels square."""
    return {
        "fluorescence": load(images, "micro/test/fluo_dsb_da31f2aa")[0],
        "histology": data.immunohistochemistry(),
        "photograph": data.astronaut(),
    }


def trials(pictures: list[np.ndarray]) -> Iterator[Trial]:
    files = [encode(picture, QUALITY) for picture in pictures]
    for name, (method, options) in RUNS.items():
        runs = [partial(restored, file, method, **options) for file in files]
        results = [run() for run in runs]
        gains = []
        for result, file, picture in zip(results, files, pictures, strict=True):
            gains.append(psnr(result, picture) - psnr(decode(file), picture))
        yield Trial(name, results, gains, sum(seconds(run, 2) for run in runs))


def print_table(kinds: list[str], found: list[Trial]) -> None:
    rows = (
        [trial.name, *(f"{gain:+.2f}" for gain in trial.gains), trial.seconds] for trial in found
    )
    table([f"gain at Q{QUALITY}, dB", *kinds, "seconds for all three"], rows)


def gallery(images: Path) -> None:
    pictures = originals(images)
    print_table(list(pictures), list(trials(list(pictures.values()))))


SECTIONS = {"gallery": gallery}
