"""The tables that well-known encoders generate. A match names a family, never a device."""

from __future__ import annotations

import functools
from typing import NamedTuple

import numpy as np

from .tables import scaled_to_qualities, standard_tables

# N. Robidoux's table, which mozjpeg uses for every component.
_ROBIDOUX = [
    [16, 16, 16, 18, 25, 37, 56, 85],
    [16, 17, 20, 27, 34, 40, 53, 75],
    [16, 20, 24, 31, 43, 62, 91, 135],
    [18, 27, 31, 40, 53, 74, 106, 156],
    [25, 34, 43, 53, 69, 94, 131, 189],
    [37, 40, 62, 74, 94, 124, 169, 238],
    [56, 53, 91, 106, 131, 169, 226, 311],
    [85, 75, 135, 156, 189, 238, 311, 418],
]
# MPEG-1's default intra matrix, which FFmpeg scales.
_MPEG = [
    [8, 16, 19, 22, 26, 27, 29, 34],
    [16, 16, 22, 24, 27, 29, 34, 37],
    [19, 22, 26, 27, 29, 34, 34, 38],
    [22, 22, 26, 27, 29, 34, 37, 40],
    [22, 26, 27, 29, 32, 35, 40, 48],
    [26, 27, 29, 32, 35, 40, 48, 58],
    [26, 27, 29, 34, 38, 46, 56, 69],
    [27, 29, 35, 38, 46, 56, 69, 83],
]


class KnownTables(NamedTuple):
    names: list[str]
    luma: np.ndarray  # (len(names), 64)
    chroma: np.ndarray


@functools.cache
def known_tables() -> KnownTables:
    mozjpeg = scaled_to_qualities(np.array(_ROBIDOUX))
    ffmpeg = np.clip(np.arange(1, 32)[:, None, None] * _MPEG // 8, 1, 255)
    ffmpeg[:, 0, 0] = 8
    names = [f"{name} at quality {q}" for name in ("libjpeg", "mozjpeg") for q in range(1, 101)]
    names += [f"FFmpeg at scale {scale}" for scale in range(1, 32)]
    luma, chroma = (
        np.concatenate([standard_tables(is_chroma), mozjpeg, ffmpeg]).reshape(-1, 64)
        for is_chroma in (False, True)
    )
    return KnownTables(names, luma, chroma)


def family_of(table: np.ndarray) -> str | None:
    """Of a luma table."""
    known = known_tables()
    matches = np.flatnonzero((known.luma == np.minimum(table, 255).ravel()).all(axis=1))
    return known.names[matches[0]] if len(matches) else None
