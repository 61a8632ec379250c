"""The shipped weights, and the parts that both networks build from them."""

from __future__ import annotations

import functools
import hashlib
import itertools
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ...compute.dispatch import Array, namespace
from ...compute.layers import Layer, convolve, from_cells, to_cells

FOLDER = Path(__file__).with_name("weights")


@dataclass(frozen=True, eq=False)
class Parameters:
    """One network's weights on one device, under the names that ``training/export.py`` gives."""

    layers: dict[str, Layer]
    vectors: dict[str, Array]

    def apply(self, name: str, features: Array, rectify: bool = False, onto: Array = None) -> Array:
        return convolve(features, self.layers[name], rectify, onto)

    def with_bias(self, name: str, setting: Array) -> Layer:
        """A layer that also adds ``setting``, the features of one position, at every position."""
        return Layer(self.layers[name].weight, self.layers[name].bias + setting[0, 0])

    def run_blocks(self, name: str, features: Array) -> None:
        """A sequence of residual blocks, some of them at half the resolution. Works in place."""
        for block in (f"{name}.{index}" for index in itertools.count()):
            if f"{block}.first" in self.layers:
                hidden = self.apply(f"{block}.first", features, rectify=True)
                self.apply(f"{block}.second", hidden, onto=features)
            elif f"{block}.down" in self.layers:
                coarse = self.apply(f"{block}.down", to_cells(features, 2))
                self.run_blocks(f"{block}.inner", coarse)
                features += from_cells(self.apply(f"{block}.up", coarse), 2)
            else:
                return

    def log_error(self, name: str, features: Array, step: float) -> Array:
        """The log of each pixel's expected absolute error."""
        relative = self.apply(f"{name}.out", self.apply(f"{name}.hidden", features, rectify=True))
        return from_cells(relative, 4)[..., 0] + np.float32(0.6 * np.log(step) - 1)


def describe_table(table: Array, step: float) -> Array:
    """A table as the features of one position."""
    return namespace(table).log(table.reshape(1, 1, 64)) - np.float32((np.log(step) + 3) / 2)


@functools.cache
def load_parameters(name: str, xp: Any) -> Parameters:
    with np.load(FOLDER / name) as stored:
        arrays = {key: xp.asarray(stored[key].astype(np.float32)) for key in stored}
    names = [key.removesuffix(".bias") for key in arrays if key.endswith(".bias")]
    layers = {key: Layer(arrays.pop(f"{key}.weight"), arrays.pop(f"{key}.bias")) for key in names}
    return Parameters(layers, arrays)


@functools.cache
def sha256_of(name: str) -> str:
    return hashlib.sha256((FOLDER / name).read_bytes()).hexdigest()
