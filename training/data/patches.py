"""Drawing augmented RGB patches, in whole grey levels, from the corpus."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
from scipy.ndimage import gaussian_filter, shift

from . import synthetic
from .corpus import Pools
from .encoders import RGB_TO_YCC
from .stains import restained
from .synthetic import crop

_USUAL_SHARES = {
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
_KINDS = list(_USUAL_SHARES)
_CUMULATIVE_SHARES = np.cumsum(list(_USUAL_SHARES.values()))
_PADDED_SHARE = 0.15
_PLANES_APART_SHARE = 0.1


def _pick(rng: np.random.Generator, pool: list[np.ndarray], side: int) -> np.ndarray:
    while True:
        image = pool[rng.integers(len(pool))]
        if min(image.shape[:2]) >= side:
            return image


def _activity(patch: np.ndarray) -> float:
    return np.abs(np.diff(patch[..., 1])).sum()


def _in_whole_levels(patch: np.ndarray) -> np.ndarray:
    return np.clip(np.rint(patch), 0, 255).astype(np.float32)


def _tinted(rng: np.random.Generator, patch: np.ndarray) -> np.ndarray:
    """A grey patch as one dye is shown."""
    tint = rng.integers(2, size=3) if rng.random() < 0.7 else rng.random(3)
    if not tint.any():
        tint = np.array([0, 1, 0])
    return patch * tint.astype(np.float32)


def _from_pool(
    rng: np.random.Generator, pools: Pools, kind: str, side: int, in_colour: bool
) -> np.ndarray:
    image = _pick(rng, pools[kind], side)
    patch = crop(rng, image, side)
    if kind == "photo" and rng.random() < 0.6:  # sky teaches little: keep the busier of two
        patch = max(patch, crop(rng, image, side), key=_activity)
    if in_colour and np.ptp(patch - patch[..., :1]) == 0 and rng.random() < 0.85:
        patch = _tinted(rng, patch)
    patch = np.rot90(patch, rng.integers(4))
    if rng.random() < 0.5:
        patch = patch[::-1]
    if rng.random() < 0.4:
        patch = patch[..., rng.permutation(3)]
    luck = rng.random()
    if luck < 0.03:  # only a few grey levels deep
        patch = patch * rng.uniform(0.01, 0.08) + rng.choice([0, rng.integers(240)])
    elif luck < 0.45:
        patch = patch * rng.uniform(0.7, 1.35)
        if kind not in ("micro", "clean_spots"):  # their black is a true zero
            patch = patch + rng.normal(0, 10)
    if kind == "photo" and rng.random() < 0.3:  # film and sensor grain
        grain = rng.standard_normal((side, side, rng.choice([1, 3])), np.float32)
        patch = patch + rng.uniform(0.5, 4) * grain
    if in_colour and kind != "histology" and rng.random() < 0.4:  # most cameras blur colour
        luma = (patch @ RGB_TO_YCC[0])[..., None]
        patch = luma + gaussian_filter(patch - luma, rng.uniform(0.6, 1.6), axes=(0, 1))
    return _in_whole_levels(patch)


def _cells(rng: np.random.Generator, pools: Pools, side: int, in_colour: bool) -> np.ndarray:
    patch = synthetic.flat_cells(rng, _pick(rng, pools["photo"], side), side)
    if rng.random() < 0.3:  # only a region is pixelated
        edge = 8 * rng.integers(2, side // 8 - 1)
        patch[edge:] = _from_pool(rng, pools, "photo", side, in_colour)[edge:]
        patch = np.rot90(patch, rng.integers(4))
    return patch


def _draw_ink(rng: np.random.Generator) -> np.ndarray:
    if rng.random() < 0.6:
        return 255 * rng.integers(2, size=3)
    return rng.integers(256, size=3)


def _two_inks(rng: np.random.Generator, pools: Pools, side: int) -> np.ndarray:
    """Labels and overlays: colour that follows brightness exactly, and is often saturated."""
    kind = str(rng.choice(["text", "screen"]))
    patch = _from_pool(rng, pools, kind, side, in_colour=False)
    coverage = (patch[..., 1:2] - patch.min()) / max(np.ptp(patch), 64)
    ink = _draw_ink(rng)
    ground = _draw_ink(rng)
    return _in_whole_levels(ground + (ink - ground) * coverage)


def _dim_dye(rng: np.random.Generator, pools: Pools, side: int) -> np.ndarray:
    """One dim fluorescence channel, shown in pure red, green or blue."""
    kind = str(rng.choice(["micro", "micro", "spots", "faint_spots"]))
    light = _from_pool(rng, pools, kind, side, in_colour=False).max(2)
    light *= min(rng.uniform(8, 80) / (light.max() + 1), 1)
    if rng.random() < 0.4:
        light = rng.poisson(light)
    patch = np.zeros((side, side, 3))
    patch[..., rng.choice([0, 1, 2, 2])] = light
    return _in_whole_levels(patch)


def _other_stains(rng: np.random.Generator, pools: Pools, side: int) -> np.ndarray:
    """The busiest of three, since half of the pool is blood films, which are mostly glass."""
    crops = [crop(rng, _pick(rng, pools["histology"], side), side) for _ in range(3)]
    section = np.rot90(max(crops, key=_activity), rng.integers(4))
    micrograph = _from_pool(rng, pools, "micro", side, in_colour=False).max(2)
    return _in_whole_levels(restained(rng, section, micrograph))


def _with_planes_apart(rng: np.random.Generator, pools: Pools, patch: np.ndarray) -> np.ndarray:
    """Several dyes in one image, or lenses and cameras that put the colours out of register."""
    patch = patch.copy()
    for plane in rng.permutation(3)[: rng.integers(1, 3)]:
        if rng.random() < 0.5:
            patch[..., plane] = _from_pool(rng, pools, "micro", len(patch), in_colour=False).max(2)
        else:
            moved = shift(patch[..., plane], rng.uniform(-1.3, 1.3, 2), mode="nearest")
            patch[..., plane] = _in_whole_levels(moved)
    return patch


def _with_padding(rng: np.random.Generator, patch: np.ndarray) -> np.ndarray:
    """Ending as an image does, in the copies that an encoder pads with."""
    rows, columns = rng.integers(8, size=2)
    shown = patch[: len(patch) - rows, : len(patch) - columns]
    return np.pad(shown, ((0, rows), (0, columns), (0, 0)), mode="edge")


@dataclass(frozen=True)
class Mixture:
    """Which patches a network is trained on."""

    side: int
    in_colour: bool = False
    extra_shares: dict[str, float] = field(default_factory=dict)  # on top of the usual ones

    def _draw_kind(self, rng: np.random.Generator) -> str:
        kind = _KINDS[np.searchsorted(_CUMULATIVE_SHARES[:-1], rng.random())]
        for extra_kind, share in self.extra_shares.items():
            if rng.random() < share:
                kind = extra_kind
        return kind

    def draw(self, rng: np.random.Generator, pools: Pools) -> np.ndarray:
        kind = self._draw_kind(rng)
        if kind == "cells":
            patch = _cells(rng, pools, self.side, self.in_colour)
        elif kind == "stripes":
            patch = synthetic.stripes(rng, self.side)
        elif kind == "two_inks":
            patch = _two_inks(rng, pools, self.side)
        elif kind == "dim_dye":
            patch = _dim_dye(rng, pools, self.side)
        elif kind == "other_stains":
            patch = _other_stains(rng, pools, self.side)
        else:
            patch = _from_pool(rng, pools, kind, self.side, self.in_colour)
        if self.in_colour and rng.random() < _PLANES_APART_SHARE:
            patch = _with_planes_apart(rng, pools, patch)
        if rng.random() < _PADDED_SHARE:
            patch = _with_padding(rng, patch)
        return patch
