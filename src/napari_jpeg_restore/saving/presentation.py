"""What a saved file keeps of its source, besides the pixels."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from ..errors import JpegRestoreError
from ..jpeg.metadata import Metadata
from ..sources.coded import CodedImage
from ..sources.series import Geometry, Series

RECORD_KEY = "napari-jpeg-restore"
_DTYPES = {"8": np.uint8, "16": np.uint16, "float": np.float32}
_CACHED_VALUES = 1 << 17
_MICROMETRES = {"µm": 1.0, "mm": 1000.0}


@dataclass(frozen=True)
class Presentation:
    channels: int
    precision: int
    sources: tuple[str, ...] = ()  # never to be overwritten
    metadata: Metadata = field(default_factory=Metadata)
    geometry: Geometry = field(default_factory=Geometry)
    shown_inverted: bool = False

    @classmethod
    def of(cls, source: Series | CodedImage, zoom: int = 1) -> Presentation:
        if isinstance(source, CodedImage):
            paths = (source.origin.path,) if source.origin.path else ()
            return cls(
                1 if source.pixels.ndim == 2 else 3, source.precision, paths, source.metadata
            )
        *leading, down, across = source.geometry.scale
        geometry = replace(source.geometry, scale=(*leading, down / zoom, across / zoom))
        dpi = source.metadata.dpi and (source.metadata.dpi[0] * zoom, source.metadata.dpi[1] * zoom)
        if unit := geometry.units[-1]:
            per_inch = 25400 * zoom / _MICROMETRES[unit]
            dpi = (per_inch / across, per_inch / down)
        channels = (*source.levels[0][0].shape, 1)[2]
        metadata = replace(source.metadata, dpi=dpi)
        return cls(
            channels, source.precision, source.paths, metadata, geometry, source.shown_inverted
        )

    @property
    def photometric(self) -> str:
        grey = "miniswhite" if self.shown_inverted else "minisblack"
        return {1: grey, 3: "rgb", 4: "separated"}[self.channels]


@dataclass(frozen=True)
class Encoding:
    """How values are stored: ``stored = value * scale``."""

    depth: str
    scale: float

    @classmethod
    def of(cls, depth: int | str | None, precision: int) -> Encoding:
        name = str(depth or (8 if precision == 8 else 16))
        if name not in _DTYPES:
            raise JpegRestoreError(f'depth must be 8, 16 or "float", not {depth!r}.')
        # Deep data keeps its values, for measuring. 8-bit data fills 16 bits, to keep fractions.
        if name == "16":
            return cls(name, 257.0 if precision == 8 else 1.0)
        return cls(name, 255 / (2**precision - 1) if name == "8" else 1.0)

    @property
    def dtype(self) -> type:
        return _DTYPES[self.depth]

    def encode(self, pixels: np.ndarray) -> np.ndarray:
        if self.depth == "float":
            return np.asarray(pixels, np.float32)
        stored: np.ndarray = np.empty(pixels.shape, self.dtype)
        values, flat, peak = pixels.reshape(-1), stored.reshape(-1), 2 ** int(self.depth) - 1
        for at in range(0, len(flat), _CACHED_VALUES):
            scaled = values[at : at + _CACHED_VALUES] * np.float32(self.scale)
            flat[at : at + _CACHED_VALUES] = np.rint(scaled, out=scaled).clip(0, peak, out=scaled)
        return stored

    def noted_in(self, record: dict) -> dict:
        return record | {"saved": {"depth": self.depth, "scale": self.scale}}
