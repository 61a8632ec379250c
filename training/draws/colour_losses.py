"""Losses on a whole example's colours, which no coefficient's likelihood would put right.

``means`` has each component's coefficients. ``loadings[i][j]`` is the part of component i's error
that comes from independent source j.
"""

from __future__ import annotations

import numpy as np
import torch
from skimage.color import hed_from_rgb
from torch import Tensor

from napari_jpeg_restore.kernels.dct.reference import DCT

from .losses import FILTERS, Batch

_BASIS = torch.from_numpy(np.kron(DCT, DCT))  # (frequencies, pixels of a block)
_UNMIXING = torch.tensor(hed_from_rgb, dtype=torch.float32)
_LEAST_BRIGHTNESS = 90  # of an example that could be a stained section
_LEAST_DISTANCE = 0.0015  # in optical density


def covariance_loss(batch: Batch, means: list[Tensor], loadings: list[list[Tensor]]) -> Tensor:
    """The error in the variance that is put back, in red, green, blue and their differences."""
    restored = batch["restored"]
    filters = torch.cat([torch.ones(64, 1), FILTERS[:, :1]], dim=1)
    filters[0] = 0

    def total(products: Tensor) -> Tensor:
        return products.mean(dim=(1, 2)) @ filters

    found = torch.zeros(len(restored), 2, 3, 3)
    true = torch.zeros_like(found)
    size = torch.zeros_like(found)
    truth = restored + batch["truth"]
    for i in range(3):
        for j in range(i + 1):
            spread = sum(loadings[i][k] * loadings[j][k] for k in range(j + 1))
            found[..., i, j] = found[..., j, i] = total(means[i] * means[j] + spread)
            true[..., i, j] = true[..., j, i] = total(truth[:, i] * truth[:, j])
            size[..., i, j] = size[..., j, i] = total(batch["truth"][:, i] * batch["truth"][:, j])
    mixing = batch["mixing"]
    directions = torch.cat([mixing, mixing - mixing.roll(1, dims=1)], dim=1)

    def along(matrix: Tensor) -> Tensor:
        return torch.einsum("ndi,nfij,ndj->nfd", directions, matrix, directions)

    # Against the variance that was lost, or a part of all of it where little was.
    miss = along(found - true) / (along(size) + 0.05 * along(true) + 4)
    return miss.abs().log1p().mean()


def _drawn(batch: Batch, means: list[Tensor], loadings: list[list[Tensor]]) -> Tensor:
    """One draw's coefficients, much as the package makes them."""
    strength = batch["strength"].unflatten(3, (-1, 8)).unflatten(2, (-1, 8)).transpose(3, 4)
    sources = (strength.flatten(4) * torch.randn_like(batch["restored"])) @ _BASIS.T
    components = []
    for mean, row in zip(means, loadings, strict=True):
        components.append(mean + sum(part * sources[:, j] for j, part in enumerate(row)))
    return torch.stack(components, dim=1)


def _sorted_stains(coefficients: Tensor, mixing: Tensor) -> Tensor:
    """(examples, stains, pixels), of every third pixel."""
    planes = (coefficients @ _BASIS).flatten(2)[..., ::3]
    pixels = (mixing @ planes + 128).clamp(1, 255)
    return (_UNMIXING.T @ -(pixels / 255).log10()).sort().values


def stain_loss(batch: Batch, means: list[Tensor], loadings: list[list[Tensor]]) -> Tensor:
    """The distance of a draw's histogram of each stain from the true one, beside the restoration's.

    A stained area is the count of pixels above a threshold, so it is right if the histogram is.
    """
    mixing = batch["mixing"]
    restored = batch["restored"]
    is_section = restored[:, 0, ..., 0].mean(dim=(1, 2)) / 8 + 128 > _LEAST_BRIGHTNESS
    true = _sorted_stains((restored + batch["truth"])[is_section], mixing[is_section])
    ranks = torch.linspace(0.003, 0.997, true.shape[-1])
    weights = (ranks * (1 - ranks)).rsqrt()  # a sparse stain is all in one tail

    def distance(coefficients: Tensor) -> Tensor:
        found = _sorted_stains(coefficients[is_section], mixing[is_section])
        return (found - true).abs() @ weights / weights.sum()

    ratios = distance(_drawn(batch, means, loadings)) / (distance(restored) + _LEAST_DISTANCE)
    return ratios.log1p().mean(dim=1).sum() / len(restored)
