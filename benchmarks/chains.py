"""Harmless chains of saves: is everything that inspect and locate say of them true?"""

import io
from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from PIL import Image

import napari_jpeg_restore as jr
from napari_jpeg_restore.evidence.edits import locate_in
from napari_jpeg_restore.evidence.edits.subject import subject_of
from napari_jpeg_restore.jpeg.families import common_tables

from .common import decode, load, table

SIDE = 320
COUNT = 500
SEED = 2031
PNG_SHARE = 0.12
QUALITIES = (30, 40, 50, 60, 65, 70, 75, 80, 85, 90, 92, 95, 98)
PRESETS = ("web_low", "web_medium", "web_high", "web_very_high", "medium", "high")
# What may be done between two saves, and how often.
ACTIONS = {
    "nothing": 0.46,
    "crop": 0.2,
    "turn": 0.1,
    "mirror": 0.05,
    "brighten": 0.06,
    "gamma": 0.03,
    "halve": 0.04,
    "resize": 0.06,
}


@dataclass
class Save:
    quality: int  # on libjpeg's scale
    offset: tuple[int, int] | None = (0, 0)  # where its blocks start; None once resized


@dataclass
class Chain:
    data: bytes = b""
    saves: list[Save] = field(default_factory=list)
    steps: list[str] = field(default_factory=list)

    @property
    def earlier_saves(self) -> list[Save]:
        return self.saves if self.steps[-1] == "PNG" else self.saves[:-1]


def _camera_tables(rng: np.random.Generator) -> list[list[int]]:
    """Of no known family: steps that rise with frequency at a random rate, with some jitter."""
    frequency = np.add.outer(np.arange(8), np.arange(8))
    luma = rng.uniform(2, 9) * (1 + rng.uniform(0.1, 0.5) * frequency)
    luma = np.rint(luma * rng.uniform(0.9, 1.1, (8, 8))).astype(int).ravel()
    return [luma.tolist(), (3 * luma // 2).tolist()]


def _save(pixels: np.ndarray, chain: Chain, rng: np.random.Generator, is_last: bool) -> None:
    kind = rng.choice(
        ["libjpeg", "any quality", "Photoshop", "mozjpeg", "camera"],
        p=[0.6, 0.1, 0.1, 0.08, 0.12],
    )
    settings: dict = {"subsampling": int(rng.choice([0, 1, 2, 2]))}
    if kind == "Photoshop":
        settings = {"quality": str(rng.choice(PRESETS))}
    elif kind == "mozjpeg":
        settings["qtables"] = [common_tables().luma[99 + rng.choice(QUALITIES[2:])].tolist()]
    elif kind == "camera":
        settings["qtables"] = _camera_tables(rng)
    elif kind == "any quality":
        settings["quality"] = int(rng.integers(30, 99))
    elif is_last:  # a coarse last save hides everything, which would test little
        settings["quality"] = int(rng.choice(QUALITIES[6:]))
    else:
        settings["quality"] = int(rng.choice(QUALITIES))
    stream = io.BytesIO()
    Image.fromarray(pixels).save(stream, "JPEG", **settings)
    chain.data = stream.getvalue()
    chain.saves.append(Save(jr.read(chain.data).quality))
    chain.steps.append(f"{kind} {chain.saves[-1].quality}")


def _act(pixels: np.ndarray, chain: Chain, rng: np.random.Generator) -> np.ndarray:
    """Change the pixels harmlessly, and follow where each earlier grid goes."""
    action = rng.choice(list(ACTIONS), p=list(ACTIONS.values()))
    height, width = pixels.shape[:2]
    gridded = [save for save in chain.saves if save.offset]
    if action == "nothing":
        return pixels
    chain.steps.append(str(action))
    if action == "crop":
        top, left = rng.integers(0, 12, 2).tolist()
        for save in gridded:
            save.offset = ((save.offset[0] - top) % 8, (save.offset[1] - left) % 8)
        return pixels[top:, left:]
    if action == "turn":
        for save in gridded:
            save.offset = ((width - save.offset[1]) % 8, save.offset[0])
        return np.rot90(pixels)
    if action == "mirror":
        for save in gridded:
            save.offset = (save.offset[0], (width - save.offset[1]) % 8)
        return pixels[:, ::-1]
    if action == "brighten":
        gain = rng.choice([0.7, 0.8, 0.9, 1.1, 1.2, 1.3])
        return np.rint(pixels * gain).clip(0, 255).astype(np.uint8)
    if action == "gamma":
        return np.rint(255 * (pixels / 255) ** rng.choice([0.7, 0.85, 1.2])).astype(np.uint8)
    for save in gridded:
        save.offset = None
    scale = 0.5 if action == "halve" else rng.choice([0.75, 0.9, 1.25, 2])
    size = (round(width * scale), round(height * scale))
    return np.asarray(Image.fromarray(pixels).resize(size, Image.BICUBIC))[:SIDE, :SIDE]


def _scene(original: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """A crop. Some are first enlarged, since a camera's full-size pixels are smoother."""
    if rng.random() < 0.3:
        picture = Image.fromarray(original)
        enlarged = picture.resize((3 * picture.width, 3 * picture.height), Image.LANCZOS)
        original = np.asarray(enlarged)
    top = rng.integers(max(original.shape[0] - SIDE, 0) + 1)
    left = rng.integers(max(original.shape[1] - SIDE, 0) + 1)
    return original[top : top + SIDE, left : left + SIDE]


def make_chain(originals: list[np.ndarray], rng: np.random.Generator) -> Chain:
    chain = Chain()
    pixels = _scene(originals[rng.integers(len(originals))], rng)
    count = rng.choice([1, 2, 3, 4], p=[0.08, 0.42, 0.38, 0.12])
    for number in range(count):
        if number:
            pixels = _act(decode(chain.data), chain, rng)
        _save(np.ascontiguousarray(pixels), chain, rng, is_last=number == count - 1)
    if rng.random() < PNG_SHARE:
        pixels = _act(decode(chain.data), chain, rng)
        stream = io.BytesIO()
        Image.fromarray(np.ascontiguousarray(pixels)).save(stream, "PNG", compress_level=1)
        chain.data = stream.getvalue()
        chain.steps.append("PNG")
    return chain


def false_statements(chain: Chain, stated_saves: list[dict]) -> list[str]:
    """A quality is right within 1, or within 3 if it is only said to be near."""
    faults = []
    for stated in stated_saves:
        offset = tuple(stated["grid_offset"] or (0, 0))
        if offset not in [save.offset for save in chain.earlier_saves]:
            faults.append("grid")
        if stated["quality"] is not None:
            tolerance = 1 if stated["encoder"] else 3
            errors = [abs(save.quality - stated["quality"]) for save in chain.earlier_saves]
            if min(errors, default=100) > tolerance:
                faults.append("quality")
    return faults


def _group(chain: Chain) -> str:
    if {"brighten", "gamma"} & set(chain.steps):
        return "brightness changed"
    if {"halve", "resize"} & set(chain.steps):
        return "resized"
    return f"{min(len(chain.earlier_saves), 3)} earlier"


def run_chains(originals: list[np.ndarray], count: int, seed: int) -> None:
    rng = np.random.default_rng(seed)
    counts: dict[str, Counter] = {}
    for _ in range(count):
        chain = make_chain(originals, rng)
        subject = subject_of(chain.data)  # its history is the one that `inspect` states
        located = locate_in(subject)
        stated = [finding.to_dict() for finding in subject.history.findings]
        faults = false_statements(chain, stated)
        named = [save for save in stated if save["quality"] is not None]
        outcome = {
            "chains": True,
            "any sign": bool(stated),
            "one quality named": len(named) == 1,
            "two or more": len(named) > 1,
            "false quality": "quality" in faults,
            "false grid": "grid" in faults,
            "judged by locate": located.judged,
            "with a region": bool(located.regions),
        }
        for row in (_group(chain), "in all"):
            counts.setdefault(row, Counter()).update({key: int(n) for key, n in outcome.items()})
        if faults or located.regions:
            said = ", ".join(f"{save['quality']} at {save['grid_offset']}" for save in stated)
            what = ", ".join(faults) or f"{located.mask.mean():.0%} marked"
            print(f"- {', '.join(chain.steps)}: {what}; it said {said}", flush=True)
    groups = [*sorted(counts.keys() - {"in all"}), "in all"]
    rows = [[group, *counts[group].values()] for group in groups]
    table([f"crops of {len(originals)} images", *counts["in all"]], rows)


def chains(images: Path) -> None:
    originals = load(images, "live1/*", "classic5/*", "micro/test/*", "more/histology-test/*")
    run_chains(originals, COUNT, SEED)


SECTIONS = {"chains": chains}
