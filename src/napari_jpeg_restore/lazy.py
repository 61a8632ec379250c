"""Restoration as Dask arrays."""

from __future__ import annotations

import uuid
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .compute.cache import Cache
from .compute.device import choose_device
from .compute.progress import finish, single_threaded
from .compute.tiling import Window
from .errors import printable, warn
from .methods.declaration import Restored
from .restorer import Place, Request, Restorer
from .sources.opening import open_series
from .sources.series import Frame, Series

CHUNK = 512
Reader = Callable[[Place], np.ndarray]


def chunk_shape(frame: Frame, side: int = CHUNK) -> tuple[int, int]:
    """Square, but for strips: those are decoded whole, so a chunk spans their width."""
    is_strips = not frame.is_single and frame.tile[1] >= frame.shape[1]
    return (CHUNK, -(-frame.shape[1] // CHUNK) * CHUNK) if is_strips else (side, side)


def restore_place(restorer: Restorer, place: Place) -> Restored:
    """One task. Dask supplies the threads."""
    with single_threaded():
        return finish(restorer.restore(place))


@dataclass(eq=False)
class Chunks:
    """The layers of a lazy restoration. They share each chunk through a bounded cache."""

    restorer: Restorer
    cache: Cache[Restored] = field(default_factory=lambda: Cache(0))
    problems: list[str] = field(default_factory=list)  # those met so far

    def restored(self, place: Place) -> Restored:
        restored = self.cache.get(place, lambda: restore_place(self.restorer, place))
        for text in restored.warnings:
            if text not in self.problems:
                self.problems.append(text)
                warn(f"{printable(self.restorer.series.name)}: {text}")
        return restored

    def image(self, place: Place) -> np.ndarray:
        return self.restored(place).image

    def difference(self, place: Place) -> np.ndarray:
        return self.image(place) - self.restorer.decode(place)

    def uncertainty(self, place: Place) -> Any:
        return self.restored(place).uncertainty


@dataclass(frozen=True, eq=False)
class _Level:
    """The one node of a graph that knows the file. Tasks refer to it, and add only their index."""

    read: Reader
    series: Series
    level: int

    def chunk(self, index: tuple[int, ...]) -> np.ndarray:
        leading, first = self.series.leading, self.series.levels[self.level][0]
        row, column = index[len(leading) :][:2]
        window = Window(row, column, row + 1, column + 1).scaled(*chunk_shape(first))
        frame = int(np.ravel_multi_index(index[: len(leading)], leading))
        pixels = self.read(Place(self.level, frame, window.clipped(first.bounds)))
        return pixels[(None,) * len(leading)]


def as_dask(
    read: Reader, series: Series, zoom: int = 1, dtype: Any = np.float32, flat: bool = False
) -> list[Any]:
    """One array a level, whose chunks are ``read``. If ``flat``, they have no channel axis."""
    import dask.array as da

    arrays = []
    for level, frames in enumerate(series.levels):
        height, width, *channels = frames[0].shape[: 2 if flat else None]
        shape = (*series.leading, height * zoom, width * zoom, *channels)
        sides = (*[1] * len(series.leading), *(zoom * n for n in chunk_shape(frames[0])), *channels)
        chunks, name = da.core.normalize_chunks(sides, shape), f"jpeg-restore-{uuid.uuid4().hex}"
        graph: dict[Any, Any] = {f"source-{name}": _Level(read, series, level)}
        for index in np.ndindex(*map(len, chunks)):
            graph[name, *index] = (_Level.chunk, f"source-{name}", index)
        arrays.append(da.Array(graph, name, chunks, meta=np.empty((0,) * len(shape), dtype)))
    return arrays


def restore_lazy(
    source: Any, method: str = "auto", device: str = "auto", **options: Any
) -> list[Any]:
    """`restore` as Dask arrays, one for each pyramid level, finest first.

    Nothing is decoded until a chunk is computed. Tasks hold paths and offsets, so they run on the
    active ``dask.distributed`` client if its workers see the same paths, and else on local
    threads. A damaged tile or frame is left black, with a warning where it is computed.
    """
    request, series = Request.of(method, device, options), open_series(source, defer=True)
    if device not in ("auto", "gpu"):  # whether there is a GPU is for each worker to find
        choose_device(device)
    return as_dask(Chunks(Restorer(series, request)).image, series, request.zoom)
