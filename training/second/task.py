"""Simulated compression, once or twice, and the loss."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import torch
from data import to_ycc
from networks import block_dct, block_idct
from tasks import clipped, draw_encoders, laplace_loss, mse, quantise
from torch import Tensor
from torch.nn import functional

from .network import NestedNetwork

_ESTIMATED_SHARE = 0.05
_MEAN_SIDE, _MEAN_WEIGHT = 12, 0.06  # about a small nucleus
_TEACHING = 0.5  # how far the early exits' target moves from the original to the last exit


@dataclass
class Batch:
    clean: Tensor
    decoded: Tensor
    outputs: list[tuple[Tensor, Tensor]]


def _estimated(levels: Tensor, table: Tensor, rng: np.random.Generator) -> tuple[Tensor, Tensor]:
    """Posterior means of the levels after a finer save on a shifted grid, and their doubt."""
    second = (table * rng.uniform(0.25, 1.0)).round().clamp(min=1)
    down, across = (int(k) for k in rng.integers(1, 8, 2))
    moved = block_idct(levels * table).round().roll((down, across), (2, 3))
    again = block_idct((block_dct(moved) / second).round() * second).roll((-down, -across), (2, 3))
    seen = block_dct(again) / table
    doubt = (seen - levels).square().mean((2, 3), keepdim=True).sqrt() + 0.01
    lower = seen.floor()
    upper_odds = (seen - lower - 0.5) / doubt**2 + lower.abs() - (lower + 1).abs()
    return lower + upper_odds.sigmoid(), doubt


def run(
    network: NestedNetwork,
    patches: np.ndarray,
    rng: np.random.Generator,
    exits: tuple[int, ...],
    training: bool,
) -> Batch:
    clean = torch.tensor(to_ycc(patches)[:, :1])
    tables, lean = draw_encoders(rng, len(clean))
    table = tables[:, 0]
    levels, doubt = quantise(clean, table, lean), torch.zeros_like(table)
    for k in np.flatnonzero(rng.random(len(clean)) < _ESTIMATED_SHARE * training):
        levels[k : k + 1], doubt[k : k + 1] = _estimated(levels[k : k + 1], table[k : k + 1], rng)
    outputs = network(levels.contiguous(memory_format=torch.channels_last), table, doubt, exits)
    return Batch(clean, block_idct(levels * table).clamp(-128, 127), outputs)


def mean_error(error: Tensor) -> Tensor:
    """The mean squared error of local means."""
    return mse(functional.avg_pool2d(functional.avg_pool2d(error, 4), _MEAN_SIDE // 4, 1))


def _weights(ordinary: Tensor, floor: float) -> Tensor:
    """Near equal decibels, so that no quality or kind of image outweighs the rest."""
    weight = (ordinary + floor) ** -0.8
    return weight / (weight * (ordinary + floor)).sum()


def loss_of(batch: Batch, exit_weights: tuple[float, ...]) -> Tensor:
    ordinary = batch.decoded - batch.clean
    by_pixel, by_mean = _weights(mse(ordinary), 0.3), _weights(mean_error(ordinary), 0.02)
    taught = torch.lerp(batch.clean, batch.outputs[-1][0].detach().clamp(-128, 127), _TEACHING)
    total = torch.zeros(())
    for number, (weight, (plane, spread)) in enumerate(
        zip(exit_weights, batch.outputs, strict=True)
    ):
        error = clipped(plane) - batch.clean
        missed = error if number == len(exit_weights) - 1 else clipped(plane) - taught
        own = (by_pixel * mse(missed)).sum() + _MEAN_WEIGHT * (by_mean * mean_error(error)).sum()
        total = total + weight * own + 0.01 * laplace_loss(error, spread)
    return total
