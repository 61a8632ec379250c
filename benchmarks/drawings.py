"""Images that were never a scene: the ordinary decode of these is often exact."""

import numpy as np
from PIL import Image, ImageDraw, ImageFont
from scipy.ndimage import gaussian_filter

SIDE = 256


def enlarged(small: np.ndarray, cell: int) -> np.ndarray:
    return np.rint(small).astype(np.uint8).repeat(cell, 0).repeat(cell, 1)[:SIDE, :SIDE]


def heat_map(rng: np.random.Generator, cell: int, blur: float) -> np.ndarray:
    values = gaussian_filter(rng.normal(size=(SIDE // cell,) * 2), blur)
    ramp = np.array([[68, 1, 84], [59, 82, 139], [33, 145, 140], [94, 201, 98], [253, 231, 37]])
    stops = np.linspace(values.min(), values.max(), len(ramp))
    return enlarged(np.stack([np.interp(values, stops, one) for one in ramp.T], -1), cell)


def text(ink: str, ground: str) -> np.ndarray:
    picture = Image.new("RGB", (SIDE, SIDE), ground)
    for top in range(0, SIDE, 20):
        line = f"Exhibit {top * 37}: the quick brown fox"
        ImageDraw.Draw(picture).text((3, top), line, ink, ImageFont.load_default(15))
    return np.asarray(picture)


def drawings(photos: list[np.ndarray]) -> dict[str, list[np.ndarray]]:
    rng = np.random.default_rng(0)
    small = [np.asarray(Image.fromarray(one[:SIDE, :SIDE]).reduce(8)) for one in photos]
    pixelated = [one[:SIDE, :SIDE].copy() for one in photos]
    for one, coarse in zip(pixelated, small, strict=True):
        one[64:192, 64:192] = enlarged(coarse, 8)[64:192, 64:192]
    codes = [np.pad(rng.integers(2, size=(n, n)), 3, constant_values=1) for n in (25, 9)]
    return {
        "codes": [enlarged(255 * code, cell) for code, cell in zip(codes, (8, 16), strict=True)],
        "heat maps": [heat_map(rng, cell, blur) for cell in (8, 32) for blur in (0, 1, 3)],
        "colour tiles": [enlarged(rng.integers(256, size=(32, 32, 3)), n) for n in (8, 16, 64)],
        "8x enlargements": [enlarged(one, 8) for one in small],
        "pixelated regions": pixelated,
        "coloured text": [text("red", "blue"), text("yellow", "black"), text("black", "white")],
    }
