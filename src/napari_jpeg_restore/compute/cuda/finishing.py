"""Fused forms of ``compute.finishing``."""

from __future__ import annotations

import cupy
import numpy as np

from .. import finishing
from ..blocks import factors_of
from ..dispatch import Array
from ..finishing import Palette
from .launching import Kernels, packed

_MCU_VALUES = 3072  # three copies of an MCU fit in shared memory
_SHARED = ("TOLERANCE", "SLACK", "ROUNDS", "PATIENCE", "AIM")
KERNELS = Kernels(
    "finishing", MCU_VALUES=_MCU_VALUES, **{name: getattr(finishing, name) for name in _SHARED}
)


def _as_struct(palette: Palette, factors: list[tuple[int, int]]) -> Array:
    spare = 4 - len(factors)
    parts = [np.pad(one, (0, spare)) for one in (*palette.clipping[:3], *palette.to_pixels)]
    parts += [np.array([*palette.plane_range, palette.peak]), np.pad(factors, ((0, spare), (0, 0)))]
    return cupy.asarray(np.concatenate([part.ravel() for part in parts]).astype(np.float32))


def finish(
    planes: Array,
    levels: tuple,
    tables: Array,
    mcu: tuple[int, int],
    palette: Palette,
    in_bins: bool,
) -> tuple[np.ndarray, int]:
    channels, height, width = planes.shape
    if channels * mcu[0] * mcu[1] > _MCU_VALUES:
        return finishing.finish_on_host(planes, levels, tables, mcu, palette, in_bins)
    grid, factors = (
        (width // mcu[1], height // mcu[0]),
        [factors_of(planes[0], own) for own in levels],
    )
    blocks = sum(own.size for own in levels) // (64 * grid[0] * grid[1])
    pixels, four = cupy.zeros(planes.size + 1, np.float32), (list(map(packed, levels)) * 4)[:4]
    arrays = packed(planes), *four, tables, _as_struct(palette, factors), pixels
    KERNELS.launch("finish", grid, 64, *arrays, channels, *mcu, blocks, in_bins)
    found = pixels.get()
    return found[:-1].reshape(height, width, channels), int(found[-1])
