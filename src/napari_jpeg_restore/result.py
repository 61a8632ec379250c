"""What `restore` returns."""

from __future__ import annotations

import os
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from .saving.images import save_image
from .saving.presentation import Presentation


@dataclass(eq=False)
class Result:
    """A restored image, and the account of how it was made.

    ``image`` is float32 in the file's range, not rounded, in the stored orientation. ``record``
    is ready for JSON. ``uncertainty``, if it was asked for, is each value's standard deviation.
    """

    image: np.ndarray = field(repr=False)
    record: dict[str, Any]
    uncertainty: np.ndarray | None = field(repr=False)
    _decode: Callable[[], np.ndarray] = field(repr=False)
    _presentation: Presentation = field(repr=False)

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
        """Write a PNG or TIFF with the record, orientation, colour profile and resolution.

        ``depth`` is 8, 16 or ``"float"``; by default 8 for 8-bit sources and 16 for deeper ones.
        The file appears whole or not at all, and the source is never replaced.
        """
        return save_image(path, self.image, self.record, self._presentation, depth, overwrite)
