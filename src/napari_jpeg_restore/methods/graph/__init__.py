"""Soft decoding with sparsity and graph priors (Liu, Cheung, Wu and Zhao 2015).

From the Laplacian MMSE start, each round codes overlapping patches sparsely in their cluster's PCA
basis, makes them agree where they overlap, smooths along a graph whose weights follow the last
estimate, and projects onto the bins.
"""

from __future__ import annotations

import functools
import hashlib
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

import numpy as np

from ...compute.blocks import block_idct
from ...compute.device import Device
from ...compute.dispatch import Array, namespace, to_host
from ...compute.patches import corner_grid, gather, scatter, smooth_on_graph
from ...compute.progress import Steps
from ...jpeg.bins import Bins, sample_of
from ...jpeg.image import JpegImage
from ..declaration import Method, Plan, Solved
from ..options import option
from ..planewise import solve_planewise
from .dictionary import SHIPPED, SIDE, Dictionary, load_dictionary
from .laplacian import bias_towards_zero

T = dict(
    s=0.9,
    p=0.65,
    k=1.0,
    decay=0.8,
    w=0.7,
    wl=0.6,
    g=0.05,
    gs=1.0,
    prior=100.0,
    cls=1.0,
    wiener=0,
    own=0.0,
    back=0.0,
)


@dataclass(frozen=True)
class Options:
    dictionary: str = option(
        "",
        "A dictionary learned from your own clean images; empty for the built-in one.",
        path=True,
    )
    sparsity: float = option(
        1.0, "Weight of the sparsity prior; more is smoother, 0 turns it off.", range=(0.0, 10.0)
    )
    smoothness: float = option(
        1.0, "Weight of the graph prior; more is flatter, 0 turns it off.", range=(0.0, 100.0)
    )
    rounds: int = option(4, "Number of rounds.", range=(1, 50), expert=True)
    stride: int = option(
        2,
        "Pixels between patches; less gives more overlap to agree on. 8 is one patch a block.",
        range=(1, 8),
        expert=True,
    )
    refit: bool = option(True, "Adapt the sub-dictionaries to this image.", expert=True)
    laplacian_start: bool = option(
        True, "Start from each bin's Laplacian mean, not its centre.", expert=True
    )


def _corners(shape: tuple[int, int], stride: int, phase: int) -> np.ndarray:
    """On a plane padded by one pixel, so that a stride of 8 centres a patch on each block."""
    ends = [length - SIDE for length in shape]
    return corner_grid(*(np.unique([0, *range(phase, end, stride), end]) for end in ends))


def _code_sparsely(
    plane: Array, dictionary: Dictionary, noise: float, options: Options, phase: int, refit: bool
) -> Array:
    """Equation (12), which an orthogonal dictionary solves by soft thresholds; then the consensus."""
    xp = namespace(plane)
    padded = xp.pad(plane, 1, mode="edge")
    corners = xp.asarray(_corners(padded.shape, options.stride, phase))
    patches = gather(padded, corners, SIDE)
    means = patches.mean(axis=1, keepdims=True)
    patches -= means
    labels = dictionary.classify(patches, T["cls"] * noise)
    order = xp.argsort(labels * len(labels) + xp.arange(len(labels)))
    bounds = xp.cumsum(xp.bincount(labels, minlength=len(dictionary.atoms)))
    sums, cover = xp.zeros_like(padded), xp.zeros_like(padded)
    for cluster, (start, stop) in enumerate(pairwise([0, *to_host(bounds).tolist()])):
        if start == stop:
            continue
        members = order[start:stop]
        group, atoms, variances = (
            patches[members],
            dictionary.atoms[cluster],
            dictionary.variances[cluster],
        )
        if refit:
            covariance = group.T @ group + T["prior"] * (atoms * variances) @ atoms.T
            variances, atoms = xp.linalg.eigh(covariance / (len(group) + T["prior"]))
            variances = xp.maximum(variances - T["own"] * noise, 1e-3)
        terms = group @ atoms
        if T["wiener"]:
            terms *= variances / (variances + options.sparsity * T["k"] * noise)
        else:
            thresholds = options.sparsity * T["k"] * noise / xp.sqrt(variances)
            terms -= xp.clip(terms, -thresholds, thresholds)
        scatter(sums, terms @ atoms.T + means[members], corners[members], SIDE)
    scatter(cover, xp.ones_like(patches), corners, SIDE)
    return xp.ascontiguousarray((sums / cover)[1:-1, 1:-1])


def edge_weights(planes: list[Array], sigma: float, weight: float) -> tuple[Array, Array]:
    """Equation (5), times the prior's weight, for the edges down and across."""
    xp = namespace(planes[0])
    down, across = (
        weight * xp.exp(-xp.minimum(sum(xp.diff(p, axis=axis) ** 2 for p in planes) / sigma**2, 30))
        for axis in (0, 1)
    )
    return down, across


def _solve_plane(
    options: Options,
    dictionary: Dictionary,
    biases: dict[float, np.ndarray],
    bins: Bins,
    guide: Array | None,
) -> Steps[Array]:
    xp = bins.xp
    centres = bins.centres(0)
    if options.laplacian_start:
        centres -= xp.sign(centres) * xp.asarray(biases[bins.step]) * bins.tables[0]
    first = estimate = block_idct(centres)
    for done in range(options.rounds):
        yield done / options.rounds
        sigma = T["s"] * bins.step ** T["p"] * T["decay"] ** done
        target = estimate + T["back"] * (first - estimate)
        if options.sparsity:
            phase = done % options.stride if options.stride < 8 else 0
            refit = options.refit and done > 0
            target = _code_sparsely(target, dictionary, sigma**2, options, phase, refit)
        if options.smoothness:
            planes = [estimate if done else target, *([] if guide is None else [guide])]
            weights = edge_weights(planes, T["gs"] * sigma, T["g"] * options.smoothness)
            target = smooth_on_graph(target, *weights, 4 + int(2 * T["g"] * options.smoothness * 8))
        estimate = target
        bins.project_channel(estimate, 0, T["wl"] if done == options.rounds - 1 else T["w"])
    return estimate


def plan(jpeg: JpegImage, options: Options, device: Device) -> Plan:
    path = Path(options.dictionary or SHIPPED)
    dictionary = load_dictionary(path).on(device.xp)
    sample = sample_of(jpeg)
    biases = {
        step: bias_towards_zero(levels)
        for step, levels in reversed(list(zip(sample.steps, sample.levels, strict=True)))
    }

    def solve(bins: Bins) -> Steps[Solved]:
        solver = functools.partial(_solve_plane, options, dictionary, biases)
        planes = yield from solve_planewise(bins, solver)
        return Solved(bins.project(planes), f"ran {options.rounds} rounds")

    digest = hashlib.sha256(path.read_bytes()).hexdigest()
    return Plan(solve, halo=16, tile=384, details={"dictionary_sha256": digest})


METHOD = Method(
    "graph",
    "Sparsity and graph priors",
    "Sparse coding in dictionaries that you can learn from your own kind of images.",
    Options,
    plan,
    trained=lambda options: True,
)
