"""Which file a layer shows. A path is only a lead: the pixels must bear it out."""

from __future__ import annotations

import os
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from ..compute.tiling import Window
from ..errors import JpegRestoreError, printable
from ..jpeg.image import JpegImage
from ..jpeg.limits import check_pixels
from ..readers.choice import Choice
from ..readers.coded import CodedImage
from ..readers.opening import open_source
from ..readers.pixels import load_pixels
from ..readers.recovery import recover
from ..readers.series import Series
from ..readers.source_file import SourceFile, as_source_file
from ..readers.stack import jpegs_in, open_stack
from .matching import agrees, files_by_pixels, files_from_graph

SOURCE_KEY = (
    "jpeg_restore_source"  # layer metadata: the `SourceFile` behind a layer that has no path
)
RECORD_KEY = "jpeg_restore"


class NoJpegError(JpegRestoreError):
    """No file stands behind the pixels, though they may be those of a former JPEG."""


@dataclass(frozen=True)
class LayerSnapshot:
    """What a background thread needs of a layer."""

    name: str
    data: Any
    lead: Any  # a path, a `SourceFile`, or None

    @classmethod
    def of(cls, layer: Any) -> LayerSnapshot:
        if getattr(layer, "_type_string", None) != "image":
            raise JpegRestoreError("choose an image layer that was opened from a JPEG file.")
        lead, ancestor = None, layer
        while lead is None and ancestor is not None:
            lead = ancestor.metadata.get(SOURCE_KEY) or ancestor.source.path
            ancestor = ancestor.source.parent and ancestor.source.parent()
        return cls(layer.name, layer.data[0] if layer.multiscale else layer.data, lead)


@dataclass(eq=False)
class LayerSource:
    opened: Series | CodedImage
    snapshot: LayerSnapshot
    _checked: set[int] = field(default_factory=set)

    @property
    def shape(self) -> tuple[int, ...]:
        return self.opened.shape() if isinstance(self.opened, Series) else self.opened.pixels.shape

    @property
    def leading(self) -> tuple[int, ...]:
        return self.opened.leading if isinstance(self.opened, Series) else ()

    @property
    def has_channels(self) -> bool:
        return len(self.shape) > len(self.leading) + 2

    @property
    def layer_leading(self) -> tuple[int, ...]:
        """Some readers add axes of length one."""
        return tuple(self.snapshot.data.shape[: -2 - self.has_channels])

    def _mismatch(self, detail: str) -> NoJpegError:
        return NoJpegError(
            f'Layer "{printable(self.snapshot.name)}" no longer matches '
            f"{printable(self.opened.name)}: "
            f"{detail}. The layer or the file has changed. Open the file again to restore it."
        )

    def check(self, number: int) -> None:
        """Compare one frame of the layer with the file, once."""
        if number in self._checked:
            return
        data, size = self.snapshot.data, self.shape[len(self.leading) :]
        frame_shape = tuple(data.shape[len(self.layer_leading) :])
        long_axes = [[n for n in axes if n > 1] for axes in (self.leading, self.layer_leading)]
        if long_axes[0] != long_axes[1] or frame_shape not in (
            size,
            (*size[:2], 4) if size[2:] else size,
        ):
            raise self._mismatch(f"it is {tuple(data.shape)}, and the file is {self.shape}")
        index = tuple(int(k) for k in np.unravel_index(number, self.layer_leading))

        def shown(window: Window) -> np.ndarray:
            pixels = np.asarray(data[(*index, *window.slices)])
            return pixels[..., : size[2]] if size[2:] else pixels

        if not agrees(self.opened, number, shown):
            raise self._mismatch(
                f"the pixels of frame {number} differ" if index else "its pixels differ"
            )
        self._checked.add(number)


def _open_lead(snapshot: LayerSnapshot) -> Series | CodedImage:
    lead, data = snapshot.lead, snapshot.data
    if lead is None:
        raise NoJpegError(
            f'Layer "{printable(snapshot.name)}" was not opened from a JPEG file, so it has no '
            "coefficients to restore from."
        )
    try:
        if isinstance(lead, SourceFile):
            return open_source(lead)
        is_folder = os.path.isdir(lead)
        is_stack = data.ndim > 3 or (data.ndim == 3 and data.shape[-1] > 4)
        if is_stack and (is_folder or as_source_file(lead).kind() == "JPEG"):
            folder = Path(os.path.abspath(lead if is_folder else os.path.dirname(lead)))
            files = files_from_graph(data) or files_by_pixels(data, folder, snapshot.name)
            return open_stack([as_source_file(file) for file in files], folder.name, Choice())
        return open_source(jpegs_in(lead)[0] if is_folder else lead)
    except JpegRestoreError as error:
        raise NoJpegError(str(error).split(" If it was once a JPEG")[0]) from None


def _recover_layer(snapshot: LayerSnapshot) -> JpegImage:
    check_pixels(*snapshot.data.shape[:2])
    pixels, path = np.asarray(snapshot.data), snapshot.lead
    if not (isinstance(path, str) and os.path.isfile(path)):
        return recover(pixels)
    with suppress(JpegRestoreError):
        # If the layer is the whole file, the record can name that, and a replay can use it.
        if np.array_equal(load_pixels(path)[0], pixels):
            return recover(path)
    jpeg = recover(pixels)
    return replace(jpeg, origin=replace(jpeg.origin, path=os.path.abspath(path)))


def find_source(snapshot: LayerSnapshot, estimate: bool = False, frame: int = 0) -> LayerSource:
    """With ``estimate``, coefficients are recovered from the pixels, and no file is read."""
    if estimate:
        return LayerSource(Series.of(_recover_layer(snapshot)), snapshot, {0})
    source = LayerSource(_open_lead(snapshot), snapshot)
    source.check(min(frame, int(np.prod(source.leading)) - 1))
    return source
