"""The record's fields. It is a plain dict, ready for JSON; ``docs/evidence.md`` explains it.

Released keys never change. A key that is not required is left out where it does not apply.
"""

from typing import Any, NotRequired, TypedDict


class FileRecord(TypedDict):
    name: str
    sha256: str


class SourceRecord(TypedDict):
    """Which image of which file was read, and how."""

    name: str
    sha256: str | None  # None while a large source is only being browsed
    files: NotRequired[list[FileRecord]]  # of a source in several files
    shape: list[int]
    precision: int
    coefficients_estimated: bool
    series: NotRequired[int]
    series_name: NotRequired[str]
    colour_space: NotRequired[str]
    pattern: NotRequired[str]
    lost_values: NotRequired[dict[str, list[float | str]]]  # that only other wells had
    frame: NotRequired[int]
    frames: NotRequired[list[Any]]  # of channels that were joined or picked in napari
    axes: NotRequired[str]  # how those are arranged
    enlargement: NotRequired[dict[str, Any]]  # that `recover` undid


class ConsistencyRecord(TypedDict):
    """How the pixels stand to the source's quantization bins."""

    constrained_to_bins: bool
    share_in_bins: float | None
    note: str


class SavedRecord(TypedDict):
    """How a file stores the result: ``stored = value * scale``."""

    depth: str
    scale: float
    axis_order: NotRequired[list[int]]  # our axes, in the order that the file stores them
    compression: NotRequired[str]  # only if it loses data
    quantization_step: NotRequired[int]  # the coarsest that any tile may have
    pictures: NotRequired[list[str]]  # only if the label and macro were asked for: those copied


class ProjectionRecord(TypedDict):
    """An image from elsewhere, and how far `project` had to move it."""

    input_sha256: str  # of its values, as float32 in C order
    input_share_in_bins: float | None
    rms_change: float
    largest_change: float


class DrawRecord(TypedDict):
    """One of the plausible originals that `draw_originals` yields."""

    index: int
    seed: int
    calibration: Any


class CombinationRecord(TypedDict):
    """The frames behind a combined image. The record's ``source`` is the reference frame's."""

    sources: list[SourceRecord]
    reference: int
    follow: list[int] | None
    frames: list[dict[str, Any]]  # for each, whether and how it was used
    unexamined: int  # frames that were too far from the reference to be tried
    views: float  # how many of the frames cut the scene into blocks differently
    noise_share: float  # the variance of their noise, over that of the solver's own error
    steadiness: float  # 1 if the scene is the same in all the frames; less is changed if not


class Record(TypedDict):
    format_version: int
    software: str
    version: str
    libraries: dict[str, str]
    source: SourceRecord
    region: list[int] | None
    method: str
    options: dict[str, Any]
    learned: bool | None  # None if we cannot know, as for a user's own denoiser
    details: dict[str, Any]
    device: str
    stopped: str
    consistency: ConsistencyRecord
    warnings: list[str]
    channel: NotRequired[int]  # the result is this channel of a colour image
    edited: NotRequired[bool]
    saved: NotRequired[SavedRecord]  # only in files
    projection: NotRequired[ProjectionRecord]
    draw: NotRequired[DrawRecord]
    combination: NotRequired[CombinationRecord]
