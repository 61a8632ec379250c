"""Which reader takes a source, judged by its content."""

from __future__ import annotations

import os
from collections.abc import Callable, Sequence
from pathlib import Path

from ..errors import JpegRestoreError, NothingToRestoreError, UnsupportedError, prefix_errors
from ..jpeg.faults import Fault
from .folders import folder_entries, list_of_files_entries
from .formats import motion_jpeg, movie
from .formats.dicom import dicom_entries
from .formats.jpeg2000_heic import open_coded
from .formats.jpeg_file import jpeg_entries
from .formats.office import office_entries
from .formats.pdf import pdf_entries
from .formats.tiff import tiff_entries
from .model.entries import Entry
from .model.read_options import ReadOptions
from .model.signatures import a_file_of
from .model.source_file import File, SourceFile, as_source_file
from .previews import as_previews, check_not_scan_folder, full_image_of


def _coded_entries(source_file: SourceFile, read_options: ReadOptions) -> list[Entry]:
    return [Entry.tried("main", (), lambda ledger: open_coded(source_file, source_file.kind()))]


def _dicom_file_entries(source_file: SourceFile, read_options: ReadOptions) -> list[Entry]:
    return dicom_entries([source_file], source_file.name, read_options)


_READERS: dict[str, Callable[[SourceFile, ReadOptions], list[Entry]]] = {
    "JPEG": jpeg_entries,
    "multipart": motion_jpeg.motion_jpeg_entries,
    "TIFF": tiff_entries,
    "DICOM": _dicom_file_entries,
    "PDF": pdf_entries,
    "ZIP": office_entries,
    "JPEG 2000": _coded_entries,
    "HEIC": _coded_entries,
    **dict.fromkeys(movie.FORMATS, movie.video_entries),
}


def _refusal(kind: str, name: str) -> JpegRestoreError:
    if kind == "empty":
        return JpegRestoreError("the file is empty. Look for a complete copy.")
    if kind == "unknown":
        return NothingToRestoreError(
            "this is not a JPEG, nor any other kind of file that can be read."
        )
    if kind == "macOS attribute":
        return NothingToRestoreError("this is a note by macOS on another file, and holds no image.")
    if kind == "old Office":
        return UnsupportedError(
            "this is an Office file of the older kind, or one with a password. Save it as .docx, "
            ".pptx or .xlsx, with the compression of pictures turned off."
        )
    if kind in ("PNG", "BMP"):
        is_misnamed = not name.lower().endswith(f".{kind.lower()}")
        aside = ", whatever its name" if is_misnamed else ""
        return NothingToRestoreError(
            f"this is a {kind} file, not a JPEG{aside}.",
            remedy="If it was once a JPEG, use recover() or the shell's --recover.",
        )
    return UnsupportedError(f"this is {a_file_of(kind)}, not a JPEG, and cannot be restored.")


def _file_entries(source_file: SourceFile, read_options: ReadOptions) -> list[Entry]:
    kind = source_file.kind()
    if kind == "unknown" and source_file.name.lower().endswith(motion_jpeg.SUFFIXES):
        return motion_jpeg.motion_jpeg_entries(source_file, read_options)  # its start is lost
    if kind not in _READERS:
        raise _refusal(kind, source_file.name)
    full_image = full_image_of(source_file, kind)
    if full_image is None or read_options.faults.applies(Fault.PREVIEW):
        return _READERS[kind](source_file, read_options)
    try:
        entries = _READERS[kind](source_file, read_options)
    except JpegRestoreError:
        entries = []
    return as_previews(entries, full_image)


def no_pattern_error() -> JpegRestoreError:
    return JpegRestoreError(
        "a pattern lays out a folder or a list of files, and this is a single one.",
        remedy="Name its folder, or leave the pattern out.",
    )


def entries_of(source: File | Sequence[File], read_options: ReadOptions) -> tuple[str, list[Entry]]:
    """The source's name, and every image in it."""
    if isinstance(source, list | tuple):
        files = [as_source_file(file) for file in source]
        if not files:
            raise JpegRestoreError("a stack needs at least one file.")
        return files[0].name, list_of_files_entries(files, files[0].name, read_options)
    if isinstance(source, str | os.PathLike) and os.path.isdir(source):
        name = os.path.basename(os.path.abspath(source))
        check_not_scan_folder(Path(source), read_options.faults)
        return name, folder_entries(Path(source), name, read_options)
    source_file = as_source_file(source)
    with prefix_errors(source_file.name):
        if read_options.pattern is not None:
            raise no_pattern_error()
        return source_file.name, _file_entries(source_file, read_options)
