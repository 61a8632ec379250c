"""Restoring into an OME-Zarr. It is built under another name, where a later run can resume it."""

from __future__ import annotations

import json
import shutil
from collections.abc import Callable
from contextlib import closing
from dataclasses import asdict
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..compute.tiling import grid
from ..errors import JpegRestoreError, printable, require
from ..methods.common.declaration import WindowResult
from ..writers.atomic import check_target
from ..writers.encoding import Encoding
from ..writers.metadata import OutputMetadata
from ..writers.ome_zarr import ZarrWriter
from ..writers.pyramid import CHUNK, REDUCTION, Pyramid, reduced
from .lazy import chunk_shape, frame_windows, restore_window
from .record import make_record
from .restorer import FrameWindow, Restorer
from .tasks import run_tasks

_TASK_SIDE = 2 * CHUNK


class _Job(NamedTuple):
    restorer: Restorer
    encoding: Encoding
    writer: ZarrWriter


def _restore(job: _Job, at: FrameWindow) -> WindowResult:
    restored, zoom = restore_window(job.restorer, at), job.restorer.request.zoom
    pixels = job.encoding.encode(restored.image)
    job.writer.put(at.level, at.frame, at.window.scaled(zoom, zoom), pixels)
    return restored.without_pixels()


def _reduce(job: _Job, at: FrameWindow) -> WindowResult:
    above = job.writer.get(at.level - 1, at.frame, at.window.scaled(REDUCTION, REDUCTION))
    job.writer.put(*at, reduced(above))
    return WindowResult(np.empty(0))


def _stages(job: _Job) -> list[tuple[Any, list[FrameWindow]]]:
    """Each stage's tasks are independent, and need only the stages before."""
    series, pyramid = job.restorer.series, job.writer.pyramid
    own = [
        at
        for level, frames in enumerate(series.levels)
        for at in frame_windows(series, level, chunk_shape(frames[0], _TASK_SIDE))
    ]
    stages: list[tuple[Any, list[FrameWindow]]] = [(_restore, own)]
    for level in range(pyramid.own_levels, len(pyramid.sizes)):
        windows, frames = grid(pyramid.sizes[level], (CHUNK, CHUNK)), range(pyramid.frames)
        stages.append((_reduce, [FrameWindow(level, f, w) for f in frames for w in windows]))
    return stages


def _prepare(job: _Job, identity: str) -> dict[str, WindowResult]:
    """Create the arrays, or find what an earlier run of the same export finished."""
    folder = job.writer.folder
    journal = folder / "journal"
    lines = journal.read_text().split("\n")[:-1] if journal.exists() else []  # the last may be cut
    if lines[:1] == [identity]:
        journal.write_text("".join(f"{line}\n" for line in lines))
        entries = (json.loads(line) for line in lines[1:])
        return {key: WindowResult(np.empty(0), **report) for key, report in entries}
    if folder.exists():
        if not journal.exists() and any(folder.iterdir()):
            raise JpegRestoreError(f"{printable(folder.name)} is in the way, and is not ours.")
        shutil.rmtree(folder)
    folder.mkdir()
    journal.touch()
    job.writer.create_arrays(job.encoding.dtype)
    journal.write_text(identity + "\n")
    return {}


def export_zarr(
    restorer: Restorer,
    path: Path,
    pyramid: Pyramid,
    encoding: Encoding,
    overwrite: bool,
    report: Callable[[float], None],
) -> dict[str, Any]:
    require("zarr", "zarr", "writing Zarr")
    series, request = restorer.series, restorer.request
    metadata = OutputMetadata.of(series, request.zoom)
    if path.exists() and not (path / "zarr.json").exists() and not (path / ".zgroup").exists():
        raise JpegRestoreError(f"{printable(path.name)}: it exists, and is not a Zarr store.")
    folder = path.absolute().with_name(path.name + ".partial")
    job = _Job(restorer, encoding, ZarrWriter(folder, pyramid, metadata))
    order, stages = list(job.writer.order), _stages(job)
    outline = encoding.added_to(make_record(series, request, WindowResult(np.empty(0))))
    finished, total = _prepare(job, json.dumps(outline)), sum(len(todo) for _, todo in stages)
    with open(folder / "journal", "a") as journal:
        for task, todo in stages:
            todo = [at for at in todo if json.dumps(at) not in finished]
            with closing(run_tasks(task, job, todo)) as outcomes:
                for at, outcome in zip(todo, outcomes, strict=True):
                    finished[json.dumps(at)] = outcome
                    fields = {k: v for k, v in asdict(outcome).items() if k != "image"}
                    print(json.dumps([json.dumps(at), fields]), file=journal, flush=True)
                    report(len(finished) / total)
    reports = [finished[json.dumps(at)] for at in stages[0][1]]
    summary = WindowResult.combined(np.empty(0), None, reports)
    record = encoding.added_to(make_record(series, request, summary, hashed=False))
    record["source"], record["saved"]["axis_order"] = outline["source"], order
    job.writer.write_group(record)
    check_target(path, metadata.sources, overwrite)
    if path.exists():  # moved aside first, so that a half-deleted store never has the name
        path.rename(folder / "replaced")
        shutil.rmtree(folder / "replaced")
    folder.rename(path)
    (path / "journal").unlink()
    return record
