"""`restore`, and the generator behind it that the widgets and the shell watch."""

from __future__ import annotations

import logging
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from .compute.device import choose_device
from .compute.progress import COMPILING, Progress, Work, finish, part
from .compute.tiling import Window, split
from .errors import JpegRestoreError, printable, warn
from .jpeg.limits import check_pixels
from .methods.declaration import Restored
from .record import make_record
from .restorer import Place, Request, Restorer
from .result import Result
from .saving.presentation import Presentation
from .sources.coded import CodedImage
from .sources.opening import only_pnp, open_source
from .sources.series import Series
from .sources.store import naming

_WINDOW_SIDE = 4096  # of a tiled frame, only this much is held as coefficients at once


def _places(series: Series, region: Window) -> list[Place]:
    return [
        Place(0, number, window.clipped(region))
        for number, frame in enumerate(series.levels[0])
        for window in ([region] if frame.is_single else split(region, frame.tile, _WINDOW_SIDE))
    ]


class _Canvas:
    """Collects windows of frames, without a copy if one window is all there is."""

    def __init__(self, series: Series, region: Window, zoom: int) -> None:
        self.series, self.region, self.zoom = series, region, (zoom, zoom)
        self.frame_shape = (*region.scaled(zoom, zoom).shape, *series.levels[0][0].shape[2:])
        self.pixels: np.ndarray | None = None

    def put(self, place: Place, pixels: np.ndarray) -> None:
        if not self.series.leading and pixels.shape == self.frame_shape:
            self.pixels = pixels
            return
        if self.pixels is None:
            self.pixels = np.empty((*self.series.leading, *self.frame_shape), np.float32)
        target = place.window.within(self.region).scaled(*self.zoom)
        self.pixels.reshape(-1, *self.frame_shape)[place.frame][target.slices] = pixels


def _decode(restorer: Restorer, region: Window) -> Any:
    canvas = _Canvas(restorer.series, region, restorer.request.zoom)
    for place in _places(restorer.series, region):
        canvas.put(place, restorer.decode(place))
    return canvas.pixels


def _checked_region(region: Sequence[int] | None, bounds: Window) -> Window:
    if region is None:
        return bounds
    try:
        window = Window(*(int(edge) for edge in region)).clipped(bounds)
    except (TypeError, ValueError):
        raise JpegRestoreError("region must be (top, left, bottom, right), in pixels.") from None
    if not window.area:
        raise JpegRestoreError(f"the region lies outside the image, which is {bounds.shape}.")
    return window


def _restore_series(series: Series, request: Request, region: Sequence[int] | None) -> Work[Result]:
    window = _checked_region(region, series.levels[0][0].bounds)
    if not series.held or request.zoom > 1:
        with naming(series.name):
            try:
                check_pixels(*series.leading, *window.scaled(request.zoom, request.zoom).shape)
            except JpegRestoreError as error:
                raise JpegRestoreError(
                    f"{error} restore_lazy() and export() have no limit."
                ) from None
    restorer, places = Restorer(series, request), _places(series, window)
    image, uncertainty = (_Canvas(series, window, request.zoom) for _ in range(2))
    reports = []
    for done, place in enumerate(places):
        restored = yield from part(restorer.restore(place), done, len(places))
        image.put(place, restored.image)
        if restored.uncertainty is not None:
            uncertainty.put(place, restored.uncertainty)
        reports.append(restored.without_pixels())
    assert image.pixels is not None
    report = Restored.combined(image.pixels, uncertainty.pixels, reports)
    if not report.coefficients and report.warnings:
        raise JpegRestoreError(
            f"{printable(series.name)}: none of it can be read. {report.warnings[0]}"
        )
    with naming(series.name):
        record = make_record(series, request, report, None if region is None else window)
    presentation = Presentation.of(series, request.zoom)
    return Result(
        report.image, record, report.uncertainty, partial(_decode, restorer, window), presentation
    )


def _restore_coded(
    coded: CodedImage, request: Request, region: Sequence[int] | None
) -> Work[Result]:
    if request.method.restore_coded is None:
        raise only_pnp(coded)
    window = _checked_region(region, Window(0, 0, *coded.pixels.shape[:2]))
    cropped = replace(coded, pixels=coded.pixels[window.slices])
    device = choose_device(request.device)
    report = yield from request.method.restore_coded(cropped, request.options, device)
    record = make_record(coded, request, report, None if region is None else window)
    decode = partial(np.array, cropped.pixels, np.float32)
    return Result(report.image, record, None, decode, Presentation.of(coded))


def restoration(source: Any, request: Request, region: Sequence[int] | None = None) -> Work[Result]:
    """Yields progress and returns the result. Warnings are left in its record."""
    yield Progress(0.0, "Reading")
    opened = open_source(source)
    if isinstance(opened, CodedImage):
        return (yield from _restore_coded(opened, request, region))
    return (yield from _restore_series(opened, request, region))


def run_for_script(work: Work[Any], progress: Callable[[float, str], object] | None) -> Any:
    told = False

    def watch(step: Progress) -> None:
        nonlocal told
        if progress:
            progress(*step)
        elif step.message == COMPILING and not told:
            told = True
            logging.getLogger(__package__).warning("%s; they are kept for later runs.", COMPILING)

    return finish(work, watch)


def warn_of(record: dict[str, Any]) -> None:
    for text in record["warnings"]:
        warn(f"{printable(record['source']['name'])}: {text}")


def restore(
    source: Any,
    method: str = "auto",
    device: str = "auto",
    *,
    region: Sequence[int] | None = None,
    progress: Callable[[float, str], object] | None = None,
    **options: Any,
) -> Result:
    """Choose a better image from those that the file allows.

    Parameters
    ----------
    source
        A path, bytes or binary file (JPEG, TIFF, DICOM, JPEG 2000 or HEIC); a folder or list of
        JPEGs, as a stack; or a `JpegImage` or `CodedImage`.
    method
        ``"learned"`` (which ``"auto"`` means), ``"tv"``, ``"tgv"``, ``"frame"``, ``"nonlocal"``,
        ``"graph"`` or ``"pnp"``.
    device
        ``"cpu"``, ``"gpu"``, or ``"auto"`` for a working GPU if there is one.
    region
        ``(top, left, bottom, right)``: restore only these pixels.
    progress
        Called with the fraction done and a message. Raising from it cancels the run.
    **options
        The method's own; ``jpeg-restore --method NAME --help`` lists them.
    """
    work = restoration(source, Request.of(method, device, options), region)
    result = run_for_script(work, progress)
    warn_of(result.record)
    return result
