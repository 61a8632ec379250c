"""`verify`, `inspect` and `replay`."""

from __future__ import annotations

import os
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from .analysis.inspection import Inspection, inspect_jpeg
from .analysis.verification import Verification, verify_pixels
from .errors import JpegRestoreError, printable
from .restoring import restore
from .result import Result
from .saving.loading import load_image
from .sources.coded import CodedImage
from .sources.former import recover
from .sources.opening import open_series, open_source, read, representative, single_image
from .sources.pixels import without_opaque_alpha
from .sources.series import Series
from .sources.store import naming


def verify(image: Any, source: Any) -> Verification:
    """Recompress an image with a file's own tables and sampling, and see if it gives that file.

    ``image`` is an array in the file's range and stored orientation, a `Result`, or the path of
    an image. It may be a whole multiple of the file's size. ``source`` is as for `restore`; for a
    stack, ``block_map`` gets its leading axes. Being consistent means that the file does not rule
    the image out, not that it is the original.
    """
    if isinstance(image, str | os.PathLike):
        image = load_image(image)[0]
    pixels, series = (
        np.asarray(image.image if isinstance(image, Result) else image),
        open_series(source),
    )
    if series.levels[0][0].shape[2:] != (4,) and not series.leading:
        pixels = without_opaque_alpha(pixels)
    with naming(series.name):
        if not series.leading:
            return verify_pixels(pixels, read(series))
        if pixels.shape[: len(series.leading)] != series.leading:
            raise JpegRestoreError(
                f"the image is {pixels.shape}, but the stack is {series.shape()}."
            )
        frames = [
            verify_pixels(pixels[k], single_image(series, k)) for k in np.ndindex(series.leading)
        ]
    maps = np.reshape(
        [frame.block_map for frame in frames], (*series.leading, *frames[0].block_map.shape)
    )
    return Verification(all(frames), float(np.mean([frame.share for frame in frames])), maps)


def inspect(source: Any) -> Inspection:
    """A file's tables, quality, sampling, coding, histograms and signs of earlier compression.

    Of a stack this is the first frame, and of a slide a sample of its tiles.
    """
    series = open_series(source)
    if series.held:
        return inspect_jpeg(series.held)
    with naming(series.name):
        jpeg = representative(series)
        origin = replace(jpeg.origin, sha256=series.identity()["sha256"])
    return replace(inspect_jpeg(replace(jpeg, origin=origin)), shape=series.levels[0][0].shape)


def check_source(record: dict[str, Any], opened: Series | CodedImage) -> None:
    digest = opened.origin.sha256 if isinstance(opened, CodedImage) else opened.identity()["sha256"]
    name, recorded = (printable(str(record["source"][key])) for key in ("name", "sha256"))
    if digest != record["source"]["sha256"]:
        raise JpegRestoreError(
            f"the result was made from another file: {name} had SHA-256 {recorded}, and "
            f"{printable(opened.name)} has {digest}."
        )


@dataclass(frozen=True, eq=False)
class Replay:
    """``matches`` if no value differs by more than saving and floating point account for."""

    matches: bool
    largest_difference: float
    result: Result = field(repr=False)

    def __str__(self) -> str:
        verdict = "matches" if self.matches else "does NOT match"
        return (
            f"The repeated run {verdict}. The largest difference is {self.largest_difference:.3g}."
        )


def replay(saved: str | os.PathLike[str], source: Any, **overrides: Any) -> Replay:
    """Repeat the run that a saved result records, and compare the outcome with it.

    The source's hash must be the recorded one. ``overrides`` replace recorded options, such as a
    dictionary that has moved, or a denoiser that was a function.
    """
    pixels, record = load_image(saved)
    with naming(os.path.basename(saved)):
        if record is None:
            raise JpegRestoreError("it holds no record, so it was not saved by this package.")
        opened = open_source(
            recover(source) if record["source"]["coefficients_estimated"] else source
        )
        check_source(record, opened)
        result = restore(
            opened, record["method"], region=record["region"], **record["options"] | overrides
        )
    same_shape = pixels.shape == result.image.shape
    difference = float(np.abs(pixels - result.image).max()) if same_shape else float("inf")
    rounding = 0 if record["saved"]["depth"] == "float" else 0.5 / record["saved"]["scale"]
    floating_point = 0.05 * 2 ** (record["source"]["precision"] - 8)
    return Replay(difference <= rounding + floating_point, difference, result)
