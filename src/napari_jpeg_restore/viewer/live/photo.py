"""One image, shown while a single run restores it from the view outwards."""

from __future__ import annotations

import uuid
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError, Future
from typing import Any

import numpy as np

from ...errors import JpegRestoreError
from ...kernels.dct.reference import repeat
from ...methods.common.running import TileWatcher
from ...runtime.windows import Window
from ..source.layer_source import LayerSource
from ..source.pixels import read_pixels

_OFF_SCREEN = 1e9  # further than any window that is on screen

FirstLook = Callable[[], np.ndarray | None]  # a guess at the result, to show until it is there


def distance(window: Window, view: Window) -> float:
    """What is on screen comes first, from its centre outwards."""
    down = (window.top + window.bottom) - (view.top + view.bottom)
    across = (window.left + window.right) - (view.left + view.right)
    from_centre = float(np.hypot(down, across))
    if window.clipped(view).area:
        return from_centre
    return from_centre + _OFF_SCREEN


class GrowingImage:
    """The worker calls `begin` and paints tiles; the GUI thread sets ``view``, and draws."""

    def __init__(self, view: Window, zoom: int, first_look: FirstLook | None = None) -> None:
        self.view = view
        self.zoom = zoom
        self.source: LayerSource | None = None  # known once the run has begun
        self.painted: deque[Window] = deque()
        self.finished: Future[np.ndarray] = Future()
        self._first_look = first_look

    def begin(self, source: LayerSource) -> None:
        shown = None if self._first_look is None else self._first_look()
        if shown is None:
            shown = read_pixels(source.snapshot.data)
            shown = shown.reshape(shown.shape[len(source.layer_leading) :])
            shown = source.without_alpha(shown)
            if self.zoom != 1:
                shown = repeat(shown, self.zoom, self.zoom)
        # Large 8-bit colour is drawn from bytes, which reach the screen four times as fast.
        is_bytes = source.is_colour and source.opened.precision == 8
        self._pixels = shown.astype(np.uint8 if is_bytes else np.float32)
        self.source = source

    def paint(self, window: Window, pixels: np.ndarray) -> None:
        assert self.source is not None
        pixels = self.source.shown_part(pixels)
        if self._pixels.dtype == np.uint8:
            pixels = pixels + np.float32(0.5)  # so that the cast rounds
        self._pixels[window.scaled(self.zoom, self.zoom).slices] = pixels
        self.painted.append(window)

    def _wait(self) -> np.ndarray:
        try:
            return self.finished.result()
        except CancelledError:
            raise JpegRestoreError(
                "the run that was restoring this layer did not finish."
            ) from None

    def as_array(self) -> Any:
        import dask.array as da

        from .arrays import LiveArray

        assert self.source is not None
        leading = self.source.layer_leading
        shape = (*leading, *self._pixels.shape)
        name = f"jpeg-restore-{uuid.uuid4().hex}"
        only_chunk = (name,) + (0,) * len(shape)
        graph = {only_chunk: (lambda: self._wait().reshape(shape),)}
        finished = da.Array(graph, name, [(length,) for length in shape], np.float32)
        return LiveArray.over(
            finished, len(leading), lambda index, window: self._pixels[window.slices]
        )


def watcher_for(images: Sequence[GrowingImage]) -> TileWatcher | None:
    """For one run that feeds all of these."""
    if not images:
        return None

    def paint(window: Window, pixels: np.ndarray) -> None:
        for image in images:
            image.paint(window, pixels)

    return TileWatcher(lambda window: distance(window, images[0].view), paint)
