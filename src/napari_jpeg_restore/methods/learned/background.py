"""Empty glass and dark background leave early, to a network of a hundredth of the work.

Whether a place is empty depends only on the blocks within 32 pixels of it, so tiles, windows and
threads all agree. The two results are blended over a block's width.
"""

from __future__ import annotations

import math

import numpy as np

from ...jpeg.bins import Bins
from ...kernels.dct.reference import interpolate, repeat
from ...kernels.network.background.reference import mark_busy, widened
from ...runtime.arrays import Array
from ...runtime.progress import Steps, substeps
from ...runtime.windows import Window
from ..common.planewise import enlarge
from .inference import empty_results, restore_planes
from .models import Model, Run
from .networks import run_background
from .parameters import load_parameters

# In grey levels. Set on the training images, and on generated spots and glass.
_QUIET = 1.5  # a block's standard deviation
_QUIET_RGB = 2.25  # each plane is noisier than luma. Higher values would lose faint spots
_QUIET_STEP = 1.5  # from one block's mean to the next, if that is over one bin
_GLASS = 160  # anything darker may hold faint light

_REACH = 2  # blocks
_CONTEXT = 16  # pixels around what is needed; they are empty, and it counts for little beside them
_BACKGROUND_REACH = 4  # blocks of a channel, on each side, that the background network sees
_LEAST_SAVING = 128**2  # pixels, which each further run of the networks must spare


def _quiet_levels(bins: Bins, model: Model) -> Array:
    """For each 8x8 pixels, the standard deviation up to which a block counts as empty."""
    is_rgb = bins.colour.space == "RGB"
    quiet = np.float32(_QUIET_RGB if is_rgb else _QUIET)
    _, height, width = bins.shape
    if not model.heeds_faint_light:
        return bins.xp.full((height // 8, width // 8), quiet)
    # The background network takes a faint spot for noise, so in the dark it gets only flat blocks.
    channel = 1 if is_rgb else 0
    means = bins.quantized[channel][..., 0, 0] * bins.tables[channel, 0, 0]
    levels = (means > 8 * (_GLASS - 128)) * quiet
    if bins.factors[channel] == (1, 1):
        return levels
    return repeat(levels, *bins.factors[channel])


def busy_blocks(bins: Bins, model: Model) -> Array:
    """For each 8x8 pixels, 1 if something in or near them needs the full networks."""
    quiet = _quiet_levels(bins, model)
    busy = bins.xp.zeros_like(quiet)
    for quantized, table in zip(bins.quantized, bins.tables, strict=True):
        mark_busy(busy, quantized, table, quiet, _QUIET_STEP)
    return widened(busy, _REACH)


def _halves(height: int, width: int) -> list[Window]:
    if height > width:
        return [Window(0, 0, height // 2, width), Window(height // 2, 0, height, width)]
    return [Window(0, 0, height, width // 2), Window(0, width // 2, height, width)]


def cover(needed: np.ndarray, margin: int, least_saving: int) -> list[Window]:
    """Disjoint boxes around all that is needed, split where that spares work, margins and all."""
    if not needed.any():
        return []
    rows = np.flatnonzero(needed.any(axis=1))
    columns = np.flatnonzero(needed.any(axis=0))
    box = Window(int(rows[0]), int(columns[0]), int(rows[-1]) + 1, int(columns[-1]) + 1)
    inside = needed[box.slices]
    if box.area < 2 * least_saving or inside.mean() > 0.8:
        return [box]
    parts = []
    for half in _halves(*box.shape):
        for part in cover(inside[half.slices], margin, least_saving):
            parts.append(part.moved(box.top + half.top, box.left + half.left))

    def cost(boxes: list[Window]) -> int:
        return sum(window.grown(margin).area + least_saving for window in boxes)

    return parts if cost(parts) < cost([box]) else [box]


def _restore_empty(bins: Bins, run: Run) -> Array:
    assert run.model.background
    network = load_parameters(bins.xp, run.model.background)
    results = empty_results(bins, run)
    for channel, factors in enumerate(bins.factors):
        quantized = bins.quantized[channel]
        estimate = run_background(network, quantized, bins.tables[channel], bins.steps[channel])
        results[0, channel] = enlarge(estimate.planes[0], factors)
        if run.with_error:
            error = bins.xp.exp(repeat(estimate.log_error(), *factors))
            results[1, channel] = run.model.error_scales.background * error
    return results


def _crop_grid(bins: Bins) -> tuple[int, int]:
    """A crop must hold whole blocks of every channel, and whole cells of the chroma network."""
    tall = math.lcm(16, *(8 * factors[0] for factors in bins.factors))
    wide = math.lcm(16, *(8 * factors[1] for factors in bins.factors))
    return tall, wide


def _boxes_around(needed: Array) -> list[Window]:
    """In pixels, from a mask of 8x8 blocks. The blend reaches into the blocks beside them."""
    in_blocks = cover(widened(needed, 1) > 0, _CONTEXT // 8, _LEAST_SAVING // 64)
    return [box.scaled(8, 8) for box in in_blocks]


def _restore_with_little_background(bins: Bins, run: Run, busy: Array) -> Steps[Array]:
    results = yield from restore_planes(bins, run)
    whole = Window(0, 0, *bins.shape[1:])
    grid = _crop_grid(bins)
    margin = _BACKGROUND_REACH * 8 * max(max(factors) for factors in bins.factors)
    for box in _boxes_around(1 - busy):
        around = box.grown(margin).aligned(grid).clipped(whole)
        inside = box.within(around).slices
        empty = _restore_empty(bins.cropped(around).packed(), run)[..., *inside]
        in_blocks = Window(*(edge // 8 for edge in around))
        shares = interpolate(np.ascontiguousarray(busy[in_blocks.slices]), 8, 8)[inside]
        blended = results[..., *box.slices]
        blended -= empty
        blended *= shares
        blended += empty
    return results


def restore_sparingly(bins: Bins, run: Run) -> Steps[Array]:
    """As `restore_planes`."""
    busy = busy_blocks(bins, run.model)
    whole = Window(0, 0, *bins.shape[1:])
    if bins.xp is not np:  # asking where would make the CPU wait for the GPU
        boxes = [whole]
    elif busy.all():
        return (yield from restore_planes(bins, run))
    else:
        boxes = _boxes_around(busy)
        if boxes == [whole]:
            return (yield from _restore_with_little_background(bins, run, busy))
    results = _restore_empty(bins, run)
    shares = interpolate(busy, 8, 8)
    for done, box in enumerate(boxes):
        around = box.grown(_CONTEXT).aligned(_crop_grid(bins)).clipped(whole)
        work = restore_planes(bins.cropped(around).packed(), run)
        full = yield from substeps(work, done, len(boxes))
        change = full[..., *box.within(around).slices]
        change -= results[..., *box.slices]
        change *= shares[box.slices]
        results[..., *box.slices] += change
    return results
