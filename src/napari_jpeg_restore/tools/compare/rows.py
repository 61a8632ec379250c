"""Running several methods on one JPEG, and scoring each against the original if that is known."""

from __future__ import annotations

import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from ...errors import JpegRestoreError
from ...pipeline.draws.drawing import Drawer, decode_window
from ...pipeline.quality import blockiness, psnr, ssim
from ...pipeline.request import Request
from ...pipeline.result import Result
from ...pipeline.whole import checked_region, iter_restore
from ...readers.model.series import Series
from ...readers.pixels import without_opaque_alpha
from ...runtime.progress import Progress, Work, mapped, part
from ...runtime.windows import Window
from ..measuring.estimates import iter_measure, values_of
from ..measuring.standard import percent_error, standard_measures
from ..purposes import PURPOSES

DECODED = "decoded"
MEASURE = "measure"
_DRAWS = 16

Measures = Mapping[str, Callable[[np.ndarray], Any]]


@dataclass(frozen=True, eq=False)
class Comparison:
    """One row of `compare`. For several originals, figures are means and images are the first's.

    Attributes
    ----------
    method : str
        The name of a method or a purpose, or ``"decoded"``, or ``"measure"``.
    image : ndarray of float32
        Its result. For ``"measure"`` it is one draw, whose grain is invented.
    seconds, share_in_bins : float or None
        None for the ordinary decode.
    blockiness : float or None
        The mean step across block edges, over that within blocks: about 1 without a grid.
    psnr, ssim : float or None
        None without an original, and for ``"measure"``.
    errors : dict
        Each measurement's error against the original, in percent. Empty without an original.
    cover : dict
        For ``"measure"``, the share of each measurement's true values within the 90% intervals.
    original : ndarray, or None
        The same part of the original, on the JPEG's scale.

    Examples
    --------
    >>> import napari_jpeg_restore as jr
    >>> from skimage import data
    >>> jpeg = jr.simulate(data.camera()[100:164, 200:280], quality=30)
    >>> [row.method for row in jr.compare(jpeg, ["tv"])]
    ['decoded', 'tv']
    """

    method: str
    image: np.ndarray = field(repr=False)
    seconds: float | None
    share_in_bins: float | None
    blockiness: float | None
    psnr: float | None
    ssim: float | None
    errors: dict[str, float] = field(default_factory=dict)
    cover: dict[str, float] = field(default_factory=dict)
    original: np.ndarray | None = field(default=None, repr=False)


class CompareSettings(NamedTuple):
    names: Sequence[str]  # of methods, purposes, and "measure"
    region: Sequence[int] | None = None
    device: str = "auto"
    measures: Measures | None = None  # the standard ones, if None
    calibration: Any = None


def requests_of(settings: CompareSettings) -> dict[str, Request]:
    """For all but "measure"."""
    if not settings.names:
        raise JpegRestoreError("choose at least one method to compare.")
    requests = {}
    for name in settings.names:
        if name in PURPOSES:
            purpose = PURPOSES[name]
            requests[name] = Request.of(purpose.method, settings.device, purpose.options)
        elif name != MEASURE:
            requests[name] = Request.of(name, settings.device, {})
    return requests


def _timed(series: Series, request: Request, window: Window) -> Work[tuple[Result, float]]:
    def named(step: Progress) -> Progress:
        return Progress(step.fraction, f"{request.method_name}: {step.message}")

    # Compiling, and loading weights, say nothing about speed.
    with suppress(JpegRestoreError):  # that corner may be damaged; the real run reports its own
        yield from part(mapped(iter_restore(series, request, (0, 0, 8, 8)), named), 0, np.inf)
    started = time.perf_counter()
    result = yield from mapped(iter_restore(series, request, window), named)
    return result, time.perf_counter() - started


class _Scorer:
    """Makes the rows for one window of one JPEG."""

    def __init__(
        self, series: Series, window: Window, original: np.ndarray | None, measures: Measures | None
    ) -> None:
        self.series = series
        self.window = window
        self.original = original
        self.measures: Measures = {}
        if original is not None:
            self.measures = measures or standard_measures(original, series.peak)
        self.truths = {} if original is None else self.values(original, "the original")

    def values(self, image: np.ndarray, which: str) -> dict[str, np.ndarray]:
        # Each gets its own copy, which it may change.
        return {
            name: values_of(measure, image.astype(np.float32), which).ravel()
            for name, measure in self.measures.items()
        }

    def checked_values(self, image: np.ndarray, which: str) -> dict[str, np.ndarray]:
        values = self.values(image, which)
        for name, truth in self.truths.items():
            if values[name].shape != truth.shape:
                raise JpegRestoreError(
                    f"the result of {name!r} changed shape, from {truth.size} values on the "
                    f"original to {values[name].size} on {which}."
                )
        return values

    def errors(self, values: Mapping[str, np.ndarray]) -> dict[str, float]:
        return {name: percent_error(values[name], truth) for name, truth in self.truths.items()}

    def blockiness(self, image: np.ndarray) -> float | None:
        jpeg = self.series.in_memory_jpeg
        top, left = jpeg.offset if jpeg else (0, 0)
        return blockiness(image, (self.window.top + top, self.window.left + left))

    def row(
        self, name: str, image: np.ndarray, seconds: float | None, share_in_bins: float | None
    ) -> Comparison:
        original = self.original
        peak = self.series.peak
        as_saved = np.floor(image + 0.5)
        return Comparison(
            method=name,
            image=image,
            seconds=seconds,
            share_in_bins=share_in_bins,
            blockiness=self.blockiness(image),
            psnr=None if original is None else psnr(image, original, peak),
            ssim=None if original is None else ssim(image, original, peak),
            errors=self.errors(self.checked_values(as_saved, f"the result of {name}")),
            original=original,
        )

    def measure_row(self, calibration: Any) -> Work[Comparison]:
        def all_values(image: np.ndarray) -> np.ndarray:
            return np.concatenate(list(self.checked_values(image, "a draw").values()))

        def by_measure(values: np.ndarray) -> dict[str, np.ndarray]:
            ends = np.cumsum([truth.size for truth in self.truths.values()])
            return dict(zip(self.truths, np.split(values, ends[:-1]), strict=True))

        drawer = Drawer.of(self.series, self.window, calibration)
        started = time.perf_counter()
        found = yield from iter_measure(drawer, all_values, _DRAWS, 0)
        seconds = time.perf_counter() - started
        truths = np.concatenate(list(self.truths.values()))
        is_covered = by_measure((found.low <= truths) & (truths <= found.high))
        drawn, summary = yield from mapped(
            drawer.draw(0, 0), lambda step: Progress(1, step.message)
        )
        return Comparison(
            method=MEASURE,
            image=drawn.image,
            seconds=seconds,
            share_in_bins=1 - summary.outside / max(summary.coefficients, 1),
            blockiness=self.blockiness(drawn.image),
            psnr=None,
            ssim=None,
            errors=self.errors(by_measure(found.value)),
            cover={name: float(held.mean()) for name, held in is_covered.items() if held.size},
            original=self.original,
        )


def _window_of_original(reference: Any, series: Series, window: Window) -> np.ndarray:
    original = np.asarray(reference)
    if original.shape != series.shape():
        original = without_opaque_alpha(original)
    if original.shape != series.shape():
        raise JpegRestoreError(
            f"the reference is {original.shape}, but the file is {series.shape()}."
        )
    return original[window.slices]


def iter_compare(
    series: Series, reference: Any, settings: CompareSettings
) -> Work[list[Comparison]]:
    if series.leading:
        raise JpegRestoreError("methods are compared on one image, not on a stack.")
    requests = requests_of(settings)
    if reference is None and (MEASURE in settings.names or settings.measures):
        raise JpegRestoreError("measurements can be scored only against an original.")
    window = checked_region(settings.region, series)
    original = None if reference is None else _window_of_original(reference, series, window)
    scorer = _Scorer(series, window, original, settings.measures)
    rows = [scorer.row(DECODED, decode_window(series, window), None, None)]
    for done, name in enumerate(settings.names):
        if name == MEASURE:
            work = scorer.measure_row(settings.calibration)
            rows.append((yield from part(work, done, len(settings.names))))
            continue
        timed = _timed(series, requests[name], window)
        result, seconds = yield from part(timed, done, len(settings.names))
        label = name if name in PURPOSES else result.record["method"]
        share_in_bins = result.record["consistency"]["share_in_bins"]
        rows.append(scorer.row(label, result.image, seconds, share_in_bins))
    return rows
