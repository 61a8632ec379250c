"""CUDA forms of ``reference.py``. The matrix products are cuBLAS's."""

from __future__ import annotations

import functools

import cupy

from ....runtime.arrays import Array
from ....runtime.windows import ceil_div
from ...backend.launching import Kernels, empty, packed
from .reference import NO_FLOOR, ConvWeights, winograd_filters

_NARROW = 48  # channels; up to here, a block has few products for each pass over memory
_RUN = 8  # positions that share each weight that is read
KERNELS = Kernels(__file__, NARROW=_NARROW, RUN=_RUN)


@functools.lru_cache(256)
def _filters(layer: ConvWeights) -> Array:
    return winograd_filters(layer)


def products(features: Array, layer: ConvWeights) -> Array:
    """Of a 1x1 layer, without its bias."""
    rows = packed(features).reshape(-1, features.shape[-1])
    return packed(rows @ layer.weight[0, 0])


def _convolve(
    features: Array, layer: ConvWeights, rectify: bool, base: Array, onto: Array
) -> Array:
    """Adds ``base``, and writes to ``onto``. Either may be ``None``."""
    height, width, inputs = features.shape
    outputs = len(layer.bias)
    floor = 0.0 if rectify else NO_FLOOR
    has_base = base is not None
    if not has_base:
        base = layer.bias  # never read, but a kernel's argument must be an array
    if layer.side == 1:
        sums = products(features, layer).reshape(height, width, outputs)
        target = sums if onto is None else onto
        arguments = (sums, layer.bias, target, outputs, floor, base, has_base)
        KERNELS.for_items("finish_products", sums.size, *arguments)
        return target
    tiles = (height + 3) // 4 * ((width + 3) // 4)
    terms = empty(36, tiles, inputs)
    KERNELS.for_items("transform_inputs", tiles * inputs, packed(features), terms, *features.shape)
    sums = packed(cupy.matmul(terms, _filters(layer)))
    target = empty(height, width, outputs) if onto is None else onto
    ending = (floor, base, has_base)
    KERNELS.for_items(
        "transform_products", tiles * outputs, sums, layer.bias, target, *target.shape, *ending
    )
    return target


def convolve(
    features: Array, layer: ConvWeights, rectify: bool = False, onto: Array = None
) -> Array:
    return _convolve(features, layer, rectify, base=onto, onto=onto)


def gated_block(
    features: Array, first: ConvWeights, gate: ConvWeights, second: ConvWeights
) -> Array:
    hidden = convolve(features, first, rectify=True)
    height, width, channels = features.shape
    if channels <= _NARROW and second.side == 1:
        positions = height * width
        grid = (ceil_div(positions, _RUN),)
        layers = (gate.weight, gate.bias, second.weight, second.bias)
        arguments = (positions, packed(features), hidden, *layers)
        KERNELS.launch("finish_narrow_block", grid, channels, *arguments)
        return hidden
    gates = products(features, gate)
    KERNELS.for_items("apply_gate", hidden.size, hidden, gates, gate.bias, len(gate.bias))
    return _convolve(hidden, second, rectify=False, base=features, onto=None)
