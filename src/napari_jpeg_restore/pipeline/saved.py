"""Reading images back: our saved results with their records, and other people's pixels."""

from __future__ import annotations

import json
import os
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

from ..errors import JpegRestoreError, prefix_errors
from ..readers.pixels import load_pixels
from ..readers.source_file import as_source_file, damage_as_error
from ..writers.metadata import RECORD_KEY
from .record import FORMAT_VERSION


def _tiff_record(description: str) -> Any:
    if description.startswith("<?xml"):
        description = ElementTree.fromstring(description).findtext(".//{*}Description") or ""
    return json.loads(description).get(RECORD_KEY) if description.startswith("{") else None


def load_record(path: str | os.PathLike[str]) -> dict[str, Any] | None:
    """The record in a file or Zarr store that we wrote, or ``None`` if it has none."""
    path, record = Path(path), None
    with prefix_errors(path.name):
        if path.is_dir():
            if (path / "zarr.json").exists():
                with damage_as_error("Zarr"):
                    record = json.loads((path / "zarr.json").read_bytes())["attributes"].get(
                        RECORD_KEY
                    )
        elif (kind := as_source_file(path).kind()) == "PNG":
            from PIL import PngImagePlugin

            with damage_as_error(kind), PngImagePlugin.PngImageFile(path) as picture:
                record = json.loads(picture.info.get(RECORD_KEY, "null"))
        elif kind == "TIFF":
            import tifffile

            with damage_as_error(kind), tifffile.TiffFile(path) as tiff:
                record = _tiff_record(tiff.pages.first.description)
        if record is None:
            return None
        needed = {"format_version", "source", "method", "options", "region", "saved"}
        if isinstance(record, dict) and record.get("format_version", 1) != FORMAT_VERSION:
            raise JpegRestoreError(
                "its record is from a later version. Upgrade napari-jpeg-restore."
            )
        if not isinstance(record, dict) or not needed <= record.keys():
            raise JpegRestoreError("its record is incomplete.")
    return record


def load_image(path: str | os.PathLike[str]) -> tuple[np.ndarray, dict[str, Any] | None]:
    """Pixels, and the record if there is one. A saved result comes back in its source's range."""
    record = load_record(path)
    if record and os.path.isdir(path):
        from ..writers.ome_zarr import read_full_size

        pixels = read_full_size(Path(path), record)
    else:
        pixels = load_pixels(path)[0]
    if record and record["saved"]["scale"] != 1:
        pixels = pixels / np.float32(record["saved"]["scale"])
    return pixels, record
