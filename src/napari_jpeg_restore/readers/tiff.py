"""JPEG tiles and strips in TIFF, OME-TIFF and Aperio SVS."""

from __future__ import annotations

import re
from typing import Any
from xml.etree import ElementTree

import numpy as np

from ..errors import JpegRestoreError, NothingToRestoreError
from ..jpeg.metadata import ORIENTATION_TAG, Metadata
from .mosaic import Mosaic
from .series import Geometry, Series
from .source_file import SourceFile, damage_as_error

_JPEG, _OLD_JPEG = (7, 33007, 34892), 6
_LOSSY = (22610, 33003, 33004, 33005, 34712, 34934, 50001, 50002, 52546)
_SPACES = {0: "grey", 1: "grey", 2: "RGB", 5: "CMYK", 6: "YCbCr"}
_MICROMETRES = {"nm": 1e-3, "µm": 1.0, "um": 1.0, "mm": 1e3, "cm": 1e4, "m": 1e6}


def _check_compression(page: Any) -> None:
    name = getattr(page.compression, "name", page.compression)
    if page.compression == _OLD_JPEG:
        raise JpegRestoreError("this TIFF uses the withdrawn old-style JPEG, which is not read.")
    if page.compression in _LOSSY:
        raise NothingToRestoreError(f"this TIFF is compressed with {name}, not JPEG.")
    if page.compression not in _JPEG:
        raise NothingToRestoreError(
            f"this TIFF is lossless (compression {name}), so there is nothing to restore. "
            "If it was once a JPEG, use recover() or the shell's --recover."
        )


def _colour_space(page: Any, source_file: SourceFile) -> str:
    if page.planarconfig == 2 or page.samplesperpixel == 1:
        return "grey"
    if page.photometric not in _SPACES or page.samplesperpixel != (
        4 if page.photometric == 5 else 3
    ):
        raise JpegRestoreError(
            f"{page.samplesperpixel} samples a pixel with photometric interpretation "
            f"{page.photometric} cannot be restored; grey, RGB, YCbCr and CMYK can."
        )
    if page.photometric == 2:
        # Some writers declare RGB over JFIF streams, which are YCbCr. tifffile reads them so too.
        with source_file.open() as file:
            file.seek(
                next(
                    (o for o, n in zip(page.dataoffsets, page.databytecounts, strict=True) if n), 0
                )
            )
            if file.read(10)[6:] == b"JFIF":
                return "YCbCr"
    return _SPACES[page.photometric]


def _frames(source_file: SourceFile, level: Any, label: str) -> tuple[Mosaic, ...]:
    key = level.keyframe
    _check_compression(key)
    height, width, space = key.imagelength, key.imagewidth, _colour_space(key, source_file)
    if key.imagedepth > 1 or (key.planarconfig == 2 and key.photometric == 6):
        raise JpegRestoreError("volume tiles and planar YCbCr are not read.")
    tile = (
        (key.tilelength, key.tilewidth) if key.is_tiled else (min(key.rowsperstrip, height), width)
    )
    grid = (-(-height // tile[0]), -(-width // tile[1]))
    shape = (height, width) if space == "grey" else (height, width, key.samplesperpixel)
    planes = key.samplesperpixel if key.planarconfig == 2 else 1
    frames: list[Mosaic] = []
    for page in level.pages:
        if page is None or page.parent is not key.parent or key.parent is not level.parent:
            raise JpegRestoreError("some of its planes are missing, or lie in other files.")
        ranges = np.stack([page.dataoffsets, page.databytecounts], -1).astype(np.int64)
        for plane in ranges.reshape(planes, *grid, 1, 2):
            number = f"frame {len(frames)}" if len(level.pages) * planes > 1 else ""
            where = ", ".join(filter(None, (label, number)))
            # Pages may each have their own tables, so do not take the key page's for granted.
            tables = page.jpegtables or key.jpegtables or b""
            frames.append(Mosaic(source_file, shape, tile, plane, where, tables, space))
    return tuple(frames)


def _dpi(page: Any) -> tuple[float, float] | None:
    if page.resolutionunit not in (2, 3) or min(page.resolution) <= 1:
        return None
    across, down = (value * (2.54 if page.resolutionunit == 3 else 1) for value in page.resolution)
    return across, down


def page_metadata(page: Any) -> Metadata:
    orientation = page.tags.valueof(ORIENTATION_TAG, 1)
    return Metadata(
        int(orientation) if orientation in range(1, 9) else 1, page.iccprofile, _dpi(page)
    )


def _geometry(tiff: Any, page: Any, leading: str) -> Geometry:
    if tiff.is_ome:
        sizes = ElementTree.fromstring(tiff.ome_metadata).find(".//{*}Pixels")
        found = {
            axis: float(sizes.attrib[f"PhysicalSize{axis}"]) * factor
            for axis in "ZYX"
            if sizes is not None and f"PhysicalSize{axis}" in sizes.attrib
            if (factor := _MICROMETRES.get(sizes.get(f"PhysicalSize{axis}Unit", "µm")))
        }
        if "X" in found and "Y" in found:
            axes = leading + "YX"
            scale = tuple(found.get(axis, 1.0) for axis in axes)
            return Geometry(axes, scale, tuple("µm" if axis in found else None for axis in axes))
    if match := re.search(r"\|\s*MPP\s*=\s*([0-9.]+)", page.description):
        return Geometry.of(leading, [float(match[1])] * 2, "µm")
    dpi = _dpi(page)
    # Print resolutions such as 72 or 300 dpi say nothing about the specimen.
    is_physical = dpi and min(dpi) > 1200
    return Geometry.of(
        leading, [25400 / d for d in dpi[::-1]] if dpi and is_physical else None, "µm"
    )


def open_tiff(source_file: SourceFile) -> Series:
    import tifffile

    with (
        source_file.open() as file,
        damage_as_error("TIFF"),
        tifffile.TiffFile(file, name=source_file.name) as tiff,
    ):
        series = tiff.series[0]
        page = series.keyframe
        levels = tuple(
            _frames(source_file, level, f"level {number}" if series.levels[1:] else "")
            for number, level in enumerate(series.levels)
        )
        count = len(series.shape) - len(levels[0][0].shape)
        leading = tuple(series.shape[:count])
        if series.axes[count : count + 2] != "YX" or np.prod(leading) != len(levels[0]):
            raise JpegRestoreError(f"its layout ({series.axes}, {series.shape}) is not supported.")
        return Series(
            source_file.name,
            levels,
            leading,
            8 if page.bitspersample == 8 else 12,
            (source_file,),
            _geometry(tiff, page, series.axes[:count]),
            page_metadata(page),
            shown_inverted=page.photometric == 0,
        )
