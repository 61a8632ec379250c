"""Finding, in pixels, the block grid and the steps of a compression that they went through."""

from __future__ import annotations

import functools

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..compute.blocks import dct_8x8
from .tables import standard_tables

_NOISES = np.array([0.35, 0.6, 1.1, 2.0, 3.5])  # rounding alone, up to a later save at quality 95
_OUTLIERS = 0.02
_RESOLUTION, _LARGEST = 4, 1100  # histogram cells to a unit, and the largest coefficient
_FINEST_FIRST_SAVE = 92


def grid_scores(plane: np.ndarray, blocks: int = 1500) -> np.ndarray:
    """For each of the 8x8 grid offsets, how far from sparse its blocks are: lowest on the grid."""
    rows, columns = ((length - 7) // 8 for length in plane.shape)
    cells = np.argwhere(np.ones((rows, columns), bool))
    cells = 8 * cells[np.random.default_rng(0).permutation(len(cells))[: 3 * blocks]]
    regions = sliding_window_view(plane, (15, 15))[cells[:, 0], cells[:, 1]]
    # Flat or clipped regions show no grid.
    appeal = (
        np.minimum(regions.std(axis=(1, 2)), 8)
        * (np.abs(regions + 0.5) < 127).mean(axis=(1, 2)) ** 4
    )
    regions = regions[np.argsort(-appeal, kind="stable")[:blocks]]
    scores = np.empty((8, 8))
    for down, across in np.ndindex(8, 8):
        terms = dct_8x8(regions[:, down : down + 8, across : across + 8]).reshape(-1, 64)
        scores[down, across] = np.log(np.abs(terms[:, 1:]) + 0.7).mean()
    return scores


@functools.cache
def _log_ratios(noise: float) -> np.ndarray:
    """(magnitude, step): the log likelihood of a noisy lattice against a smooth density.

    Values near zero count for nothing, since smooth images have those too.
    """
    value = (np.arange(_LARGEST * _RESOLUTION)[:, None] + 0.5) / _RESOLUTION
    step = np.arange(1, 256)
    level = np.rint(value / step)
    gaussian = np.exp(-0.5 * ((value - level * step) / noise) ** 2)
    ratio = np.where(level > 0, gaussian * step / (noise * 2.507), np.minimum(gaussian * 20, 1))
    ratios = np.log((1 - _OUTLIERS) * ratio + _OUTLIERS)
    return np.where(step >= 4 * noise, ratios, np.nan).astype(np.float32)


def lattice_evidence(coefficients: np.ndarray) -> np.ndarray:
    """(64 frequencies, steps 1 to 255): evidence in nats that the terms sit on that lattice."""
    sizes = np.minimum(np.abs(coefficients.reshape(-1, 64)), _LARGEST - 0.5).round(3)
    # Drawings repeat values exactly, which would count one coincidence many times.
    cells = ((np.unique(column) * _RESOLUTION).astype(int) for column in sizes.T)
    counts = [np.bincount(column, minlength=_LARGEST * _RESOLUTION) for column in cells]
    histograms = np.array(counts, np.float32)
    by_noise = np.array([histograms @ _log_ratios(noise) for noise in _NOISES.tolist()])
    by_noise[0, :, 0] = 0  # a step of 1 leaves no trace
    return np.nanmax(by_noise, axis=0)


def estimate_table(
    coefficients: np.ndarray, chroma: bool = False
) -> tuple[np.ndarray, float] | None:
    """The table that quantized these blocks, and the evidence for it; ``None`` if there is none."""
    blocks = np.unique(coefficients.reshape(-1, 64).round(3), axis=0)
    evidence, every = lattice_evidence(blocks), np.arange(64)
    candidates = standard_tables(chroma).reshape(100, 64)
    if chroma:
        candidates = np.stack([candidates, standard_tables().reshape(100, 64)], 1).reshape(-1, 64)
    support = evidence[every, candidates - 1]
    counted = slice(0 if chroma else 1, None)  # flat areas make luma's mean levels cluster anyway
    totals = support[:, counted].sum(axis=1)
    strong = 40 + 0.03 * len(blocks)
    fits = (totals > strong) & ((support > 8).sum(axis=1) >= (1 if chroma else 3))
    fits &= (support < -15 - 0.05 * len(blocks)).sum(axis=1) <= 2
    # After a second, fine save both lattices show. The coarse one is wanted.
    coarse = fits & (np.arange(len(fits)) < _FINEST_FIRST_SAVE * len(fits) // 100)
    steps, best = evidence.argmax(axis=1) + 1, evidence.max(axis=1)
    if fits.any():
        chosen = int(np.where(coarse if coarse.any() else fits, totals, -np.inf).argmax())
        table = candidates[chosen]
        better = (best > 1.3 * np.maximum(support[chosen], 0) + 15) & (steps > 0.6 * table)
        return np.where(better, steps, table).reshape(8, 8).astype(np.uint16), float(totals[chosen])
    seen = best > 12
    if (
        seen[counted].sum() < (1 if chroma else 4)
        or best[counted][seen[counted]].sum() < 3 * strong
    ):
        return None
    # A frequency that is always zero gives only a lower bound. Borrow the standard table's shape.
    shape = candidates[np.square(np.log(candidates / steps))[:, seen].sum(axis=1).argmin()]
    always_zero = np.quantile(np.abs(blocks), 0.99, axis=0) < shape / 2
    table = np.where(seen, steps, np.where(always_zero, shape, 1))
    return table.reshape(8, 8).astype(np.uint16), float(best[seen].sum())
