"""Cutting a source into tiles that are ready to draw from.

The cuts depend on the source alone. A region therefore gets exactly the pixels that it has in a
draw of the whole.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterator
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

import numpy as np

from ...errors import JpegRestoreError
from ...jpeg.bins import mcu_shape, whole_window
from ...jpeg.image import JpegImage
from ...jpeg.pixels import add_residual, clip_within_bins, planes_to_pixels
from ...methods.common.declaration import Plan
from ...methods.learned.blending import has_equal_planes, is_coloured
from ...readers.model.series import Frame, Series
from ...readers.model.tile_joining import coding_of
from ...runtime.caches import Cache
from ...runtime.progress import Steps, Work, call, in_parallel, part
from ...runtime.windows import Window
from .calibration import Calibration, known_latents
from .encoding import first_component
from .features import Summary
from .posterior import Posterior, posterior_of
from .restoring import plan_restoration, restore_tile, summarise_image
from .sampling import Place

TILE_SIDE = 768
_CONTEXT = 192  # pixels around a tile that bear on it, with the widest MCUs
_REGION_MARGIN = 3  # MCUs: one for the seams, and two that compressing on a moved grid reaches
_FLOAT_NOISE = 2e-3


class Tile(NamedTuple):
    """Windows count from the corner of the first block of ``jpeg``, but for ``target``."""

    jpeg: JpegImage
    posterior: Posterior
    window: Window  # of the posterior: whole MCUs, with a margin around those that are shown
    shown: Window
    place: Place
    target: Window  # in the frame

    def write(self, planes: np.ndarray, is_inside: bool, pixels: np.ndarray) -> tuple[int, int]:
        """Into the pixels of ``target``. Returns (coefficients outside their bins, all of them)."""
        jpeg = self.jpeg
        core = self.shown.aligned(mcu_shape(jpeg))
        has_padding = core.clipped(whole_window(jpeg)) != core
        is_direct = pixels.flags.c_contiguous and pixels.ndim == len(jpeg.shape)
        drawn = pixels if is_direct else np.empty((*self.shown.shape, *jpeg.shape[2:]), np.float32)
        whole = Window(0, 0, *self.shown.shape)
        if is_inside and not has_padding:
            counts = (0, sum(core.area // (tall * wide) for tall, wide in jpeg.factors))
            planes_to_pixels(planes, jpeg.colour, self.shown.within(self.window), drawn, whole)
            np.rint(drawn, out=drawn)
        else:  # settle the padding, and the blocks in whose bins no whole numbers were found
            planes = np.ascontiguousarray(planes[:, *core.within(self.window).slices])
            counts = clip_within_bins(planes, jpeg, core, 1, True)
            planes_to_pixels(planes, jpeg.colour, self.shown.within(core), drawn, whole)
            rounded = np.rint(drawn)
            np.copyto(drawn, rounded, where=np.abs(drawn - rounded) < _FLOAT_NOISE)
        add_residual(drawn, jpeg, self.shown)
        if not is_direct:  # grey that was saved as colour goes into each channel
            pixels[...] = drawn if drawn.ndim == pixels.ndim else drawn[..., None]
        return counts


class _ImageWide(NamedTuple):
    """What all of a frame's tiles share, if they are coded alike."""

    plan: Plan
    summaries: list[Summary]
    known_latents: np.ndarray | None


class _Piece(NamedTuple):
    """What one stream has of one cell of the grid. Windows are in the frame."""

    jpeg: JpegImage
    placed: Window
    window: Window


class Blank(NamedTuple):
    """Where the file has no data, and the colour that a decode has there."""

    frame: int
    window: Window
    colour: tuple[float, ...]


@dataclass
class Tiling:
    tiles: list[Tile] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    blanks: list[Blank] = field(default_factory=list)


def _is_grey(jpeg: JpegImage) -> bool:
    """Grey that was saved as colour must stay exactly grey."""
    if jpeg.colour.space == "YCbCr":
        return not is_coloured(jpeg)
    return jpeg.colour.space == "RGB" and has_equal_planes(jpeg)


def _check_sampling(jpeg: JpegImage) -> None:
    unguided = (jpeg.factors[0], *jpeg.factors[3:])
    if jpeg.oversampling != (1, 1) or set(unguided) != {(1, 1)}:
        raise JpegRestoreError(
            f"originals cannot be drawn for its unusual sampling ({jpeg.sampling}).",
            remedy="restore() takes it.",
        )


def _cells(region: Window) -> Iterator[Window]:
    covered = region.aligned((TILE_SIDE, TILE_SIDE))
    for top in range(covered.top, covered.bottom, TILE_SIDE):
        for left in range(covered.left, covered.right, TILE_SIDE):
            yield Window(top, left, top + TILE_SIDE, left + TILE_SIDE)


def _pieces_of(frame: Frame, number: int, region: Window, tiling: Tiling) -> list[_Piece]:
    """Also notes in ``tiling`` what could not be read."""
    whole = frame.read(frame.bounds) if frame.is_single else None
    streams: Cache[JpegImage] = Cache(64)
    pieces = []
    for cell in _cells(region):
        reading = whole or frame.read(cell.grown(_CONTEXT), streams)
        tiling.warnings += [text for text in reading.warnings if text not in tiling.warnings]
        for blank in reading.blanks:
            window = blank.clipped(cell).clipped(region)
            if window.area:
                colour = reading.background if blank in reading.absent else (0.0,)
                tiling.blanks.append(Blank(number, window, colour))
        for jpeg, placed in reading.parts:
            window = cell.clipped(placed).clipped(frame.bounds)
            if window.clipped(region).area:
                pieces.append(_Piece(jpeg, placed, window))
    return pieces


def _make_tile(
    piece: _Piece, jpeg: JpegImage, shared: _ImageWide, frame: int, region: Window
) -> Steps[Tile]:
    mcu = mcu_shape(jpeg)
    down = jpeg.offset[0] - piece.placed.top
    across = jpeg.offset[1] - piece.placed.left

    def with_margin(window: Window, mcus: int) -> Window:
        reach = (mcus - 1) * max(mcu) + 1  # one pixel into the last, which aligning completes
        grown = window.aligned(mcu).grown(reach).aligned(mcu)
        return grown.clipped(whole_window(jpeg).aligned(mcu))

    restored_window = with_margin(piece.window.moved(down, across), 1)
    restored = yield from restore_tile(jpeg, shared.plan, restored_window, shared.summaries)
    posterior = posterior_of(restored, shared.known_latents)
    target = piece.window.clipped(region)
    shown = target.moved(down, across)
    window = with_margin(shown, _REGION_MARGIN).clipped(restored_window)
    if window != restored_window:
        posterior = posterior.cropped(window.within(restored_window))
    place = Place(frame, window.top + piece.placed.top, window.left + piece.placed.left)
    return Tile(jpeg, posterior, window, shown, place, target)


@dataclass
class _Preparer:
    region: Window
    calibration: Calibration | None
    tiling: Tiling = field(default_factory=Tiling)
    latents_by_coding: dict[Hashable, np.ndarray] = field(default_factory=dict)

    def _image_wide(self, pilot: JpegImage) -> Work[_ImageWide]:
        _check_sampling(pilot)
        plan = yield from plan_restoration(pilot)
        coding = coding_of(pilot)
        if self.calibration and coding not in self.latents_by_coding:
            self.latents_by_coding[coding] = yield from known_latents(self.calibration, pilot)
        summaries = yield from call(partial(summarise_image, pilot), "Preparing")
        return _ImageWide(plan, summaries, self.latents_by_coding.get(coding))

    def add_frame(self, frame: Frame, number: int) -> Work[None]:
        pieces = _pieces_of(frame, number, self.region, self.tiling)
        samples = frame.sample() if pieces and not frame.is_single else []
        pilots = {coding_of(sample): sample for sample in reversed(samples)}
        is_grey: dict[JpegImage, bool] = {}
        shared: dict[Hashable, _ImageWide] = {}
        jobs = []
        for piece in pieces:
            jpeg = piece.jpeg
            pilot = pilots.get(coding_of(jpeg), jpeg)
            if jpeg not in is_grey:
                is_grey[jpeg] = _is_grey(pilot) and _is_grey(jpeg)
            key = (pilot, is_grey[jpeg])
            if is_grey[jpeg]:
                _check_sampling(jpeg)
                jpeg = first_component(jpeg)
                pilot = first_component(pilot)
            if key not in shared:
                shared[key] = yield from part(self._image_wide(pilot), 0, np.inf)
            jobs.append(_make_tile(piece, jpeg, shared[key], number, self.region))
        if jobs:
            self.tiling.tiles += yield from in_parallel(jobs, "Restoring")


def prepare_tiles(series: Series, region: Window, calibration: Calibration | None) -> Work[Tiling]:
    preparer = _Preparer(region, calibration)
    frames = series.resolutions[0]
    for number, frame in enumerate(frames):
        yield from part(preparer.add_frame(frame, number), number, len(frames))
    return preparer.tiling
