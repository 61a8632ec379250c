"""Three more stages for `best`, which follow either luma network and leave it as it is."""

from __future__ import annotations

from functools import partial

import numpy as np

from . import corpus, luma
from .loss import Batch

SIDE, BATCH, EXIT_WEIGHTS = 80, 7, (0, 1)
_COARSE_SHARE = 0.55
draw = partial(corpus.draw, photo=0.15, micro=0.1, faint_spots=0.005)


class Network(luma.Network):
    design = luma.Network.design + "|GUG|GUG|GUG"
    exits = (3, 6)

    def __init__(self) -> None:
        super().__init__()
        for name, weight in self.named_parameters():
            weight.requires_grad = name not in luma.shipped("fine")

    def follow(self, name: str) -> None:
        self.load_state_dict(luma.shipped(name), strict=False)


def run(network: Network, patches: np.ndarray, rng: np.random.Generator, training: bool) -> Batch:
    name, task = ("coarse", luma.COARSE) if rng.random() < _COARSE_SHARE else ("fine", luma.FINE)
    network.follow(name)
    return task.run(network, patches, rng, training)
