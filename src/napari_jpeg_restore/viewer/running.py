"""Restoring a layer: a part that may run in the background, and a part that adds the layers."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ..compute.cache import Cache
from ..compute.measures import difference_limit, strongest_channel
from ..compute.progress import Progress, Work, call, on_threads
from ..compute.tiling import grid
from ..errors import JpegRestoreError
from ..methods.common.declaration import WindowResult
from ..pipeline.export import is_export_name, iter_export
from ..pipeline.lazy import Chunks, as_dask, chunk_shape
from ..pipeline.record import make_record
from ..pipeline.request import Request
from ..pipeline.restorer import FrameWindow, Restorer
from ..pipeline.result import Result
from ..pipeline.whole import emit_warnings, iter_restore, run_blocking
from ..readers.series import Series
from ..writers.metadata import OutputMetadata
from .layers import bring_forward, diverging, drop, frame_on_screen, geometry_of, place
from .origins import RECORD_KEY, LayerSnapshot, LayerSource, find_source

OUTCOME_KEY = "jpeg_restore_outcome"
CACHE_BYTES = 512 << 20
_LAZY_PIXELS, _HASHED_BYTES, _PREFETCHED_CHUNKS = 64_000_000, 256 << 20, 64


@dataclass(frozen=True, eq=False)
class LayerResult:
    """Layer data, as arrays or lists of levels, and all that saving it later needs."""

    source: LayerSource
    request: Request
    record: dict[str, Any]
    data: dict[str, Any]  # by role
    limit: float
    result: Result | None = None  # none if lazy

    def __deepcopy__(self, memo: Any) -> LayerResult:
        return self  # napari copies metadata along with a layer

    @property
    def sources(self) -> tuple[str, ...]:
        return OutputMetadata.of(self.source.opened).sources

    def describes(self, data: Any) -> bool:
        """Is this still the restored data?"""
        ours = self.data["restored"]
        if self.result is not None:
            return isinstance(data, np.ndarray) and np.array_equal(
                np.squeeze(data), np.squeeze(ours)
            )
        ours, data = (ours[0], data[0]) if isinstance(ours, list) else (ours, data)
        return getattr(data, "name", None) == self.on_layer_axes(ours).name

    def on_layer_axes(self, array: Any) -> Any:
        leading, wanted = self.source.leading, self.source.layer_leading
        return array if leading == wanted else array.reshape(*wanted, *array.shape[len(leading) :])

    def saving(self, path: Path, depth: int | str | None, overwrite: bool) -> Work[Any]:
        result, opened = self.result, self.source.opened
        if result is None:
            for frame in range(int(np.prod(self.source.leading))):
                yield Progress(0.0, "Checking the frames against their files")
                self.source.check(frame)
        if is_export_name(path):
            if self.record["region"]:
                raise JpegRestoreError("a region is saved as .png or .tif.")
            return (yield from iter_export(opened, path, self.request, depth, overwrite))
        result = result or (yield from iter_restore(opened, self.request))
        return (
            yield from call(partial(result.save, path, depth=depth, overwrite=overwrite), "Saving")
        )


def _lazily(source: LayerSource, series: Series, request: Request, frame: int) -> Work[LayerResult]:
    first = series.levels[0][0]
    chunk_bytes = 8 * int(np.prod(chunk_shape(first))) * request.zoom**2 * (*first.shape, 1)[2]
    chunks = Chunks(Restorer(series, request), Cache(max(CACHE_BYTES // chunk_bytes, 4)))

    def checked(
        read: Callable[[FrameWindow], np.ndarray], flatten: bool, place: FrameWindow
    ) -> np.ndarray:
        source.check(place.frame)
        pixels = read(place)
        return strongest_channel(pixels) if flatten and pixels.ndim == 3 else pixels

    # What napari will draw first: the frame on screen, at the coarsest level.
    coarsest = series.levels[-1][frame]
    windows = grid(coarsest.bounds.shape, chunk_shape(coarsest))[
        : min(_PREFETCHED_CHUNKS, chunks.cache.size)
    ]
    wanted = [FrameWindow(len(series.levels) - 1, frame, window) for window in windows]
    jobs = [
        lambda report, at=at: report(0.0) or difference_limit(chunks.difference(at))
        for at in wanted
    ]
    limits = yield from on_threads(jobs, "Restoring the view")
    readers = {"restored": chunks.image, "difference": chunks.difference}
    if request.has_uncertainty:
        readers["uncertainty"] = chunks.uncertainty
    data = {}
    for role, read in readers.items():
        flatten = role != "restored"
        levels = as_dask(partial(checked, read, flatten), series, request.zoom, flat=flatten)
        data[role] = levels if levels[1:] else levels[0]
    seen = WindowResult.combined(np.empty(0), None, [chunks.restored(wanted[0])])
    hashed = sum(source_file.size for source_file in series.source_files) <= _HASHED_BYTES
    # The share in the bins is known only once everything has been restored.
    record = make_record(series, request, replace(seen, coefficients=0), hashed=hashed)
    record["warnings"] = chunks.problems
    return LayerResult(source, request, record, data, max(limits))


def iter_restore_layer(
    snapshot: LayerSnapshot,
    request: Request,
    region: Sequence[int] | None,
    estimate: bool,
    index: tuple[int, ...],
) -> Work[LayerResult]:
    frame = int(np.ravel_multi_index(index, snapshot.data.shape[: len(index)]))
    source = yield from call(partial(find_source, snapshot, estimate, frame), "Reading")
    opened = source.opened
    if isinstance(opened, Series):
        first = opened.levels[0][frame]
        is_large = opened.levels[1:] or (not first.is_single and first.bounds.area > _LAZY_PIXELS)
        if region is None and (opened.leading or is_large):
            return (yield from _lazily(source, opened, request, frame))
        if opened.leading:  # a preview is of the frame on screen
            opened = opened.one_frame(frame)
    result = yield from iter_restore(opened, request, region)

    def collect() -> LayerResult:
        data = {"restored": result.image, "difference": result.image - result.decoded}
        if result.uncertainty is not None:
            data["uncertainty"] = result.uncertainty
        for role in list(data)[1:] * source.has_channels:
            data[role] = strongest_channel(data[role])
        if source.leading:
            data = {
                role: np.broadcast_to(one, (*source.leading, *one.shape))
                for role, one in data.items()
            }
        return LayerResult(
            source,
            request,
            result.record,
            data,
            difference_limit(data["difference"][(0,) * len(source.leading)]),
            result,
        )

    return (yield from call(collect, "Comparing with the ordinary decode"))


def show(viewer: Any, layer: Any, outcome: LayerResult) -> tuple[Any, Any]:
    """Add or update the layers. Returns (restored, difference)."""
    source, record, limit = outcome.source, outcome.record, outcome.limit
    region, method = record["region"], record["method"]
    looks: dict[str, dict[str, Any]] = {
        "uncertainty": {"colormap": "magma", "contrast_limits": (0, limit), "visible": False},
        "difference": {
            "colormap": diverging(),
            "contrast_limits": (-limit, limit),
            "visible": False,
        },
        "restored": {
            name: getattr(layer, name) for name in ("colormap", "contrast_limits", "gamma")
        },
    }
    looks["restored"] |= {"visible": True, "rgb": source.has_channels}
    geometry = geometry_of(layer, region[:2] if region else (0, 0), 1 / outcome.request.zoom)
    made = {}
    for role, look in looks.items():
        key = (role, method, bool(region))
        if role not in outcome.data:
            drop(viewer, layer, key)
            continue
        data = outcome.data[role]
        levels = [
            outcome.on_layer_axes(one) for one in (data if isinstance(data, list) else [data])
        ]
        settings = {"rgb": False, "multiscale": bool(levels[1:]), **geometry, **look}
        settings["metadata"] = {RECORD_KEY: record} | (
            {OUTCOME_KEY: outcome} if role == "restored" else {}
        )
        settings["name"] = f"{layer.name} {role} ({method}{', region' if region else ''})"
        made[role] = place(
            viewer, layer, key, "image", levels if levels[1:] else levels[0], **settings
        )
        bring_forward(viewer, made[role])
    return made["restored"], made["difference"]


def restore_layer(
    viewer: Any,
    layer: Any,
    method: str = "auto",
    device: str = "auto",
    *,
    region: Sequence[int] | None = None,
    recover: bool = False,
    **options: Any,
) -> tuple[Any, Any]:
    """Restore a napari layer from its file, and add the result as layers.

    Stacks and slides give lazy layers. Running the same method again updates its layers.

    Parameters
    ----------
    viewer : napari.Viewer or napari.components.ViewerModel
        A model needs no display.
    layer : napari.layers.Image
        Opened from a supported file, by any reader.
    method, device : str, optional
        As for `restore`.
    region : (top, left, bottom, right), optional
        Restore only these pixels, of the frame on screen.
    recover : bool, optional
        Estimate the coefficients from the layer's pixels, as `recover` does.
    **options
        The method's own.

    Returns
    -------
    restored, difference : napari.layers.Image
        Each has the record in ``metadata["jpeg_restore"]``.

    Raises
    ------
    JpegRestoreError
        If no file stands behind the layer, or its pixels no longer match the file.

    Examples
    --------
    >>> import napari_jpeg_restore as jr
    >>> from napari.components import ViewerModel
    >>> viewer = ViewerModel()
    >>> (layer,) = viewer.open_sample("napari-jpeg-restore", "microscopy")
    >>> restored, difference = jr.restore_layer(viewer, layer, "tv")
    >>> restored.data.shape
    (512, 512, 3)
    """
    request, snapshot = Request.of(method, device, options), LayerSnapshot.of(layer)
    work = iter_restore_layer(snapshot, request, region, recover, frame_on_screen(viewer, layer))
    outcome = run_blocking(work, None)
    if outcome.result:
        emit_warnings(outcome.record)
    return show(viewer, layer, outcome)
