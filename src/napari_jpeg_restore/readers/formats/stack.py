"""Many JPEG files as the frames of one stack."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

from ...errors import JpegRestoreError, prefix_errors, printable
from ...jpeg.header import parse
from ...jpeg.metadata import Metadata, exposure_seconds, metadata_of
from ..model.accounting.ledger import Ledger, listed
from ..model.acquisition import Acquisition, Plane
from ..model.entries import Entry
from ..model.geometry import Geometry
from ..model.opened import as_series
from ..model.read_options import ReadOptions
from ..model.series import Series
from ..model.signatures import a_file_of
from ..model.source_file import SourceFile, Span
from ..model.tile_stream import TileCoding
from ..model.tiled_frame import TiledFrame

_HEAD = 1 << 16  # nearly always holds every header


class _Summary(NamedTuple):
    """What a frame's header says."""

    shape: tuple[int, ...]
    precision: int
    metadata: Metadata
    exposure_s: float | None


@dataclass(frozen=True)
class Stack:
    """Files in C order on some leading axes. Text stands for a missing file, and says which."""

    name: str
    files: Sequence[SourceFile | str]
    axes: str
    leading: tuple[int, ...]
    channel_names: tuple[str, ...] = ()

    @classmethod
    def in_time(cls, name: str, files: Sequence[SourceFile]) -> Stack:
        return cls(name, files, "T", (len(files),))


def _summary_of(file: SourceFile | str) -> _Summary | None:
    if isinstance(file, str):
        return None
    for count in (_HEAD, -1):
        try:
            with prefix_errors(file.name):
                header = parse(file.read(count))
        except JpegRestoreError:
            continue
        return _Summary(
            header.shape, header.precision, metadata_of(header), exposure_seconds(header)
        )
    return None


def _common_size(stack: Stack, summaries: list[_Summary | None]) -> tuple[tuple[int, ...], int]:
    sizes = Counter((summary.shape, summary.precision) for summary in summaries if summary)
    if not sizes:
        raise JpegRestoreError("a stack needs at least one readable JPEG file, and has none.")
    shape, precision = sizes.most_common(1)[0][0]
    for file, summary in zip(stack.files, summaries, strict=True):
        if summary is None or isinstance(file, str):
            continue
        if summary.shape != shape or summary.precision != precision:
            raise JpegRestoreError(
                f"it is {summary.shape} at {summary.precision} bits, but the stack is {shape} at "
                f"{precision}.",
                remedy="Restore files of different sizes one by one.",
                file_name=file.name,
            )
    return shape, precision


def _frame(
    file: SourceFile | str, number: int, shape: tuple[int, ...], coding: TileCoding, is_jpeg: bool
) -> TiledFrame:
    if isinstance(file, str):
        nothing = SourceFile(file, data=b"")
        lost = TiledFrame.of_stream(nothing, [], shape, f"frame {number} ({file})", coding)
        return replace(lost, why_lost="its file is missing")
    label = f"frame {number} ({printable(file.name)})"
    kind = "JPEG" if is_jpeg else file.kind()
    if kind in ("JPEG", "unknown"):  # if it is damaged, decoding will say how
        return TiledFrame.of_stream(file, [Span(0, file.size)], shape, label, coding)
    lost = TiledFrame.of_stream(file, [], shape, label, coding)
    if kind == "empty":
        return replace(lost, why_lost="its file is empty")
    return replace(lost, why_lost=f"it is {a_file_of(kind)}, not a JPEG")


def read_stack(stack: Stack, read_options: ReadOptions, ledger: Ledger) -> Series:
    summaries = [_summary_of(file) for file in stack.files]
    shape, precision = _common_size(stack, summaries)
    metadata = next(summary.metadata for summary in summaries if summary)
    coding = TileCoding(colour=read_options.colour(shape), faults=read_options.faults)
    frames = []
    planes = []
    turned = []
    for number, (file, summary) in enumerate(zip(stack.files, summaries, strict=True)):
        frames.append(_frame(file, number, shape, coding, is_jpeg=summary is not None))
        planes.append(Plane(exposure_s=summary.exposure_s if summary else None))
        if summary and summary.metadata.orientation != metadata.orientation:
            turned.append(frames[-1].label)
    if turned:
        ledger.note(
            "all its frames are shown the same way up as the first, though these ask for another: "
            f"{listed(turned)}."
        )
    return Series(
        name=stack.name,
        resolutions=(tuple(frames),),
        leading=stack.leading,
        precision=precision,
        source_files=tuple(file for file in stack.files if not isinstance(file, str)),
        geometry=replace(Geometry.of(stack.axes), channel_names=stack.channel_names),
        metadata=metadata,
        acquisition=Acquisition.of(planes=planes),
    )


def stack_shape(stack: Stack) -> tuple[int, ...]:
    """By its first readable file, so that listing a plate's wells stays quick."""
    for file in stack.files:
        summary = _summary_of(file)
        if summary is not None:
            return (*stack.leading, *summary.shape)
    return ()


def open_stack(source_files: list[SourceFile], name: str, read_options: ReadOptions) -> Series:
    """The files as time points, in the order given."""
    read = partial(read_stack, Stack.in_time(name, source_files), read_options)
    return as_series(Entry("frames", (), read).open())
