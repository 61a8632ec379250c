"""Matching a layer's pixels to files."""

from __future__ import annotations

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import JpegRestoreError, printable
from ...jpeg.pixels import decode
from ...readers.file_names import jpegs_in
from ...readers.model.opened import OpenedImage, as_series
from ...readers.model.series import Frame, Series
from ...readers.model.source_file import SourceFile, as_source_file
from ...readers.model.tiled_frame import DecodedTiles
from ...runtime.windows import Window
from .pixels import read_pixels

_CHECKED_WHOLE = 64_000_000  # pixels; of a larger frame or a pyramid, only the centre is compared
_CENTRE_REACH = 384


def pillow_decode(source_file: SourceFile) -> np.ndarray | None:
    """What napari's own reader shows."""
    from PIL import JpegImagePlugin

    try:
        with source_file.open() as file:
            return np.asarray(JpegImagePlugin.JpegImageFile(file))
    except (OSError, SyntaxError, ValueError):
        return None


def compared_window(opened: OpenedImage) -> Window:
    bounds = opened.bounds
    if opened.level_count == 1 and bounds.area <= _CHECKED_WHOLE:
        return bounds
    row = bounds.bottom // 2
    column = bounds.right // 2
    return Window(row, column, row, column).grown(_CENTRE_REACH).clipped(bounds)


def _largest_gap(pixels: np.ndarray, expected: np.ndarray) -> float:
    gaps = np.abs(np.subtract(pixels, expected, dtype=np.float32))
    return float(np.nan_to_num(gaps.max(initial=0), nan=np.inf))


def _as_pillow_shows(series: Series, frame: Frame) -> np.ndarray | None:
    """Of a frame that is a whole JPEG file."""
    source_file = getattr(frame, "source_file", None)
    if not isinstance(source_file, SourceFile) or series.selection.get("series"):
        return None
    is_only_frame = len(series.resolutions[0]) == 1 and "frames" not in series.selection
    if is_only_frame or len(series.source_files) > 1:
        return pillow_decode(source_file)
    return None


def _comparable_pixels(frame: Frame, tiles: DecodedTiles, window: Window) -> np.ndarray:
    """Other decoders do not smooth chroma across tiles, and fill damage in their own way."""
    comparable = np.full(window.shape, frame.is_single or not tiles.warnings)
    if not frame.is_single:
        tile_height, tile_width = frame.tile
        rows = np.arange(window.top, window.bottom)
        columns = np.arange(window.left, window.right)
        comparable[(rows + 1) % tile_height < 2] = False  # either side of a tile's edge
        comparable[:, (columns + 1) % tile_width < 2] = False
        comparable[-1] = False
        comparable[:, -1] = False
    for blank in tiles.blanks:
        comparable[blank.grown(1).clipped(window).within(window).slices] = False
    return comparable


def _gap_from_jpeg(
    series: Series, number: int, shown: np.ndarray, shown_part: Callable[[np.ndarray], np.ndarray]
) -> float:
    frame = series.resolutions[0][number]
    window = compared_window(series)
    decoded = _as_pillow_shows(series, frame) if window == frame.bounds else None
    if decoded is not None and np.array_equal(shown, shown_part(decoded)):
        return 0.0

    tiles = frame.read(window)
    comparable = _comparable_pixels(frame, tiles, window)
    largest = 0.0
    for jpeg, placed in tiles.parts:
        shared = placed.clipped(window)
        in_window = shared.within(window).slices
        mask = comparable[in_window]
        gap = np.inf
        for smooth_chroma in (None, False):  # decoders differ in this
            expected = shown_part(decode(jpeg, shared.within(placed), smooth_chroma))
            gap = min(gap, _largest_gap(shown[in_window][mask], expected[mask]))
            if gap <= 1 or len(jpeg.components) == 1:
                break
        largest = max(largest, gap)
    return largest


def gap_from_file(
    opened: OpenedImage,
    number: int,
    shown: np.ndarray,
    shown_part: Callable[[np.ndarray], np.ndarray],
) -> float:
    """How far a layer's pixels lie from one frame of a file, at most, in 8-bit grey levels.

    ``shown`` is the layer's `compared_window`. ``shown_part`` takes a split layer's colour channel.
    """
    if opened.has_coefficients:
        gap = _gap_from_jpeg(as_series(opened), number, shown, shown_part)
    else:
        expected = shown_part(opened.decode(compared_window(opened)))
        gap = _largest_gap(shown, expected)
        if opened.precision > 8:  # Pillow stretches these to 16 bits
            gap = min(gap, _largest_gap(shown, expected * 2 ** (16 - opened.precision)))
    return gap / 2 ** (opened.precision - 8)


def _digest(pixels: Any) -> bytes:
    return hashlib.sha256(np.asarray(pixels, np.float32).tobytes()).digest()


def files_by_pixels(data: Any, leading_axes: int, folder: Path, layer_name: str) -> list[Path]:
    """The JPEG in the folder that each frame shows, whole or in one of its colour channels."""
    is_grey = data.ndim - leading_axes == 2
    files_by_digest: dict[bytes, list[Path]] = {}
    for path in jpegs_in(folder):
        pixels = pillow_decode(as_source_file(path))
        if pixels is None:
            continue
        views = [pixels]
        if is_grey and pixels.ndim == 3:
            views = list(np.moveaxis(pixels, -1, 0))
        for digest in {_digest(view) for view in views}:
            files_by_digest.setdefault(digest, []).append(path)

    files = []
    for number, index in enumerate(np.ndindex(*data.shape[:leading_axes])):
        matches = files_by_digest.get(_digest(read_pixels(data[index])))
        if not matches:
            raise JpegRestoreError(
                f'Frame {number} of layer "{printable(layer_name)}" matches no JPEG in its folder. '
                "Open the files again to restore them."
            )
        files.append(matches[0])
        if len(matches) > 1:  # files that are alike are used in turn
            del matches[0]
    return files
