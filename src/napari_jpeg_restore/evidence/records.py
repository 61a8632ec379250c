"""From a result's record to its source, for `verify`, `replay` and `report`."""

from __future__ import annotations

from collections import Counter
from typing import Any

from ..errors import JpegRestoreError, printable
from ..jpeg.faults import NO_FAULTS, Faults
from ..jpeg.image import JpegImage
from ..pipeline.record_types import Record
from ..readers.model.accounting.ledger import listed
from ..readers.model.coded_image import CodedImage
from ..readers.model.entries import find_index, main_index
from ..readers.model.opened import OpenedImage
from ..readers.model.read_options import ReadOptions
from ..readers.model.series import Series
from ..readers.opening import Source, list_entries, open_entry
from ..readers.recovery import recover_with_faults

DRAW = (
    "this image is a random draw of a plausible original. Its grain is invented, so it cannot be "
    "an exhibit."
)


def faults_of(record: Record | None) -> Faults:
    """Those of the release that made a result."""
    if record is None:
        return NO_FAULTS
    return Faults.of_release(str(record.get("version", "0.1.0")))


def _names_not_among(files: Any, others: Any) -> list[str]:
    """Files are told by their hashes, since they may have been renamed."""
    unused = Counter(file["sha256"] for file in others)
    names = []
    for file in files:
        if unused[file["sha256"]] > 0:
            unused[file["sha256"]] -= 1
        else:
            names.append(printable(file["name"]))
    return names


def _is_file_list(files: Any) -> bool:
    """Anyone can have edited a record."""
    if not isinstance(files, list) or not all(isinstance(file, dict) for file in files):
        return False
    return all(isinstance(file.get(key), str) for file in files for key in ("name", "sha256"))


def _how_files_differ(recorded: Any, identity: dict[str, Any]) -> str:
    """The hash of a whole stack does not tell the user which file to look at."""
    given = identity.get("files", [identity])
    if not _is_file_list(recorded):
        return ""
    missing = _names_not_among(recorded, given)
    extra = [name for name in _names_not_among(given, recorded) if name not in missing]
    sentences = []
    if missing:
        sentences.append(f"These are missing or have changed: {listed(missing)}.")
    if extra:
        sentences.append(f"These were not among its files: {listed(extra)}.")
    if sentences:
        return " ".join(sentences)
    if [file["sha256"] for file in recorded] == [file["sha256"] for file in given]:
        return ""
    return f"Give them in this order: {listed([printable(file['name']) for file in recorded])}."


def check_source(record: Record, opened: OpenedImage) -> None:
    """Raise unless the result was made from this very file."""
    source = record["source"]
    identity = opened.identity()
    digest = identity["sha256"]
    if digest == source["sha256"]:
        return
    raise JpegRestoreError(
        f"the result was made from another file: {printable(source['name'])} had SHA-256 "
        f"{printable(str(source['sha256']))}, and {printable(opened.name)} has {digest}.",
        remedy=_how_files_differ(source.get("files"), identity),
    )


def _open_source(record: Record, source: Source, faults: Faults) -> OpenedImage:
    if isinstance(source, Series | CodedImage):
        return source
    if record["source"]["coefficients_estimated"] and not isinstance(source, JpegImage):
        source = recover_with_faults(source, faults)
    read_options = ReadOptions.recorded(record, faults)
    name, entries = list_entries(source, read_options)
    if read_options.series is None:
        index = main_index(entries)
    else:
        index = find_index(entries, read_options.series)
    return open_entry(name, entries, index, read_options)


def recorded_frame(record: Record, opened: OpenedImage) -> OpenedImage:
    """The one frame that a result is of, if it is of one and the source holds several."""
    frame = record["source"].get("frame")
    if frame is None or "frame" in opened.selection:
        return opened
    return opened.one_frame(frame)


def open_reference(record: Record, sources: Source) -> Series:
    """The frame that a combined image is aligned to. It is found among the sources by its hash."""
    from ..pipeline.combining.footage import Footage, find_sources

    return Footage.of(find_sources([record["source"]], sources)).series(0)


def open_as_recorded(record: Record, source: Source, faults: Faults = NO_FAULTS) -> OpenedImage:
    """The very image that a result was made from, read as it was then."""
    if "combination" in record:
        return open_reference(record, source)
    opened = _open_source(record, source, faults)
    check_source(record, opened)
    return recorded_frame(record, opened)
