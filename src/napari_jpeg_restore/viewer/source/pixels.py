"""Reading a layer's pixels."""

from __future__ import annotations

from typing import Any

import numpy as np


def read_pixels(data: Any) -> np.ndarray:
    """A layer's data, or part of it, from any thread.

    While napari slices a layer, its cache is a global callback of Dask's, and is not thread-safe.
    """
    if hasattr(data, "dask"):
        data = data.compute(callbacks=[])
    return np.asarray(data)
