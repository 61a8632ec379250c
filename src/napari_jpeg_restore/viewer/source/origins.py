"""Finding the file that a layer shows."""

from __future__ import annotations

import os
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import combinations
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import JpegRestoreError, NothingToRestoreError, printable
from ...jpeg.image import JpegImage
from ...jpeg.limits import check_pixels
from ...readers.file_names import is_jpeg_file, jpegs_in
from ...readers.formats.stack import open_stack
from ...readers.model.entries import find_index, main_index
from ...readers.model.opened import OpenedImage, as_series
from ...readers.model.read_options import ReadOptions
from ...readers.model.series import Series
from ...readers.model.source_file import SourceFile, as_source_file
from ...readers.opening import list_entries, open_entry
from ...readers.pixels import load_pixels
from ...readers.recovery import recover
from ..channels import channel_axis
from ..napari_internals import is_named_by_split_stack, positions_in_name, stacked_files
from .hints import SourceHint, guessed_hints
from .layer_source import (
    DECODERS_DIFFER,
    FrameChoice,
    LayerSnapshot,
    LayerSource,
    NoJpegError,
    longer_than_one,
    mismatch_error,
    other_pixels_error,
)
from .matching import files_by_pixels
from .pixels import read_pixels

_ROUNDING_DIFFERS = 1.5  # grey levels, between decoders that differ in nothing else
_AXES_OF_A_PLAIN_STACK = "TZC"


def _jpeg_files_of(snapshot: LayerSnapshot, hint: SourceHint | None) -> Sequence[Any] | None:
    """A file for each frame, if the layer is a stack of JPEG files or a slice of one."""
    if hint is not None and (hint.series is not None or isinstance(hint.source, SourceFile)):
        return None
    leading_axes = len(snapshot.leading)
    files = stacked_files(snapshot.data, leading_axes)
    if files and any(is_jpeg_file(Path(file)) for file in files):
        return files
    if hint is None:
        return None
    path = Path(os.path.abspath(hint.source))
    if leading_axes == 0:
        jpegs = jpegs_in(path) if path.is_dir() else []
        if len(jpegs) > 1:
            return files_by_pixels(snapshot.data, 0, path, snapshot.name)
        return jpegs
    if path.is_dir() and jpegs_in(path):
        return files_by_pixels(snapshot.data, leading_axes, path, snapshot.name)
    if is_jpeg_file(path):  # napari names only the first file of a stack
        return files_by_pixels(snapshot.data, leading_axes, path.parent, snapshot.name)
    return None


def open_files_as_stack(paths: Sequence[Any]) -> Series:
    """Named after the first one's folder."""
    folder_name = Path(os.path.abspath(paths[0])).parent.name
    return open_stack([as_source_file(path) for path in paths], folder_name, ReadOptions())


def _images_for(snapshot: LayerSnapshot, hint: SourceHint | None) -> Iterator[OpenedImage]:
    """Those that the layer may show, the likeliest first."""
    files = _jpeg_files_of(snapshot, hint)
    if files and snapshot.leading:
        stack = open_files_as_stack(files)
        lengths = longer_than_one(snapshot.leading)
        if len(lengths) > 1:
            frames = np.arange(len(files)).reshape(lengths)
            stack = stack.rearranged(frames, _AXES_OF_A_PLAIN_STACK[: len(lengths)])
        yield stack
        return
    if files:
        hint = SourceHint(files[0])
    if hint is None:
        return

    read_options = ReadOptions(hint.series, pattern=hint.pattern)
    name, entries = list_entries(hint.source, read_options)
    if hint.series is not None:
        yield open_entry(name, entries, find_index(entries, hint.series), read_options)
        return
    main = main_index(entries)
    yield open_entry(name, entries, main, read_options)
    rows_and_columns = set(snapshot.data.shape[len(snapshot.leading) :][:2])
    for index, entry in enumerate(entries):  # other readers choose otherwise
        if index != main and entry.restorable and rows_and_columns <= set(entry.shape):
            yield open_entry(name, entries, index, read_options)


def _likeliest_first(lengths: Sequence[int], layer_name: str) -> list[tuple[int, ...]]:
    """Every position on the axes that were split, starting with the one that the name suggests."""
    suggested = positions_in_name(layer_name)
    return sorted(np.ndindex(*lengths), key=lambda position: position != suggested)


def _frame_choices(
    series: Series, hint: SourceHint | None, snapshot: LayerSnapshot
) -> Iterator[FrameChoice]:
    """The ways of slicing the series' leading axes that leave those of the layer."""
    frames = np.arange(len(series.resolutions[0])).reshape(series.leading)
    axes = series.geometry.axes[:-2]
    axis = channel_axis(series.geometry)
    if hint is not None and hint.channel_position is not None and axis is not None:
        if hint.channel_position >= frames.shape[axis]:
            return
        frames = np.asarray(frames.take(hint.channel_position, axis))
        axes = axes[:axis] + axes[axis + 1 :]

    wanted = longer_than_one(snapshot.leading)
    long_axes = [axis for axis, length in enumerate(frames.shape) if length > 1]
    if len(wanted) > len(long_axes):
        return
    for split_axes in combinations(long_axes, len(long_axes) - len(wanted)):
        kept_axes = [axis for axis in range(frames.ndim) if axis not in split_axes]
        if longer_than_one([frames.shape[axis] for axis in kept_axes]) != wanted:
            continue
        kept_letters = "".join(axes[axis] for axis in kept_axes)
        split_first = frames.transpose(*split_axes, *kept_axes)
        for position in _likeliest_first(split_first.shape[: len(split_axes)], snapshot.name):
            yield FrameChoice(series, np.asarray(split_first[position]), kept_letters)


def _candidates(
    opened: OpenedImage, hint: SourceHint | None, snapshot: LayerSnapshot
) -> Iterator[LayerSource]:
    """The parts of an image that have the layer's shape, the likeliest first."""
    channels: list[int | None] = [None]
    is_split_colour = not snapshot.rgb and snapshot.data.shape[-2:] == opened.bounds.shape
    if opened.samples_per_pixel > 1 and is_split_colour:
        positions = _likeliest_first([opened.samples_per_pixel], snapshot.name)
        channels = [position for (position,) in positions]

    wholes = [LayerSource(opened, snapshot, channel) for channel in channels]
    if wholes[0].has_shape_of_file:
        yield from wholes
    elif opened.leading:
        for choice in _frame_choices(as_series(opened), hint, snapshot):
            part = choice.whole.rearranged(choice.frames, choice.axes)
            for channel in channels:
                source = LayerSource(part, snapshot, channel, choice)
                if not source.has_shape_of_file:
                    return
                yield source


def _closest(candidates: Iterator[LayerSource], frame: int) -> LayerSource | None:
    """Neighbouring frames and faint channels can be nearly alike, so close is not enough."""
    closest = None
    smallest_gap = np.inf
    for source in candidates:
        last = source.frame_count - 1
        numbers = {min(frame, last)}
        if source.choice is not None:  # the frame on screen may be blank in every channel
            numbers.add(last)
        gap = max(source.gap(number) for number in numbers)
        if gap <= DECODERS_DIFFER:
            source.checked_frames |= numbers
        if closest is None or gap < smallest_gap:
            closest = source
            smallest_gap = gap
        if gap <= _ROUNDING_DIFFERS:
            break
    return closest


def _match(snapshot: LayerSnapshot, hint: SourceHint | None, frame: int) -> LayerSource | None:
    """``None`` only if there is no hint, and the layer's array names no files either."""
    mismatches = []
    try:
        for opened in _images_for(snapshot, hint):
            source = _closest(_candidates(opened, hint, snapshot), frame)
            if source is None:
                detail = f"it is {tuple(snapshot.data.shape)}, and the file is {opened.shape()}"
                mismatches.append(mismatch_error(snapshot, opened, detail))
            elif source.checked_frames:
                return source
            else:
                mismatches.append(other_pixels_error(source, frame))
    except JpegRestoreError as error:
        # For a lossless file the advice is worded for scripts, and the widgets offer their own.
        remedy = "" if type(error) is NothingToRestoreError else error.remedy
        raise NoJpegError(error.reason, remedy=remedy, file_name=error.file_name) from None
    if mismatches:
        raise mismatches[0]
    return None


def _recover_layer(snapshot: LayerSnapshot) -> JpegImage:
    check_pixels(*snapshot.data.shape[:2])
    pixels = read_pixels(snapshot.data)
    path = None if snapshot.hint is None else snapshot.hint.source
    if not isinstance(path, str) or not os.path.isfile(path):
        return recover(pixels)
    with suppress(JpegRestoreError):
        # If the layer is the whole file, the record can name that, and a replay can use it.
        if np.array_equal(load_pixels(path)[0], pixels):
            return recover(path)
    jpeg = recover(pixels)
    return replace(jpeg, origin=replace(jpeg.origin, path=os.path.abspath(path)))


def _looks_split(snapshot: LayerSnapshot) -> bool:
    if snapshot.rgb:
        return False
    parent_array = getattr(snapshot.data, "base", None)
    is_slice = getattr(parent_array, "ndim", 0) > snapshot.data.ndim
    return is_slice or is_named_by_split_stack(snapshot.name)


def _match_split_layer(snapshot: LayerSnapshot, frame: int) -> LayerSource | None:
    """napari keeps no trace of the file behind a layer that it has split, so we look for it."""
    size = tuple(snapshot.data.shape[-2:])
    looks_split = _looks_split(snapshot)
    for hint in guessed_hints(snapshot.name, size, looks_split):
        with suppress(NoJpegError):
            source = _match(snapshot, hint, frame)
            if source is None:
                continue
            is_part = source.channel is not None or source.choice is not None
            if is_part or looks_split:
                return source
    return None


def find_source(snapshot: LayerSnapshot, estimate: bool = False, frame: int = 0) -> LayerSource:
    """With ``estimate``, coefficients are recovered from the pixels, and no file is read."""
    if estimate:
        return LayerSource(Series.of(_recover_layer(snapshot)), snapshot, checked_frames={0})
    source = _match(snapshot, snapshot.hint, frame)
    if source is None and not snapshot.rgb:
        source = _match_split_layer(snapshot, frame)
    if source is not None:
        return source
    name = printable(snapshot.name)
    if _looks_split(snapshot):
        raise NoJpegError(
            f'Layer "{name}" seems to be split from another, and napari has not kept the name of '
            "that one's file. If it was a JPEG, press “Choose its file…” in the Restore widget."
        )
    raise NoJpegError(
        f'Layer "{name}" was not opened from a JPEG file, and only the file holds what restoring '
        "needs."
    )
