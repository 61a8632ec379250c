"""The luma network, with an exit for each effort, and its simulated compression."""

from __future__ import annotations

import numpy as np
import torch
from data import to_ycc
from networks import Spread, Stage, block_dct, block_idct, to_cells, typical_step
from tasks import draw_encoders, quantise
from torch import Tensor, nn
from torch.nn import functional

from . import corpus
from .blocks import WIDTH, trunks_of
from .loss import Batch

DESIGN = "GG|GD|GDG|GUG|GUG|GUG"
EXITS, EXIT_WEIGHTS = (1, 3, 6), (0.08, 1, 0.5)
BATCH, SIDE = 10, 96
_DEEP_BATCH = 4  # the stages past the default exit are most of the work, and see fewer patches
_ESTIMATED_SHARE = 0.05
draw = corpus.draw


class Network(nn.Module):
    """Every stage ends inside the bins, so any can be the last."""

    def __init__(self) -> None:
        super().__init__()
        trunks = trunks_of(DESIGN)
        self.read_blocks = nn.Conv2d(128, 64, 1)
        self.read_table = nn.Conv2d(64, 64, 1)
        self.spread_blocks = nn.Conv2d(64, 4 * WIDTH, 1)
        self.stages = nn.ModuleList(
            Stage(WIDTH, trunk, shift=0 if index % 2 else 2) for index, trunk in enumerate(trunks)
        )
        self.read_shift = nn.ModuleList(nn.Conv2d(16, WIDTH, 1) for _ in trunks[1:])
        self.spreads = nn.ModuleList(Spread(WIDTH) for _ in trunks)
        self.register_buffer("is_ac", (torch.arange(64) > 0).float().reshape(1, 64, 1, 1))

    def forward(
        self, levels: Tensor, table: Tensor, exits: tuple[int, ...] = EXITS
    ) -> list[tuple[Tensor, Tensor]]:
        """(plane, log spread) after each of the stages ``exits``, which count from 1."""
        step = typical_step(table)
        unit, centres = step / 8, levels * table
        signed = levels.clamp(-2, 2) * self.is_ac + centres * (1 - self.is_ac) / 512
        blocks = self.read_blocks(torch.cat([signed, signed.abs()], 1))
        blocks = blocks + self.read_table((table / step).log() + (step.log() - 3) / 2)
        features = functional.pixel_shuffle(self.spread_blocks(blocks.relu()), 2)
        decoded, half_bin = (block_idct(centres) + 128) / unit, table / (2 * unit)
        moved, push, outputs = 0, 0, []
        for index, stage in enumerate(self.stages[: max(exits)]):
            if index == EXITS[1] and torch.is_grad_enabled():
                state = features, moved, push, decoded, half_bin, unit, step
                features, moved, push, decoded, half_bin, unit, step = (
                    one[:_DEEP_BATCH] for one in state
                )
            if index:
                features = features + self.read_shift[index - 1](to_cells(moved, 4))
            change, features = stage(decoded + moved, features)
            push = push + change
            moved = block_idct(torch.tanh(block_dct(push) / half_bin) * half_bin)
            if index + 1 in exits:
                plane = (decoded + moved) * unit - 128
                outputs.append((plane, self.spreads[index](features, step)))
        return outputs


def _estimated(levels: Tensor, table: Tensor, rng: np.random.Generator) -> Tensor:
    """As ``undo="all"`` finds them after a finer save on a shifted grid: a few are wrong."""
    second = (table * rng.uniform(0.25, 0.7)).round().clamp(min=1)
    down, across = (int(k) for k in rng.integers(1, 8, 2))
    moved = block_idct(levels * table).round().roll((down, across), (2, 3))
    again = block_idct((block_dct(moved) / second).round() * second).roll((-down, -across), (2, 3))
    return (block_dct(again) / table).round()


def run(network: Network, patches: np.ndarray, rng: np.random.Generator, training: bool) -> Batch:
    clean = torch.tensor(to_ycc(patches)[:, :1])
    tables, lean = draw_encoders(rng, len(clean))
    table = tables[:, 0]
    levels = quantise(clean, table, lean)
    for k in np.flatnonzero(rng.random(len(clean)) < _ESTIMATED_SHARE * training):
        levels[k : k + 1] = _estimated(levels[k : k + 1], table[k : k + 1], rng)
    outputs = network(levels.contiguous(memory_format=torch.channels_last), table)
    return Batch(clean, block_idct(levels * table), outputs)
