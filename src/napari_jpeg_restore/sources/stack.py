"""Many JPEG files as the frames of one stack."""

from __future__ import annotations

import os
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import JpegRestoreError, printable
from ..jpeg.header import parse
from ..jpeg.metadata import Metadata, metadata_of
from .mosaic import Mosaic
from .series import Geometry, Series
from .store import Store, naming, store_of

JPEG_SUFFIXES = (".jpg", ".jpeg", ".jpe", ".jfif", ".mpo")
_HEAD = 1 << 16  # nearly always holds every header


def natural_order(path: str | os.PathLike[str]) -> list[Any]:
    """Sorts frame2 before frame10, as napari does."""
    return [int(p) if k % 2 else p for k, p in enumerate(re.split(r"([0-9]+)", os.fspath(path)))]


def is_jpeg_file(path: Path) -> bool:
    """By content, or by name, so that a damaged frame keeps its place."""
    if not path.is_file() or path.name.startswith("."):
        return False
    if path.suffix.lower() in JPEG_SUFFIXES:
        return True
    with naming(path.name):
        return store_of(path).kind() == "JPEG"


def jpegs_in(folder: str | os.PathLike[str]) -> list[Path]:
    files = sorted(filter(is_jpeg_file, Path(folder).iterdir()), key=natural_order)
    if not files:
        raise JpegRestoreError(f"{printable(Path(folder).name)}: the folder holds no JPEG files.")
    return files


def _peek(store: Store) -> tuple[tuple[int, ...], int, Metadata] | None:
    for count in (_HEAD, -1):
        try:
            with naming(store.name):
                header = parse(store.read(count))
        except JpegRestoreError:
            continue
        channels = [len(header.components)] if header.components[1:] else []
        return (header.height, header.width, *channels), header.precision, metadata_of(header)
    return None


def open_stack(sources: Sequence[Any], name: str | None = None) -> Series:
    stores = [store_of(source) for source in sources]
    peeks = [_peek(store) for store in stores]
    readable = [peek for peek in peeks if peek]
    if not readable:
        raise JpegRestoreError("a stack needs at least one readable JPEG file, and has none.")
    shape, precision = Counter(peek[:2] for peek in readable).most_common(1)[0][0]
    frames = []
    for number, (store, peek) in enumerate(zip(stores, peeks, strict=True)):
        if peek and peek[:2] != (shape, precision):
            raise JpegRestoreError(
                f"{printable(store.name)}: it is {peek[0]} at {peek[1]} bits, but the stack is "
                f"{shape} at {precision}. Restore files of different sizes one by one."
            )

        label = f"frame {number} ({printable(store.name)})"
        frames.append(
            Mosaic(store, shape, (shape[0], shape[1]), np.array([[[[0, store.size]]]]), label)
        )
    return Series(
        name or stores[0].name,
        (tuple(frames),),
        (len(frames),),
        precision,
        tuple(stores),
        Geometry.of("T", None, None),
        readable[0][2],
    )


def open_lone(store: Store) -> Series:
    """One JPEG, with only its header read."""
    if not _peek(store):
        parse(store.read())  # raises, and says why
    stack = open_stack([store])
    frame = replace(stack.levels[0][0], label="")  # type: ignore[arg-type]
    return replace(stack, levels=((frame,),), leading=(), geometry=Geometry())
