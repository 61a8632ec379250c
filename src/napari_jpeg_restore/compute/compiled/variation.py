"""Compiled forms of ``compute.variation``. Each step sweeps the image once, strip by strip."""

from __future__ import annotations

import numpy as np

from ..dispatch import Array
from .blocks import pull_strips
from .jit import njit_internal, njit_no_alloc
from .lanes import aligned

HALF_ROOT = np.float32(0.5**0.5)


@njit_internal
def _limit_row(field: Array, y: int, radius: float, scale: Array) -> None:
    terms, channels, _, width = field.shape
    scale[:width] = 0
    for term in range(terms):
        for channel in range(channels):
            line = field[term, channel, y]
            for x in range(width):
                scale[x] += line[x] * line[x]
    for x in range(width):
        scale[x] = radius / np.sqrt(max(scale[x], radius * radius))
    for term in range(terms):
        for channel in range(channels):
            line = field[term, channel, y]
            for x in range(width):
                line[x] *= scale[x]


@njit_internal
def _ascend_row(extrapolated: Array, dual: Array, y: int, sigma: float) -> None:
    channels, height, width = extrapolated.shape
    for channel in range(channels):
        here, below = extrapolated[channel, y], extrapolated[channel, min(y + 1, height - 1)]
        down, across = dual[0, channel, y], dual[1, channel, y]
        for x in range(width):
            down[x] += sigma * (below[x] - here[x])
        for x in range(width - 1):
            across[x] += sigma * (here[x + 1] - here[x])


@njit_internal
def _descend_strip(state: tuple, strip: int, strip_height: int, tau: float, bins: tuple) -> None:
    (image, extrapolated, dual), (levels, tables, reaches, whole, scratch) = state, bins
    (channels, height, width), top = image.shape, strip * strip_height
    for channel in range(channels):
        for y in range(top, top + strip_height):
            old, new = image[channel, y], extrapolated[channel, y]
            down, across = dual[0, channel, y], dual[1, channel, y]
            above = dual[0, channel, y - 1]  # wraps at the top to the last row, which is zero
            new[0] = old[0] + tau * (down[0] - above[0] + across[0])
            for x in range(width - 1):
                flow = down[x + 1] - above[x + 1] + across[x + 1] - across[x]
                new[x + 1] = old[x + 1] + tau * flow
        rows = len(levels[channel]) * strip_height // height
        moved = extrapolated[channel][top : top + strip_height]
        strip_levels = levels[channel][strip * rows : (strip + 1) * rows]
        cells = scratch[: 64 * strip_levels.shape[1]].reshape(8, 8 * strip_levels.shape[1])
        pull_strips(moved, strip_levels, tables[channel], reaches[channel], whole, cells)
        for y in range(top, top + strip_height):
            old, new = image[channel, y], extrapolated[channel, y]
            for x in range(width):
                value = new[x]
                new[x] = value + value - old[x]
                old[x] = value


@njit_no_alloc
def _tv_sweep(state: tuple, sigma: float, tau: float, strips: int, bins: tuple) -> None:
    image, extrapolated, dual = state
    strip_height, scale = image.shape[1] // strips, bins[4]
    for strip in range(strips):
        for y in range(strip * strip_height, (strip + 1) * strip_height):
            _ascend_row(extrapolated, dual, y, sigma)
            _limit_row(dual, y, np.float32(1), scale)
        _descend_strip(state, strip, strip_height, tau, bins)


@njit_internal
def _ascend_slope_row(lead: Array, dual: Array, slope_dual: Array, y: int, sigma: float) -> None:
    _, channels, height, width = lead.shape
    for channel in range(channels):
        first, second = lead[0, channel, y], lead[1, channel, y]
        first_above, second_above = lead[0, channel, max(y - 1, 0)], lead[1, channel, max(y - 1, 0)]
        down, across = dual[0, channel, y], dual[1, channel, y]
        yy, xx, xy = slope_dual[0, channel, y], slope_dual[1, channel, y], slope_dual[2, channel, y]
        inside = sigma if y < height - 1 else np.float32(0)
        for x in range(width):
            down[x] -= inside * first[x]
            yy[x] += sigma * (first[x] - first_above[x])
        for x in range(width - 1):
            across[x] -= sigma * second[x]
            xx[x + 1] += sigma * (second[x + 1] - second[x])
        xy[0] += sigma * HALF_ROOT * (second[0] - second_above[0])
        for x in range(width - 1):
            shear = first[x + 1] - first[x] + second[x + 1] - second_above[x + 1]
            xy[x + 1] += sigma * HALF_ROOT * shear


@njit_internal
def _descend_slope_row(
    slope: Array, lead: Array, dual: Array, slope_dual: Array, y: int, tau: float
) -> None:
    _, channels, height, width = slope.shape
    below = min(y + 1, height - 1)
    has_below, has_above = np.float32(y < height - 1), np.float32(y > 0)
    for channel in range(channels):
        yy, xx, xy = slope_dual[0, channel, y], slope_dual[1, channel, y], slope_dual[2, channel, y]
        yy_below, xy_below = slope_dual[0, channel, below], slope_dual[2, channel, below]
        first, second = lead[0, channel, y], lead[1, channel, y]
        for x in range(width):
            first[x] = has_below * yy_below[x] - yy[x]
        for x in range(width):
            second[x] = HALF_ROOT * (has_below * xy_below[x] - has_above * xy[x]) - xx[x]
        for x in range(width - 1):
            first[x] += HALF_ROOT * xy[x + 1]
            second[x] += xx[x + 1]
        for x in range(width - 1):
            first[x + 1] -= HALF_ROOT * xy[x + 1]
        for term in range(2):
            value, flow, pull = (
                slope[term, channel, y],
                lead[term, channel, y],
                dual[term, channel, y],
            )
            for x in range(width):
                change = tau * (pull[x] + flow[x])
                value[x] += change
                flow[x] = value[x] + change


@njit_no_alloc
def _tgv_sweep(
    state: tuple, slopes: tuple, ratio: float, sigma: float, tau: float, strips: int, bins: tuple
) -> None:
    (image, extrapolated, dual), (slope, leading_slope, slope_dual) = state, slopes
    height, scale = image.shape[1], bins[4]
    strip_height = height // strips
    for y in range(height + 1):
        if y < height:
            _ascend_row(extrapolated, dual, y, sigma)
            _ascend_slope_row(leading_slope, dual, slope_dual, y, sigma)
            _limit_row(dual, y, np.float32(1), scale)
            _limit_row(slope_dual, y, ratio, scale)
        if y > 0:  # one row behind, since the slope's step reads the dual below it
            _descend_slope_row(slope, leading_slope, dual, slope_dual, y - 1, tau)
        if y > 0 and y % strip_height == 0:
            _descend_strip(state, y // strip_height - 1, strip_height, tau, bins)


def _sweep_arguments(width: int, sigma: float, tau: float, bins: tuple) -> tuple:
    levels, tables, reaches = bins
    strips = int(np.gcd.reduce([len(channel) for channel in levels]))
    # Always four channels, so that one compilation serves every kind of file.
    levels = (tuple(levels) * 4)[:4]
    constraint = (levels, tables, reaches, np.ones((8, 8), np.float32), aligned(8 * width))
    return np.float32(sigma), np.float32(tau), strips, constraint


def tv_step(
    image: Array, extrapolated: Array, dual: Array, sigma: float, tau: float, bins: tuple
) -> None:
    _tv_sweep((image, extrapolated, dual), *_sweep_arguments(image.shape[2], sigma, tau, bins))


def tgv_step(
    image: Array,
    extrapolated: Array,
    dual: Array,
    slopes: tuple,
    ratio: float,
    sigma: float,
    tau: float,
    bins: tuple,
) -> None:
    _tgv_sweep(
        (image, extrapolated, dual),
        slopes,
        np.float32(ratio),
        *_sweep_arguments(image.shape[2], sigma, tau, bins),
    )
