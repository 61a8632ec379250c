"""A network of a hundredth of the work, for empty glass and dark background, in any plane."""

from __future__ import annotations

import numpy as np
import torch
from data import to_ycc
from networks import Conv, block_idct, typical_step, zeroed
from scipy.ndimage import gaussian_filter
from tasks import draw_encoders, quantise
from torch import Tensor, nn
from torch.nn import functional

from . import corpus
from .blocks import Gated
from .loss import Batch

EXIT_WEIGHTS = (1,)
BATCH, SIDE = 24, 96
_WIDTH, _QUIET = 32, 4.0  # the latter in grey levels: more than the package leaves to this network
_ENDS = (1024, 1), (1016, -1)


class Network(nn.Module):
    """Works on whole blocks, and moves each coefficient within its bin."""

    def __init__(self) -> None:
        super().__init__()
        self.read_blocks = Conv(64 + 12, _WIDTH, 1)
        self.read_table = Conv(64, _WIDTH, 1)
        self.trunk = nn.Sequential(*(Gated(_WIDTH) for _ in range(3)))
        self.gain = zeroed(Conv(_WIDTH, 64, 1))
        self.offset = zeroed(Conv(_WIDTH, 64, 1))
        self.spread_gain = zeroed(Conv(_WIDTH, 1, 1))

    def forward(self, levels: Tensor, table: Tensor) -> tuple[Tensor, Tensor]:
        step, (rows, columns), means = typical_step(table), levels.shape[2:], levels[:, :1]
        padded = functional.pad(means, (1,) * 4, mode="replicate")
        rises = [padded[..., y : y + rows, x : x + columns] - means for y, x in np.ndindex(3, 3)]
        signed = torch.cat([0 * means, levels[:, 1:].clamp(-2, 2)], 1)
        # How many steps a block is from black and from white, where its pixels are clipped.
        room = [(limit / table[:, :1] + sign * means).clamp(-1, 4) for limit, sign in _ENDS]
        activity = signed.abs().sum(1, keepdim=True).sqrt()
        inputs = torch.cat([signed, torch.cat(rises, 1).clamp(-4, 4), *room, activity], 1)
        features = self.read_blocks(inputs) + self.read_table(table.log() - (step.log() + 3) / 2)
        features = self.trunk(features)
        push = self.offset(features) * step / table + self.gain(features) * signed
        spread = self.spread_gain(features.detach()) + 0.6 * step.log() - 1
        plane = block_idct((levels + push.tanh() / 2) * table)
        return plane, functional.interpolate(spread, scale_factor=8)


def _empty_field(rng: np.random.Generator, side: int) -> np.ndarray:
    level = rng.choice([rng.uniform(-2, 12), rng.uniform(225, 257), rng.uniform(0, 255)])
    slope = np.tensordot(rng.normal(0, rng.choice([0, 0.01, 0.05]), 2), np.indices((side, side)), 1)
    grain = rng.normal(size=(side, side, rng.choice([1, 3])))
    grain = gaussian_filter(grain, (*[rng.choice([0, rng.uniform(0.4, 1.2)])] * 2, 0))
    field = level + slope[..., None] + rng.normal(0, 1, 3) + grain / grain.std() * rng.uniform(0, 3)
    return np.clip(np.rint(field), 0, 255).astype(np.float32)


def draw(rng: np.random.Generator, pools: corpus.Pools, side: int) -> np.ndarray:
    if rng.random() < 0.15:
        return _empty_field(rng, side)
    patches = [corpus.draw(rng, pools, side) for _ in range(3)]
    return min(patches, key=lambda patch: np.median(np.abs(np.diff(patch[::4, ::4, 1]))))


def run(network: Network, patches: np.ndarray, rng: np.random.Generator, training: bool) -> Batch:
    every, planes = np.arange(len(patches)), rng.choice(3, len(patches), p=[0.8, 0.1, 0.1])
    clean = torch.tensor(to_ycc(patches)[every, planes, None])
    tables, lean = draw_encoders(rng, len(clean))
    table = tables[every, np.minimum(planes, 1)]
    levels = quantise(clean, table, lean)
    busy = ((levels * table)[:, 1:].square().sum(1, keepdim=True) > 64 * _QUIET**2).float()
    counted = functional.interpolate(1 - functional.max_pool2d(busy, 3, 1, 1), scale_factor=8)
    return Batch(clean, block_idct(levels * table), [network(levels, table)], counted=counted)
