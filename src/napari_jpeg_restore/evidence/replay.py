"""`replay`: repeating the run that a saved result records."""

from __future__ import annotations

import os
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..errors import JpegRestoreError, prefix_errors, printable
from ..pipeline.result import Result
from ..pipeline.saved import load_image
from ..pipeline.whole import restore
from ..readers.coded import CodedImage
from ..readers.opening import Source, open_source
from ..readers.recovery import recover
from ..readers.series import Series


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
    """What `replay` found. It prints as a sentence.

    Attributes
    ----------
    matches : bool
        Whether no value differs by more than saving and floating point account for.
    largest_difference : float
        In the source's range.
    result : Result
        The repeated run.

    Examples
    --------
    >>> import napari_jpeg_restore as jr
    >>> from skimage import data
    >>> jpeg = jr.simulate(data.camera()[100:164, 200:280], quality=30)
    >>> print(jr.replay(jr.restore(jpeg, "tv").save("exhibit.png"), jpeg))
    The repeated run matches. The largest difference is 0.5...
    """

    matches: bool
    largest_difference: float
    result: Result = field(repr=False)

    def __str__(self) -> str:
        verdict = "matches" if self.matches else "does NOT match"
        return (
            f"The repeated run {verdict}. The largest difference is {self.largest_difference:.3g}."
        )


def replay(saved: str | os.PathLike[str], source: Source, **overrides: Any) -> Replay:
    """Repeat the run that a saved result records, and compare the outcome with it.

    Parameters
    ----------
    saved : path
        A PNG, TIFF or Zarr store that this package wrote.
    source : path, bytes, binary file, list of those, or JpegImage
        What it was restored from. Its hash must be the recorded one.
    **overrides
        Replace recorded options, such as a dictionary that has moved, or a denoiser that was a
        function.

    Returns
    -------
    Replay
        Whether they match, and the fresh result.

    Raises
    ------
    JpegRestoreError
        If the record is missing or incomplete, or names another source.

    Examples
    --------
    >>> import napari_jpeg_restore as jr
    >>> from skimage import data
    >>> jpeg = jr.simulate(data.camera()[100:164, 200:280], quality=30)
    >>> saved = jr.restore(jpeg, "tv").save("exhibit.png")
    >>> jr.replay(saved, jpeg).matches
    True
    """
    pixels, record = load_image(saved)
    with prefix_errors(os.path.basename(saved)):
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
