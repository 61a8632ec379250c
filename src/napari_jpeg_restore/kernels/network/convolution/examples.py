"""Small arguments for each kernel of ``reference.py``."""

from __future__ import annotations

import numpy as np

from ...backend.example_data import coin, noise, size
from .reference import ConvWeights


def random_layer(rng: np.random.Generator, side: int, inputs: int, outputs: int) -> ConvWeights:
    weight = noise(rng, side, side, inputs, outputs, sigma=0.03)
    return ConvWeights(weight, bias=noise(rng, outputs, sigma=1))


def convolve(rng: np.random.Generator) -> tuple:
    height, width = size(rng, least=5)
    layer = random_layer(rng, 3 if coin(rng) else 1, 16, 32)
    rectify = coin(rng)
    onto = noise(rng, height, width, 32) if coin(rng) else None
    return noise(rng, height, width, 16), layer, rectify, onto


def gated_block(rng: np.random.Generator) -> tuple:
    features = noise(rng, *size(rng, unit=3), 16, sigma=5)
    second = random_layer(rng, 1 if coin(rng) else 3, 16, 16)
    first = random_layer(rng, 3, 16, 16)
    gate = random_layer(rng, 1, 16, 16)
    return features, first, gate, second


def halved(rng: np.random.Generator) -> tuple:
    return noise(rng, *size(rng, unit=2), 16), random_layer(rng, 1, 64, 32)


def add_doubled(rng: np.random.Generator) -> tuple:
    rows, columns = size(rng)
    onto = noise(rng, 2 * rows, 2 * columns, 16)
    return noise(rng, rows, columns, 32), random_layer(rng, 1, 32, 64), onto
