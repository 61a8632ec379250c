"""Export to OME-Zarr 0.5. It is built under another name, where a later run can resume it."""

from __future__ import annotations

import json
import shutil
from collections.abc import Callable
from contextlib import closing
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..compute.tiling import Window
from ..errors import JpegRestoreError, printable, require
from ..jpeg.limits import check_pixels
from ..lazy import CHUNK, chunk_shape, restore_place
from ..methods.declaration import Restored
from ..record import make_record
from ..restorer import Place, Restorer
from .atomic import check_target
from .presentation import RECORD_KEY, Encoding, Presentation
from .pyramid import REDUCTION, grid, level_sizes, places, reduced, run_tasks

_UNITS = {"µm": "micrometer", "mm": "millimeter"}
_TASK_SIDE = 2 * CHUNK


@dataclass(frozen=True, eq=False)
class _Job:
    restorer: Restorer
    encoding: Encoding
    folder: Path
    order: tuple[int, ...]  # our axes (leading, rows, columns, samples) as the store lists them

    def _array(self, level: int) -> Any:
        return require("zarr", "zarr", "writing Zarr").open_array(
            self.folder / str(level), mode="r+"
        )

    def _selection(self, place: Place) -> tuple[slice, ...]:
        leading = np.unravel_index(place.frame, self.restorer.series.leading)
        ours = (*(slice(int(k), int(k) + 1) for k in leading), *place.window.slices, slice(None))
        return tuple(ours[axis] for axis in self.order)

    def put(self, place: Place, pixels: np.ndarray) -> None:
        block = pixels[(None,) * len(self.restorer.series.leading)]
        self._array(place.level)[self._selection(place)] = block.transpose(self.order)

    def get(self, place: Place) -> np.ndarray:
        block = self._array(place.level)[self._selection(place)].transpose(np.argsort(self.order))
        return block[(0,) * len(self.restorer.series.leading)]


def _restore_window(job: _Job, place: Place) -> Restored:
    restored, zoom = restore_place(job.restorer, place), job.restorer.request.zoom
    job.put(
        place._replace(window=place.window.scaled(zoom, zoom)), job.encoding.encode(restored.image)
    )
    return restored.without_pixels()


def _reduce_window(job: _Job, place: Place) -> Restored:
    above = Place(place.level - 1, place.frame, place.window.scaled(REDUCTION, REDUCTION))
    job.put(place, reduced(job.get(above)))
    return Restored(np.empty(0))


def _axes(look: Presentation) -> tuple[str, tuple[int, ...]]:
    """OME-Zarr's names for our axes, and the order it wants them in."""
    leading, names = look.geometry.axes[:-2].lower(), ""
    for axis in leading:
        wanted = "c" if axis == "s" else axis
        free = [n for n in "tzc" if n not in names and (n != "c" or look.channels == 1)]
        if not free or (wanted == "c" and "c" not in free):
            raise JpegRestoreError(
                f"OME-Zarr has no place for axes {look.geometry.axes}. Use OME-TIFF."
            )
        names += wanted if wanted in free else next((n for n in free if n not in leading), free[0])
    names += "yx" + "c" * (look.channels > 1)
    return names, tuple(sorted(range(len(names)), key=lambda k: "tczyx".index(names[k])))


def _multiscales(look: Presentation, name: str, sizes: list[tuple[int, int]]) -> dict[str, Any]:
    names, order = _axes(look)
    units, axes, datasets = (*look.geometry.units, None), [], []
    for k in order:
        kind = {"t": "time", "c": "channel"}.get(names[k], "space")
        axes.append(
            {"name": names[k], "type": kind} | ({"unit": _UNITS[u]} if (u := units[k]) else {})
        )
    *leading, down, across = look.geometry.scale
    for level, (height, width) in enumerate(sizes):
        scale = (*leading, down * sizes[0][0] / height, across * sizes[0][1] / width, 1.0)
        transform = {"type": "scale", "scale": [scale[k] for k in order]}
        datasets.append({"path": str(level), "coordinateTransformations": [transform]})
    return {"version": "0.5", "multiscales": [{"name": name, "axes": axes, "datasets": datasets}]}


def _prepare(job: _Job, identity: str, sizes: list[tuple[int, int]]) -> dict[str, Restored]:
    """Create the arrays, or find what an earlier run of the same export finished."""
    series, zarr = job.restorer.series, require("zarr", "zarr", "writing Zarr")
    journal = job.folder / "journal"
    lines = journal.read_text().split("\n")[:-1] if journal.exists() else []  # the last may be cut
    if lines[:1] == [identity]:
        journal.write_text("".join(f"{line}\n" for line in lines))
        entries = (json.loads(line) for line in lines[1:])
        return {key: Restored(np.empty(0), **report) for key, report in entries}
    if job.folder.exists():
        if not journal.exists() and any(job.folder.iterdir()):
            raise JpegRestoreError(f"{printable(job.folder.name)} is in the way, and is not ours.")
        shutil.rmtree(job.folder)
    job.folder.mkdir()
    journal.touch()
    channels = series.levels[0][0].shape[2:]
    for level, size in enumerate(sizes):
        shape = (*series.leading, *size, *channels)
        chunks = (*[1] * len(series.leading), CHUNK, CHUNK, *channels)
        zarr.create_array(
            job.folder / str(level),
            shape=[shape[k] for k in job.order],
            chunks=tuple(chunks[k] for k in job.order),
            dtype=job.encoding.dtype,
            dimension_names=sorted(_axes(Presentation.of(series))[0], key="tczyx".index),
        )
    journal.write_text(identity + "\n")
    return {}


def export_zarr(
    restorer: Restorer,
    path: Path,
    encoding: Encoding,
    overwrite: bool,
    report: Callable[[float], None],
) -> dict[str, Any]:
    series, sizes = restorer.series, level_sizes(restorer)
    look = Presentation.of(series, restorer.request.zoom)
    if path.exists() and not (path / "zarr.json").exists() and not (path / ".zgroup").exists():
        raise JpegRestoreError(f"{printable(path.name)}: it exists, and is not a Zarr store.")
    job = _Job(
        restorer, encoding, path.absolute().with_name(path.name + ".partial"), _axes(look)[1]
    )
    outline = encoding.noted_in(make_record(series, restorer.request, Restored(np.empty(0))))
    finished = _prepare(job, json.dumps(outline), sizes)
    stages: list[tuple[Any, list[Place]]] = [
        (
            _restore_window,
            [
                p
                for level, frames in enumerate(series.levels)
                for p in places(restorer, level, chunk_shape(frames[0], _TASK_SIDE))
            ],
        )
    ]
    for level in range(len(series.levels), len(sizes)):
        windows: list[Window] = grid(sizes[level], (CHUNK, CHUNK))
        frames = range(len(series.levels[0]))
        stages.append((_reduce_window, [Place(level, f, w) for f in frames for w in windows]))
    total = sum(len(todo) for _, todo in stages)
    with open(job.folder / "journal", "a") as journal:
        for task, todo in stages:
            todo = [place for place in todo if json.dumps(place) not in finished]
            with closing(run_tasks(task, job, todo)) as outcomes:
                for place, outcome in zip(todo, outcomes, strict=True):
                    finished[json.dumps(place)] = outcome
                    fields = {k: v for k, v in asdict(outcome).items() if k != "image"}
                    print(json.dumps([json.dumps(place), fields]), file=journal, flush=True)
                    report(len(finished) / total)
    reports = [finished[json.dumps(place)] for place in stages[0][1]]
    summary = Restored.combined(np.empty(0), None, reports)
    record = encoding.noted_in(make_record(series, restorer.request, summary, hashed=False))
    record["source"], record["saved"]["axis_order"] = outline["source"], list(job.order)
    attributes = {"ome": _multiscales(look, series.name, sizes), RECORD_KEY: record}
    group = {"zarr_format": 3, "node_type": "group", "attributes": attributes}
    (job.folder / "zarr.json").write_text(json.dumps(group, indent=1))
    check_target(path, look.sources, overwrite)
    if path.exists():  # moved aside first, so that a half-deleted store never has the name
        path.rename(job.folder / "replaced")
        shutil.rmtree(job.folder / "replaced")
    job.folder.rename(path)
    (path / "journal").unlink()
    return record


def read_full_size(path: Path, record: dict[str, Any]) -> np.ndarray:
    array = require("zarr", "zarr", "reading Zarr").open_array(path / "0", mode="r")
    check_pixels(*array.shape[-2:])
    return array[...].transpose(np.argsort(record["saved"]["axis_order"]))
