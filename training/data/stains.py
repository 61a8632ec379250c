"""Stained sections in other stains. The corpus has next to no immunohistochemistry of its own.

Stains add in optical density, along the colours of Ruifrok and Johnston (2001).
"""

from __future__ import annotations

import numpy as np
from scipy.ndimage import gaussian_filter
from skimage.color import hed_from_rgb, rgb_from_hed

_HAEMATOXYLIN, _EOSIN, _DAB = range(3)
_IMMUNOSTAINED_SHARE = 0.6


def smooth_noise(rng: np.random.Generator, shape: tuple[int, ...], width: float) -> np.ndarray:
    field = gaussian_filter(rng.standard_normal(shape, np.float32), width)
    return field / field.std()


def _marked_structures(
    rng: np.random.Generator, amounts: np.ndarray, micrograph: np.ndarray
) -> np.ndarray:
    """From 0 to about 1: some of the section's own structures, or those of another image."""
    shape = amounts.shape[:2]
    if rng.random() < 0.5:
        structure = gaussian_filter(micrograph, rng.uniform(0.3, 1))
    else:
        own = gaussian_filter(amounts[..., rng.choice([_HAEMATOXYLIN, _EOSIN])], 0.5)
        is_positive = smooth_noise(rng, shape, rng.uniform(2, 8)) > rng.uniform(0, 1.5)
        structure = (own - own.min()) * gaussian_filter(is_positive.astype(np.float32), 1)
    above = np.maximum(structure - np.quantile(structure, rng.uniform(0.7, 0.98)), 0)
    if not above.any():
        return above
    granules = np.exp(rng.uniform(0, 0.4) * smooth_noise(rng, shape, rng.uniform(0.5, 1.5)))
    return np.minimum(above / np.quantile(above[above > 0], 0.8), 1.4) * granules


def restained(rng: np.random.Generator, section: np.ndarray, micrograph: np.ndarray) -> np.ndarray:
    """An RGB section with other strengths and hues of stain, and often with sparse DAB.

    ``micrograph`` is a grey image of the same size, which may lend the DAB its pattern.
    """
    amounts = -np.log10(np.maximum(section, 1) / 255) @ hed_from_rgb
    strengths = rng.uniform(0.55, 1.25, 3)
    marker = np.zeros(section.shape[:2])
    if rng.random() < _IMMUNOSTAINED_SHARE:
        strengths[_EOSIN] = rng.uniform(0, 0.35)
        strengths[_DAB] = rng.uniform(0.1, 0.8)
        marker = rng.uniform(0.25, 1) * _marked_structures(rng, amounts, micrograph)
    amounts = amounts * strengths
    amounts[..., _DAB] += marker
    colours = rgb_from_hed + rng.normal(0, 0.05, (3, 3))
    pixels = rng.uniform(225, 255) * 10 ** -(amounts @ colours)
    if rng.random() < 0.6:  # scanners differ most in the grain of their colour
        width = rng.uniform(0.2, 0.9)
        grain = [smooth_noise(rng, marker.shape, width) for _ in range(3)]
        pixels += rng.uniform(0.3, 2.5) * np.stack(grain, axis=-1)
    return pixels.astype(np.float32)
