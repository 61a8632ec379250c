"""What the two pyramid formats share: their levels, and the reductions that we add."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

CHUNK = 512
REDUCTION = 4  # between the levels that we add below the source's own
_SMALL_ENOUGH = 2048


@dataclass(frozen=True)
class Pyramid:
    leading: tuple[int, ...]
    sizes: tuple[tuple[int, int], ...]  # finest first
    channels: tuple[int, ...]  # empty for grey
    own_levels: int  # how many come from the source
    rounding: int = 1  # of their sizes, in pixels

    @classmethod
    def of(cls, leading: tuple[int, ...], shapes: Sequence[tuple[int, ...]], zoom: int) -> Pyramid:
        """The source's levels as restored, then added ones until the last is small."""
        sizes = [(shape[0] * zoom, shape[1] * zoom) for shape in shapes]
        while max(sizes[-1]) > _SMALL_ENOUGH:
            sizes.append((-(-sizes[-1][0] // REDUCTION), -(-sizes[-1][1] // REDUCTION)))
        return cls(leading, tuple(sizes), shapes[0][2:], len(shapes), zoom)

    @property
    def frames(self) -> int:
        return int(np.prod(self.leading))

    def shape(self, level: int) -> tuple[int, ...]:
        return (*self.leading, *self.sizes[level], *self.channels)

    def reduction(self, level: int) -> tuple[float, float]:
        """How many of the finest pixels one of this level's spans, down and across."""
        if level >= self.own_levels:
            tall, wide = self.reduction(level - 1)
            return REDUCTION * tall, REDUCTION * wide
        pairs = list(zip(self.sizes[0], self.sizes[level], strict=True))
        # Scanners reduce by a whole factor, and then round the size.
        whole = round(max(pairs)[0] / max(pairs)[1])
        if whole and all(abs(full / whole - own) <= self.rounding for full, own in pairs):
            return whole, whole
        return pairs[0][0] / pairs[0][1], pairs[1][0] / pairs[1][1]


def reduced(pixels: np.ndarray) -> np.ndarray:
    """The mean of each cell, in the same type."""
    padding = [(0, -length % REDUCTION) for length in pixels.shape[:2]]
    padded = np.pad(pixels, padding + [(0, 0)] * (pixels.ndim - 2), mode="edge")
    rows = padded.reshape(-1, REDUCTION, *padded.shape[1:]).sum(axis=1, dtype=np.float32)
    means = np.sum([rows[:, k::REDUCTION] for k in range(REDUCTION)], axis=0) / REDUCTION**2
    return np.asarray(means if pixels.dtype.kind == "f" else np.rint(means), pixels.dtype)
