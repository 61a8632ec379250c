"""The loss, and the gains that are watched."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import torch
from tasks import clipped, laplace_loss, mse
from torch import Tensor
from torch.nn import functional

_MEAN_SIDE = 12  # about a small nucleus


@dataclass
class Batch:
    clean: Tensor
    decoded: Tensor
    outputs: list[tuple[Tensor, Tensor]]  # planes and log spread, at each exit
    to_pixels: Callable[[Tensor], Tensor] | None = None  # for planes that are not pixels already
    counted: Tensor | float = 1.0  # zero where the network will not be used
    mean_weight: float = 0.06  # of the error in local means

    def pixels(self, planes: Tensor) -> Tensor:
        return self.to_pixels(planes) if self.to_pixels else planes

    def error(self, planes: Tensor) -> Tensor:
        return (self.pixels(planes).clamp(-128, 127) - self.pixels(self.clean)) * self.counted


def mean_error(error: Tensor) -> Tensor:
    """The mean squared error of local means."""
    return mse(functional.avg_pool2d(functional.avg_pool2d(error, 4), _MEAN_SIDE // 4, 1))


def gains_of(batch: Batch) -> Tensor:
    """In dB, for each exit: of pixels, and of local means."""
    errors = map(batch.error, [batch.decoded, *(planes for planes, _ in batch.outputs)])
    logs = torch.stack(
        [torch.stack([mse(e) + 0.1, mean_error(e) + 0.005]).log10().mean(1) for e in errors]
    )
    return 10 * (logs[0] - logs[1:])


def _weights(ordinary: Tensor, floor: float) -> Tensor:
    """Near equal decibels, so that no quality or kind of image outweighs the rest."""
    weight = (ordinary + floor) ** -0.8
    return weight / (weight * (ordinary + floor)).sum()


def loss_of(batch: Batch, exit_weights: tuple[float, ...]) -> Tensor:
    total, ordinary = torch.zeros(()), batch.error(batch.decoded)
    by_pixel = _weights(mse(ordinary), 0.3)
    by_mean = batch.mean_weight * _weights(mean_error(ordinary), 0.02)
    for weight, (planes, spread) in zip(exit_weights, batch.outputs, strict=True):
        error = (clipped(batch.pixels(planes)) - batch.pixels(batch.clean)) * batch.counted
        own = (by_pixel * mse(error) + by_mean * mean_error(error)).sum()
        of_planes = planes - batch.clean if batch.to_pixels else error
        total = total + weight * own + 0.01 * laplace_loss(of_planes, spread * batch.counted)
    return total
