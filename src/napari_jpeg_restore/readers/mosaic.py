"""One 2-D image stored as a grid of JPEG streams: a plain file, a DICOM frame, or TIFF tiles."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property, partial

import numpy as np

from ..compute.cache import Cache
from ..compute.tiling import Window
from ..errors import JpegRestoreError, prefix_errors
from ..jpeg.bins import mcu_shape
from ..jpeg.image import JpegImage, Origin, blocks_under
from ..jpeg.limits import check_pixels
from ..jpeg.reading import decode_stream
from .source_file import SourceFile

_SAMPLE_AREA = 768 * 768
_CACHED_AREA = 512 * 512  # larger tiles are not worth their memory


@dataclass
class DecodedTiles:
    """What a window of a mosaic holds. Windows are in the mosaic's pixels."""

    parts: list[tuple[JpegImage, Window]] = field(default_factory=list)
    blanks: list[Window] = field(default_factory=list)  # missing or unreadable; shown as zero
    warnings: list[str] = field(default_factory=list)


@dataclass(frozen=True, eq=False)
class Mosaic:
    source_file: SourceFile
    shape: tuple[int, ...]  # (height, width) or (height, width, channels)
    tile: tuple[int, int]
    ranges: np.ndarray  # (tile rows, tile columns, fragments, offset and length)
    label: str = ""  # which frame of its file this is
    tables: bytes = b""
    space: str | None = None

    @property
    def bounds(self) -> Window:
        return Window(0, 0, *self.shape[:2])

    @property
    def is_single(self) -> bool:
        return self.ranges.shape[:2] == (1, 1)

    def read(self, window: Window, tiles: Cache[JpegImage] | None = None) -> DecodedTiles:
        """Decode the streams that touch a window, joined into one image if they are alike.

        Neighbouring windows touch the same tiles, and can share them through a cache.
        """
        if tiles is None or self.tile[0] * self.tile[1] > _CACHED_AREA:
            tiles = Cache(0)
        cover = window.clipped(self.bounds).aligned(self.tile)
        check_pixels(*cover.shape)
        tall, wide = self.tile
        reading = DecodedTiles()
        with prefix_errors(self.source_file.name), self.source_file.open() as file:
            for top in range(cover.top, cover.bottom, tall):
                for left in range(cover.left, cover.right, wide):
                    row, column = top // tall, left // wide
                    fragments = []
                    for offset, length in self.ranges[row, column].tolist():
                        file.seek(offset)
                        fragments.append(
                            file.read(max(min(length, self.source_file.size - offset), 0))
                        )
                    place = "" if self.is_single else f"tile at row {row}, column {column}"
                    cell = Window(top, left, top + tall, left + wide)
                    self._add(reading, b"".join(fragments), cell, place, tiles)
        if len(reading.parts) > 1 and self._can_join(reading.parts):
            reading.parts = [self._joined(reading.parts)]
        return reading

    def sample(self) -> list[JpegImage]:
        """What stands for the whole image when one choice must serve all of it.

        Tiles are drawn in proportion to their bytes, the largest first, so that empty glass counts
        for little wherever it lies.
        """
        sampled = self
        if not self.is_single and self.bounds.area > _SAMPLE_AREA:
            tall, wide = min(self.tile[0], self.shape[0]), min(self.tile[1], self.shape[1])
            whole_tiles = self.ranges[: self.shape[0] // tall, : self.shape[1] // wide]
            ranges = whole_tiles.reshape(-1, 1, *self.ranges.shape[2:])
            sizes = ranges[..., 1].sum(axis=(1, 2))
            order, count = np.argsort(-sizes, kind="stable"), -(-_SAMPLE_AREA // (tall * wide))
            drawn = np.searchsorted(sizes[order].cumsum(), np.arange(count) * sizes.sum() / count)
            drawn = np.unique(drawn)  # a tile taken twice would count as evidence twice
            shape = (len(drawn) * tall, wide, *self.shape[2:])
            # With a label, a damaged tile is passed over even if it is the only one drawn.
            sampled = replace(
                self, shape=shape, tile=(tall, wide), ranges=ranges[order[drawn]], label="sample"
            )
        parts = sampled.read(sampled.bounds).parts
        return [self._at_own_rate(jpeg) for jpeg, _ in parts]

    def _at_own_rate(self, jpeg: JpegImage) -> JpegImage:
        return replace(jpeg, origin=replace(jpeg.origin, bits_per_pixel=self._bits_per_pixel))

    @cached_property
    def _bits_per_pixel(self) -> float:
        lengths = self.ranges[..., 1].sum(axis=2)
        return float(8 * lengths.sum() / (self.bounds.area * np.mean(lengths > 0)))

    def _add(
        self, reading: DecodedTiles, data: bytes, cell: Window, place: str, tiles: Cache[JpegImage]
    ) -> None:
        where = "".join(f"{text}: " for text in (self.label, place) if text)
        stored = self.ranges[cell.top // self.tile[0], cell.left // self.tile[1], :, 1].any()
        if not stored and not self.is_single:  # sparse slides leave empty glass out
            reading.blanks.append(cell)
            return
        try:
            decode = partial(
                decode_stream, data, Origin(self.source_file.name), self.tables, self.space
            )
            jpeg = tiles.get((self, cell), decode)
            needed = cell.clipped(self.bounds).shape
            if jpeg.shape[2:] != self.shape[2:] or np.any(np.less(jpeg.shape[:2], needed)):
                raise JpegRestoreError(f"it holds {jpeg.shape} pixels, where {needed} belong.")
        except JpegRestoreError as error:
            if not where or isinstance(error.__cause__, ImportError):
                raise
            reading.blanks.append(cell)
            reading.warnings.append(f"{where}left black, because {error}")
            return
        placed = Window(0, 0, *jpeg.shape[:2]).moved(*cell[:2]).clipped(cell)
        reading.parts.append((self._at_own_rate(jpeg), placed))
        reading.warnings += [where + text for text in jpeg.origin.warnings]

    def _can_join(self, parts: list[tuple[JpegImage, Window]]) -> bool:
        first = parts[0][0]
        on_grid = all(
            count == 1 or length % unit == 0
            for count, length, unit in zip(
                self.ranges.shape, self.tile, mcu_shape(first), strict=False
            )
        )
        return on_grid and all(coding_of(jpeg) == coding_of(first) for jpeg, _ in parts)

    def _joined(self, parts: list[tuple[JpegImage, Window]]) -> tuple[JpegImage, Window]:
        first = parts[0][0]
        corners = np.array([placed for _, placed in parts])
        whole = Window(*corners[:, :2].min(axis=0).tolist(), *corners[:, 2:].max(axis=0).tolist())
        components = []
        for index, component in enumerate(first.components):
            levels = np.zeros(
                (*blocks_under(first, whole.within(whole), index).shape, 8, 8), np.int16
            )
            for jpeg, placed in parts:
                blocks = blocks_under(first, placed.within(whole), index)
                own = jpeg.components[index].coefficients
                levels[blocks.slices] = own[blocks.within(blocks).slices]
            components.append(replace(component, coefficients=levels))
        height, width = whole.shape
        return replace(first, components=tuple(components), height=height, width=width), whole


def coding_of(jpeg: JpegImage) -> tuple:
    """Equal for images that are quantized alike."""
    return jpeg.colour, jpeg.factors, *(c.table.tobytes() for c in jpeg.components)
