"""A layer's pixels, and the frames and colour channels of a file that they stand for."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from ...errors import JpegRestoreError, printable
from ...jpeg.image import Enlargement
from ...readers.model.opened import OpenedImage, as_series
from ...readers.model.series import Series
from ...runtime.windows import Window
from ..layers import is_image
from .hints import SourceHint, source_hint_of
from .matching import compared_window, gap_from_file
from .pixels import read_pixels

DECODERS_DIFFER = 4  # grey levels, at most


class NoJpegError(JpegRestoreError):
    """No file stands behind the pixels, though they may be those of a former JPEG."""


class Placement(NamedTuple):
    """Where a result lies on its source layer, in that layer's pixels."""

    corner: tuple[float, float]
    pixel: tuple[float, float]  # the height and width of one of the result's


@dataclass(frozen=True)
class LayerSnapshot:
    """What a background thread needs of a layer."""

    name: str
    levels: tuple[Any, ...]
    rgb: bool
    hint: SourceHint | None

    @classmethod
    def of(cls, layer: Any) -> LayerSnapshot:
        if not is_image(layer):
            raise JpegRestoreError("choose an image layer that was opened from a JPEG file.")
        levels = tuple(layer.data) if layer.multiscale else (layer.data,)
        return cls(name=layer.name, levels=levels, rgb=layer.rgb, hint=source_hint_of(layer))

    @property
    def data(self) -> Any:
        return self.levels[0]

    @property
    def leading(self) -> tuple[int, ...]:
        """The lengths of the axes that have sliders."""
        frame_axes = 3 if self.rgb else 2
        return tuple(self.data.shape[:-frame_axes])


class FrameChoice(NamedTuple):
    """Some frames of an image: one channel, say, or one slice that Split Stack made."""

    whole: Series
    frames: np.ndarray  # their numbers in the whole, laid out on the axes that remain
    axes: str


def longer_than_one(lengths: Sequence[int]) -> list[int]:
    """Some readers add axes of length one, and some drop them."""
    return [length for length in lengths if length > 1]


@dataclass(eq=False)
class LayerSource:
    """What a layer shows of a file."""

    opened: OpenedImage  # holds only the layer's frames
    snapshot: LayerSnapshot
    channel: int | None = None  # if the layer shows only one of each pixel's colour samples
    choice: FrameChoice | None = None  # if the file's image has other frames too
    checked_frames: set[int] = field(default_factory=set)

    @property
    def whole(self) -> OpenedImage:
        return self.opened if self.choice is None else self.choice.whole

    @property
    def frame_shape(self) -> tuple[int, ...]:
        """Of what the layer shows."""
        shape = self.opened.frame_shape()
        return shape if self.channel is None else shape[:2]

    @property
    def is_colour(self) -> bool:
        return len(self.frame_shape) == 3

    @property
    def frame_count(self) -> int:
        return math.prod(self.opened.leading)

    @property
    def layer_leading(self) -> tuple[int, ...]:
        """The layer's own, which may have more or fewer axes of length one than the file's."""
        return tuple(self.snapshot.data.shape[: -len(self.frame_shape)])

    @property
    def enlargement(self) -> Enlargement | None:
        """If the layer is a former JPEG that has been enlarged since."""
        if not self.opened.is_estimated:
            return None
        origin = as_series(self.opened).origin
        return None if origin is None else origin.enlargement

    def shown_part(self, pixels: np.ndarray) -> np.ndarray:
        """Of the file's pixels, the colour samples that the layer shows."""
        return pixels if self.channel is None else pixels[..., self.channel]

    def without_alpha(self, layer_pixels: np.ndarray) -> np.ndarray:
        """Some readers add an alpha channel that the file does not have."""
        return layer_pixels[..., : self.frame_shape[2]] if self.is_colour else layer_pixels

    def on_layer_axes(self, array: Any) -> Any:
        leading = self.opened.leading
        if leading == self.layer_leading:
            return array
        return array.reshape(*self.layer_leading, *array.shape[len(leading) :])

    def placement(self, region: Sequence[int] | None, zoom: int) -> Placement:
        """Of a result for this region of the file's pixels."""
        top, left = (0, 0) if region is None else region[:2]
        if self.enlargement is None:
            return Placement((top, left), (1 / zoom, 1 / zoom))
        first_row, first_column = self.enlargement.corner
        height, width = self.enlargement.scale
        corner = (first_row + top * height, first_column + left * width)
        return Placement(corner, (height / zoom, width / zoom))

    def in_file_pixels(self, region: Sequence[int] | None) -> Sequence[int] | None:
        """A region of the layer, as one of the file."""
        if region is None or self.enlargement is None:
            return region
        corners = (np.reshape(region, (2, 2)) - self.enlargement.corner) / self.enlargement.scale
        edges = np.concatenate([np.floor(corners[0]), np.ceil(corners[1])])
        return Window(*edges.astype(int).tolist())

    @property
    def has_shape_of_file(self) -> bool:
        if longer_than_one(self.opened.leading) != longer_than_one(self.layer_leading):
            return False
        allowed = [self.frame_shape]
        if self.is_colour:
            allowed.append((*self.frame_shape[:2], 4))
        return tuple(self.snapshot.data.shape[len(self.layer_leading) :]) in allowed

    def gap(self, number: int) -> float:
        """How far one frame of the layer lies from the file, at most, in grey levels."""
        index = tuple(int(position) for position in np.unravel_index(number, self.layer_leading))
        window = compared_window(self.opened)
        shown = self.without_alpha(read_pixels(self.snapshot.data[(*index, *window.slices)]))
        return gap_from_file(self.opened, number, shown, self.shown_part)

    def check(self, number: int) -> None:
        """Compare one frame of the layer with the file, once."""
        if number in self.checked_frames:
            return
        if self.gap(number) > DECODERS_DIFFER:
            raise other_pixels_error(self, number)
        self.checked_frames.add(number)


def is_same_image(first: OpenedImage, second: OpenedImage) -> bool:
    if first.selection != second.selection or first.paths != second.paths:
        return False
    return bool(first.paths) or first.identity() == second.identity()


def mismatch_error(snapshot: LayerSnapshot, opened: OpenedImage, detail: str) -> NoJpegError:
    return NoJpegError(
        f'Layer "{printable(snapshot.name)}" no longer matches {printable(opened.name)}: '
        f"{detail}. The layer or the file has changed. Open the file again to restore it."
    )


def other_pixels_error(source: LayerSource, number: int) -> NoJpegError:
    detail = "its pixels differ"
    if source.layer_leading:
        detail = f"the pixels of frame {number} differ"
    return mismatch_error(source.snapshot, source.opened, detail)
