"""File > Open Sample."""

from __future__ import annotations

from pathlib import Path

from ..samples import sample
from ..sources.store import Store
from .files import LayerData
from .matching import pillow_decode
from .origins import SOURCE_KEY


def layer_of(store: Store) -> LayerData:
    """A layer for a JPEG that exists only in memory."""
    settings = {"name": Path(store.name).stem, "metadata": {SOURCE_KEY: store}}
    return pillow_decode(store), settings, "image"


def microscopy() -> list[LayerData]:
    return [layer_of(sample("microscopy"))]


def photograph() -> list[LayerData]:
    return [layer_of(sample("photograph"))]
