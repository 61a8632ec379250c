"""What the draws' networks are fitted by. Tensors are (examples, block rows, block columns, 64)."""

from __future__ import annotations

import numpy as np
import torch
from torch import Tensor

from napari_jpeg_restore.kernels.dct.reference import DCT
from napari_jpeg_restore.pipeline.draws.frequencies import HORIZONTAL, RADIUS, VERTICAL
from napari_jpeg_restore.pipeline.draws.networks import Marginals

Batch = dict[str, Tensor]

_FLOOR = 1e-3  # of a variance, in squared grey levels, so that blank blocks do not dominate
_ROUNDING = 0.04  # likewise of an energy for each coefficient


def _filters() -> Tensor:
    """(64, filters) power responses: squared steps, the Laplacian, and two spot detectors."""
    steps = 4 * np.sin(np.pi * VERTICAL / 16) ** 2 + 4 * np.sin(np.pi * HORIZONTAL / 16) ** 2
    frequency = np.pi * RADIUS / 8
    spots = [frequency**4 * np.exp(-((width * frequency) ** 2)) for width in (1.0, 1.7)]
    responses = np.stack([steps, steps**2, *spots], axis=1)
    return torch.tensor(responses / responses.mean(axis=0), dtype=torch.float32)


FILTERS = _filters()


def gaussian_loss(error: Tensor, variance: Tensor) -> Tensor:
    """The negative log-likelihood, which any distribution's mean and variance make least."""
    variance = variance + _FLOOR
    ratio = error.square() / variance
    # Beyond six deviations it grows slowly, lest one hot pixel upset a step.
    tamed = ratio.clamp(max=36) + 36 * (ratio.clamp(min=36) / 36).log()
    return (tamed + variance.log()).mean() / 2


def seam_loss(error: Tensor, marginals: Marginals) -> Tensor:
    """Of the steps in the error from one block to the next, for each frequency along the seam."""
    error = error.detach().unflatten(-1, (8, 8))
    variance = marginals.deviation.detach().square().unflatten(-1, (8, 8))
    seams = marginals.seams
    across = _side_seam_loss(error, variance, seams[..., :8])
    turned = [values.permute(0, 2, 1, 4, 3) for values in (error, variance)]
    return across + _side_seam_loss(*turned, seams[..., 8:].transpose(1, 2))


def _side_seam_loss(error: Tensor, variance: Tensor, correlation: Tensor) -> Tensor:
    basis = torch.from_numpy(DCT)
    step = (error @ basis[:, 7])[:, :, :-1] - (error @ basis[:, 0])[:, :, 1:]
    at_edge = variance @ basis[:, 0].square()
    left = at_edge[:, :, :-1]
    right = at_edge[:, :, 1:]
    twice_correlation = correlation[:, :, :-1] + correlation[:, :, 1:]
    return gaussian_loss(step, left + right - twice_correlation * (left * right).sqrt())


def _total(values: Tensor) -> Tensor:
    """(examples, filters) mean energies."""
    return values.mean(dim=(1, 2)) @ FILTERS / 64


def energy_losses(truth: Tensor, marginals: Marginals) -> tuple[Tensor, Tensor]:
    """For each example and filter, the error in log energy, and how unlikely that error is.

    The first trains the mean and the deviation to give unbiased texture. The second trains only
    the doubt, as the scale of a Laplace distribution.
    """
    variance = marginals.deviation.square()
    expected = _total(marginals.mean.square() + variance) + _ROUNDING
    miss = (expected / (_total(truth.square()) + _ROUNDING)).log()

    with torch.no_grad():
        size = marginals.mean.abs()
        response = 2 * (variance + size * torch.minimum(size, marginals.deviation))
        scatter = (4 * size.square() * variance + 2 * variance.square()).mean(dim=(1, 2))
        by_chance = scatter @ FILTERS.square() / (64**2 * truth.shape[1] * truth.shape[2])
    spread = (_total(marginals.doubt * response).square() + by_chance).sqrt() / expected.detach()
    scale = (spread + 1e-3) / 2**0.5
    return miss, miss.detach().abs() / scale + scale.log()
