"""A data-driven tight frame (Cai, Ji, Shen and Ye 2014): 64 orthogonal 8x8 filters, undecimated."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ...compute.blocks import DCT
from ...compute.dispatch import Array, namespace
from ...compute.layers import Layer, convolve
from ...compute.patches import corner_grid, gather, scatter, shrink_terms
from ...compute.progress import Steps
from .coupling import TOGETHER, Group

SHIPPED = Path(__file__).with_name("filters.npy")
_RELIEF = 0.2  # spares strong edges some of the l1 norm's bias; fitted to the training images
_BATCH = 192  # patches whose terms fit in the cache


@functools.cache
def shipped_filters() -> np.ndarray:
    return np.load(SHIPPED)


def learn_filters(patches: np.ndarray, threshold: float, rounds: int) -> Steps[np.ndarray]:
    """Alternate hard thresholding with the orthogonal filters that best give those terms.

    Filters are columns. The first stays constant, so that there is a low-pass band to spare.
    """
    basis = np.kron(DCT, DCT).T
    rotation = np.eye(63, dtype=np.float32)
    data = patches @ basis[:, 1:]
    for done in range(rounds):
        yield done / rounds
        terms = data @ rotation
        terms *= np.abs(terms) > threshold
        # The small pull to the last round settles directions that the data leaves free.
        left, _, right = np.linalg.svd((data.T @ terms).astype(float) + 1e-3 * rotation)
        rotation = (left @ right).astype(np.float32)
    return np.hstack([basis[:, :1], basis[:, 1:] @ rotation])


def band_weights(filters: np.ndarray) -> np.ndarray:
    """Each filter's share of the threshold: none for the low-pass band, and more for fine detail.

    A photograph's terms shrink with their frequency, and a narrower Laplacian prior is a larger
    threshold.
    """
    spectra = np.square(np.kron(DCT, DCT) @ filters)
    radii = np.hypot(*np.mgrid[:8, :8]).ravel() @ spectra
    weights = 1.5 * (radii / radii[1:].mean()) ** 0.25
    weights[0] = 0
    return weights.astype(np.float32)


class PatchFrame:
    """Exactly Parseval: patches wrap around the tile, whose margin hides that."""

    def __init__(
        self, planes: Array, groups: Sequence[Group] = TOGETHER, *, filters: np.ndarray
    ) -> None:
        xp, (_, height, width) = namespace(planes), planes.shape
        self.groups, scaled = groups, filters / np.float32(8)
        self.analysis, self.synthesis = (
            Layer(xp.asarray(np.ascontiguousarray(matrix)[None, None]), xp.zeros(64, np.float32))
            for matrix in (scaled, scaled.T)
        )
        self.weights = xp.asarray(band_weights(filters))
        # Patches in a row do not overlap, or each would wait for the last to be added.
        corners = xp.asarray(
            corner_grid(np.arange(height), np.argsort(np.arange(width) % 8, kind="stable"))
        )
        size = _BATCH if xp is np else len(corners)
        tops = xp.asarray(np.array([[[k * (height + 7), 0]] for k in range(len(planes))], np.int32))
        self.batches = [
            (corners[at : at + size] + tops).reshape(-1, 2) for at in range(0, len(corners), size)
        ]
        self.duals = [
            [
                xp.zeros((len(planes[group.channels]), len(batch) // len(planes), 64), np.float32)
                for group in groups
            ]
            for batch in self.batches
        ]

    def _terms(self, wrapped: Array, corners: Array) -> Array:
        """Of planes that lie one below another."""
        return convolve(
            gather(wrapped.reshape(-1, wrapped.shape[2]), corners, 8)[None], self.analysis
        ).reshape(len(wrapped), -1, 64)

    def shrink(self, planes: Array, threshold: float) -> None:
        """ADMM's sparse step, in place: ``planes`` goes from ``x`` to ``Phi (a + d)``."""
        wrapped = _wrap(planes)
        sums = namespace(planes).zeros_like(wrapped)
        limits = [self.weights * (threshold * group.strength) for group in self.groups]
        for corners, duals in zip(self.batches, self.duals, strict=True):
            terms = self._terms(wrapped, corners)
            for group, dual, limit in zip(self.groups, duals, limits, strict=True):
                shrink_terms(terms[group.channels], dual, limit, _RELIEF, group.guides)
            scatter(
                sums.reshape(-1, sums.shape[2]),
                convolve(terms, self.synthesis).reshape(-1, 64),
                corners,
                8,
            )
        sums[:, :7] += sums[:, -7:]
        sums[:, :, :7] += sums[:, :, -7:]
        planes[...] = sums[:, :-7, :-7]

    def l1_norm(self, planes: Array) -> float:
        wrapped, xp = _wrap(planes), namespace(planes)
        sizes = (xp.sqrt((self._terms(wrapped, c) ** 2).sum(axis=0))[:, 1:] for c in self.batches)
        return sum(float(size.sum(dtype=float)) for size in sizes)


def _wrap(planes: Array) -> Array:
    return namespace(planes).pad(planes, ((0, 0), (0, 7), (0, 7)), mode="wrap")
