"""Trunks, built from a design such as ``"GG|GDG"``: stages of lettered blocks."""

from __future__ import annotations

import torch
from networks import Coarse, Conv, Residual, zeroed
from torch import Tensor, nn

WIDTH = 64


class Gated(Residual):
    """A residual block whose hidden features are scaled by a function of its input."""

    def __init__(self, width: int, second_kernel: int = 1) -> None:
        super().__init__(width, second_kernel)
        self.gate = zeroed(Conv(width, width, 1))

    def forward(self, features: Tensor) -> Tensor:
        hidden = self.first(features).relu()
        return features + self.second(torch.addcmul(hidden, hidden, self.gate(features).tanh()))


def _block(letter: str) -> nn.Module:
    """G is one gated block. D holds two at half the resolution, and U two more at a quarter."""
    if letter == "G":
        return Gated(WIDTH)
    inner: list[nn.Module] = [Gated(96), Gated(96)]
    if letter == "U":
        inner.insert(1, Coarse(96, nn.Sequential(Gated(128), Gated(128)), 128))
    return Coarse(WIDTH, nn.Sequential(*inner), 96)


def trunks_of(design: str) -> list[nn.Module]:
    return [nn.Sequential(*map(_block, letters)) for letters in design.split("|")]
