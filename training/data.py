"""Clean patches, and the tables and encoders that compress them."""

from __future__ import annotations

import io
import pickle
from functools import cache
from pathlib import Path

import numpy as np
import synthetic
from PIL import Image
from scipy.ndimage import gaussian_filter

HELD_OUT_EVERY = 12
SHARES = {
    "photo": 0.60,
    "screen": 0.02,
    "micro": 0.21,
    "dead_leaves": 0.12,
    "spots": 0.025,
    "text": 0.01,
    "noise": 0.015,
}
RGB_TO_YCC = np.array(
    [[0.299, 0.587, 0.114], [-0.168736, -0.331264, 0.5], [0.5, -0.418688, -0.081312]], np.float32
)


def split(folder: Path) -> tuple[list[Path], list[Path]]:
    """The files to train on, and the slice that chooses checkpoints."""
    files = sorted(folder.glob("*.png"))
    held_out = files[HELD_OUT_EVERY // 2 :: HELD_OUT_EVERY]
    return [file for file in files if file not in held_out], held_out


def at_scales(files: list[Path], scales: tuple[float, ...]) -> list[np.ndarray]:
    pictures = [Image.open(file).convert("RGB") for file in files]
    resized = [
        picture.resize((round(picture.width * s), round(picture.height * s)), Image.LANCZOS)
        for picture in pictures
        for s in scales
    ]
    return [np.asarray(picture) for picture in resized if min(picture.size) >= 96]


def load_pools(images: Path, cache_file: Path) -> dict[str, list[np.ndarray]]:
    """Training images by kind, with the held-out slice under ``held_out``."""
    if cache_file.exists():
        return pickle.loads(cache_file.read_bytes())
    photos, held_photos = split(images / "train")
    micro, held_micro = split(images / "micro" / "train")
    screens = [file for file in photos if file.name.startswith("gb82sc_")]
    pools = {
        "photo": at_scales([f for f in photos if f not in screens], (1, 1, 0.75, 0.55, 1.25)),
        "screen": at_scales(screens, (1,)),
        "micro": at_scales(micro, (1, 1, 1, 0.7)),
        "held_out": at_scales(held_photos + held_micro, (1,)),
    }
    pools |= synthetic.generate(np.random.default_rng(0), pools["photo"])
    cache_file.write_bytes(pickle.dumps(pools))
    return pools


def crop(rng: np.random.Generator, image: np.ndarray, side: int) -> np.ndarray:
    top, left = (rng.integers(length - side + 1) for length in image.shape[:2])
    return image[top : top + side, left : left + side].astype(np.float32)


def draw_patch(
    rng: np.random.Generator,
    pools: dict[str, list[np.ndarray]],
    side: int,
    colour: bool,
    kind: str | None = None,
) -> np.ndarray:
    """One augmented RGB patch, in whole grey levels."""
    kind = kind or rng.choice(list(SHARES), p=list(SHARES.values()))
    large_enough = [image for image in pools[kind] if min(image.shape[:2]) >= side]
    image = large_enough[rng.integers(len(large_enough))]
    patch = crop(rng, image, side)
    if kind == "photo" and rng.random() < 0.6:  # sky teaches little: keep the busier of two
        patch = max(patch, crop(rng, image, side), key=lambda p: np.abs(np.diff(p[..., 1])).sum())
    if colour and np.ptp(patch - patch[..., :1]) == 0 and rng.random() < 0.85:
        tint = rng.integers(2, size=3) if rng.random() < 0.7 else rng.random(3)
        patch = patch * (tint if tint.any() else np.array([0, 1, 0]))
    patch = np.rot90(patch, rng.integers(4))[:: rng.choice([-1, 1])]
    if rng.random() < 0.4:
        patch = patch[..., rng.permutation(3)]
    luck = rng.random()
    if luck < 0.03:  # only a few grey levels deep
        patch = patch * rng.uniform(0.01, 0.08) + rng.choice([0, rng.integers(240)])
    elif luck < 0.45:
        patch = patch * rng.uniform(0.7, 1.35) + rng.normal(0, 10) * (kind != "micro")
    if kind == "photo" and rng.random() < 0.3:  # film and sensor grain
        patch = patch + rng.normal(0, rng.uniform(0.5, 4), (side, side, rng.choice([1, 3])))
    if colour and rng.random() < 0.4:  # most cameras and scanners give colour less detail
        luma = (patch @ RGB_TO_YCC[0])[..., None]
        patch = luma + gaussian_filter(patch - luma, (*[rng.uniform(0.6, 1.6)] * 2, 0))
    return np.clip(np.rint(patch), 0, 255).astype(np.float32)


def to_ycc(rgb: np.ndarray) -> np.ndarray:
    """Centred, rounded YCbCr planes, as an encoder holds them."""
    planes = np.rint(np.moveaxis(rgb @ RGB_TO_YCC.T, -1, -3))
    planes[..., 0, :, :] -= 128
    return np.clip(planes, -128, 127)


@cache
def standard_tables(quality: int) -> np.ndarray:
    stream = io.BytesIO()
    Image.new("RGB", (8, 8)).save(stream, "JPEG", quality=quality)
    tables = Image.open(stream).quantization
    return np.array([tables[0], tables[1]], np.float32).reshape(2, 8, 8)


def draw_encoder(rng: np.random.Generator) -> tuple[np.ndarray, float]:
    """Luma and chroma tables, and how far the encoder's rounding leans towards zero."""
    if rng.random() < 0.72:
        low = rng.random() < 0.55
        quality = np.exp(rng.uniform(np.log(5), np.log(45))) if low else rng.uniform(30, 100.49)
        tables = standard_tables(round(quality))
        if rng.random() < 0.05:
            tables = tables[::-1]
        return (tables.transpose(0, 2, 1) if rng.random() < 0.3 else tables), 0.0
    v, u = np.mgrid[:8, :8] / 7
    norm = rng.uniform(1, 2)
    radius = ((v**norm + u**norm) / 2) ** (1 / norm)
    slope = rng.choice([0, rng.uniform(1, 6), rng.uniform(1, 6), rng.uniform(5, 24)])
    base = np.exp(rng.uniform(np.log(1), np.log(70)))
    tables = base * (1 + slope * radius ** rng.uniform(0.7, 2.5))
    tables = tables * np.exp(rng.normal(0, rng.uniform(0, 0.12), (2, 8, 8)))
    tables[1] *= rng.choice([1, rng.uniform(1, 2.5)])
    if rng.random() < 0.3:  # video encoders fix the DC step
        tables[:, 0, 0] = min(8, base)
    tables = np.clip(np.rint(tables), 1, 255 if rng.random() < 0.8 else 2000)
    return tables.astype(np.float32), rng.choice([0, rng.uniform(0.05, 0.25)])
