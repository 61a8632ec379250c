"""Keeps a lazy restoration's layers filling in, for as long as they are in a window."""

from __future__ import annotations

import time
from typing import Any

import numpy as np
from qtpy.QtCore import QCoreApplication, QTimer

from ...errors import printable
from ..layers import frame_on_screen, view_of
from .tiles import LazyTiles

_followers: set[Follower] = set()


class Repainter:
    """Redraws layers, but leaves the window free for most of the time."""

    def __init__(self) -> None:
        self._next = 0.0

    def repaint(self, layers: list[Any], is_last: bool = False) -> bool:
        if (started := time.monotonic()) < self._next and not is_last:
            return False
        for layer in layers:
            layer.refresh(extent=False, thumbnail=False)
        self._next = started + 0.25 + 8 * (time.monotonic() - started)
        return True


class Follower:
    def __init__(self, viewer: Any, tiles: LazyTiles, layers: list[Any], is_current: Any) -> None:
        """``is_current`` says whether a layer still shows these tiles."""
        self.viewer, self.tiles, self.layers, self.is_current = viewer, tiles, layers, is_current
        self._repainter, self._told = Repainter(), len(tiles.chunks.problems)
        self._timer = QTimer()
        self._timer.timeout.connect(self._update)
        self._timer.start(50)
        QCoreApplication.instance().aboutToQuit.connect(self._stop)
        _followers.add(self)

    def _stop(self) -> None:
        self.tiles.is_closed = True
        self._timer.stop()
        _followers.discard(self)

    def _update(self) -> None:
        from napari.utils.notifications import show_warning

        tiles, dims = self.tiles, self.viewer.dims
        layers = [one for one in self.layers if one in self.viewer.layers and self.is_current(one)]
        if not layers:
            self._stop()
        if not (shown := [layer for layer in layers if layer.visible]):
            return
        index, (level, window) = frame_on_screen(self.viewer, shown[0]), view_of(shown[0])
        frame = int(np.ravel_multi_index(index, tiles.source.layer_leading))
        is_plain = dims.displayed == (dims.ndim - 2, dims.ndim - 1) and not any(dims.thickness)
        tiles.look_at(level, frame, window, is_plain)
        arrived = tiles.arrived[:]
        is_stale = any(at[:2] == (level, frame) or not is_plain for at in arrived)
        if not is_stale or self._repainter.repaint(shown, not tiles.is_busy):
            del tiles.arrived[: len(arrived)]
        for text in tiles.chunks.problems[self._told :][:1]:
            show_warning(f"{printable(tiles.series.name)}: {text}")
        self._told = len(tiles.chunks.problems)
