"""Time and memory of whole runs, each beside a peer measured in the same run."""

import os
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import napari_jpeg_restore as jr

from .common import RUNS, Cost, Setting, encode, in_new_process, load, seconds, table

_LONG_RUN = 15  # seconds; shorter runs are the best of three, as the peer's are
_EARLIER_MODEL = {"learned, model 2": Setting("learned", {"model": "2"})}


def collage(images: Path, height: int, width: int) -> np.ndarray:
    """LIVE1's landscape images, side by side."""
    photos = load(images, "live1/*")
    band = np.hstack([photo[:512] for photo in photos if photo.shape[1] > photo.shape[0] >= 512])
    strips = []
    for index in range((height + 511) // 512):
        strips.append(band.take(np.arange(width) + index * width, axis=1, mode="wrap"))
    return np.vstack(strips)[:height]


def _write_collage(images: Path, folder: str, height: int = 3000, width: int = 4000) -> Path:
    path = Path(folder, "collage.jpg")
    path.write_bytes(encode(collage(images, height, width), 50))
    return path


def _cost_of(path: Path, setting: Setting) -> Cost:
    """From path to array, in a warm process."""
    arguments = f"{str(path)!r}, {setting.method!r}, 'cpu', **{setting.options}"
    warm_up = f"jr.restore({arguments}, region=(0, 0, 64, 64))"
    run = partial(in_new_process, warm_up, f"jr.restore({arguments})")
    first = run()
    if first.seconds > _LONG_RUN:
        return first
    return min(first, run(), run())


def _peer_seconds(path: Path, *options: str) -> float:
    command = ["jpegqs", "-i", "0", *options, path, path.with_name("peer.jpg")]
    return seconds(partial(subprocess.run, command, check=True))


def _time_settings(images: Path, settings: dict[str, Setting]) -> None:
    with tempfile.TemporaryDirectory() as folder:
        path = _write_collage(images, folder)
        plain = _peer_seconds(path)
        finest = _peer_seconds(path, "-q", "6")
        print(f"jpegqs takes {plain:.2f} s, and jpegqs -q 6 takes {finest:.2f} s.\n")

        def row(name: str) -> list:
            cost = _cost_of(path, settings[name])
            return [name, cost.seconds, plain / cost.seconds, finest / cost.seconds, cost.peak_gb]

        header = ["12 MP file", "seconds", "speed / jpegqs", "speed / jpegqs -q 6", "peak GB"]
        table(header, map(row, settings))


def default_method(images: Path) -> None:
    settings = {name: setting for name, setting in RUNS.items() if setting.method == "learned"}
    _time_settings(images, settings | _EARLIER_MODEL)


def other_methods(images: Path) -> None:
    settings = {name: setting for name, setting in RUNS.items() if setting.method != "learned"}
    _time_settings(images, settings)


def scaling(images: Path) -> None:
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        for height, width in ((3000, 4000), (10_000, 12_000)):
            cost = _cost_of(_write_collage(images, folder, height, width), RUNS["tv"])
            pixels = height * width
            # Three float32 results and one and a half int16 coefficients a pixel.
            spare_gb = cost.peak_gb - 15e-9 * pixels
            rows.append(
                [f"{pixels // 10**6} MP", 1e9 * cost.seconds / pixels, cost.peak_gb, spare_gb]
            )
    table(["tv", "ns a pixel", "peak GB", "beside coefficients and result"], rows)


def from_the_shell(images: Path) -> None:
    """From a new process to a saved file, as if CuPy were not installed: importing it is slow."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "cupy.py").write_text("raise ModuleNotFoundError")
        search_path = os.pathsep.join([folder, *sys.path])
        environment = os.environ | {"NUMBA_CACHE_DIR": f"{folder}/cache", "PYTHONPATH": search_path}

        def row(name: str, size: tuple[int, int], repeats: int, *flags: str) -> list:
            path = _write_collage(images, folder, *size)
            command = [
                sys.executable,
                "-m",
                "napari_jpeg_restore",
                "-q",
                "--overwrite",
                *flags,
                path,
            ]
            run = partial(subprocess.run, command, check=True, env=environment, capture_output=True)
            return [name, seconds(run, repeats), _peer_seconds(path, "-q", "6")]

        rows = [
            row("256 x 256, first run", (256, 256), 1),
            row("256 x 256", (256, 256), 5),
            row("12 MP", (3000, 4000), 3),
            row("12 MP, fast", (3000, 4000), 3, "--effort", "fast"),
        ]
    table(["new process to saved file", "ours (PNG), s", "jpegqs -q 6 (JPEG), s"], rows)


def _tissue(images: Path) -> np.ndarray:
    """12 MP of stained sections."""
    sections = load(images, "more/histology-test/*")
    tiles = [section[:256, :256] for section in sections if min(section.shape[:2]) >= 256]
    strips = []
    for row in range(12):
        strips.append(np.hstack([tiles[(7 * row + column) % len(tiles)] for column in range(16)]))
    return np.vstack(strips)


def _seconds_for(data: bytes, **options: Any) -> float:
    return seconds(partial(jr.restore, data, device="cpu", **options))


def empty_glass(images: Path) -> None:
    """Tissue, and the same with glass and sensor noise over 80% of it."""
    tissue = _tissue(images)
    rows, columns = np.indices(tissue.shape[:2])
    radius = np.sqrt(0.2 * rows.size / np.pi)
    is_tissue = np.hypot(rows - 1400, columns - 1900) < radius
    glass = np.random.default_rng(0).normal(240, 1.5, tissue.shape).round().astype(np.uint8)
    sparse = np.where(is_tissue[..., None], tissue, glass)

    def row(name: str, quality: int, **settings: Any) -> list:
        full_time = _seconds_for(encode(tissue, quality, **settings))
        sparse_time = _seconds_for(encode(sparse, quality, **settings))
        return [name, full_time, sparse_time, full_time / sparse_time]

    cases = [row("Q75", 75), row("Q90", 90), row("RGB-coded, Q70", 70, keep_rgb=True)]
    table(["12 MP", "tissue, s", "80% glass, s", "speed / that on tissue"], cases)


def rgb_coded(images: Path) -> None:
    data = encode(_tissue(images), 70, keep_rgb=True)

    def row(effort: str) -> list:
        now = _seconds_for(data, effort=effort, model="3")
        earlier = _seconds_for(data, effort=effort, model="2")
        return [effort, now, earlier, earlier / now]

    header = ["12 MP of RGB-coded tissue", "model 3, s", "model 2, s", "speed / model 2"]
    table(header, map(row, ["fast", "normal"]))


SECTIONS = {
    "speed": default_method,
    "speed-of-others": other_methods,
    "scaling": scaling,
    "shell": from_the_shell,
    "glass": empty_glass,
    "rgb": rgb_coded,
}
