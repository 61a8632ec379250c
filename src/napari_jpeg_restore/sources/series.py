"""Everything one source holds: frames along leading axes, at one or more resolutions."""

from __future__ import annotations

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..compute.tiling import Window
from ..jpeg.image import JpegImage
from ..jpeg.metadata import Metadata
from .mosaic import Mosaic, Reading
from .store import Store


@dataclass(frozen=True, eq=False)
class Held:
    """A frame that is already in memory."""

    jpeg: JpegImage
    is_single = True

    @property
    def shape(self) -> tuple[int, ...]:
        return self.jpeg.shape

    @property
    def tile(self) -> tuple[int, int]:
        return self.bounds.shape

    @property
    def bounds(self) -> Window:
        return Window(0, 0, *self.shape[:2])

    def read(self, window: Window, tiles: object = None) -> Reading:
        return Reading([(self.jpeg, self.bounds)], [], list(self.jpeg.origin.warnings))

    def sample(self) -> list[JpegImage]:
        return [self.jpeg]


Frame = Mosaic | Held


@dataclass(frozen=True)
class Geometry:
    """Names, sample spacing and units of the leading axes, then of the rows and columns."""

    axes: str = "YX"
    scale: tuple[float, ...] = (1.0, 1.0)
    units: tuple[str | None, ...] = (None, None)

    @classmethod
    def of(cls, leading: str, spacing: Sequence[float] | None, unit: str | None) -> Geometry:
        count, (down, across) = len(leading), spacing or (1.0, 1.0)
        units = (None,) * count + (unit if spacing else None,) * 2
        return cls(leading + "YX", (1.0,) * count + (float(down), float(across)), units)


@dataclass(frozen=True, eq=False)
class Series:
    name: str
    levels: tuple[tuple[Frame, ...], ...]  # by resolution, finest first; then frames in C order
    leading: tuple[int, ...] = ()
    precision: int = 8
    stores: tuple[Store, ...] = ()
    geometry: Geometry = field(default_factory=Geometry)
    metadata: Metadata = field(default_factory=Metadata)
    shown_inverted: bool = False  # DICOM's MONOCHROME1

    @classmethod
    def of(cls, jpeg: JpegImage) -> Series:
        precision = jpeg.colour.precision
        return cls(jpeg.origin.name, ((Held(jpeg),),), (), precision, metadata=jpeg.metadata)

    @property
    def peak(self) -> int:
        return 2**self.precision - 1

    @property
    def held(self) -> JpegImage | None:
        first = self.levels[0][0]
        return first.jpeg if isinstance(first, Held) else None

    @property
    def paths(self) -> tuple[str, ...]:
        paths = [self.held.origin.path] if self.held else [store.path for store in self.stores]
        return tuple(path for path in paths if path)

    def shape(self, level: int = 0) -> tuple[int, ...]:
        return (*self.leading, *self.levels[level][0].shape)

    def frame(self, index: Sequence[int], level: int = 0) -> Frame:
        return self.levels[level][int(np.ravel_multi_index(tuple(index), self.leading))]

    def identity(self) -> dict[str, Any]:
        """Name and SHA-256. A stack's is the hash of its files' hex digests, joined in order."""
        if self.held:
            return {"name": self.name, "sha256": self.held.origin.sha256}
        hashes = [store.sha256() for store in self.stores]
        if len(hashes) == 1:
            return {"name": self.name, "sha256": hashes[0]}
        files = [{"name": s.name, "sha256": h} for s, h in zip(self.stores, hashes, strict=True)]
        combined = hashlib.sha256("".join(hashes).encode()).hexdigest()
        return {"name": self.name, "sha256": combined, "files": files}
