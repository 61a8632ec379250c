"""Synthetic training images: what the photographs and micrographs have too little of."""

from __future__ import annotations

import string

import numpy as np
from PIL import Image, ImageDraw, ImageFont
from scipy.ndimage import gaussian_filter

SIDE = 192


def dead_leaves(rng: np.random.Generator, photos: list[np.ndarray]) -> np.ndarray:
    """Occluding shapes of power-law sizes, flat, shaded or striped, in photographic colours."""
    side = 2 * SIDE
    palette = photos[rng.integers(len(photos))].reshape(-1, 3)
    canvas = np.empty((side, side, 3), np.float32)
    canvas[:] = palette[rng.integers(len(palette))]
    striped_share = rng.choice([0.0, 0.4, 0.8])
    for radius in np.sort(np.minimum(10 * rng.random(90) ** -0.9, 200))[::-1]:
        row, column = rng.integers(side, size=2)
        reach = int(radius * 1.5)
        window = np.s_[
            max(row - reach, 0) : min(row + reach, side),
            max(column - reach, 0) : min(column + reach, side),
        ]
        y, x = np.mgrid[window].astype(np.float32)
        angle = rng.uniform(0, np.pi)
        along = (y - row) * np.cos(angle) + (x - column) * np.sin(angle)
        across = (x - column) * np.cos(angle) - (y - row) * np.sin(angle)
        width = radius * rng.uniform(0.1, 1)
        power = rng.choice([2, 2, 12])
        inside = np.abs(along / radius) ** power + np.abs(across / width) ** power < 1
        shade = along / radius * rng.normal(0, 15)
        if rng.random() < striped_share:
            shade = shade + _grating(rng, y - row, x - column, radius)
        colour = palette[rng.integers(len(palette))]
        canvas[window][inside] = colour + shade[inside, None]
    canvas = gaussian_filter(canvas, (*[rng.uniform(0.3, 1.6)] * 2, 0))
    canvas = canvas.reshape(SIDE, 2, SIDE, 2, 3).mean((1, 3))
    return canvas + rng.normal(0, rng.uniform(0, 3), (SIDE, SIDE, 1))


def _grating(rng: np.random.Generator, y: np.ndarray, x: np.ndarray, radius: float) -> np.ndarray:
    total = np.zeros_like(y)
    for _ in range(rng.choice([1, 1, 2])):
        angle = rng.uniform(0, np.pi)
        bend = rng.normal(0, 0.15, 3) / max(radius, 40)
        phase = y * np.cos(angle) + x * np.sin(angle)
        phase = phase + bend[0] * y * y + bend[1] * x * x + bend[2] * x * y
        period = np.exp(rng.uniform(np.log(4.5), np.log(24)))
        total += rng.uniform(8, 55) * np.sin(2 * np.pi * phase / period)
    return total


def spots(rng: np.random.Generator, photos: list[np.ndarray]) -> np.ndarray:
    """Blurred emitters on a dark ground, with photon noise, in up to three channels."""
    channels = []
    for _ in range(3):
        light = np.full((SIDE, SIDE), rng.choice([0, rng.uniform(0, 15)]), np.float32)
        for width in rng.uniform(0.7, 7, 2):
            emitters = (rng.random((SIDE, SIDE)) < rng.uniform(0, 0.02) / width**2) * 1.0
            light += gaussian_filter(emitters, width) * 6.3 * width**2 * rng.uniform(10, 220)
        gain = np.exp(rng.uniform(-3, 1))
        channels.append(rng.poisson(light / gain) * gain)
    return np.stack(channels, -1) * (rng.permutation(3) <= rng.integers(3))


def text(rng: np.random.Generator, photos: list[np.ndarray]) -> np.ndarray:
    """Labels and rules on a plain ground."""
    ground, ink = [(255, 0), (0, 255), tuple(rng.integers(256, size=(2, 3)))][rng.integers(3)]
    ground, ink = (tuple(int(v) for v in np.broadcast_to(c, 3)) for c in (ground, ink))
    picture = Image.new("RGB", (SIDE, SIDE), ground)
    pen = ImageDraw.Draw(picture)
    size = int(rng.integers(9, 30))
    for top in range(0, SIDE, size + 4):
        line = "".join(rng.choice(list(string.ascii_letters + string.digits + "   .,"), 40))
        pen.text((0, top), line, ink, ImageFont.load_default(size))
    pen.line([int(v) for v in rng.integers(SIDE, size=4)], ink, int(rng.integers(1, 4)))
    return np.asarray(picture)


def noise(rng: np.random.Generator, photos: list[np.ndarray]) -> np.ndarray:
    """Images with no structure, which a restorer must learn to leave alone."""
    shape = (SIDE, SIDE, rng.choice([1, 3]))
    if rng.random() < 0.3:
        values = rng.uniform(0, 255, shape)
    else:
        values = rng.normal(rng.uniform(0, 255), np.exp(rng.uniform(-1, 4)), shape)
    return np.broadcast_to(values, (SIDE, SIDE, 3))


def generate(
    rng: np.random.Generator, photos: list[np.ndarray], leaves: int = 400
) -> dict[str, list[np.ndarray]]:
    """Pools of 8-bit RGB images, by kind."""
    counts = {dead_leaves: leaves, spots: 120, text: 40, noise: 100}
    return {
        make.__name__: [
            np.clip(np.rint(make(rng, photos)), 0, 255).astype(np.uint8) for _ in range(count)
        ]
        for make, count in counts.items()
    }
