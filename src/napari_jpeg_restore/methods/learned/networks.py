"""The forward passes of the networks that ``training/networks.py`` defines."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np

from ...compute.blocks import average, block_dct, block_idct
from ...compute.dispatch import Array, namespace
from ...compute.guided import change_cells, read_cells
from ...compute.layers import convolve, from_cells, to_cells
from ...compute.overlapped import change_terms, read_terms
from ..common.planewise import box_mean
from .parameters import Parameters, describe_table

LogError = Callable[[], Array]  # gives the log of the expected absolute error, if that is wanted


def run_luma(
    network: Parameters, stages: int, levels: Array, table: Array, step: float
) -> tuple[Array, LogError]:
    """One channel's plane, inside its bins."""
    xp, unit = namespace(table), np.float32(step / 8)
    centres = levels * table
    signed = xp.clip(levels.astype(np.float32), -2, 2).reshape(*levels.shape[:2], 64)
    signed[..., 0] = centres[..., 0, 0] / 512
    setting = network.apply("read_table", describe_table(table, step))
    blocks = xp.concatenate([signed, xp.abs(signed)], 2)
    blocks = convolve(blocks, network.with_bias("read_blocks", setting), rectify=True)
    features = from_cells(network.apply("spread_blocks", blocks), 2)
    decoded, half_bin = (block_idct(centres) + 128) / unit, table / (2 * unit)
    moved, push = xp.zeros_like(decoded), xp.zeros_like(decoded)
    for index in range(stages):
        stage, before = f"stages.{index}", 0 if index % 2 else 2
        if index:
            network.apply(f"read_shift.{index - 1}", to_cells(moved, 4), onto=features)
        padded = xp.pad(decoded + moved, (before, 4 - before), mode="edge")
        read_terms(padded, network.layers[f"{stage}.read"], features)
        network.run_blocks(f"{stage}.trunk", features)
        heads, synthesis = (network.layers[f"{stage}.{part}"] for part in ("heads", "synthesis"))
        own_gain = network.vectors[f"{stage}.own_gain"]
        change = change_terms(padded, features, heads, own_gain, synthesis)
        push += change[before : before - 4, before : before - 4]
        moved = block_idct(xp.tanh(block_dct(push) / half_bin) * half_bin)
    log_error = partial(network.log_error, f"spreads.{stages - 1}", features, step)
    return (decoded + moved) * unit - 128, log_error


def run_chroma(
    network: Parameters, planes: Array, table: Array, step: float, factors: tuple[int, int]
) -> tuple[Array, LogError]:
    """Cb and Cr, from Y and their smooth enlargements. Sides are multiples of 16."""
    xp, unit = namespace(table), 0.4 * step**0.5
    own = [average(plane, 4, 4) for plane in planes]
    means = xp.stack([xp.stack(own), xp.stack([box_mean(mean) for mean in own])])
    edges = xp.zeros_like(planes[0])
    edges[:: 8 * factors[0]] = 1
    edges[:, :: 8 * factors[1]] = 1
    sampling = xp.asarray(np.log2(np.array([[factors]], np.float32)))
    setting = xp.concatenate([describe_table(table, step), sampling], 2)
    setting = network.apply("read_setting.2", network.apply("read_setting.0", setting, True))
    features = read_cells(planes, means, edges, unit, network.with_bias("read", setting))
    network.run_blocks("trunk", features)
    chroma = change_cells(planes, means, network.apply("heads", features), unit)
    return chroma, partial(network.log_error, "spread", features, step)
