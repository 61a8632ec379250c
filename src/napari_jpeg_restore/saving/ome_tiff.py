"""Export to pyramidal OME-TIFF, streamed tile by tile."""

from __future__ import annotations

import json
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any
from xml.sax.saxutils import escape

import numpy as np

from ..compute.tiling import Window
from ..lazy import CHUNK, chunk_shape, restore_place
from ..methods.declaration import Restored
from ..record import make_record
from ..restorer import Place, Restorer
from .atomic import new_file
from .images import tiff_tags
from .presentation import RECORD_KEY, Encoding, Presentation
from .pyramid import REDUCTION, grid, level_sizes, places, reduced, run_tasks

_PLACEHOLDER = "record-not-yet-written"
Piece = tuple[int, Window, np.ndarray]  # frame, where in it, pixels


def _restore_window(job: tuple[Restorer, Encoding], place: Place) -> tuple[np.ndarray, Restored]:
    restored = restore_place(job[0], place)
    return job[1].encode(restored.image), restored.without_pixels()


def _ome_metadata(look: Presentation) -> dict[str, Any]:
    leading = look.geometry.axes[:-2].replace("S", "C")
    spare = iter(axis for axis in "TZC" if axis not in leading)
    axes = "".join(axis if axis in "TZC" else next(spare) for axis in leading) + "YX"
    described: dict[str, Any] = {
        "axes": axes + "S" * (look.channels > 1),
        "Description": _PLACEHOLDER,
    }
    for axis, size, unit in zip(axes, look.geometry.scale, look.geometry.units, strict=True):
        if unit:
            described |= {f"PhysicalSize{axis}": size, f"PhysicalSize{axis}Unit": unit}
    return described


def _as_tiles(pieces: Iterator[Piece], below: np.ndarray | None, side: int) -> Iterator[np.ndarray]:
    """Cut pieces one tile high into tiles, and reduce them into the level ``below``."""
    for frame, window, pixels in pieces:
        if below is not None:
            small = reduced(pixels)
            corner = window.top // REDUCTION, window.left // REDUCTION
            below[frame][Window(0, 0, *small.shape[:2]).moved(*corner).slices] = small
        for left in range(0, pixels.shape[1], side):
            yield pixels[:, left : left + side]


def export_tiff(
    restorer: Restorer,
    path: Path,
    encoding: Encoding,
    overwrite: bool,
    report: Callable[[float], None],
) -> dict[str, Any]:
    import tifffile

    series, sizes, zoom = restorer.series, level_sizes(restorer), restorer.request.zoom
    look, side = Presentation.of(series, zoom), CHUNK * zoom
    channels, count = series.levels[0][0].shape[2:], len(series.levels[0])
    todo = [
        places(restorer, level, (CHUNK, chunk_shape(frames[0], 4 * CHUNK)[1]))
        for level, frames in enumerate(series.levels)
    ]
    reports: list[Restored] = []

    def restored(level: int) -> Iterator[Piece]:
        tasks = cleanup.enter_context(
            closing(run_tasks(_restore_window, (restorer, encoding), todo[level]))
        )
        for place, (pixels, outcome) in zip(todo[level], tasks, strict=True):
            reports.append(outcome)
            report(len(reports) / sum(map(len, todo)))
            yield place.frame, place.window.scaled(zoom, zoom), pixels

    def stored(frames: np.ndarray) -> Iterator[Piece]:
        for frame, pixels in enumerate(frames):
            for window in grid(pixels.shape[:2], (side, side)):
                yield frame, window, pixels[window.slices]

    with new_file(path, look.sources, overwrite) as file, ExitStack() as cleanup:
        with tifffile.TiffWriter(file, bigtiff=True, ome=True) as tiff:
            below = None
            for level, size in enumerate(sizes):
                pieces, below = restored(level) if below is None else stored(below), None
                if len(series.levels) <= level + 1 < len(sizes):
                    scratch = cleanup.enter_context(tempfile.TemporaryFile(dir=path.parent))
                    below = np.memmap(
                        scratch, encoding.dtype, "w+", shape=(count, *sizes[level + 1], *channels)
                    )
                first = {"subifds": len(sizes) - 1, "metadata": _ome_metadata(look)}
                tiff.write(
                    _as_tiles(pieces, below, side),
                    shape=(*series.leading, *size, *channels),
                    dtype=encoding.dtype,
                    tile=(side, side),
                    compression="zlib",
                    compressionargs={"level": 1},
                    predictor=encoding.depth != "float",
                    buffersize=1 << 25,
                    **tiff_tags(look, sizes[0][1] / size[1]),
                    **({"subfiletype": 1, "metadata": None} if level else first),
                )
        summary = Restored.combined(np.empty(0), None, reports)
        record = encoding.noted_in(make_record(series, restorer.request, summary))
        file.seek(0)
        with tifffile.TiffFile(file) as written:  # only now is the record known
            tag = written.pages.first.tags["ImageDescription"]
            tag.overwrite(
                tag.value.replace(_PLACEHOLDER, escape(json.dumps({RECORD_KEY: record}))).encode()
            )
    return record
