"""The network that restores the three planes of an RGB-coded file together."""

from __future__ import annotations

from functools import partial

import numpy as np
import torch
from data import standard_tables
from networks import Conv, Spread, Stage, block_dct, block_idct, to_cells, typical_step
from tasks import draw_encoders, quantise
from torch import Tensor, nn
from torch.nn import functional

from . import corpus
from .blocks import WIDTH, trunks_of
from .loss import Batch

DESIGN = "GG|GD|GDG|GD"
EXITS, EXIT_WEIGHTS = (2, 4), (0.2, 1)
BATCH, SIDE = 8, 64
draw = partial(corpus.draw, colour=True, histology=0.3, two_inks=0.02)

# The mean of R, G and B, and two differences that are as noisy as one plane.
_OPPONENT = torch.tensor(
    [[1 / 3] * 3, [0.5**0.5, 0, -(0.5**0.5)], [6**-0.5, -2 * 6**-0.5, 6**-0.5]]
)
_FLAT_VARIANCE = 4.0  # below it, in the network's units, brightness says little about colour


def _mixed(matrix: Tensor, planes: Tensor) -> Tensor:
    return torch.einsum("ij,njhw->nihw", matrix, planes)


def _box_mean(cells: Tensor) -> Tensor:
    return functional.avg_pool2d(functional.pad(cells, (1,) * 4, mode="replicate"), 3, 1)


def _colour_lines(opponent: Tensor) -> tuple[Tensor, Tensor]:
    """Slopes and intercepts of each difference against brightness, as a guided filter fits them."""
    means, moments = (
        _box_mean(functional.avg_pool2d(values, 4))
        for values in (opponent, opponent * opponent[:, :1])
    )
    covariances = moments - means * means[:, :1]
    slopes = covariances[:, 1:] / (covariances[:, :1].relu() + _FLAT_VARIANCE)
    lines = _box_mean(torch.cat([slopes, means[:, 1:] - slopes * means[:, :1]], 1))
    return functional.interpolate(lines, scale_factor=4, mode="bilinear").chunk(2, 1)


class Network(nn.Module):
    """Each stage changes brightness, and what colour detail brightness does not explain."""

    def __init__(self) -> None:
        super().__init__()
        trunks = trunks_of(DESIGN)
        self.read_blocks = Conv(3 * 128, 64, 1)
        self.read_table = Conv(3 * 64, 64, 1)
        self.spread_blocks = Conv(64, 4 * WIDTH, 1)
        shifts = [0 if index % 2 else 2 for index in range(len(trunks))]
        self.stages = nn.ModuleList(map(partial(Stage, WIDTH), trunks, shifts))
        self.colours = nn.ModuleList(
            nn.ModuleList(Stage(WIDTH, nn.Identity(), shift) for _ in range(2)) for shift in shifts
        )
        self.read_shift = nn.ModuleList(Conv(48, WIDTH, 1) for _ in trunks[1:])
        self.spreads = nn.ModuleList(Spread(WIDTH) for _ in trunks)
        self.register_buffer("is_ac", (torch.arange(64) > 0).float().reshape(1, 64, 1, 1))

    def forward(self, levels: Tensor, tables: Tensor) -> list[tuple[Tensor, Tensor]]:
        """``levels`` and ``tables`` hold each image's three planes one after another."""

        def by_image(values: Tensor) -> Tensor:
            return values.reshape(len(levels) // 3, -1, *values.shape[2:])

        step = by_image(typical_step(tables)).log().mean(1, keepdim=True).exp()
        steps, centres = step.repeat_interleave(3, 0), levels * tables
        signed = levels.clamp(-2, 2) * self.is_ac + centres * (1 - self.is_ac) / 512
        blocks = self.read_blocks(by_image(torch.cat([signed, signed.abs()], 1)))
        blocks = blocks + self.read_table(by_image(tables.log() - (steps.log() + 3) / 2))
        features = functional.pixel_shuffle(self.spread_blocks(blocks.relu()), 2)
        unit, half_bin = step / 8, 4 * tables / steps
        decoded = (by_image(block_idct(centres)) + 128) / unit
        opponent = _mixed(_OPPONENT, decoded)
        slopes, intercepts = _colour_lines(opponent)
        moved, push, outputs = torch.zeros_like(decoded), 0, []
        for index, (stage, colours) in enumerate(zip(self.stages, self.colours, strict=True)):
            shift = _mixed(_OPPONENT, moved)
            if index:
                features = features + self.read_shift[index - 1](to_cells(shift, 4))
            brightness, differences = (opponent + shift).split([1, 2], 1)
            planes = [brightness, *(differences - slopes * brightness - intercepts).split(1, 1)]
            parts = [stage, *colours]
            terms = [p.compressed(p.analysed(own)) for p, own in zip(parts, planes, strict=True)]
            for part, own in zip(parts, terms, strict=True):
                features = part.read(own, features)
            features = stage.trunk(features)
            first, *rest = (
                p.synthesised(p.change(own, features)) for p, own in zip(parts, terms, strict=True)
            )
            change = torch.cat([first, torch.cat(rest, 1) + slopes * first], 1)
            push = push + _mixed(_OPPONENT.inverse(), change).flatten(0, 1).unsqueeze(1)
            moved = by_image(block_idct(torch.tanh(block_dct(push) / half_bin) * half_bin))
            if index + 1 in EXITS:
                spread = self.spreads[index](features, step)
                outputs.append(((decoded + moved) * unit - 128, spread))
        return outputs


def run(network: Network, patches: np.ndarray, rng: np.random.Generator, training: bool) -> Batch:
    clean = torch.tensor(np.moveaxis(patches, -1, 1) - 128).contiguous()
    pairs, lean = draw_encoders(rng, len(clean))
    for k in np.flatnonzero(rng.random(len(clean)) < 0.5):  # the qualities of slide scanners
        pairs[k] = torch.tensor(standard_tables(int(rng.integers(30, 99)))).reshape(2, 64, 1, 1)
    tables = torch.cat([pair[[0, 1, 1] if rng.random() < 0.12 else [0, 0, 0]] for pair in pairs])
    levels = quantise(clean.flatten(0, 1).unsqueeze(1), tables, lean.repeat_interleave(3, 0))
    return Batch(clean, block_idct(levels * tables).reshape(clean.shape), network(levels, tables))
