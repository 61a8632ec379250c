"""A data-driven tight frame (Cai, Ji, Shen and Ye 2014): 64 orthogonal 8x8 filters, undecimated."""

from __future__ import annotations

import functools
from pathlib import Path

import numpy as np

from ...compute.blocks import DCT
from ...compute.dispatch import Array, namespace
from ...compute.patches import corner_grid, gather, scatter, shrink_terms
from ...compute.progress import Steps

SHIPPED = Path(__file__).with_name("filters.npy")
_RELIEF = 0.2  # spares strong edges some of the l1 norm's bias; fitted to the training images
_BATCH = 1024  # patches whose terms fit in the cache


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

    def __init__(self, planes: Array, filters: np.ndarray) -> None:
        xp, (channels, height, width) = namespace(planes), planes.shape
        self.filters = xp.asarray(filters / np.float32(8))
        self.weights = xp.asarray(band_weights(filters))
        corners = xp.asarray(corner_grid(np.arange(height), np.arange(width)))
        size = _BATCH if xp is np else len(corners)
        self.batches = [corners[at : at + size] for at in range(0, len(corners), size)]
        self.duals = [xp.zeros((channels, len(batch), 64), np.float32) for batch in self.batches]

    def _terms(self, wrapped: Array, corners: Array) -> Array:
        xp = namespace(wrapped)
        terms = xp.empty((len(wrapped), len(corners), 64), np.float32)
        for channel, plane in enumerate(wrapped):
            xp.matmul(gather(plane, corners, 8), self.filters, out=terms[channel])
        return terms

    def shrink(self, planes: Array, threshold: float) -> None:
        """ADMM's sparse step, in place: ``planes`` goes from ``x`` to ``Phi (a + d)``."""
        wrapped = _wrap(planes)
        sums, thresholds = namespace(planes).zeros_like(wrapped), self.weights * threshold
        for corners, dual in zip(self.batches, self.duals, strict=True):
            terms = self._terms(wrapped, corners)
            shrink_terms(terms, dual, thresholds, _RELIEF)
            for channel in range(len(planes)):
                scatter(sums[channel], terms[channel] @ self.filters.T, corners, 8)
        sums[:, :7] += sums[:, -7:]
        sums[:, :, :7] += sums[:, :, -7:]
        planes[...] = sums[:, :-7, :-7]

    def l1_norm(self, planes: Array) -> float:
        wrapped, xp = _wrap(planes), namespace(planes)
        sizes = (xp.sqrt((self._terms(wrapped, c) ** 2).sum(axis=0))[:, 1:] for c in self.batches)
        return sum(float(size.sum(dtype=float)) for size in sizes)


def _wrap(planes: Array) -> Array:
    return namespace(planes).pad(planes, ((0, 0), (0, 7), (0, 7)), mode="wrap")
