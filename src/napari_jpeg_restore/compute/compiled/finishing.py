"""The last steps of every restoration. They run on the CPU, whatever device did the rest."""

from __future__ import annotations

import numpy as np

from ..dispatch import Array
from .block_lanes import idct, load_block, store_block
from .blocks import average_into, excess_of, subtract_repeated
from .jit import compiled
from .lanes import exceeds, filled, greater, largest, lesser, load, magnitude, total

TOLERANCE = 0.01  # float32 noise in a coefficient is about a hundredth of this
ROUNDS = 60
# Aiming a little inside each bin, and overshooting, ends in few rounds what would take hundreds.
AIM, OVERSHOOT = 0.485, 1.8


@compiled
def _limit(work: Array, mixing: Array, moves: Array, low: float, high: float) -> float:
    """Bring each mixed channel into range in turn, along a row of ``moves``. Returns the most."""
    channels, height, width = work.shape
    worst = filled(0, 64)
    for top in range(0, height, 8):
        for left in range(0, width, 8):
            for mixed in range(channels):
                value = filled(0, 64)
                for channel in range(channels):
                    value += mixing[mixed, channel] * load_block(work, (channel, top, left))
                excess = value - lesser(greater(value, low), high)
                worst = greater(worst, magnitude(excess))
                for channel in range(channels):
                    block = load_block(work, (channel, top, left))
                    store_block(work, (channel, top, left), block - moves[mixed, channel] * excess)
    return largest(worst)


@compiled
def _pull(work: Array, problem: tuple, row: int, column: int, share: float) -> tuple[float, int]:
    """Pull one MCU towards its bins. Returns the distance, and the count outside, beforehand."""
    levels, tables, factors, real_blocks, scratch = problem
    squares, outside = 0.0, 0
    for channel in range(len(work)):
        tall, wide = factors[channel, 0], factors[channel, 1]
        rows, columns = work.shape[1] // (8 * tall), work.shape[2] // (8 * wide)
        cells = scratch[: 64 * rows * columns].reshape(8 * rows, 8 * columns)
        plane, steps = work[channel], load(tables, (channel, 0, 0), 64)
        full_size = tall == 1 and wide == 1
        if not full_size:
            average_into(plane, cells)
        source = plane if full_size else cells
        for i in range(rows):
            for j in range(columns):
                y, x = row * rows + i, column * columns + j
                block, correction = load_block(source, (8 * i, 8 * j)), filled(0, 64)
                if y < real_blocks[channel, 0] and x < real_blocks[channel, 1]:
                    centres = load(levels[channel], (y, x, 0, 0), 64) * steps
                    excess = excess_of(block, centres, steps * AIM)
                    beyond = greater(magnitude(excess) - steps * (0.5 - AIM), 0)
                    squares += total(beyond * beyond)
                    outside += int(total(exceeds(beyond, TOLERANCE)))
                    if share:
                        correction = idct(excess * share)
                if share:
                    store_block(
                        source, (8 * i, 8 * j), block - correction if full_size else correction
                    )
        if share and not full_size:
            subtract_repeated(plane, cells)
    return np.sqrt(squares), outside


@compiled
def _tie_padding(work: Array, factors: Array, height: int, width: int) -> None:
    """Project onto the MCUs whose padding repeats the last pixels, as libjpeg's does."""
    for channel in range(len(work)):
        plane, tall = work[channel], factors[channel, 0]
        for y in range(plane.shape[0]):
            plane[y, width - 1 :] = plane[y, width - 1 :].mean()
        # Rows are repeated after subsampling, so they tie to the last whole cell.
        last_cell = (height - 1) // tall * tall
        sums, counts = np.zeros_like(plane), np.zeros(len(plane), np.float32)
        for assign in (False, True):
            for y in range(last_cell, len(plane)):
                source = min(last_cell + y % tall, height - 1)
                counts[source] += not assign
                for x in range(plane.shape[1]):
                    if assign:
                        plane[y, x] = sums[source, x] / counts[source]
                    else:
                        sums[source, x] += plane[y, x]


@compiled
def _copy(source: Array, top: int, left: int, work: Array, back: bool) -> None:
    for channel in range(len(work)):
        for y in range(0, work.shape[1], 8):
            for x in range(0, work.shape[2], 8):
                far, near = (channel, top + y, left + x), (channel, y, x)
                if back:
                    store_block(source, far, load_block(work, near))
                else:
                    store_block(work, near, load_block(source, far))


@compiled
def settle(
    planes: Array,
    problem: tuple,
    mcu: tuple[int, int],
    visible: tuple[int, int],
    colour: tuple,
    in_bins: bool,
) -> int:
    """Clip to the valid range without leaving the bins. Returns how many coefficients are outside.

    Alternating projections, MCU by MCU. Where they do not converge the sets do not meet, as with
    encoders that overshoot or pad otherwise, and the plainly clipped pixels stand.
    """
    mixing, clip_moves, nearest_moves, low, high = colour
    work = np.empty((len(planes), mcu[0], mcu[1]), np.float32)
    all_outside = 0
    for row in range(planes.shape[1] // mcu[0]):
        for column in range(planes.shape[2] // mcu[1]):
            top, left = row * mcu[0], column * mcu[1]
            height, width = min(visible[0] - top, mcu[0]), min(visible[1] - left, mcu[1])
            _copy(planes, top, left, work, False)
            if _limit(work, mixing, clip_moves, low, high) > 0:
                _copy(planes, top, left, work, True)
            start, outside = _pull(work, problem, row, column, 0.0)
            for tied in (True, False):
                needed = height < mcu[0] or width < mcu[1] if tied else outside > 0
                if not (in_bins and needed):
                    continue
                for _ in range(ROUNDS):
                    if tied:
                        _tie_padding(work, problem[2], height, width)
                    spill = _limit(work, mixing, nearest_moves, low, high)
                    if _pull(work, problem, row, column, 0.0)[1] == 0 and spill < 1:
                        break
                    _pull(work, problem, row, column, OVERSHOOT)
                if tied:
                    _tie_padding(work, problem[2], height, width)
                _limit(work, mixing, clip_moves, low, high)
                distance, remaining = _pull(work, problem, row, column, 0.0)
                if remaining == 0 or distance < max(0.3 * start, 0.5):
                    _copy(planes, top, left, work, True)
                    outside = remaining
                    break
                _copy(planes, top, left, work, False)
            all_outside += outside
    return all_outside


@compiled
def mix_into(
    planes: Array, corner: tuple[int, int], matrix: Array, offset: Array, peak: float, out: Array
) -> None:
    """``out[y, x] = clip(matrix @ planes[:, y, x] + offset)``, from ``corner`` on."""
    height, width, channels = out.shape
    line = np.empty(width, np.float32)
    for y in range(height):
        for mixed in range(channels):
            line[:] = offset[mixed]
            for channel in range(channels):
                source, weight = planes[channel, corner[0] + y, corner[1] :], matrix[mixed, channel]
                for x in range(width):
                    line[x] += weight * source[x]
            for x in range(width):
                line[x] = min(max(line[x], np.float32(0)), peak)
            for x in range(width):
                out[y, x, mixed] = line[x]
