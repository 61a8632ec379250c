"""JPEG frames in DICOM. Only pixel data and its description are read; no patient field is."""

from __future__ import annotations

import warnings
from typing import Any, BinaryIO

import numpy as np

from ..errors import JpegRestoreError, NothingToRestoreError, require
from ..jpeg import markers
from ..jpeg.header import parse
from ..jpeg.metadata import Metadata
from .mosaic import Mosaic
from .series import Geometry, Series
from .source_file import SourceFile, damage_as_error

_DCT_SYNTAXES = tuple(f"1.2.840.10008.1.2.4.{number}" for number in (50, 51, 53, 55))
_SPACES = {
    "MONOCHROME1": "grey",
    "MONOCHROME2": "grey",
    "RGB": "RGB",
    "YBR_FULL": "YCbCr",
    "YBR_FULL_422": "YCbCr",
}


def _check_syntax(syntax: Any) -> None:
    if syntax in _DCT_SYNTAXES:
        return
    if not syntax.is_transfer_syntax:
        raise NothingToRestoreError("this DICOM file has a private transfer syntax, not JPEG.")
    if not syntax.is_compressed or ("Lossless" in syntax.name and "Near" not in syntax.name):
        raise NothingToRestoreError(
            f"this DICOM file is lossless ({syntax.name}), so there is nothing to restore."
        )
    raise NothingToRestoreError(
        f"this DICOM file holds {syntax.name}, which has no DCT coefficients, so there is nothing "
        "to restore from. Method pnp restores JPEG 2000 frames that are saved as .j2k files."
    )


def _frame_ranges(file: BinaryIO, count: int) -> list[list[tuple[int, int]]]:
    """Each frame's fragments, from a file placed at the pixel data element."""
    encaps = require("pydicom.encaps", "pydicom", "reading DICOM")
    file.seek(12, 1)  # tag, value representation and undefined length
    table = encaps.parse_basic_offsets(file)
    items = encaps.parse_fragments(file)[1]
    frames: list[list[tuple[int, int]]] = []
    starts = {items[0] + offset for offset in table}
    for item in items:
        file.seek(item + 4)
        length, opening = int.from_bytes(file.read(4), "little"), file.read(2)
        begins = item in starts if len(table) == count else opening == markers.START
        if not frames or len(items) == count or (count > 1 and begins):
            frames.append([])
        frames[-1].append((item + 8, length))
    if len(frames) > count or (len(frames) < count and not table and len(frames) < len(items)):
        raise JpegRestoreError(f"it declares {count} frames, but {len(frames)} were found.")
    if count > len(frames) + 100_000:
        raise JpegRestoreError(f"it declares {count} frames, far more than it holds.")
    return frames + [[(0, 0)]] * (count - len(frames))


def _spacing(dataset: Any) -> list[float] | None:
    holders = [dataset]
    for groups in ("SharedFunctionalGroupsSequence", "PerFrameFunctionalGroupsSequence"):
        for group in (dataset.get(groups) or [])[:1]:
            holders += group.get("PixelMeasuresSequence") or []
    for keyword in ("PixelSpacing", "ImagerPixelSpacing"):
        for holder in holders:
            values = np.atleast_1d(np.array(holder.get(keyword) or [], float))
            if len(values) == 2 and np.all(values > 0):
                return values.tolist()
    return None


def _space(dataset: Any, stream: bytes) -> str:
    declared = str(dataset.PhotometricInterpretation)
    if declared not in _SPACES:
        raise JpegRestoreError(
            f"its photometric interpretation is not one of {', '.join(_SPACES)}, "
            "the ones that lossy JPEG allows."
        )
    if _SPACES[declared] == "grey":
        return "grey"
    try:
        header = parse(stream)
    except JpegRestoreError:
        return _SPACES[declared]
    # As in pydicom, a stream that names its own colour space outranks the data set.
    if bytes(component.identifier for component in header.components).upper() == b"RGB":
        return "RGB"
    is_jfif = any(segment.payload.startswith(b"JFIF") for segment in header.extras)
    return "YCbCr" if is_jfif else _SPACES[declared]


def open_dicom(source_file: SourceFile) -> Series:
    pydicom = require("pydicom", "pydicom", "reading DICOM")
    # pydicom's warnings quote the values of fields.
    with (
        source_file.open() as file,
        damage_as_error("DICOM"),
        warnings.catch_warnings(action="ignore"),
    ):
        dataset = pydicom.dcmread(file, stop_before_pixels=True)
        _check_syntax(dataset.file_meta.TransferSyntaxUID)
        if dataset.get("PixelRepresentation"):
            raise JpegRestoreError("its pixels are signed, which lossy JPEG does not allow.")
        count = int(dataset.get("NumberOfFrames") or 1)
        fragments = _frame_ranges(file, count)
        file.seek(fragments[0][0][0])
        first = file.read(min(fragments[0][0][1], 1 << 16))
        space, size = _space(dataset, first), (int(dataset.Rows), int(dataset.Columns))
        shape = size if space == "grey" else (*size, 3)
        frames = tuple(
            Mosaic(
                source_file,
                shape,
                size,
                np.array([[ranges]]),
                f"frame {n}" * (count > 1),
                b"",
                space,
            )
            for n, ranges in enumerate(fragments)
        )
        return Series(
            source_file.name,
            (frames,),
            (count,) if count > 1 else (),
            8 if dataset.BitsStored <= 8 else 12,
            (source_file,),
            Geometry.of("T" * (count > 1), _spacing(dataset), "mm"),
            Metadata(icc_profile=dataset.get("ICCProfile")),
            shown_inverted=dataset.PhotometricInterpretation == "MONOCHROME1",
        )
