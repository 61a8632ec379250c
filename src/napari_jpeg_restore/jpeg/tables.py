"""The standard quantization tables, and the quality that a table stands for."""

from __future__ import annotations

import numpy as np

# Natural position of each coefficient, in the order that files list them.
ZIGZAG = np.array(
    sorted(range(64), key=lambda k: (k // 8 + k % 8, k // 8 if (k // 8 + k % 8) % 2 else k % 8))
)

# ITU-T T.81, tables K.1 and K.2.
_LUMA = [
    [16, 11, 10, 16, 24, 40, 51, 61],
    [12, 12, 14, 19, 26, 58, 60, 55],
    [14, 13, 16, 24, 40, 57, 69, 56],
    [14, 17, 22, 29, 51, 87, 80, 62],
    [18, 22, 37, 56, 68, 109, 103, 77],
    [24, 35, 55, 64, 81, 104, 113, 92],
    [49, 64, 78, 87, 103, 121, 120, 101],
    [72, 92, 95, 98, 112, 100, 103, 99],
]
_CHROMA = np.full((8, 8), 99)
_CHROMA[:4, :4] = [[17, 18, 24, 47], [18, 21, 26, 66], [24, 26, 56, 99], [47, 66, 99, 99]]


def scaled_to_qualities(table: np.ndarray, cap: int = 255) -> np.ndarray:
    """A table as libjpeg scales it for qualities 1 to 100, shaped (100, 8, 8)."""
    quality = np.arange(1, 101).reshape(100, 1, 1)
    percent = np.where(quality < 50, 5000 // quality, 200 - 2 * quality)
    return np.clip((table * percent + 50) // 100, 1, cap)


def standard_tables(chroma: bool = False, cap: int = 255) -> np.ndarray:
    return scaled_to_qualities(np.array(_CHROMA if chroma else _LUMA), cap)


def estimate_quality(table: np.ndarray, chroma: bool = False) -> tuple[int, bool]:
    """The nearest libjpeg quality, and whether the table is exactly that quality's."""
    candidates = standard_tables(chroma, 255 if table.max() <= 255 else 32767)
    distances = np.square(np.log(candidates / table)).sum(axis=(1, 2))
    nearest = int(distances.argmin())
    return nearest + 1, bool(distances[nearest] == 0)


def typical_step(table: np.ndarray) -> float:
    """Geometric mean of the 16 lowest frequencies' steps: 15.7 at quality 50, 1 at 100."""
    return float(np.exp(np.log(table[:4, :4].astype(float)).mean()))
