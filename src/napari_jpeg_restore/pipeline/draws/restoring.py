"""The restoration that draws are centred on, and the file's own evidence, over one tile."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...jpeg.bins import Bins, encoder_bins, mcu_shape, sample_of, whole_window
from ...jpeg.image import JpegImage
from ...jpeg.pixels import clip_within_bins
from ...kernels.dct.reference import block_dct
from ...kernels.devices import CPU
from ...methods.common.declaration import Plan
from ...methods.common.running import make_plan
from ...runtime.progress import Steps, Work
from ...runtime.windows import Window
from ..request import Request
from .features import (
    ACTIVITY_REACH,
    CodedPlane,
    RestoredPlane,
    Summary,
    nearby_activity,
    summarise,
)

# The networks of the draws were fitted to this model's errors, so it stays if the default moves.
RESTORATION = Request.of("learned", "cpu", {"model": "3", "uncertainty": True})
_FINEST_STEP = 2.5  # about the finest table in training; deeper files are scaled up to it


class RestoredTile(NamedTuple):
    """Whole MCUs. Amplitudes in ``coded`` and ``restored`` are multiplied by ``gain``."""

    bins: Bins
    coded: list[CodedPlane]
    restored: list[RestoredPlane]
    error_std: np.ndarray  # (channels, height, width)
    gain: float


def plan_restoration(jpeg: JpegImage) -> Work[Plan]:
    return make_plan(jpeg, RESTORATION.method, RESTORATION.options, CPU)


def _gain_of(bins: Bins) -> float:
    return float(np.clip(_FINEST_STEP / bins.step, 1, bins.colour.scale))


def flat_blocks(blocks: np.ndarray) -> np.ndarray:
    return blocks.reshape(*blocks.shape[:-2], 64)


def summarise_image(jpeg: JpegImage) -> list[Summary]:
    """For each component, from all of a small image or from samples across a large one."""
    bins = sample_of(jpeg)
    tables = flat_blocks(bins.tables) * _gain_of(bins)
    pairs = zip(bins.quantized, tables, strict=True)
    return [summarise(flat_blocks(quantized), table) for quantized, table in pairs]


def _coded_planes(
    jpeg: JpegImage, tile: Window, summaries: list[Summary], gain: float
) -> list[CodedPlane]:
    mcu = mcu_shape(jpeg)
    around = tile.grown(ACTIVITY_REACH * max(mcu)).aligned(mcu)
    around = around.clipped(whole_window(jpeg).aligned(mcu))
    bins = encoder_bins(jpeg, around, 1)
    top, left, bottom, right = tile.within(around)
    planes = []
    for channel, (tall, wide) in enumerate(bins.factors):
        rows = slice(top // (8 * tall), bottom // (8 * tall))
        columns = slice(left // (8 * wide), right // (8 * wide))
        quantized = flat_blocks(bins.quantized[channel])
        plane = CodedPlane(
            quantized=quantized[rows, columns],
            table=flat_blocks(bins.tables[channel]) * gain,
            nearby=nearby_activity(quantized)[rows, columns],
            summary=summaries[channel],
        )
        planes.append(plane)
    return planes


def block_rms(plane: np.ndarray) -> np.ndarray:
    """(block rows, block columns) root-mean-square values."""
    height, width = plane.shape
    strips = np.square(plane).reshape(height // 8, 8, width).mean(axis=1)
    return np.sqrt(strips.reshape(height // 8, width // 8, 8).mean(axis=2))


def restore_tile(
    jpeg: JpegImage, plan: Plan, tile: Window, summaries: list[Summary]
) -> Steps[RestoredTile]:
    """``tile`` is of whole MCUs, counted from the corner of the image's first block."""
    mcu = mcu_shape(jpeg)
    cell = (int(np.lcm(mcu[0], plan.cell)), int(np.lcm(mcu[1], plan.cell)))
    around = tile.grown(plan.halo).aligned(cell).clipped(whole_window(jpeg).aligned(mcu))
    bins = encoder_bins(jpeg, around, 1)
    solved = yield from plan.solve(bins)
    assert solved.error_std is not None
    core = tile.within(around)
    planes = np.ascontiguousarray(solved.planes[:, *core.slices])
    error_std = np.ascontiguousarray(solved.error_std[:, *core.slices])
    if plan.amend:
        plan.amend(planes, jpeg, tile)
    clip_within_bins(planes, jpeg, tile, 1, True)
    gain = _gain_of(bins)
    restored = [
        RestoredPlane(flat_blocks(block_dct(plane)) * gain, block_rms(errors)[..., None] * gain)
        for plane, errors in zip(planes, error_std, strict=True)
    ]
    return RestoredTile(
        bins=bins.cropped(core).packed(),
        coded=_coded_planes(jpeg, tile, summaries, gain),
        restored=restored,
        error_std=error_std,
        gain=gain,
    )
