"""What `restore` returns."""

from __future__ import annotations

import os
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from ..writers.images import save_image
from ..writers.metadata import OutputMetadata


@dataclass(eq=False)
class Result:
    """A restored image, and the account of how it was made. `restore` returns it.

    Attributes
    ----------
    image : ndarray of float32
        In the file's range, not rounded, in the stored orientation. It is (H, W), (H, W, 3) RGB
        or (H, W, 4) CMYK, with leading axes for a stack.
    decoded : ndarray of float32
        The ordinary decode, in the same shape.
    difference : ndarray of float32
        ``image - decoded``.
    uncertainty : ndarray of float32, or None
        Each value's standard deviation, if it was asked for.
    record : dict
        The source's hash, the method, every option and the versions; ready for JSON.

    Examples
    --------
    >>> import napari_jpeg_restore as jr
    >>> from skimage import data
    >>> jpeg = jr.simulate(data.camera()[100:164, 200:280], quality=30)
    >>> result = jr.restore(jpeg, "tv")
    >>> result.image.shape, result.record["method"]
    ((64, 80), 'tv')
    """

    image: np.ndarray = field(repr=False)
    record: dict[str, Any]
    uncertainty: np.ndarray | None = field(repr=False)
    _decode: Callable[[], np.ndarray] = field(repr=False)
    _output_metadata: OutputMetadata = field(repr=False)

    @cached_property
    def decoded(self) -> np.ndarray:
        """The ordinary decode, in the same shape."""
        return self._decode()

    @cached_property
    def difference(self) -> np.ndarray:
        """``image - decoded``."""
        return self.image - self.decoded

    def save(
        self,
        path: str | os.PathLike[str],
        *,
        depth: int | str | None = None,
        overwrite: bool = False,
    ) -> Path:
        """Write the image with its record, orientation, colour profile and resolution.

        The file appears whole or not at all, and the source is never replaced.

        Parameters
        ----------
        path : path
            Ends in ``.png``, ``.tif`` or ``.tiff``.
        depth : {8, 16, "float"}, optional
            By default 8 for 8-bit sources, and 16 for deeper ones.
        overwrite : bool, optional
            Replace a file of that name.

        Returns
        -------
        pathlib.Path
            The file written.

        Raises
        ------
        JpegRestoreError
            If the name is taken, the format cannot hold the image, or writing fails.

        Examples
        --------
        >>> import napari_jpeg_restore as jr
        >>> from skimage import data
        >>> jpeg = jr.simulate(data.camera()[100:164, 200:280], quality=30)
        >>> jr.restore(jpeg, "tv").save("restored.tif", depth=16).name
        'restored.tif'
        """
        return save_image(path, self.image, self.record, self._output_metadata, depth, overwrite)
