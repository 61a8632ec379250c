"""`compare` and `simulate`: choosing a method on evidence."""

from __future__ import annotations

import io
import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .analysis.measures import blockiness, psnr, ssim
from .compute.progress import Progress, Work, mapped, part
from .errors import JpegRestoreError
from .jpeg.image import JpegImage
from .methods import all_methods
from .restorer import Request
from .restoring import restoration, run_for_script
from .result import Result
from .sources.opening import open_series, read
from .sources.pixels import without_opaque_alpha
from .sources.series import Series

SAMPLINGS = ("4:2:0", "4:2:2", "4:4:4")


@dataclass(frozen=True, eq=False)
class Comparison:
    """One method's outcome. ``psnr`` and ``ssim`` need a reference."""

    method: str
    image: np.ndarray = field(repr=False)
    seconds: float | None
    share_in_bins: float | None
    blockiness: float | None
    psnr: float | None
    ssim: float | None


def encode(pixels: Any, quality: int, sampling: str = "4:2:0") -> bytes:
    from PIL import Image

    array = without_opaque_alpha(np.asarray(pixels))
    if array.ndim < 2 or array.shape[2:] not in ((), (3,)) or not array.size:
        raise JpegRestoreError(f"simulating takes one grey or RGB image, not {array.shape}.")
    if not (array.min() >= 0 and array.max() <= 255):
        raise JpegRestoreError("simulating takes values from 0 to 255. Rescale the image first.")
    if quality not in range(1, 101) or sampling not in SAMPLINGS:
        raise JpegRestoreError(
            f"quality must be 1 to 100, and sampling one of {', '.join(SAMPLINGS)}."
        )
    stream = io.BytesIO()
    picture = Image.fromarray(np.rint(array).astype(np.uint8))
    picture.save(stream, "JPEG", quality=int(quality), subsampling=sampling)
    return stream.getvalue()


def simulate(pixels: Any, quality: int = 50, sampling: str = "4:2:0") -> JpegImage:
    """Compress lossless 8-bit pixels in memory, to try the methods where the truth is known."""
    return read(encode(pixels, quality, sampling))


def _timed(
    series: Series, request: Request, region: Sequence[int] | None
) -> Work[tuple[Result, float]]:
    def named(step: Progress) -> Progress:
        return Progress(step.fraction, f"{request.method_name}: {step.message}")

    # Compiling, and loading weights, say nothing about speed.
    with suppress(JpegRestoreError):  # that corner may be damaged; the real run reports its own
        yield from part(mapped(restoration(series, request, (0, 0, 8, 8)), named), 0, np.inf)
    started = time.perf_counter()
    result = yield from mapped(restoration(series, request, region), named)
    return result, time.perf_counter() - started


def comparison(
    source: Any, methods: Sequence[str], region: Sequence[int] | None, reference: Any, device: str
) -> Work[list[Comparison]]:
    series = open_series(source)
    shape, offset = series.shape(), series.held.offset if series.held else (0, 0)
    if series.leading:
        raise JpegRestoreError("methods are compared on one image, not on a stack.")
    requests = [Request.of(method, device, {}) for method in methods]
    if not requests:
        raise JpegRestoreError("choose at least one method to compare.")
    if reference is not None:
        reference = np.asarray(reference)
        reference = reference if reference.shape == shape else without_opaque_alpha(reference)
        if reference.shape != shape:
            raise JpegRestoreError(f"the reference is {reference.shape}, but the file is {shape}.")
    runs = []
    for done, request in enumerate(requests):
        runs.append((yield from part(_timed(series, request, region), done, len(requests))))
    top, left, bottom, right = runs[0][0].record["region"] or (0, 0, *shape[:2])

    def row(name: str, image: np.ndarray, seconds: float | None, share: float | None) -> Comparison:
        edges = blockiness(image, (top + offset[0], left + offset[1]))
        if reference is None:
            return Comparison(name, image, seconds, share, edges, None, None)
        pair = image, reference[top:bottom, left:right], series.peak
        return Comparison(name, image, seconds, share, edges, psnr(*pair), ssim(*pair))

    return [row("decoded", runs[0][0].decoded, None, None)] + [
        row(r.record["method"], r.image, seconds, r.record["consistency"]["share_in_bins"])
        for r, seconds in runs
    ]


def compare(
    source: Any,
    methods: Sequence[str] | None = None,
    *,
    region: Sequence[int] | None = None,
    reference: Any = None,
    device: str = "auto",
) -> list[Comparison]:
    """Run methods (by default, all) with their defaults. The first row is the ordinary decode.

    ``region`` is ``(top, left, bottom, right)``; ``reference`` is the whole original image.
    """
    names = list(all_methods()) if methods is None else methods
    return run_for_script(comparison(source, names, region, reference, device), None)
