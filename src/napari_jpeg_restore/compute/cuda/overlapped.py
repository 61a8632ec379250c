"""Fused forms of ``compute.overlapped``."""

from __future__ import annotations

from ..dispatch import Array
from ..layers import Layer, convolve
from .launching import Kernels, empty, packed
from .layers import products

KERNELS = Kernels("overlapped")


def _terms(plane: Array) -> Array:
    terms = empty(plane.shape[0] // 4 - 1, plane.shape[1] // 4 - 1, 128)
    KERNELS.for_blocks("terms_of", terms, packed(plane), terms)
    return terms


def read_terms(plane: Array, layer: Layer, features: Array) -> None:
    convolve(_terms(plane), layer, onto=features)


def change_terms(
    plane: Array, features: Array, heads: Layer, own_gain: Array, synthesis: Layer
) -> Array:
    size = features.shape[:2]
    changes, change, outputs = empty(*size, 64), empty(*plane.shape), products(features, heads)
    KERNELS.for_items(
        "changes_of", changes.size, _terms(plane), outputs, heads.bias, own_gain, changes
    )
    patches = products(changes, synthesis)
    KERNELS.for_items("add_overlaps", change.size, patches, synthesis.bias, change, *size)
    return change
