"""Everything one source holds: frames along leading axes, at one or more resolutions."""

from __future__ import annotations

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..jpeg.image import JpegImage, Origin
from ..jpeg.metadata import Metadata
from .jpeg_frame import FileFrame, InMemoryFrame, JpegFrame
from .mosaic import Mosaic
from .source_file import SourceFile

Frame = Mosaic | JpegFrame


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
    source_files: tuple[SourceFile, ...] = ()
    geometry: Geometry = field(default_factory=Geometry)
    metadata: Metadata = field(default_factory=Metadata)
    shown_inverted: bool = False  # DICOM's MONOCHROME1

    @classmethod
    def of(cls, jpeg: JpegImage) -> Series:
        precision = jpeg.colour.precision
        return cls(
            jpeg.origin.name, ((InMemoryFrame(jpeg),),), (), precision, metadata=jpeg.metadata
        )

    @property
    def peak(self) -> int:
        return 2**self.precision - 1

    @classmethod
    def of_file(cls, source_file: SourceFile) -> Series:
        frame = FileFrame(source_file)
        files = (source_file,)
        return cls(
            source_file.name, ((frame,),), (), frame.precision, files, metadata=frame.metadata
        )

    @property
    def origin(self) -> Origin | None:
        """Of a source that is one JPEG and nothing more."""
        first = self.levels[0][0]
        return first.origin if isinstance(first, JpegFrame) else None

    @property
    def in_memory_jpeg(self) -> JpegImage | None:
        """That one JPEG. A file is decoded the first time that this is asked for."""
        first = self.levels[0][0]
        return first.jpeg if isinstance(first, JpegFrame) else None

    @property
    def paths(self) -> tuple[str, ...]:
        holders = [self.origin] if self.origin else self.source_files
        return tuple(holder.path for holder in holders if holder.path)

    def shape(self, level: int = 0) -> tuple[int, ...]:
        return (*self.leading, *self.levels[level][0].shape)

    def frame(self, index: Sequence[int], level: int = 0) -> Frame:
        return self.levels[level][int(np.ravel_multi_index(tuple(index), self.leading))]

    def identity(self) -> dict[str, Any]:
        """Name and SHA-256. A stack's is the hash of its files' hex digests, joined in order."""
        if self.origin:
            return {"name": self.name, "sha256": self.origin.sha256}
        hashes = [source_file.sha256() for source_file in self.source_files]
        if len(hashes) == 1:
            return {"name": self.name, "sha256": hashes[0]}
        files = [
            {"name": s.name, "sha256": h} for s, h in zip(self.source_files, hashes, strict=True)
        ]
        combined = hashlib.sha256("".join(hashes).encode()).hexdigest()
        return {"name": self.name, "sha256": combined, "files": files}
