"""Feeding the networks, for every kind of file."""

from __future__ import annotations

import itertools
from typing import NamedTuple

import numpy as np

from ...compute.dispatch import Array
from ...compute.progress import Steps, substeps
from ...jpeg.bins import Bins
from ..common.collaborative import low_rank_pass
from ..common.planewise import enlarge
from .networks import run_chroma, run_luma
from .parameters import load_parameters, sha256_of


class Effort(NamedTuple):
    weights: str
    stages: int
    views: int  # how many flipped and transposed runs to average
    halo: int
    low_rank: float = 0  # how far to go towards what similar patches suggest


class View(NamedTuple):
    transposed: bool
    down: int
    across: int


EFFORTS = {
    "fast": Effort("luma.npz", stages=1, views=1, halo=16),
    "normal": Effort("luma.npz", stages=3, views=1, halo=32),
    "best": Effort("luma-best.npz", stages=5, views=8, halo=48, low_rank=0.5),
}
_VIEWS = list(itertools.starmap(View, itertools.product((False, True), (1, -1), (1, -1))))
_LOW_RANK_WIDTH = 0.5  # of each bin; fitted to the training images
_CHROMA = "chroma.npz"
_CHROMA_CELL = 16  # the chroma network's coarsest scale
# From the networks' expected absolute error to a deviation whose 90% interval holds, on the
# training images. Errors have heavier tails with coarser tables.
_LUMA_DEVIATION, _TAIL_POWER, _CHROMA_DEVIATION = 1.12, 0.05, 1.35


def weight_hashes(effort: Effort, with_chroma: bool) -> dict[str, str]:
    return {name: sha256_of(name) for name in [effort.weights, *[_CHROMA] * with_chroma]}


def _luma_view(bins: Bins, effort: Effort, view: View, with_error: bool) -> Array:
    """The plane, and perhaps its log spread, from the image as it would be coded in this view."""
    xp, (transposed, down, across) = bins.xp, view
    levels, table = bins.levels[0], bins.tables[0]
    if view != _VIEWS[0]:
        signs = np.outer(down ** np.arange(8), across ** np.arange(8)).astype(np.float32)
        levels = levels[::down, ::across] * xp.asarray(signs)
    if transposed:
        levels, table = map(xp.ascontiguousarray, (levels.transpose(1, 0, 3, 2), table.T))
    network = load_parameters(effort.weights, xp)
    plane, error_std = run_luma(network, effort.stages, levels, table, bins.step)
    outputs = xp.stack([plane, error_std()]) if with_error else plane[None]
    return (outputs.swapaxes(1, 2) if transposed else outputs)[:, ::down, ::across]


def _restore_single(bins: Bins, effort: Effort, with_error: bool) -> Steps[Array]:
    """One channel's plane and log spread, at its own resolution."""
    total = bins.xp.zeros((1 + with_error, *bins.shape[1:]), np.float32)
    for done, view in enumerate(_VIEWS[: effort.views]):
        yield done / (effort.views + 1)
        total += _luma_view(bins, effort, view, with_error)
    total /= effort.views
    if effort.low_rank:  # the networks see too little of a repeating texture
        work = low_rank_pass(bins, [total[0]], _LOW_RANK_WIDTH)
        similar = yield from substeps(work, effort.views, effort.views + 1)
        total[0] += effort.low_rank * (similar - total[0])
    return total


def _restore_chroma(
    bins: Bins, luma: Array, channels: tuple[int, int], views: int, with_error: bool
) -> Array:
    """Two chroma planes that are coded alike, and perhaps their log spread."""
    xp, (height, width), (first, second) = bins.xp, luma.shape, channels
    planes = xp.stack([luma, bins.enlarged(first), bins.enlarged(second)])
    table = xp.sqrt(bins.tables[first] * bins.tables[second])
    step, factors = (bins.steps[first] * bins.steps[second]) ** 0.5, bins.factors[first]
    total = xp.zeros((2 + with_error, height, width), np.float32)
    for _, down, across in _VIEWS[: min(views, 4)]:  # transposing would change the sampling
        seen = planes[:, ::down, ::across]
        if height % _CHROMA_CELL or width % _CHROMA_CELL:
            padding = ((0, 0), (0, -height % _CHROMA_CELL), (0, -width % _CHROMA_CELL))
            seen = xp.pad(seen, padding, mode="edge")
        network = load_parameters(_CHROMA, xp)
        chroma, error_std = run_chroma(network, xp.ascontiguousarray(seen), table, step, factors)
        outputs = xp.concatenate([chroma, error_std()[None]]) if with_error else chroma
        total += outputs[:, :height, :width][:, ::down, ::across]
    return total / min(views, 4)


def restore_planes(
    bins: Bins, effort: Effort, with_error: bool, with_chroma: bool
) -> Steps[tuple[Array, Array | None]]:
    """Planes, near their bins but not yet in them, and their errors' standard deviations."""
    xp = bins.xp
    planes = xp.zeros(bins.shape, np.float32)
    error_std = xp.empty_like(planes) if with_error else None
    chroma = (1, 2) if bins.colour.has_chroma else ()
    singles = [channel for channel in range(len(planes)) if channel not in chroma]
    for done, channel in enumerate(singles):
        work = _restore_single(bins.channel(channel), effort, with_error)
        outputs = yield from substeps(work, done, len(singles))
        planes[channel] = enlarge(outputs[0], bins.factors[channel])
        if error_std is not None:
            scale = _LUMA_DEVIATION * bins.steps[channel] ** _TAIL_POWER
            error_std[channel] = scale * xp.exp(enlarge(outputs[1], bins.factors[channel]))
    if with_chroma:
        alike = bins.factors[1] == bins.factors[2]
        for pair in [(1, 2)] if alike else [(1, 1), (2, 2)]:
            outputs = _restore_chroma(bins, planes[0], pair, effort.views, with_error)
            for slot, channel in enumerate(pair):
                planes[channel] = outputs[slot]
                if error_std is not None:
                    error_std[channel] = _CHROMA_DEVIATION * xp.exp(outputs[2])
        if error_std is not None:  # the encoder rounded Y, Cb and Cr, which the networks cannot see
            error_std[:3] = xp.sqrt(error_std[:3] ** 2 + 1 / 12)
    return planes, error_std
