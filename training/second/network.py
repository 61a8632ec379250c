"""The luma network, built from a design such as ``"RR|RCR|RCR"``: stages of lettered blocks."""

from __future__ import annotations

import torch
from networks import (
    Coarse,
    Residual,
    Spread,
    Stage,
    block_dct,
    block_idct,
    to_cells,
    typical_step,
    zeroed,
)
from torch import Tensor, nn
from torch.nn import functional

WIDTH = 64


class Gated(Residual):
    """A residual block whose hidden features are scaled by a function of its input."""

    def __init__(self, width: int) -> None:
        super().__init__(width, 1)
        self.gate = zeroed(nn.Conv2d(width, width, 1))

    def forward(self, features: Tensor) -> Tensor:
        hidden = self.first(features).relu()
        return features + self.second(torch.addcmul(hidden, hidden, self.gate(features).tanh()))


def _block(letter: str) -> nn.Module:
    if letter in "RG":
        return Residual(WIDTH, 1) if letter == "R" else Gated(WIDTH)
    inner = {
        "C": lambda: [Residual(96, 1), Residual(96, 1)],
        "D": lambda: [Gated(96), Gated(96)],
        "U": lambda: [Gated(96), Coarse(96, nn.Sequential(Gated(128), Gated(128)), 128), Gated(96)],
    }
    return Coarse(WIDTH, nn.Sequential(*inner[letter]()), 96)


class NestedNetwork(nn.Module):
    """Every stage ends inside the bins, so any can be the last."""

    def __init__(self, design: str) -> None:
        super().__init__()
        trunks = [nn.Sequential(*map(_block, letters)) for letters in design.split("|")]
        self.read_blocks = nn.Conv2d(128, 64, 1)
        self.read_table = nn.Conv2d(64, 64, 1)
        self.read_doubt = nn.Conv2d(64, 64, 1, bias=False)
        self.spread_blocks = nn.Conv2d(64, 4 * WIDTH, 1)
        self.stages = nn.ModuleList(
            Stage(WIDTH, trunk, shift=0 if index % 2 else 2) for index, trunk in enumerate(trunks)
        )
        self.read_shift = nn.ModuleList(nn.Conv2d(16, WIDTH, 1) for _ in trunks[1:])
        self.spreads = nn.ModuleList(Spread(WIDTH) for _ in trunks)
        self.register_buffer("is_ac", (torch.arange(64) > 0).float().reshape(1, 64, 1, 1))

    def forward(
        self, levels: Tensor, table: Tensor, doubt: Tensor, exits: tuple[int, ...]
    ) -> list[tuple[Tensor, Tensor]]:
        """(plane, log spread) after each of the stages ``exits``, which count from 1.

        ``doubt`` is the error of estimated levels, in steps. It is zero for a file's own.
        """
        step = typical_step(table)
        unit, centres = step / 8, levels * table
        signed = levels.clamp(-2, 2) * self.is_ac + centres * (1 - self.is_ac) / 512
        blocks = self.read_blocks(torch.cat([signed, signed.abs()], 1)) + self.read_doubt(doubt)
        blocks = blocks + self.read_table((table / step).log() + (step.log() - 3) / 2)
        features = functional.pixel_shuffle(self.spread_blocks(blocks.relu()), 2)
        decoded, half_bin = (block_idct(centres) + 128) / unit, table * (0.5 + 2 * doubt) / unit
        moved, push, outputs = 0, 0, []
        for index, stage in enumerate(self.stages[: max(exits)]):
            if index:
                features = features + self.read_shift[index - 1](to_cells(moved, 4))
            change, features = stage(decoded + moved, features)
            push = push + change
            moved = block_idct(torch.tanh(block_dct(push) / half_bin) * half_bin)
            if index + 1 in exits:
                plane = (decoded + moved) * unit - 128
                outputs.append((plane, self.spreads[index](features, step)))
        return outputs
