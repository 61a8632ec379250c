"""Feeding the networks, for every kind of file."""

from __future__ import annotations

import functools
import hashlib
import itertools
import math
from pathlib import Path

import numpy as np

from ...compute.dispatch import Array
from ...compute.network import run_network
from ...compute.progress import Steps, substeps
from ...jpeg.bins import Bins
from ..planewise import enlarge

WEIGHTS = Path(__file__).with_name("weights")
_LUMA = {"fast": "luma-fast.onnx", "normal": "luma.onnx", "best": "luma.onnx"}
_CHROMA = "chroma.onnx"
_CHROMA_CELL = 16  # the chroma network's coarsest scale
# From the networks' expected absolute error to a deviation whose 90% interval holds, on the
# training images. Errors have heavier tails with coarser tables.
_LUMA_DEVIATION, _TAIL_POWER, _CHROMA_DEVIATION = 1.03, 0.08, 1.35


@functools.cache
def _sha256(name: str) -> str:
    return hashlib.sha256((WEIGHTS / name).read_bytes()).hexdigest()


def weight_hashes(effort: str, has_chroma: bool) -> dict[str, str]:
    return {name: _sha256(name) for name in [_LUMA[effort], *[_CHROMA] * has_chroma]}


def _luma_view(bins: Bins, network: str, flip: tuple[int, ...], transpose: bool) -> Array:
    """Plane and log spread, from a run on the image as it would be coded flipped and transposed."""
    xp, (down, across) = bins.xp, flip
    levels, table = bins.levels[0][::down, ::across].astype(np.float32), bins.tables[0]
    if flip != (1, 1):
        levels *= xp.asarray(np.outer(down ** np.arange(8), across ** np.arange(8)).astype("f4"))
    if transpose:
        levels, table = levels.transpose(1, 0, 3, 2), table.T
    inputs = {
        "levels": xp.ascontiguousarray(levels.transpose(2, 3, 0, 1)).reshape(
            1, 64, *levels.shape[:2]
        ),
        "table": xp.ascontiguousarray(table).reshape(1, 64, 1, 1),
    }
    outputs = xp.concatenate(run_network(WEIGHTS / network, inputs))[:, 0]
    return (outputs.swapaxes(1, 2) if transpose else outputs)[:, ::down, ::across]


def _restore_single(bins: Bins, effort: str) -> Steps[Array]:
    """One channel's plane and log spread, at its own resolution."""
    yield 0.0
    if effort != "best":
        return _luma_view(bins, _LUMA[effort], (1, 1), False)
    views = list(itertools.product(itertools.product((1, -1), repeat=2), (False, True)))
    outputs = bins.xp.zeros((2, *bins.shape[1:]), np.float32)
    for done, view in enumerate(views):
        yield done / len(views)
        outputs += _luma_view(bins, _LUMA[effort], *view) / len(views)
    return outputs


def _restore_chroma(bins: Bins, luma: Array, channels: tuple[int, int]) -> tuple[Array, Array]:
    """Two chroma planes that are coded alike, and their log spread."""
    xp, (height, width), (tall, wide) = bins.xp, luma.shape, bins.factors[channels[0]]
    edges = xp.zeros_like(luma)
    edges[:: 8 * tall] = 1
    edges[:, :: 8 * wide] = 1
    planes = xp.stack([*(bins.enlarged(channel) for channel in channels), luma, edges])
    if height % _CHROMA_CELL or width % _CHROMA_CELL:
        padding = ((0, 0), (0, -height % _CHROMA_CELL), (0, -width % _CHROMA_CELL))
        planes = xp.pad(planes, padding, mode="edge")
    sampling = np.array([math.log2(tall), math.log2(wide)], np.float32).reshape(1, 2, 1, 1)
    table = xp.sqrt(bins.tables[channels[0]] * bins.tables[channels[1]])
    inputs = {"chroma": planes[None, :2], "luma": planes[None, 2:3], "edges": planes[None, 3:]}
    inputs |= {"table": table.reshape(1, 64, 1, 1), "sampling": xp.asarray(sampling)}
    chroma, log_spread = run_network(WEIGHTS / _CHROMA, inputs)
    return chroma[0, :, :height, :width], log_spread[0, 0, :height, :width]


def restore_planes(bins: Bins, effort: str, with_spread: bool) -> Steps[tuple[Array, Array | None]]:
    """Planes, near their bins but not yet in them, and their errors' standard deviations."""
    xp = bins.xp
    planes = xp.empty(bins.shape, np.float32)
    spread = xp.empty_like(planes) if with_spread else None
    chroma = (1, 2) if bins.colour.has_chroma else ()
    singles = [channel for channel in range(len(planes)) if channel not in chroma]
    for done, channel in enumerate(singles):
        outputs = yield from substeps(
            _restore_single(bins.channel(channel), effort), done, len(singles)
        )
        planes[channel] = enlarge(xp.ascontiguousarray(outputs[0]), bins.factors[channel])
        if spread is not None:
            spread[channel] = (
                _LUMA_DEVIATION
                * bins.steps[channel] ** _TAIL_POWER
                * xp.exp(enlarge(xp.ascontiguousarray(outputs[1]), bins.factors[channel]))
            )
    if chroma:
        alike = bins.factors[1] == bins.factors[2]
        for pair in [(1, 2)] if alike else [(1, 1), (2, 2)]:
            restored, log_spread = _restore_chroma(bins, planes[0], pair)
            for slot, channel in enumerate(pair):
                planes[channel] = restored[slot]
                if spread is not None:
                    spread[channel] = _CHROMA_DEVIATION * xp.exp(log_spread)
        if spread is not None:  # the encoder rounded Y, Cb and Cr, which the networks cannot see
            spread[:3] = xp.sqrt(spread[:3] ** 2 + 1 / 12)
    return planes, spread
