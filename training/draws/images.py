"""Lossless images to train on, and the ways in which they are varied and compressed."""

from __future__ import annotations

import io
from pathlib import Path
from typing import NamedTuple

import numpy as np
from PIL import Image
from scipy import ndimage

from ..data.stains import restained, smooth_noise

_FOLDERS = ("micro/train", "more/micro", "more/histology")
# Mostly whole experiments. They set the constants that are not learned.
HELD_OUT = (
    "bright_foam",
    "bright_leaf",
    "em_neubias",
    "fluo_cp_fly2",
    "fluo_cp_illum40",
    "fluo_cp_illum5",
    "fluo_dsb_45cc00f2",
    "fluo_dsb_ac782d2c",
    "fluo_dsb_c901794d",
    "fluo_neubias_01",
    "fluo_neubias_02",
    "fluo_neubias_07",
    "fluo_neubias_12",
    "fluo_osteo",
    "he_histolab_00",
    "he_histolab_02",
    "histo_dsb_00ae65c1",
    "ihc_valis_02",
    "sem_shale",
)
_SECTIONS = ("he_", "histo_", "ihc_")
# Many fields of one experiment teach little more than a few do.
_WEIGHTS = {"phase_usiigaci": 0.12, "blood": 0.15, "sem_": 0.35, "he_marrow": 0.4, "fluo": 1.5}


class Original(NamedTuple):
    name: str
    pixels: np.ndarray  # uint8

    @property
    def weight(self) -> float:
        return next((share for start, share in _WEIGHTS.items() if self.name.startswith(start)), 1)

    @property
    def is_fluorescence(self) -> bool:
        return self.name.startswith("fluo")


def load_originals(images: Path, held_out: bool) -> list[Original]:
    paths = [path for folder in _FOLDERS for path in sorted((images / folder).glob("*.png"))]
    if not paths:
        raise SystemExit(f"{images} holds none of {', '.join(_FOLDERS)}.")
    kept = [path for path in paths if path.stem.startswith(HELD_OUT) == held_out]
    return [Original(path.stem, np.asarray(Image.open(path))) for path in kept]


def _pick(originals: list[Original], rng: np.random.Generator) -> Original:
    weights = np.array([original.weight for original in originals])
    return originals[rng.choice(len(originals), p=weights / weights.sum())]


def _turned(pixels: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Flipped, transposed, and moved against the block grid."""
    top, left = rng.integers(16, size=2)
    down, across = rng.choice((-1, 1), 2)
    pixels = pixels[::down, ::across][top:, left:]
    return pixels.swapaxes(0, 1) if rng.random() < 0.5 else pixels


def _one_channel(pixels: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    if pixels.ndim == 2:
        return pixels
    spreads = pixels[::4, ::4].std(axis=(0, 1))
    return pixels[..., rng.choice(3, p=spreads / spreads.sum())]


def _log_uniform(low: float, high: float, rng: np.random.Generator) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def _with_foci(pixels: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """With diffraction-limited spots in the brighter parts."""
    width = rng.uniform(0.7, 2)
    is_spot = rng.random(pixels.shape) < _log_uniform(3e-4, 6e-3, rng)
    is_spot &= pixels > np.mean(pixels) * rng.uniform(0, 1.5)
    impulses = np.zeros_like(pixels)
    impulses[is_spot] = _log_uniform(5, 60, rng) * rng.lognormal(0, 0.5, is_spot.sum())
    return pixels + ndimage.gaussian_filter(impulses, width) * (2 * np.pi * width**2)


def _with_noise(pixels: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """With read noise and shot noise, now and then smoothed as by a demosaicing or a scan."""
    noise = rng.standard_normal(pixels.shape, np.float32)
    if rng.random() < 0.15:
        noise = 1.5 * ndimage.gaussian_filter(noise, rng.uniform(0.3, 0.7, 2), axes=(0, 1))
    above_black = np.maximum(pixels - rng.random() * pixels.min(), 0)
    variance = _log_uniform(0.15, 2.5, rng) ** 2 + _log_uniform(0.003, 0.8, rng) * above_black
    return pixels + noise * np.sqrt(variance)


def _as_another_instrument(
    pixels: np.ndarray, is_fluorescence: bool, rng: np.random.Generator
) -> np.ndarray:
    """At another magnification, exposure, black level and noise."""
    pixels = pixels.astype(np.float32)
    if min(pixels.shape[:2]) >= 400 and rng.random() < 0.3:
        height, width = (side // 2 * 2 for side in pixels.shape[:2])
        pairs = pixels[0:height:2, :width] + pixels[1:height:2, :width]
        pixels = (pairs[:, 0::2] + pairs[:, 1::2]) / 4
    gain = _log_uniform(0.3, 1.5, rng)
    if is_fluorescence:
        pixels = (pixels - pixels.min()) * gain + rng.uniform(-2, 14)
        if pixels.ndim == 2 and rng.random() < 0.25:
            pixels = _with_foci(pixels, rng)
    else:
        middle = pixels.mean()
        pixels = (pixels - middle) * gain + middle * rng.uniform(0.7, 1.1)
    return _with_noise(pixels, rng) if rng.random() < 0.65 else pixels


def _varied(pixels: np.ndarray, is_fluorescence: bool, rng: np.random.Generator) -> np.ndarray:
    pixels = _turned(pixels, rng)
    if rng.random() < 0.45:
        return pixels
    return _as_another_instrument(pixels, is_fluorescence, rng)


def _to_bytes(pixels: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(np.clip(np.rint(pixels), 0, 255), np.uint8)


def grey_image(originals: list[Original], rng: np.random.Generator) -> np.ndarray:
    original = _pick(originals, rng)
    while original.pixels.ndim == 3 and not original.is_fluorescence and rng.random() < 0.7:
        original = _pick(originals, rng)
    return _to_bytes(_varied(_one_channel(original.pixels, rng), original.is_fluorescence, rng))


def _phantom(rng: np.random.Generator) -> np.ndarray:
    """Mottled patches on a dark ground."""
    shape = (int(rng.integers(200, 400)),) * 2
    is_inside = smooth_noise(rng, shape, rng.uniform(3, 10)) > rng.uniform(0, 1.3)
    mottle = np.exp(rng.uniform(0, 0.3) * smooth_noise(rng, shape, rng.uniform(1, 4)))
    return is_inside * mottle * np.float32(_log_uniform(15, 160, rng))


def shot_noise_image(originals: list[Original], rng: np.random.Generator) -> np.ndarray:
    """A scene with no grain of its own, as a lens and a camera would record it."""
    if rng.random() < 0.3:
        scene = _phantom(rng)
    else:
        fluorescent = [original for original in originals if original.is_fluorescence]
        pixels = _pick(fluorescent if rng.random() < 0.7 else originals, rng).pixels
        scene = _turned(_one_channel(pixels, rng), rng).astype(np.float32)
    scene = ndimage.gaussian_filter(scene, rng.uniform(0.9, 2))
    scene = (scene - scene.min()) * _log_uniform(0.5, 1.5, rng) + _log_uniform(0.5, 30, rng)
    if rng.random() < 0.3:
        scene = _with_foci(scene, rng)
    gain = _log_uniform(0.01, 1.5, rng)
    read_noise = _log_uniform(0.1, 3, rng) * rng.standard_normal(scene.shape)
    return _to_bytes(gain * rng.poisson(scene / gain) + read_noise)


def _merged(originals: list[Original], rng: np.random.Generator) -> np.ndarray:
    """Two or three fluorescence images as one's channels, some of them partly colocalised."""
    fluorescent = [original for original in originals if original.is_fluorescence]
    dyes = []
    for _ in range(3):
        dyes.append(_varied(_one_channel(_pick(fluorescent, rng).pixels, rng), True, rng))
    height = min(dye.shape[0] for dye in dyes)
    width = min(dye.shape[1] for dye in dyes)
    merged = np.stack([dye[:height, :width] for dye in dyes], axis=-1).astype(np.float32)
    for channel in (1, 2):
        if rng.random() < 0.5:
            structure = ndimage.gaussian_filter(merged[..., 0], rng.uniform(0.8, 2.5))
            mixed = merged[..., channel] * rng.uniform(0, 0.6) + structure * rng.uniform(0.2, 1)
            merged[..., channel] = _with_noise(mixed, rng)
    if rng.random() < 0.25:
        merged[..., 2] = 0 if rng.random() < 0.7 else merged[..., 1]
    return merged[..., rng.permutation(3)]


def colour_image(originals: list[Original], rng: np.random.Generator) -> np.ndarray:
    kind = rng.choice(("merged", "fluorescence", "stained"), p=(0.3, 0.3, 0.4))
    if kind == "merged":
        return _to_bytes(_merged(originals, rng))
    is_fluorescence = kind == "fluorescence"
    coloured = [original for original in originals if original.pixels.ndim == 3]
    alike = [original for original in coloured if original.is_fluorescence == is_fluorescence]
    pixels = _pick(alike, rng).pixels
    if not is_fluorescence:
        return _to_bytes(
            _varied(pixels, False, rng) if rng.random() < 0.5 else _turned(pixels, rng)
        )
    pixels = pixels[..., rng.permutation(3)]
    if rng.random() < 0.4:
        pixels = pixels * rng.uniform(0.4, 1.3, 3).astype(np.float32)
    return _to_bytes(_varied(pixels, True, rng))


def restained_image(originals: list[Original], rng: np.random.Generator) -> np.ndarray:
    """A section in other stains, often with sparse DAB."""
    sections = [original for original in originals if original.name.startswith(_SECTIONS)]
    section = _turned(_pick(sections, rng).pixels, rng)
    fluorescent = [original for original in originals if original.is_fluorescence]
    micrograph = _turned(_one_channel(_pick(fluorescent, rng).pixels, rng), rng)
    height, width = np.minimum(section.shape[:2], micrograph.shape)
    pattern = micrograph[:height, :width].astype(np.float32)
    return _to_bytes(restained(rng, section[:height, :width].astype(np.float32), pattern))


def compressed(pixels: np.ndarray, rng: np.random.Generator) -> bytes:
    """Mostly with libjpeg's tables, and otherwise with flatter ones, as cameras and editors use."""
    quality = int(rng.integers(45, 93) if rng.random() < 0.8 else rng.integers(15, 101))
    settings: dict = {"quality": quality}
    if pixels.ndim == 3:
        coding = rng.choice(("4:2:0", "4:2:2", "4:4:4", "RGB"), p=(0.66, 0.08, 0.13, 0.13))
        settings |= {"keep_rgb": True} if coding == "RGB" else {"subsampling": str(coding)}
    stream = io.BytesIO()
    if rng.random() < 0.15:
        Image.new("RGB", (8, 8)).save(stream, "JPEG", quality=quality)
        power = rng.uniform(0, 1)
        tables = []
        for table in Image.open(stream).quantization.values():
            steps = np.array(table, float)
            flatter = steps**power * np.median(steps[:24]) ** (1 - power)
            tables.append(np.clip(np.rint(flatter), 1, 255).astype(int).tolist())
        del settings["quality"]
        settings["qtables"] = tables
        stream = io.BytesIO()
    Image.fromarray(pixels).save(stream, "JPEG", **settings)
    return stream.getvalue()
