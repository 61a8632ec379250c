"""What the two exports share: their levels, their windows, and running windows as Dask tasks."""

from __future__ import annotations

import sys
from collections import deque
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np

from ..compute.progress import thread_count
from ..compute.tiling import Window
from ..restorer import Place, Restorer

REDUCTION = 4  # between the levels that we add below the source's own
_SMALL_ENOUGH = 2048


def level_sizes(restorer: Restorer) -> list[tuple[int, int]]:
    """The source's levels as restored, then added ones until the last is small."""
    zoom = restorer.request.zoom
    sizes = [frames[0].bounds.scaled(zoom, zoom).shape for frames in restorer.series.levels]
    while max(sizes[-1]) > _SMALL_ENOUGH:
        sizes.append((-(-sizes[-1][0] // REDUCTION), -(-sizes[-1][1] // REDUCTION)))
    return sizes


def reduced(pixels: np.ndarray) -> np.ndarray:
    """The mean of each cell, in the same type."""
    padding = [(0, -length % REDUCTION) for length in pixels.shape[:2]]
    padded = np.pad(pixels, padding + [(0, 0)] * (pixels.ndim - 2), mode="edge")
    rows = padded.reshape(-1, REDUCTION, *padded.shape[1:]).sum(axis=1, dtype=np.float32)
    means = np.sum([rows[:, k::REDUCTION] for k in range(REDUCTION)], axis=0) / REDUCTION**2
    return np.asarray(means if pixels.dtype.kind == "f" else np.rint(means), pixels.dtype)


def grid(size: tuple[int, int], cell: tuple[int, int]) -> list[Window]:
    """Cells in row order, cut off at the edge."""
    bounds = Window(0, 0, *size)
    return [
        Window(top, left, top + cell[0], left + cell[1]).clipped(bounds)
        for top in range(0, size[0], cell[0])
        for left in range(0, size[1], cell[1])
    ]


def places(restorer: Restorer, level: int, cell: tuple[int, int]) -> list[Place]:
    frames = restorer.series.levels[level]
    windows = grid(frames[0].bounds.shape, cell)
    return [Place(level, frame, window) for frame in range(len(frames)) for window in windows]


def _active_client() -> Any:
    try:
        return sys.modules["distributed"].get_client()
    except (KeyError, ValueError):
        return None


def run_tasks(task: Callable[..., Any], shared: Any, items: Iterable[Any]) -> Generator[Any]:
    """``task(shared, item)`` for each item, in order, on the active client or on local threads.

    Only a few are under way at once, which bounds the memory.
    """
    client = _active_client()
    if client:
        # A task's result, unlike scattered data, is made again if its worker dies.
        shared = client.submit(_identity, shared, pure=False)
        pool, ahead = client, 3 * max(sum(client.nthreads().values()), 1)
    else:
        pool, ahead = ThreadPoolExecutor(thread_count()), 2 * thread_count()
    running: deque[Any] = deque()
    try:
        for item in items:
            running.append(pool.submit(task, shared, item, **({"pure": False} if client else {})))
            if len(running) > ahead:
                yield running.popleft().result()
        while running:
            yield running.popleft().result()
    finally:
        for future in running:
            future.cancel()
        if not client:
            pool.shutdown()


def _identity(value: Any) -> Any:
    return value
