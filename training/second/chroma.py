"""The chroma network: the first one's design, gated and with a wider view."""

from __future__ import annotations

from functools import cache, partial

import numpy as np
import torch
from networks import ChromaNetwork, Coarse, block_idct, typical_step
from tasks import YCC_TO_RGB, restore_chroma
from torch import Tensor, nn
from torch.nn import functional

from napari_jpeg_restore.methods.learned.models import COARSE_STEP, MODELS

from . import corpus, luma
from .blocks import Gated
from .loss import Batch

EXIT_WEIGHTS = (1,)
BATCH, SIDE = 6, 128
draw = partial(corpus.draw, colour=True, histology=0.08, micro=0.25, two_inks=0.04)


class Network(ChromaNetwork):
    def __init__(self) -> None:
        super().__init__()
        coarsest = Coarse(48, nn.Sequential(Gated(64, 3), Gated(64, 3), Gated(64, 3)), 64)
        coarse = Coarse(32, nn.Sequential(Gated(48, 3), coarsest, Gated(48, 3)), 48)
        self.trunk = nn.Sequential(Gated(32), coarse, Gated(32))


@cache
def _luma_network(name: str) -> luma.Network:
    network = luma.Network().to(memory_format=torch.channels_last)
    network.load_state_dict(luma.shipped(name))
    network.stages, network.exits = network.stages[:1], (1,)  # rough, in a third of the time
    return network


def _guide(levels: Tensor, table: Tensor) -> list[tuple[Tensor]]:
    """Luma as `fast` restores it."""
    planes, is_coarse = block_idct(levels), typical_step(table).flatten() > COARSE_STEP
    for name, own in (("fine", ~is_coarse), ("coarse", is_coarse)):
        if own.any():
            planes[own] = _luma_network(name)(levels[own], table[own])[0][0]
    return [(planes,)]


def run(network: Network, patches: np.ndarray, rng: np.random.Generator, training: bool) -> Batch:
    doubt = MODELS["2"].chroma_doubt
    clean, guide, decoded, output = restore_chroma(network, patches, rng, _guide, doubt)

    def to_pixels(chroma: Tensor) -> Tensor:
        lightness = clean[:, :1] if chroma is true_chroma else guide
        return functional.conv2d(torch.cat([lightness, chroma], 1), YCC_TO_RGB)

    true_chroma = clean[:, 1:]
    return Batch(true_chroma, decoded, [output], to_pixels)
