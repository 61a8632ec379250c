"""`draw_originals`, and the object behind it that measuring and the widgets drive."""

from __future__ import annotations

import math
import numbers
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ...errors import JpegRestoreError, prefix_errors
from ...jpeg.limits import check_pixels
from ...methods.common.results import RunSummary
from ...readers.model.read_options import ReadOptions
from ...readers.model.series import Series
from ...readers.opening import Source, open_source
from ...runtime.locks import cached_property
from ...runtime.progress import Progress, Work, on_threads
from ...runtime.windows import Window
from ...writers.metadata import OutputMetadata
from ..record import describe_source, emit_warnings, new_record
from ..record_types import DrawRecord, Record, SourceRecord
from ..result import Result
from ..whole import checked_region, run_blocking
from .calibration import Calibration, check_calibration, load_calibration
from .networks import NETWORKS, weights_sha256
from .recompressing import write_recompressed
from .restoring import RESTORATION
from .sampling import LatentSizes, PairNoise, draw_planes, pair_noise
from .tiles import Tiling, prepare_tiles

INVENTED = (
    "This is a random draw of a plausible original. Its grain and fine detail are invented, so it "
    "is for measuring, and is no evidence of what the original showed."
)
# Set on the held-out experiments, so that 90% intervals hold.
UNCALIBRATED = LatentSizes(image=1.3, local=0.7)
CALIBRATED = LatentSizes(image=0.8, local=0.7)
_BYTES_A_SAMPLE = 44  # held for all draws, at most; a restoration needs about 8
_RESTORATION_BYTES_A_PIXEL = 24


@dataclass(eq=False)
class Draw(Result):
    """One plausible original, as `draw_originals` yields it. Its grain is invented.

    It is a `Result` whose record says that it is a draw. NumPy takes it as its ``image``.

    Attributes
    ----------
    image : ndarray of float32
        The plausible original.
    record : dict
        As a `Result`'s. Its ``"draw"`` entry holds the index, the seed and any calibration.

    Examples
    --------
    >>> import napari_jpeg_restore as jr
    >>> import numpy as np
    >>> from skimage import data
    >>> jpeg = jr.simulate(data.camera()[100:164, 200:280], quality=75)
    >>> draw = next(jr.draw_originals(jpeg))
    >>> np.asarray(draw).shape, draw.record["draw"]["index"]
    ((64, 80), 0)
    """

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        return np.array(self.image, dtype, copy=copy)

    @property
    def shape(self) -> tuple[int, ...]:
        """Of the image."""
        return self.image.shape


class DrawnImages(NamedTuple):
    image: np.ndarray
    recompressed: np.ndarray | None  # its ordinary decode, after a save like the file's


def check_count_and_seed(count: int, seed: int, least_count: int = 1) -> None:
    for name, value, least in (("count", count, least_count), ("seed", seed, 0)):
        if isinstance(value, bool) or not isinstance(value, numbers.Integral) or value < least:
            raise JpegRestoreError(f"{name} must be a whole number from {least} up, not {value!r}.")


def open_for_drawing(source: Source, read_options: ReadOptions | None = None) -> Series:
    opened = open_source(source, read_options)
    if not isinstance(opened, Series):
        raise JpegRestoreError(
            f"this is {opened.kind}, and originals can be drawn only from JPEG coefficients.",
            file_name=opened.name,
        )
    return opened


@dataclass(eq=False)
class Drawer:
    """Draws a window of every frame of a source. Call `prepare` first."""

    series: Series
    window: Window
    calibration: Calibration | None = None
    _tiling: Tiling = field(default_factory=Tiling)
    _pair: tuple[int, int] | None = None  # the seed and the pair whose noise is held
    _noise: dict[int, PairNoise] = field(default_factory=dict)

    @classmethod
    def of(cls, series: Series, region: Sequence[int] | None, calibration: Any) -> Drawer:
        """Checks what it can, before any long work."""
        window = checked_region(region, series)
        cost = math.ceil(_BYTES_A_SAMPLE * series.samples_per_pixel / _RESTORATION_BYTES_A_PIXEL)
        try:
            check_pixels(*series.leading, *window.shape, cost)
        except JpegRestoreError as error:
            raise JpegRestoreError(
                f"for draws, each pixel counts {cost} times, and {error}",
                remedy="Or give a region, or fewer frames at a time.",
                file_name=series.name,
            ) from None
        loaded = load_calibration(calibration)
        if loaded:
            check_calibration(loaded, series.peak)
        return cls(series, window, loaded)

    @property
    def shape(self) -> tuple[int, ...]:
        return (*self.series.leading, *self.window.shape, *self.series.frame_shape()[2:])

    @property
    def warnings(self) -> list[str]:
        return [*self.series.warnings, *self._tiling.warnings]

    def prepare(self) -> Work[None]:
        yield Progress(0.0, "Reading")
        with prefix_errors(self.series.name):
            self._tiling = yield from prepare_tiles(self.series, self.window, self.calibration)
            is_whole = self.window == self.series.bounds
            if not self._tiling.tiles and (self._tiling.warnings or is_whole):
                reasons = self._tiling.warnings[:1]
                raise JpegRestoreError(" ".join(["none of it can be read.", *reasons]))

    def decode(self) -> np.ndarray:
        return decode_window(self.series, self.window)

    def _pixels_of(self, frame: int, window: Window, image: np.ndarray) -> np.ndarray:
        frames = image.reshape(-1, *self.shape[len(self.series.leading) :])
        return frames[frame][window.within(self.window).slices]

    def _fill_blanks(self, image: np.ndarray) -> None:
        for blank in self._tiling.blanks:
            self._pixels_of(blank.frame, blank.window, image)[...] = blank.colour

    def _draw_tile(
        self, number: int, index: int, seed: int, drawn: DrawnImages, report: Callable
    ) -> tuple[int, int]:
        report(0.0)
        tile = self._tiling.tiles[number]
        if number not in self._noise:
            sizes = CALIBRATED if self.calibration else UNCALIBRATED
            self._noise[number] = pair_noise(tile.posterior, tile.place, seed, index // 2, sizes)
        sign = -1.0 if index % 2 else 1.0
        planes, is_inside = draw_planes(tile.posterior, self._noise[number], sign)
        pixels_in = partial(self._pixels_of, tile.place.frame, tile.target)
        if drawn.recompressed is not None:
            write_recompressed(tile, planes, index // 2, pixels_in(drawn.recompressed))
        return tile.write(planes, is_inside, pixels_in(drawn.image))

    def draw(
        self, index: int, seed: int, recompress: bool = False
    ) -> Work[tuple[DrawnImages, RunSummary]]:
        if self._pair != (seed, index // 2):
            self._pair = (seed, index // 2)
            self._noise = {}
        drawn = DrawnImages(
            image=np.zeros(self.shape, np.float32),
            recompressed=np.zeros(self.shape, np.float32) if recompress else None,
        )
        jobs = [
            partial(self._draw_tile, number, index, seed, drawn)
            for number in range(len(self._tiling.tiles))
        ]
        counts = yield from on_threads(jobs, "Drawing")
        self._fill_blanks(drawn.image)
        if drawn.recompressed is not None:
            self._fill_blanks(drawn.recompressed)
        summary = RunSummary(
            stopped=("drew once",),
            outside=sum(outside for outside, _ in counts),
            coefficients=sum(coefficients for _, coefficients in counts),
            details={
                "centred_on": {
                    "method": RESTORATION.method_name,
                    "model": RESTORATION.options.model,
                },
                "weights_sha256": {name: weights_sha256(name) for name in NETWORKS},
            },
            warnings=tuple(self._tiling.warnings),
        )
        return drawn, summary

    @cached_property
    def _source_record(self) -> SourceRecord:
        return describe_source(self.series)

    @cached_property
    def _calibration_record(self) -> list[dict[str, str]] | None:
        return self.calibration.described() if self.calibration else None

    def _record(self, index: int, seed: int, summary: RunSummary) -> Record:
        record = new_record(
            source=self._source_record.copy(),
            method="draw",
            options={},
            learned=True,
            summary=summary,
            note=INVENTED,
            region=None if self.window == self.series.bounds else self.window,
            source_warnings=self.series.warnings,
        )
        record["draw"] = DrawRecord(index=index, seed=seed, calibration=self._calibration_record)
        return record

    def draw_with_record(self, index: int, seed: int) -> Work[Draw]:
        drawn, summary = yield from self.draw(index, seed)
        return Draw(
            image=drawn.image,
            record=self._record(index, seed, summary),
            uncertainty=None,
            _decode=partial(decode_window, self.series, self.window),
            _output_metadata=OutputMetadata.of(self.series),
        )


def decode_window(series: Series, window: Window) -> np.ndarray:
    """The ordinary decode of every frame."""
    frames = [series.decode(window, number) for number in range(math.prod(series.leading))]
    return np.stack(frames).reshape(*series.leading, *frames[0].shape)


def _each_draw(drawer: Drawer, count: int, seed: int) -> Iterator[Draw]:
    run_blocking(drawer.prepare(), None)
    for index in range(count):
        draw = run_blocking(drawer.draw_with_record(index, seed), None)
        if index == 0:
            emit_warnings(draw.record)
        yield draw


def draw_originals(
    source: Source,
    count: int = 16,
    seed: int = 0,
    calibration: Any = None,
    *,
    region: Sequence[int] | None = None,
    series: int | str | None = None,
    colour_space: str = "auto",
    pattern: str | None = None,
) -> Iterator[Draw]:
    """Yield plausible originals of a JPEG, one at a time.

    Each agrees with the file, and has about as much grain and fine detail as the original had.
    That grain is invented. Measure all the draws, as `measure` does, and trust what they agree on.

    Parameters
    ----------
    source : path, bytes, binary file, list of those, or JpegImage
        As for `restore`.
    count : int, optional
        How many. They come in pairs with opposite grain, so an even number averages best.
    seed : int, optional
        A seed gives the same draws, whatever the count, the region and the number of threads.
    calibration : array, path, folder, or list of those, optional
        A few lossless images from the same instrument and settings, on the JPEG's scale of grey
        levels. They tell the noise level, which the file barely does.
    region : (top, left, bottom, right), optional
        Draw only these pixels, as a slide needs.
    series, colour_space, pattern : optional
        As for `restore`.

    Returns
    -------
    iterator of Draw
        Each ``image`` is float32, and shaped as `restore` would give it. Its values are whole
        numbers, except in blocks where none were found that agree with the file.

    Raises
    ------
    JpegRestoreError
        If the source cannot be read, is not JPEG or is over a limit, or an argument is not valid.

    Warns
    -----
    JpegRestoreWarning
        If part of the source is damaged or left out.

    Examples
    --------
    >>> import napari_jpeg_restore as jr
    >>> from skimage import data
    >>> jpeg = jr.simulate(data.camera()[100:164, 200:280], quality=75)
    >>> [draw.image.shape for draw in jr.draw_originals(jpeg, count=2)]
    [(64, 80), (64, 80)]
    """
    check_count_and_seed(count, seed)
    opened = open_for_drawing(source, ReadOptions(series, colour_space, pattern=pattern))
    return _each_draw(Drawer.of(opened, region, calibration), int(count), int(seed))
