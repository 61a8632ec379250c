"""`measure`: any function of the image, with a 90% interval."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...errors import JpegRestoreError, warn_about
from ...pipeline.draws.drawing import Drawer, check_count_and_seed, open_for_drawing
from ...pipeline.whole import run_blocking
from ...readers.model.read_options import ReadOptions
from ...readers.opening import Source
from ...runtime.progress import Progress, Work, part
from .estimator import Estimator

LEAST_COUNT = 2
_PREPARING_IN_DRAWS = 12  # about how many draws take as long as getting ready for them


@dataclass(frozen=True, eq=False)
class Measurement:
    """What `measure` returns. Each attribute is a number, or an array if the function gives one.

    Attributes
    ----------
    value : float or ndarray
        The estimate of what the original would have given.
    low, high : float or ndarray
        A 90% interval for that. It covers what compression lost, and not the camera's noise or
        the variation between specimens.
    decoded : float or ndarray
        What the ordinary decode gives, in whole grey levels as any other program opens it.

    Examples
    --------
    >>> import napari_jpeg_restore as jr
    >>> import numpy as np
    >>> from skimage import data
    >>> jpeg = jr.simulate(data.camera()[100:164, 200:280], quality=75)
    >>> found = jr.measure(jpeg, np.std)
    >>> found.low < found.value < found.high
    True
    """

    value: Any
    low: Any
    high: Any
    decoded: Any


def values_of(function: Callable[[np.ndarray], Any], image: np.ndarray, which: str) -> np.ndarray:
    try:
        result = function(image)
    except JpegRestoreError:
        raise
    except Exception as error:
        reason = f"the function to measure failed on {which}, with {type(error).__name__}: {error}"
        raise JpegRestoreError(reason) from error
    try:
        values = np.asarray(result)
    except ValueError:  # a list of unequal lists
        values = np.empty(0, object)
    if values.dtype.kind not in "buif":
        raise JpegRestoreError(
            "the function to measure must give a number or an array of numbers, but on "
            f"{which} it gave {result!r:.60}."
        )
    if isinstance(result, np.ma.MaskedArray):
        return np.ma.filled(result.astype(float), np.nan)
    return values.astype(float)


def _plain(values: np.ndarray) -> Any:
    return float(values) if values.ndim == 0 else values


def iter_measure(
    drawer: Drawer, function: Callable[[np.ndarray], Any], count: int, seed: int
) -> Work[Measurement]:
    """Warnings are left in ``drawer``."""
    yield Progress(0.0, "Measuring the ordinary decode")
    decoded = values_of(function, np.floor(drawer.decode() + 0.5), "the ordinary decode")
    steps = count + _PREPARING_IN_DRAWS
    yield from part(drawer.prepare(), 0, steps / _PREPARING_IN_DRAWS)

    def values_like_decoded(image: np.ndarray, which: str) -> np.ndarray:
        values = values_of(function, image, which)
        if values.shape != decoded.shape:
            raise JpegRestoreError(
                f"the function's result changed shape, from {decoded.shape} on the ordinary decode "
                f"to {values.shape} on {which}.",
                remedy="If it finds objects, find them once and use measure_objects(), or return "
                "their count or their mean.",
            )
        return values

    estimator = Estimator(decoded)
    for index in range(count):
        work = drawer.draw(index, seed, recompress=index % 2 == 0)
        drawn, _ = yield from part(work, _PREPARING_IN_DRAWS + index, steps)
        which = f"draw {index + 1}"
        values = values_like_decoded(drawn.image, which)
        recompressed = None
        if drawn.recompressed is not None:
            recompressed = values_like_decoded(drawn.recompressed, f"a compressed copy of {which}")
        estimator.add(values, recompressed)
    value, half_width = estimator.estimate()
    return Measurement(
        value=_plain(value),
        low=_plain(value - half_width),
        high=_plain(value + half_width),
        decoded=_plain(decoded),
    )


def measure(
    source: Source,
    function: Callable[[np.ndarray], Any],
    count: int = 16,
    seed: int = 0,
    calibration: Any = None,
    *,
    region: Sequence[int] | None = None,
    series: int | str | None = None,
    colour_space: str = "auto",
    pattern: str | None = None,
    progress: Callable[[float, str], object] | None = None,
) -> Measurement:
    """Estimate what a measurement would have been on the original, with a 90% interval.

    The function is applied to plausible originals from `draw_originals`, one at a time. It is also
    applied to the ordinary decode, and to compressed copies of half of the draws. Those show what
    compression does to it, by which the mean over the draws is corrected.

    Parameters
    ----------
    source : path, bytes, binary file, list of those, or JpegImage
        As for `restore`.
    function : callable
        Takes a float32 image, shaped as `restore` would give it. Gives a number, or an array
        whose shape is always the same.
    count : int, optional
        How many draws. With fewer than 16, intervals are wider and less steady.
    seed, calibration, region, series, colour_space, pattern : optional
        As for `draw_originals`.
    progress : callable, optional
        As for `restore`.

    Returns
    -------
    Measurement
        The estimate, its interval, and the ordinary decode's value.

    Raises
    ------
    JpegRestoreError
        If the source cannot be used, the function fails, or its result changes shape.

    Warns
    -----
    JpegRestoreWarning
        If part of the source is damaged or left out.

    Examples
    --------
    >>> import napari_jpeg_restore as jr
    >>> from skimage import data
    >>> jpeg = jr.simulate(data.camera()[100:164, 200:280], quality=75)
    >>> jr.measure(jpeg, lambda image: image.mean(axis=0)).value.shape
    (80,)
    """
    if not callable(function):
        raise JpegRestoreError(f"give a function of the image to measure, not {function!r:.60}.")
    check_count_and_seed(count, seed, LEAST_COUNT)
    opened = open_for_drawing(source, ReadOptions(series, colour_space, pattern=pattern))
    drawer = Drawer.of(opened, region, calibration)
    measurement = run_blocking(iter_measure(drawer, function, int(count), int(seed)), progress)
    for text in drawer.warnings:
        warn_about(opened.name, text)
    return measurement
