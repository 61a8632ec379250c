"""Sparse coding of a plane's overlapping patches, and their consensus."""

from __future__ import annotations

from itertools import pairwise

import numpy as np

from ...compute.dispatch import Array, namespace, to_host
from ...compute.patches import corner_grid, gather, scatter
from .dictionary import SIDE, Dictionary

_PRIOR_PATCHES = 100  # in a refit, the dictionary counts as this many of the image's patches
_NOISE_IN_VARIANCE = 0.25  # the share of the noise that the variances are taken to hold


def _corners(shape: tuple[int, int], stride: int, phase: int) -> np.ndarray:
    """On a plane padded by one pixel, so that a stride of 8 centres a patch on each block."""
    ends = [length - SIDE for length in shape]
    return corner_grid(*(np.unique([0, *range(phase, end, stride), end]) for end in ends))


def _mean_free(padded: Array, corners: Array) -> Array:
    patches = gather(padded, corners, SIDE)
    patches -= patches @ namespace(padded).full((SIDE * SIDE, 1), 1 / SIDE**2, np.float32)
    return patches


class Coder:
    """Gives each patch of a plane its sub-dictionary, optionally refitted to the plane."""

    def __init__(
        self,
        plane: Array,
        dictionary: Dictionary,
        noise: float,
        stride: int,
        phase: int,
        refit: bool,
    ) -> None:
        xp = namespace(plane)
        padded = xp.pad(plane, 1, mode="edge")
        corners = xp.asarray(_corners(padded.shape, stride, phase))
        patches = _mean_free(padded, corners)
        labels = dictionary.classify(patches, noise)
        order = xp.argsort(labels * len(labels) + xp.arange(len(labels)))
        bounds = to_host(xp.cumsum(xp.bincount(labels, minlength=len(dictionary.atoms))))
        self.clusters = []
        for cluster, (start, stop) in enumerate(pairwise([0, *bounds.tolist()])):
            members = order[start:stop]
            atoms, variances = dictionary.atoms[cluster], dictionary.variances[cluster]
            if refit and stop - start > _PRIOR_PATCHES / 4:  # fewer would hardly move it
                own = patches[members]
                covariance = own.T @ own + _PRIOR_PATCHES * (atoms * variances) @ atoms.T
                variances, atoms = xp.linalg.eigh(covariance / (len(own) + _PRIOR_PATCHES))
            if stop > start:
                spreads = xp.sqrt(xp.maximum(variances - _NOISE_IN_VARIANCE * noise, 1e-3))
                self.clusters.append((corners[members], atoms, spreads))
        self.cover = xp.zeros_like(padded)
        scatter(self.cover, xp.ones_like(patches), corners, SIDE)

    def code(self, plane: Array, noise: float) -> Array:
        """Equation (12), which an orthogonal basis solves by soft thresholds; then the mean."""
        xp = namespace(plane)
        padded, sums = xp.pad(plane, 1, mode="edge"), xp.zeros_like(self.cover)
        for corners, atoms, spreads in self.clusters:
            thresholds = noise / spreads
            terms = _mean_free(padded, corners) @ atoms
            removed = xp.minimum(xp.maximum(terms, -thresholds), thresholds)
            scatter(sums, removed @ atoms.T, corners, SIDE)
        return plane - (sums / self.cover)[1:-1, 1:-1]
