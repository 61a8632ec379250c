"""`learn_dictionary`."""

from __future__ import annotations

import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from .errors import JpegRestoreError
from .methods.graph.learning import learn
from .methods.options import Option
from .saving.atomic import check_target, new_file
from .sources.pixels import load_pixels

_SUFFIXES = (".png", ".tif", ".tiff", ".bmp")
_LUMA = np.array([0.299, 0.587, 0.114], np.float32)


def _plane(image: Any) -> np.ndarray:
    pixels = load_pixels(image)[0] if isinstance(image, str | os.PathLike) else np.asarray(image)
    if pixels.ndim < 2 or pixels.shape[2:] not in ((), (3,), (4,)) or not np.isfinite(pixels).all():
        raise JpegRestoreError(f"learning takes finite grey or RGB images, not {pixels.shape}.")
    plane = pixels[..., :3] @ _LUMA if pixels.ndim == 3 else pixels
    return (plane * (255 / max(float(plane.max(initial=0)), 255))).astype(np.float32)


def learn_dictionary(
    images: Iterable[Any] | str | os.PathLike[str],
    path: str | os.PathLike[str],
    *,
    clusters: int = 64,
    overwrite: bool = False,
) -> Path:
    """Learn a dictionary for method ``graph``, and write it to ``path`` as plain arrays (.npz).

    ``images`` are arrays, files or folders of images that were never compressed with loss, with
    values from 0 to 255. Deeper images are scaled so that their maximum is 255.
    """
    clusters = Option(64, "", range=(1, 256)).checked("clusters", clusters)
    items: list[Any] = []
    for image in [images] if isinstance(images, str | os.PathLike) else images:
        if isinstance(image, str | os.PathLike) and os.path.isdir(image):
            items += sorted(p for p in Path(image).iterdir() if p.suffix.lower() in _SUFFIXES)
        else:
            items.append(image)
    sources = [os.fspath(item) for item in items if isinstance(item, str | os.PathLike)]
    check_target(Path(path), sources, overwrite)
    dictionary = learn([_plane(item) for item in items], clusters)
    with new_file(Path(path), sources, overwrite) as file:
        dictionary.write(file)
    return Path(path)
