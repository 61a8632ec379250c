"""What a saved file keeps of its source, besides the pixels."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

from ..jpeg.metadata import Metadata
from ..readers.coded import CodedImage
from ..readers.series import Geometry, Series

RECORD_KEY = "napari-jpeg-restore"
_MICROMETRES = {"µm": 1.0, "mm": 1000.0}


@dataclass(frozen=True)
class OutputMetadata:
    channels: int
    precision: int
    sources: tuple[str, ...] = ()  # never to be overwritten
    tags: Metadata = field(default_factory=Metadata)
    geometry: Geometry = field(default_factory=Geometry)
    shown_inverted: bool = False

    @classmethod
    def of(cls, source: Series | CodedImage, zoom: int = 1) -> OutputMetadata:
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
