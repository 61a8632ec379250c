"""The images in a folder or a list of files, and an account of the files that are in none."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

from ..errors import JpegRestoreError, prefix_errors
from ..jpeg.faults import Fault
from .file_names import is_jpeg_file, natural_order
from .formats.dicom import dicom_entries
from .formats.stack import Stack, read_stack, stack_shape
from .model.accounting.ledger import Ledger, listed
from .model.entries import Entry
from .model.read_options import ReadOptions
from .model.series import Series
from .model.source_file import SourceFile, as_source_file
from .patterns import ImageLayout, lay_out, skipped_numbers

_IMAGE_SUFFIXES = (
    *(".png", ".tif", ".tiff", ".bmp", ".gif", ".webp", ".heic", ".heif", ".avif"),
    *(".jp2", ".j2k", ".jxl", ".pgm", ".ppm", ".dcm"),
)
_IMAGE_KINDS = ("PNG", "TIFF", "GIF", "WebP", "HEIC", "AVIF", "JPEG 2000", "JPEG XL", "DICOM")
_OUR_SIGNATURE = b"napari-jpeg-restore"  # in every record that we save
_RECORD_REACH = 1 << 18  # bytes from either end of a file
_FILES_TRIED_FOR_DICOM = 8
_DIGITS = re.compile(r"[0-9]+")


def _kind(path: Path) -> str:
    with prefix_errors(path.name):
        return as_source_file(path).kind()


def _is_dicom_file(path: Path) -> bool:
    """By name too, so that a damaged one is told of."""
    if path.suffix.lower() == ".dcm" and not path.name.startswith("."):
        return True
    return _kind(path) == "DICOM"


def _is_our_result(path: Path) -> bool:
    if ".restored." in path.name:
        return True
    file = as_source_file(path)
    ends = file.read_ranges([(0, _RECORD_REACH), (file.size - _RECORD_REACH, _RECORD_REACH)])
    return any(_OUR_SIGNATURE in data for data in ends)


def _is_other_image(path: Path) -> bool:
    """Notes and settings beside the frames are no loss, and nor are our own results."""
    if path.name.startswith("."):
        return False
    is_image = path.suffix.lower() in _IMAGE_SUFFIXES or _kind(path) in _IMAGE_KINDS
    return is_image and not _is_our_result(path)


def _name_form(path: Path) -> str:
    """Equal for t1.jpg and t20.png."""
    return _DIGITS.sub("0", path.stem)


def _frames_of_other_types(jpegs: list[Path], others: list[Path]) -> list[Path]:
    """Those that are numbered as the JPEGs are, and are not a JPEG's copy or mask."""
    forms = {_name_form(path) for path in jpegs}
    stems = {path.stem for path in jpegs}
    frames = []
    for path in others:
        if _name_form(path) in forms and path.stem not in stems:
            frames.append(path)
            stems.add(path.stem)
    return frames


def _note_skipped_numbers(frames: list[Path], ledger: Ledger) -> None:
    if len({_name_form(path) for path in frames}) > 1:
        return
    columns = zip(*(_DIGITS.findall(path.stem) for path in frames), strict=True)
    counters = [column for column in columns if len(set(column)) > 1]
    if len(counters) != 1:
        return
    skipped = skipped_numbers([int(number) for number in counters[0]])
    if skipped:
        ledger.note(
            f"the files' numbers skip {listed([str(number) for number in skipped])}, so frames may "
            "be missing, and later ones would come early. With pattern=, they keep their places."
        )


def _pattern_stack(name: str, image: ImageLayout, by_name: dict[str, SourceFile]) -> Stack:
    missing = iter(image.missing)
    files = [next(missing) if file is None else by_name[file] for file in image.files]
    return Stack(name, files, image.axes, image.leading, image.channel_names)


def _read_laid_out(
    stack: Stack, image: ImageLayout, read_options: ReadOptions, ledger: Ledger
) -> Series:
    series = read_stack(stack, read_options, ledger)
    if not image.lost_values:
        return series
    return replace(series, selection={"lost_values": image.lost_values})


def _pattern_entries(
    files: Sequence[SourceFile], name: str, pattern: str, read_options: ReadOptions
) -> list[Entry]:
    layout = lay_out([file.name for file in files], pattern, read_options.recorded_losses)
    findings = Ledger()
    if read_options.recorded_losses is None:
        findings.skip_files(layout.unmatched, "that the pattern does not match")
    by_name = {file.name: file for file in files}
    entries = []
    for image in layout.images:
        stack = _pattern_stack(name, image, by_name)
        read = partial(_read_laid_out, stack, image, read_options)
        entry = Entry(image.name, stack_shape(stack), read)
        entries.append(entry.with_findings(findings))
    return entries


def list_of_files_entries(
    files: Sequence[SourceFile], name: str, read_options: ReadOptions
) -> list[Entry]:
    with prefix_errors(name):
        if any(file.kind() == "DICOM" for file in files[:_FILES_TRIED_FOR_DICOM]):
            if read_options.pattern is not None:
                raise JpegRestoreError(
                    "DICOM files say where they belong, so no pattern can lay them out.",
                    remedy="Leave the pattern out.",
                )
            return dicom_entries(files, name, read_options)
        if read_options.pattern is not None:
            return _pattern_entries(files, name, read_options.pattern, read_options)
    entry = Entry.tried("frames", (), partial(read_stack, Stack.in_time(name, files), read_options))
    if isinstance(entry.content, JpegRestoreError):
        raise entry.content
    return [entry]


def folder_entries(folder: Path, name: str, read_options: ReadOptions) -> list[Entry]:
    """A folder's JPEGs, or its DICOM files if those are more."""
    findings = Ledger()
    with prefix_errors(name):
        paths = sorted((path for path in folder.iterdir() if path.is_file()), key=natural_order)
        jpegs = [path for path in paths if is_jpeg_file(path)]
        rest = sorted(set(paths) - set(jpegs), key=natural_order)
        dicoms = [path for path in rest if _is_dicom_file(path)]
        if not jpegs and not dicoms:
            raise JpegRestoreError("the folder holds no JPEG files, and no DICOM files.")
        has_pattern = read_options.pattern is not None
        is_dicom = len(dicoms) > len(jpegs) and not (jpegs and has_pattern)
        used = dicoms if is_dicom else jpegs
        others = [path for path in sorted(set(rest) - set(used)) if _is_other_image(path)]
    if not is_dicom and not has_pattern:
        other_frames = _frames_of_other_types(jpegs, others)
        if other_frames and not read_options.faults.applies(Fault.LAYOUT):
            used = sorted(jpegs + other_frames, key=natural_order)
        _note_skipped_numbers(used, findings)
    skipped = sorted({*jpegs, *others} - set(used), key=natural_order)
    if read_options.recorded_losses is None:
        findings.skip_files([path.name for path in skipped], "of another type")
    files = [as_source_file(path) for path in used]
    entries = list_of_files_entries(files, name, read_options)
    return [entry.with_findings(findings) for entry in entries]
