"""Restored layers as the channels of one image, so that they can be saved as one file."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..errors import JpegRestoreError
from ..readers.file_names import is_jpeg_file, natural_order
from ..readers.model.acquisition import Channel
from ..readers.model.geometry import Geometry
from ..readers.model.opened import as_series
from ..readers.model.series import Series
from .calibration import geometry_set_in
from .channels import Colour, channel_axis
from .layers import users_name_for
from .results import LayerResult
from .source.layer_source import FrameChoice, is_same_image
from .source.origins import open_files_as_stack

_OUR_ENDING = re.compile(r" restored \([^()]*\)( \[\d+\])?$")
_NAPARIS_ENDINGS = r"( copy| \[\d+\])*"  # of a duplicate, and of a name that was taken


def name_to_save(restored: Any, outcome: LayerResult) -> str:
    """The user may have renamed the restored layer, or its source."""
    name = None if restored is None else users_name_for(restored)
    if name is None:
        return outcome.source.snapshot.name
    return _OUR_ENDING.sub("", name)


@dataclass(frozen=True, eq=False)
class LayerToSave:
    """A result, with what the user has set on its layer."""

    outcome: LayerResult
    name: str  # from `name_to_save`
    colour: Colour | None
    scale: Any
    units: Any

    @property
    def geometry(self) -> Geometry:
        return geometry_set_in(self.scale, self.units, self.outcome.metadata.geometry)


class JoinedChannels(NamedTuple):
    series: Series
    layers: list[LayerToSave]  # in the order of its channels
    geometry: Geometry  # of the result, with the layers' scale


def _cannot_join(reason: str, remedy: str = "Select one layer, and save it alone.") -> Exception:
    return JpegRestoreError(
        f"the selected layers cannot be saved as the channels of one file, because {reason}.",
        remedy=remedy,
    )


def check_same_run(layers: Sequence[LayerToSave]) -> None:
    """One file has one record, which must be true of every channel."""
    runs = []
    for layer in layers:
        record = layer.outcome.record
        runs.append((record["method"], record["options"], record["region"]))
    if any(run != runs[0] for run in runs):
        raise _cannot_join(
            "they were restored with different settings", "Restore them together first."
        )


def _check_alike(layers: Sequence[LayerToSave]) -> None:
    sources = [layer.outcome.source for layer in layers]
    if len({(source.opened.shape(), source.opened.precision) for source in sources}) > 1:
        raise _cannot_join("their shapes or depths differ")
    if any(source.opened.samples_per_pixel > 1 for source in sources):
        if not all(is_same_image(source.whole, sources[0].whole) for source in sources):
            raise _cannot_join("they come from different colour images")
        if any(source.channel is not None for source in sources):
            raise _cannot_join("they are parts of different colour frames")
    if any(not source.opened.has_coefficients or source.opened.is_estimated for source in sources):
        raise _cannot_join("not all of them come from JPEG files")


def _restored_frames(outcome: LayerResult) -> FrameChoice:
    """Which frames of its file a result holds."""
    choice = outcome.source.choice
    if choice is None:
        whole = as_series(outcome.source.opened)
        frames = np.arange(len(whole.resolutions[0])).reshape(whole.leading)
        choice = FrameChoice(whole, frames, whole.geometry.axes[:-2])
    if "frame" in outcome.record["source"]:  # a preview
        frame = choice.frames.flat[outcome.record["source"]["frame"]]
        choice = FrameChoice(choice.whole, np.asarray(frame), "")
    return choice


def _file_of_each_frame(choice: FrameChoice) -> list[str]:
    selection = choice.whole.selection
    is_inner_image = selection.get("series") and "pattern" not in selection
    paths = []
    for number in choice.frames.flat:
        source_file = getattr(choice.whole.resolutions[0][number], "source_file", None)
        path = getattr(source_file, "path", None)
        is_whole_file = len(choice.whole.paths) > 1 or not choice.whole.leading
        if path is None or is_inner_image or not is_whole_file or not is_jpeg_file(Path(path)):
            raise _cannot_join("they come from different files, which are not all plain JPEGs")
        paths.append(path)
    return paths


def _in_one_source(choices: list[FrameChoice]) -> list[FrameChoice]:
    """Frames of separate JPEG files, as frames of one stack of all those files."""
    files = [_file_of_each_frame(choice) for choice in choices]
    # In the order that a folder is read in, so that the saved file replays from that folder.
    all_files = sorted(set().union(*files), key=natural_order)
    stack = open_files_as_stack(all_files)
    number_of = {path: number for number, path in enumerate(all_files)}
    in_stack = []
    for choice, paths in zip(choices, files, strict=True):
        frames = np.reshape([number_of[path] for path in paths], choice.frames.shape)
        in_stack.append(FrameChoice(stack, frames, choices[0].axes))
    return in_stack


def _channel_name(layer: LayerToSave) -> str:
    """The file's own, unless the user has renamed the layer."""
    choice = layer.outcome.source.choice
    if choice is None or not choice.whole.geometry.channel_names:
        return layer.name
    index = np.unravel_index(choice.frames.flat[0], choice.whole.leading)
    in_file = choice.whole.geometry.channel_names[index[choice.whole.geometry.axes.index("C")]]
    snapshot = layer.outcome.source.snapshot
    if snapshot.hint is not None and snapshot.hint.channel_position is not None:  # we named it
        prefix = re.escape(f"{choice.whole.selection.get('series_name', '')} ")
        as_opened = f"({prefix})?{re.escape(in_file)}{_NAPARIS_ENDINGS}"
        is_unchanged = re.fullmatch(as_opened, layer.name) is not None
    else:
        is_unchanged = layer.name == snapshot.name and in_file in layer.name
    return in_file if in_file and is_unchanged else layer.name


def _channel_of(layer: LayerToSave) -> Channel:
    stated = layer.outcome.source.opened.acquisition.channels
    channel = stated[0] if len(stated) == 1 else Channel()
    return channel if layer.colour is None else replace(channel, colour=layer.colour)


def _with_channel_axis(geometry: Geometry, axis: int, names: tuple[str, ...]) -> Geometry:
    return Geometry(
        axes=geometry.axes[:axis] + "C" + geometry.axes[axis:],
        scale=(*geometry.scale[:axis], 1.0, *geometry.scale[axis:]),
        units=(*geometry.units[:axis], None, *geometry.units[axis:]),
        channel_names=names,
    )


def join_channels(layers: Sequence[LayerToSave]) -> JoinedChannels:
    """Channels of one file keep its order. Those of several files keep the layers' order."""
    _check_alike(layers)
    choices = [_restored_frames(layer.outcome) for layer in layers]
    order = list(range(len(layers)))
    if all(is_same_image(choice.whole, choices[0].whole) for choice in choices):
        order.sort(key=lambda number: choices[number].frames.flat[0])
    else:
        choices = _in_one_source(choices)
    whole, _, layer_axes = choices[0]
    if "C" in layer_axes:
        raise _cannot_join("each of them has channels of its own")

    axis = channel_axis(whole.geometry)
    if axis is None or len(layer_axes) != len(whole.leading) - 1:
        axis = 1 if layer_axes.startswith("T") else 0
    frames = np.stack([choices[number].frames for number in order], axis)
    axes = layer_axes[:axis] + "C" + layer_axes[axis:]
    is_all_of_it = axes == whole.geometry.axes[:-2] and np.array_equal(
        frames.ravel(), np.arange(len(whole.resolutions[0]))
    )
    series = whole if is_all_of_it else whole.rearranged(frames, axes)

    ordered = [layers[number] for number in order]
    names = tuple(_channel_name(layer) for layer in ordered)
    channels = tuple(_channel_of(layer) for layer in ordered)
    series = replace(
        series,
        geometry=replace(series.geometry, channel_names=names),
        acquisition=replace(series.acquisition, channels=channels),
    )
    return JoinedChannels(series, ordered, _with_channel_axis(ordered[0].geometry, axis, names))
