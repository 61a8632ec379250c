"""The luma networks, for coarse tables and for fine, and their simulated compression."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path

import numpy as np
import torch
from data import to_ycc
from networks import Conv, Spread, Stage, block_dct, block_idct, to_cells, typical_step
from tasks import draw_encoders, quantise
from torch import Tensor, nn
from torch.nn import functional

from napari_jpeg_restore.methods.learned.models import COARSE_STEP

from . import corpus
from .blocks import WIDTH, trunks_of
from .loss import Batch

_ESTIMATED_SHARE = 0.05


class Network(nn.Module):
    """Every stage ends inside the bins, so any can be the last."""

    design = "GG|GD|GDG"
    exits: tuple[int, ...] = (1, 3)  # stages, counted from 1

    def __init__(self) -> None:
        super().__init__()
        trunks = trunks_of(self.design)
        self.read_blocks = Conv(128, 64, 1)
        self.read_table = Conv(64, 64, 1)
        self.spread_blocks = Conv(64, 4 * WIDTH, 1)
        self.stages = nn.ModuleList(
            Stage(WIDTH, trunk, shift=0 if index % 2 else 2) for index, trunk in enumerate(trunks)
        )
        self.read_shift = nn.ModuleList(Conv(16, WIDTH, 1) for _ in trunks[1:])
        self.spreads = nn.ModuleList(Spread(WIDTH) for _ in trunks)
        self.register_buffer("is_ac", (torch.arange(64) > 0).float().reshape(1, 64, 1, 1))

    def forward(self, levels: Tensor, table: Tensor) -> list[tuple[Tensor, Tensor]]:
        """(plane, log spread) at each exit."""
        step = typical_step(table)
        unit, centres = step / 8, levels * table
        signed = levels.clamp(-2, 2) * self.is_ac + centres * (1 - self.is_ac) / 512
        blocks = self.read_blocks(torch.cat([signed, signed.abs()], 1))
        blocks = blocks + self.read_table((table / step).log() + (step.log() - 3) / 2)
        features = functional.pixel_shuffle(self.spread_blocks(blocks.relu()), 2)
        decoded, half_bin = (block_idct(centres) + 128) / unit, table / (2 * unit)
        moved, push, outputs = 0, 0, []
        for index, stage in enumerate(self.stages):
            if index:
                features = features + self.read_shift[index - 1](to_cells(moved, 4))
            change, features = stage(decoded + moved, features)
            push = push + change
            moved = block_idct(torch.tanh(block_dct(push) / half_bin) * half_bin)
            if index + 1 in self.exits:
                plane = (decoded + moved) * unit - 128
                outputs.append((plane, self.spreads[index](features, step)))
        return outputs


@cache
def shipped(name: str) -> dict[str, Tensor]:
    """The weights of ``"fine"`` or ``"coarse"``."""
    return torch.load(Path(__file__).parents[1] / "weights" / f"luma-{name}.pt")["network"]


def _estimated(levels: Tensor, table: Tensor, rng: np.random.Generator) -> Tensor:
    """As ``undo="all"`` finds them after a finer save on a shifted grid: a few are wrong."""
    second = (table * rng.uniform(0.25, 0.7)).round().clamp(min=1)
    down, across = (int(k) for k in rng.integers(1, 8, 2))
    moved = block_idct(levels * table).round().roll((down, across), (2, 3))
    again = block_idct((block_dct(moved) / second).round() * second).roll((-down, -across), (2, 3))
    return (block_dct(again) / table).round()


@dataclass(frozen=True)
class Task:
    """Training for the tables whose typical step lies within ``steps``."""

    steps: tuple[float, float]
    draw: Callable[..., np.ndarray]
    BATCH: int
    SIDE: int
    mean_weight: float
    Network = Network
    EXIT_WEIGHTS = (0.08, 1)

    def _draw_encoder(self, rng: np.random.Generator) -> tuple[Tensor, Tensor]:
        while True:
            tables, lean = draw_encoders(rng, 1)
            if self.steps[0] < typical_step(tables[:, 0]) < self.steps[1]:
                return tables[:, 0], lean

    def run(
        self, network: nn.Module, patches: np.ndarray, rng: np.random.Generator, training: bool
    ) -> Batch:
        clean = torch.tensor(to_ycc(patches)[:, :1])
        table, lean = map(torch.cat, zip(*(self._draw_encoder(rng) for _ in clean), strict=True))
        levels = quantise(clean, table, lean)
        for k in np.flatnonzero(rng.random(len(clean)) < _ESTIMATED_SHARE * training):
            levels[k : k + 1] = _estimated(levels[k : k + 1], table[k : k + 1], rng)
        outputs = network(levels.contiguous(memory_format=torch.channels_last), table)
        return Batch(clean, block_idct(levels * table), outputs, mean_weight=self.mean_weight)


# The two ranges overlap around the step at which the package changes networks.
COARSE = Task((COARSE_STEP - 3, np.inf), partial(corpus.draw, photo=0.25), 7, 80, 0.06)
FINE = Task(
    (0, COARSE_STEP + 4),
    partial(corpus.draw, micro=0.22, histology=0.04, faint_spots=0.015),
    11,
    64,
    0.15,
)
