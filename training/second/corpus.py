"""The wider corpus: histology, documents, flat cells, faint spots, and padded edges."""

from __future__ import annotations

import csv
import pickle
from pathlib import Path

import numpy as np
import synthetic
from data import at_scales, draw_patch, split
from scipy.ndimage import shift

# Crops of one repository can share a scene, so these are held out whole.
HELD_OUT_REPOSITORIES = {
    "MathOnco/valis",
    "WhoIsJack/python-bioimage-analysis-tutorial",
    "bnsreenu/python_for_microscopists",
    "libjxl/testdata",
    "andyzeng/arc-robot-vision",
    "andyzeng/apc-vision-toolbox",
    "tesseract-ocr/test",
}
SHARES = {
    "photo": 0.50,
    "screen": 0.04,
    "micro": 0.18,
    "histology": 0.08,
    "dead_leaves": 0.125,
    "spots": 0.02,
    "faint_spots": 0.01,
    "text": 0.01,
    "noise": 0.015,
    "cells": 0.02,
}
_PADDED_SHARE, _APART_SHARE = 0.15, 0.1
Pools = dict[str, list[np.ndarray]]


def faint_spots(rng: np.random.Generator) -> np.ndarray:
    """Emitters of about one pixel, barely above photon noise."""
    shape = (synthetic.SIDE, synthetic.SIDE)
    light = np.full(shape, rng.uniform(0.5, 12))
    light += (rng.random(shape) < rng.uniform(0.001, 0.01)) * rng.uniform(8, 60, shape)
    return np.repeat(np.minimum(rng.poisson(light), 255).astype(np.uint8)[..., None], 3, 2)


def flat_cells(rng: np.random.Generator, photo: np.ndarray, side: int) -> np.ndarray:
    """Codes, heat maps and pixelated regions, mostly with their cells on the block grid."""
    cell = int(rng.choice([8, 8, 8, 8, 16, 16, 24, 32, 4, 2, 3, 5, 6, 12]))
    count, luck = side // cell + 2, rng.random()
    if luck < 0.3:
        inks = np.array([[0] * 3, [255] * 3]) if luck < 0.2 else rng.integers(256, size=(2, 3))
        colours = inks[rng.integers(2, size=(count, count))]
    elif luck < 0.45:
        colours = rng.integers(256, size=(count, count, 3))
    else:
        skip = max(min(int(rng.choice([1, 4, 8])), min(photo.shape[:2]) // count), 1)
        small = photo[::skip, ::skip]
        top, left = (rng.integers(length - count + 1) for length in small.shape[:2])
        colours = small[top : top + count, left : left + count]
    top, left = rng.integers(cell, size=2) * (rng.random() < 0.15)
    return colours.repeat(cell, 0).repeat(cell, 1)[top : top + side, left : left + side]


def in_two_inks(rng: np.random.Generator, patch: np.ndarray) -> np.ndarray:
    """Labels and overlays: colour that follows brightness exactly, and is often saturated."""
    ink, ground = (
        255 * rng.integers(2, size=3) if rng.random() < 0.6 else rng.integers(256, size=3)
        for _ in range(2)
    )
    return np.rint(ground + (ink - ground) * patch[..., 1:2] / 255).astype(np.float32)


def with_planes_apart(rng: np.random.Generator, pools: Pools, patch: np.ndarray) -> np.ndarray:
    """Several dyes in one image, or lenses and cameras that put the colours out of register."""
    patch = patch.copy()
    for plane in rng.permutation(3)[: rng.integers(1, 3)]:
        if rng.random() < 0.5:
            patch[..., plane] = draw_patch(rng, pools, len(patch), False, "micro").max(2)
        else:
            moved = shift(patch[..., plane], rng.uniform(-1.3, 1.3, 2), mode="nearest")
            patch[..., plane] = np.clip(np.rint(moved), 0, 255)
    return patch


def load_corpus(images: Path, cache_file: Path) -> Pools:
    """Training images by kind, with those that choose designs under ``held_out``."""
    if cache_file.exists():
        return pickle.loads(cache_file.read_bytes())
    more: dict[str, list[Path]] = {"held_out": []}
    with open(images / "more" / "manifest.csv", encoding="utf-8", newline="") as file:
        for row in csv.DictReader(file):
            folder = row["file"].split("/")[0]
            if folder != "histology-test":
                kind = "held_out" if row["repo"] in HELD_OUT_REPOSITORIES else folder
                more.setdefault(kind, []).append(images / "more" / row["file"])
    photos, held_photos = split(images / "train")
    micro, held_micro = split(images / "micro" / "train")
    screens = [file for file in photos if file.name.startswith("gb82sc_")]
    photos = [file for file in photos if file not in screens]
    pools = {
        "photo": at_scales(photos, (1, 1, 0.75, 0.55, 1.25)) + at_scales(more["photos"], (1, 0.7)),
        "screen": at_scales(screens * 4 + more["documents"], (1,)),
        "micro": at_scales(micro, (1, 1, 1, 0.7)) + at_scales(more["micro"], (1, 1, 0.7)),
        "histology": at_scales(more["histology"], (1, 1, 1.4)),
        "held_out": at_scales(held_photos * 2 + held_micro + more["held_out"], (1,)),
    }
    rng = np.random.default_rng(0)
    pools |= synthetic.generate(rng, pools["photo"], leaves=1200)
    pools["faint_spots"] = [faint_spots(rng) for _ in range(100)]
    cache_file.write_bytes(pickle.dumps(pools))
    return pools


def draw(
    rng: np.random.Generator, pools: Pools, side: int, colour: bool = False, **more: float
) -> np.ndarray:
    """One RGB patch. Some end as an image does, in the copies that an encoder pads with."""
    kind = str(rng.choice(list(SHARES), p=list(SHARES.values())))
    for name, share in more.items():  # on top of their usual shares
        kind = name if rng.random() < share else kind
    if kind == "cells":
        photo = pools["photo"][rng.integers(len(pools["photo"]))]
        patch = flat_cells(rng, photo, side).astype(np.float32)
        if rng.random() < 0.3:  # only a region is pixelated
            edge = 8 * rng.integers(2, side // 8 - 1)
            patch[edge:] = draw_patch(rng, pools, side, colour, "photo")[edge:]
            patch = np.rot90(patch, rng.integers(4))
    elif kind == "two_inks":
        patch = draw_patch(rng, pools, side, False, str(rng.choice(["text", "screen"])))
        low, high = patch.min(), patch.max()
        patch = in_two_inks(rng, (patch - low) * 255 / max(high - low, 64))
    else:
        patch = draw_patch(rng, pools, side, colour, kind)
    if colour and rng.random() < _APART_SHARE:
        patch = with_planes_apart(rng, pools, patch)
    if rng.random() < _PADDED_SHARE:
        rows, columns = rng.integers(8, size=2)
        shown = patch[: side - rows, : side - columns]
        patch = np.pad(shown, ((0, rows), (0, columns), (0, 0)), mode="edge")
    return patch
