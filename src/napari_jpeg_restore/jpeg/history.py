"""Signs that an image was compressed before its last compression."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .bins import sample_of
from .image import JpegImage
from .lattice import grid_scores
from .tables import ZIGZAG, standard_tables

# Set on the training images, above every score that one compression gave.
GAP_THRESHOLD, GRID_THRESHOLD = 5.0, 4.5
_LEVELS, _FREQUENCIES = 40, ZIGZAG[1:21]


@dataclass(frozen=True)
class History:
    first_quality: int | None = None  # of an earlier, coarser compression on the same grid
    grid_offset: tuple[int, int] | None = None  # where an earlier grid's blocks start

    def __str__(self) -> str:
        signs = []
        if self.first_quality:
            signs.append(f"gaps in its histograms suggest one near quality {self.first_quality}")
        if self.grid_offset:
            down, across = self.grid_offset
            signs.append(f"a second block grid seems to start at row {down}, column {across}")
        if not signs:
            return "No sign of earlier compression was found. That does not rule one out."
        return (
            f"There are signs of an earlier compression: {'; '.join(signs)}. "
            "This is an indication, not proof."
        )


def gap_evidence(levels: np.ndarray, table: np.ndarray) -> tuple[float, int]:
    """The score and quality of the first table that best explains empty histogram cells.

    After one compression, counts fall as levels grow. After a coarser one before it, levels far
    from the first table's multiples are nearly empty, though a higher one is full.
    """
    blocks = np.unique(levels.reshape(-1, 64), axis=0)  # drawings repeat blocks
    sizes, level = (
        np.minimum(np.abs(blocks[:, _FREQUENCIES]), _LEVELS + 1),
        np.arange(1, _LEVELS + 1),
    )
    counts = np.array([np.bincount(column, minlength=_LEVELS + 2)[1:-1] for column in sizes.T])
    second = table.reshape(64)[_FREQUENCIES, None]
    first = standard_tables().reshape(100, 64)[:, _FREQUENCIES, None]
    reachable = np.abs(level * second - np.rint(level * second / first) * first) <= second / 2 + 0.3
    next_full, expected = np.zeros(first.shape[:2]), np.zeros(reachable.shape)
    for k in reversed(range(_LEVELS)):
        expected[..., k] = next_full
        next_full = np.where(reachable[..., k], counts[:, k], next_full)
    # Many gaps may lie below one full cell, but are not independent witnesses.
    witnesses = ~reachable & np.roll(reachable, -1, axis=2)
    surplus = (expected * witnesses - 3 * counts * ~reachable).sum(axis=(1, 2))
    best = int(surplus.argmax())
    return float(surplus[best] / np.sqrt((expected * witnesses)[best].sum() + 25)), best + 1


def grid_evidence(luma: np.ndarray) -> tuple[float, tuple[int, int]]:
    """The score and offset of the grid that stands out most, besides the file's own."""
    if min(luma.shape) < 64:
        return 0.0, (0, 0)
    scores = grid_scores(luma, 3000)
    # The file's own grid leaves a pattern that is the same under mirroring, and sums by axis.
    for _ in range(4):
        scores -= np.median(scores, axis=0)
        scores -= np.median(scores, axis=1, keepdims=True)
    inner = scores[1:, 1:]
    dips = -inner / (np.quantile(np.abs(inner), 0.75) + 0.3 / np.sqrt(min(luma.size, 192_000)))
    down, across = np.unravel_index(dips.argmax(), dips.shape)
    return float(dips.max()), (int(down) + 1, int(across) + 1)


def history_of(jpeg: JpegImage) -> History:
    luma = sample_of(jpeg).channel(0)
    gap_score, quality = gap_evidence(luma.levels[0], luma.tables[0])
    grid_score, offset = grid_evidence(luma.samples(0))
    return History(
        quality if gap_score > GAP_THRESHOLD else None,
        offset if grid_score > GRID_THRESHOLD else None,
    )
