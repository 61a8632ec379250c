"""napari's reader and writer. Ordinary JPEG and TIFF are left to napari's own reader."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np

from ..compute.progress import finish
from ..errors import JpegRestoreError, prefix_errors
from ..pipeline.lazy import as_dask
from ..pipeline.request import Request
from ..pipeline.restorer import FrameWindow, Restorer
from ..readers.coded import decode_heic
from ..readers.opening import open_series
from ..readers.source_file import as_source_file, damage_as_error
from ..writers.atomic import check_target
from .running import OUTCOME_KEY, LayerResult

LayerData = tuple[Any, dict[str, Any], str]


def _read_container(path: str) -> list[LayerData]:
    series = open_series(path)
    decoder, dtype = (
        Restorer(series, Request.of("tv", "cpu", {})),
        "u1" if series.precision == 8 else "u2",
    )

    def read(frame_window: FrameWindow) -> np.ndarray:
        return np.rint(decoder.decode(frame_window)).astype(dtype)

    levels = as_dask(read, series, dtype=dtype)
    settings = {
        "rgb": len(series.levels[0][0].shape) == 3,
        "multiscale": bool(levels[1:]),
        "scale": series.geometry.scale,
        "units": tuple(unit or "pixel" for unit in series.geometry.units),
        "contrast_limits": (0, series.peak),
        "colormap": "gray_r" if series.shown_inverted else "gray",
    }
    return [(levels if levels[1:] else levels[0], settings, "image")]


def _read_heic(path: str) -> list[LayerData]:
    source_file = as_source_file(path)
    with prefix_errors(source_file.name), damage_as_error("HEIC"):
        return [(decode_heic(source_file.read())[0], {}, "image")]


def get_reader(path: str | list[str]) -> Any:
    """Declines what holds no JPEG, so that another reader can have it."""
    if not isinstance(path, str):
        return None
    try:
        if as_source_file(path).kind() == "HEIC":
            return _read_heic
        open_series(path)
    except JpegRestoreError:
        return None
    return _read_container


def write_layer(path: str, data: Any, attributes: dict[str, Any]) -> list[str]:
    """napari's dialog has already asked whether to overwrite."""
    outcome: LayerResult | None = attributes.get("metadata", {}).get(OUTCOME_KEY)
    # A layer whose pixels were changed must not carry the record of other pixels.
    if outcome and outcome.describes(data):
        finish(outcome.saving(Path(path), None, overwrite=True))
        return [path]
    if outcome:
        check_target(Path(path), outcome.sources, overwrite=True)
    if Path(path).suffix.lower() == ".zarr":
        raise JpegRestoreError("only a restored layer can be saved as OME-Zarr by this plugin.")
    from napari_builtins.io import napari_write_image

    written = napari_write_image(path, data, attributes)
    return [written] if written else []
