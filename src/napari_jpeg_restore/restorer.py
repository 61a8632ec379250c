"""Restores any window of any frame of a source. Whole, lazy and exported results all use this."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from .compute.blocks import repeat
from .compute.cache import Cache
from .compute.device import choose_device, give_up_gpu
from .compute.progress import Work, part
from .compute.tiling import Window
from .jpeg.image import JpegImage
from .jpeg.pixels import decode
from .methods import find_method
from .methods.declaration import Method, Plan, Restored
from .methods.options import build_options
from .methods.running import make_plan, run_plan
from .sources.mosaic import Reading, coding_of
from .sources.series import Series

MOST_HALO = 64  # no method asks for more context


class Place(NamedTuple):
    level: int
    frame: int
    window: Window


@dataclass(frozen=True)
class Request:
    """A method with checked options. It holds the method by name, so it pickles small."""

    method_name: str
    options: Any
    device: str

    @classmethod
    def of(cls, method: str, device: str, options: dict[str, Any]) -> Request:
        found = find_method(method)
        return cls(found.name, build_options(found.options, found.name, options), device)

    @property
    def method(self) -> Method:
        return find_method(self.method_name)

    @property
    def zoom(self) -> int:
        return getattr(self.options, "zoom", 1)

    @property
    def has_uncertainty(self) -> bool:
        return getattr(self.options, "uncertainty", False)


@dataclass(eq=False)
class Restorer:
    series: Series
    request: Request
    _readings: Cache[Reading] = field(default_factory=lambda: Cache(3))
    _tiles: Cache[JpegImage] = field(default_factory=lambda: Cache(64))
    _samples: Cache[list[JpegImage]] = field(default_factory=lambda: Cache(1))
    _plans: Cache[Plan] = field(default_factory=lambda: Cache(16))
    _gpu_failed: bool = False

    def _read(self, place: Place) -> Reading:
        frame = self.series.levels[place.level][place.frame]
        if frame.is_single:  # one stream serves many windows
            return self._readings.get(place[:2], lambda: frame.read(frame.bounds))
        return frame.read(place.window, self._tiles)

    def _plan(self, place: Place, jpeg: JpegImage, device: Any) -> Work[Plan]:
        # Not locked, as that would have to span yields. Plans are deterministic, so a race is safe.
        _, held = self._plans.slot((*place[:2], coding_of(jpeg), device.name))
        if not held:
            frame = self.series.levels[place.level][place.frame]
            pilots = [] if frame.is_single else self._samples.get(frame, frame.sample)
            pilot = next((p for p in pilots if coding_of(p) == coding_of(jpeg)), jpeg)
            held.append(
                (yield from make_plan(pilot, self.request.method, self.request.options, device))
            )
        return held[0]

    def restore(self, place: Place) -> Work[Restored]:
        device = choose_device("cpu" if self._gpu_failed else self.request.device)
        try:
            return (yield from self._restore(place, device))
        except MemoryError:  # CuPy's own is a subclass
            if device.name == "cpu":
                raise
        give_up_gpu(self.request.device, "the GPU ran out of memory")
        self._gpu_failed = True
        return (yield from self.restore(place))

    def _restore(self, place: Place, device: Any) -> Work[Restored]:
        window, zoom = place.window, (self.request.zoom,) * 2
        reading = self._read(place._replace(window=window.grown(MOST_HALO)))
        parts = [(jpeg, placed) for jpeg, placed in reading.parts if placed.clipped(window).area]
        pieces = []
        for done, (jpeg, placed) in enumerate(parts):
            plan = yield from part(self._plan(place, jpeg, device), 0, np.inf)
            shared = placed.clipped(window)
            work = run_plan(jpeg, plan, device, shared.within(placed))
            pieces.append(
                ((yield from part(work, done, len(parts))), shared.within(window).scaled(*zoom))
            )
        blanks = [blank.clipped(window).within(window).scaled(*zoom) for blank in reading.blanks]
        shape = (
            *window.scaled(*zoom).shape,
            *self.series.levels[place.level][place.frame].shape[2:],
        )
        image = _assemble(shape, [(piece.image, at) for piece, at in pieces], blanks)
        uncertainty = None
        if self.request.has_uncertainty:
            uncertainty = _assemble(
                shape, [(piece.uncertainty, at) for piece, at in pieces], blanks
            )
        report = Restored.combined(image, uncertainty, [piece for piece, _ in pieces])
        return replace(report, device=device.name, warnings=tuple(reading.warnings))

    def decode(self, place: Place) -> np.ndarray:
        """The ordinary decode, enlarged by repetition if the result is zoomed."""
        window, zoom = place.window, self.request.zoom
        reading = self._read(place._replace(window=window.grown(1)))
        pieces = [
            (decode(jpeg, shared.within(placed)), shared.within(window))
            for jpeg, placed in reading.parts
            if (shared := placed.clipped(window)).area
        ]
        shape = (*window.shape, *self.series.levels[place.level][place.frame].shape[2:])
        pixels = _assemble(
            shape, pieces, [b.clipped(window).within(window) for b in reading.blanks]
        )
        return pixels if zoom == 1 else repeat(pixels, zoom, zoom)


def _assemble(
    shape: tuple[int, ...], pieces: Sequence[tuple[Any, Window]], blanks: Sequence[Window]
) -> np.ndarray:
    if len(pieces) == 1 and pieces[0][0].shape == shape:
        whole = pieces[0][0]
    else:
        whole = np.zeros(shape, np.float32)
        for pixels, window in pieces:
            whole[window.slices] = pixels
    for blank in blanks:
        if blank.area:
            whole[blank.slices] = 0
    return whole
