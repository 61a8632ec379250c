"""PNG and TIFF files with their record inside."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from ..errors import JpegRestoreError, printable
from ..jpeg.metadata import ORIENTATION_TAG
from .atomic import new_file
from .encoding import Encoding
from .metadata import RECORD_KEY, OutputMetadata
from .png import write_png


def tiff_tags(metadata: OutputMetadata, reduction: float = 1) -> dict[str, Any]:
    tags: dict[str, Any] = {
        "photometric": metadata.photometric,
        "iccprofile": metadata.tags.icc_profile,
        "extratags": [(ORIENTATION_TAG, "H", 1, metadata.tags.orientation, False)],
        "software": RECORD_KEY,
    }
    if metadata.channels > 1:
        tags["planarconfig"] = "contig"
    if metadata.has_alpha:
        tags["extrasamples"] = ["unassalpha"]
    if metadata.tags.dpi:
        tags["resolution"] = tuple(value / reduction for value in metadata.tags.dpi)
        tags["resolutionunit"] = "inch"
    return tags


def _write_tiff(file: BinaryIO, pixels: np.ndarray, record: dict, metadata: OutputMetadata) -> None:
    import tifffile

    axes = metadata.geometry.axes + "S" * (metadata.channels > 1)
    described: dict[str, Any] = {RECORD_KEY: record} | (
        {"axes": axes} if len(set(axes)) == pixels.ndim else {}
    )
    geometry = metadata.geometry
    if any(geometry.units) or set(geometry.scale) != {1}:
        described |= {"scale": geometry.scale, "units": geometry.units}
    if geometry.channel_names:
        described["channel_names"] = geometry.channel_names
    tifffile.imwrite(file, pixels, metadata=described, ome=False, **tiff_tags(metadata))


def why_not_png(metadata: OutputMetadata, depth: str) -> str | None:
    if len(metadata.geometry.axes) > 2:
        return "a stack"
    if metadata.is_cmyk:
        return "CMYK"
    if metadata.shown_inverted:
        return "an image in which zero is white"
    if depth == "float" or (depth == "16" and metadata.channels > 1):
        return "floats" if depth == "float" else "16-bit colour"
    return None


def save_image(
    path: str | os.PathLike[str],
    image: np.ndarray,
    record: dict,
    metadata: OutputMetadata,
    depth: int | str | None,
    overwrite: bool,
) -> Path:
    path, encoding = Path(path), Encoding.of(depth, metadata.precision)
    suffix = path.suffix.lower()
    if suffix not in (".png", ".tif", ".tiff"):
        raise JpegRestoreError(
            f"{printable(path.name)}: results are saved without loss, and never over the source. "
            "Use a name that ends in .png, .tif or .tiff."
        )
    if suffix == ".png" and (reason := why_not_png(metadata, encoding.depth)):
        raise JpegRestoreError(f"{printable(path.name)}: we write {reason} only as TIFF. Use .tif.")
    with new_file(path, metadata.sources, overwrite) as file:
        write = write_png if suffix == ".png" else _write_tiff
        write(file, encoding.encode(image), encoding.added_to(record), metadata)
    return path


def save_uncertainty(
    path: Path, values: np.ndarray, metadata: OutputMetadata, run: str, overwrite: bool
) -> None:
    """``run`` names the run that it belongs to."""
    import tifffile

    with new_file(path, metadata.sources, overwrite) as file:
        tags = tiff_tags(metadata) | {"iccprofile": None}
        tifffile.imwrite(file, values, metadata={"uncertainty_of": run}, **tags)
