"""The shipped weights, and the parts that all networks build from them."""

from __future__ import annotations

import functools
import hashlib
import io
import itertools
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ...kernels.network.convolution.reference import (
    ConvWeights,
    add_doubled,
    convolve,
    from_cells,
    gated_block,
    halved,
)
from ...runtime.arrays import Array, namespace
from ...runtime.locks import ForkSafeLock

FOLDER = Path(__file__).with_name("weights")
STEP_SUFFIX = ".step"  # of the array by which a layer's 8-bit weights are multiplied


@dataclass(frozen=True, eq=False)
class Parameters:
    """One network's weights on one device, under the names that ``training/export.py`` gives."""

    names: frozenset[str]
    layer: Callable[[str], ConvWeights]
    vector: Callable[[str], Array]
    # An odd side is padded where the image ends, so that its cells are the same in every window.
    is_upside_down: bool = False
    is_mirrored: bool = False

    def apply(self, name: str, features: Array, rectify: bool = False, onto: Array = None) -> Array:
        return convolve(features, self.layer(name), rectify, onto)

    def with_bias(self, name: str, setting: Array) -> ConvWeights:
        """A layer that also adds ``setting``, the features of one position, at every position."""
        layer = self.layer(name)
        return ConvWeights(layer.weight, layer.bias + setting[0, 0])

    def run_blocks(self, name: str, features: Array) -> Array:
        """A sequence of residual blocks, some at half the resolution. It may change its input."""
        for index in itertools.count():
            block = f"{name}.{index}"
            if f"{block}.gate" in self.names:
                first = self.layer(f"{block}.first")
                gate = self.layer(f"{block}.gate")
                second = self.layer(f"{block}.second")
                features = gated_block(features, first, gate, second)
            elif f"{block}.first" in self.names:
                hidden = self.apply(f"{block}.first", features, rectify=True)
                self.apply(f"{block}.second", hidden, onto=features)
            elif f"{block}.down" in self.names:
                features = self._run_coarse(block, features)
            else:
                break
        return features

    def _run_coarse(self, block: str, features: Array) -> Array:
        xp = namespace(features)
        height, width, _ = features.shape
        extra_rows = height % 2
        extra_columns = width % 2
        top = extra_rows if self.is_upside_down else 0
        left = extra_columns if self.is_mirrored else 0
        if extra_rows or extra_columns:
            padding = ((top, extra_rows - top), (left, extra_columns - left), (0, 0))
            features = xp.pad(features, padding, mode="edge")
        coarse = halved(features, self.layer(f"{block}.down"))
        coarse = self.run_blocks(f"{block}.inner", coarse)
        add_doubled(coarse, self.layer(f"{block}.up"), features)
        return xp.ascontiguousarray(features[top : top + height, left : left + width])

    def log_error(self, name: str, features: Array, step: float) -> Array:
        """The log of each pixel's expected absolute error."""
        hidden = self.apply(f"{name}.hidden", features, rectify=True)
        relative = from_cells(self.apply(f"{name}.out", hidden), 4)[..., 0]
        return relative + typical_log_error(step)


def typical_log_error(step: float) -> np.float32:
    return np.float32(0.6 * np.log(step) - 1)


def describe_tables(tables: Array, step: float) -> Array:
    """One table or several, as the features of one position."""
    return namespace(tables).log(tables.reshape(1, 1, -1)) - np.float32((np.log(step) + 3) / 2)


def read_parameters(xp: Any, *paths: Path) -> Parameters:
    """Each array is unpacked when it is first used, since some efforts need only a few stages."""
    archives = [np.load(io.BytesIO(path.read_bytes())) for path in paths]
    archive_of = {key: archive for archive in archives for key in archive}
    lock = ForkSafeLock()

    @functools.cache
    def vector(key: str) -> Array:
        archive = archive_of[key]
        with lock:
            values = archive[key].astype(np.float32)
            if key + STEP_SUFFIX in archive_of:
                values *= archive[key + STEP_SUFFIX]
            return xp.asarray(values)

    @functools.cache
    def layer(name: str) -> ConvWeights:
        return ConvWeights(vector(f"{name}.weight"), vector(f"{name}.bias"))

    names = frozenset(key.removesuffix(".bias") for key in archive_of)
    return Parameters(names, layer, vector)


@functools.cache
def load_parameters(xp: Any, *files: str) -> Parameters:
    return read_parameters(xp, *(FOLDER / file for file in files))


@functools.cache
def sha256_of(file: str) -> str:
    return hashlib.sha256((FOLDER / file).read_bytes()).hexdigest()
