"""The default method: its quality, its safety, and its uncertainty."""

import subprocess
import sys
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
from PIL import Image
from scipy.stats import spearmanr

import napari_jpeg_restore as jr
from napari_jpeg_restore.kernels.dct.reference import DCT
from napari_jpeg_restore.pipeline.quality import psnr

from .common import decode, each, encode, gains, load, restored, scores, table

Encoder = Callable[[np.ndarray, int], bytes]

_QUALITIES = (5, 10, 20, 35, 50, 75, 85, 90, 95, 100)
_SETTINGS = {
    "fast": {"effort": "fast"},
    "normal": {},
    "best": {"effort": "best"},
    "model 2, fast": {"model": "2", "effort": "fast"},
    "model 2": {"model": "2"},
    "model 1": {"model": "1"},
}


def efforts(images: Path) -> None:
    classic = load(images, "classic5/*")
    live = load(images, "live1/*")
    micro = load(images, "micro/test/*")
    tissue = load(images, "more/histology-test/*")

    def row(name: str, method: str, **options: str) -> list:
        def gain_as_rgb(original: np.ndarray) -> float:
            data = encode(original, 70, keep_rgb=True)
            return psnr(restored(data, method, **options), original) - psnr(decode(data), original)

        return [
            name,
            scores(classic, 10, method, **options).mean(),
            scores(classic, 40, method, **options).mean(),
            scores(live, 10, method, **options).mean(),
            gains(micro, 75, method, **options).mean(),
            gains(tissue, 75, method, **options).mean(),
            each(gain_as_rgb, tissue).mean(),
        ]

    header = ["PSNR", "Classic5 Q10", "Classic5 Q40", "LIVE1 Q10", "gain: micro/test Q75"]
    header += ["histology-test Q75", "the same, RGB-coded Q70"]
    rows = [row("JPEG", "JPEG")]
    rows += [row(name, "learned", **options) for name, options in _SETTINGS.items()]
    table(header, rows)


def _as_rgb(pixels: np.ndarray) -> np.ndarray:
    return np.asarray(Image.fromarray(pixels).convert("RGB"))


def mozjpeg(pixels: np.ndarray, quality: int) -> bytes:
    """In a process of its own, since jpeglib's choice of library is process-wide."""
    code = (
        "import sys, numpy, jpeglib; jpeglib.version.set('mozjpeg403'); "
        "image = jpeglib.from_spatial(numpy.load(sys.argv[1])); "
        "image.write_spatial(sys.argv[2], qt=int(sys.argv[3]))"
    )
    with tempfile.TemporaryDirectory() as folder:
        source = Path(folder, "in.npy")
        target = Path(folder, "out.jpg")
        np.save(source, np.atleast_3d(pixels))
        subprocess.run([sys.executable, "-c", code, source, target, str(quality)], check=True)
        return target.read_bytes()


def _jpegli(pixels: np.ndarray, quality: int) -> bytes:
    import pyjpegli

    height, width = pixels.shape[:2]
    return pyjpegli.encode(_as_rgb(pixels).tobytes(), width, height, quality=quality)


def _ffmpeg(pixels: np.ndarray, quality: int) -> bytes:
    height, width = pixels.shape[:2]
    scale = {30: 16, 85: 3}[quality]
    command = f"ffmpeg -v error -f rawvideo -pix_fmt rgb24 -s {width}x{height} -i - "
    command += f"-pix_fmt yuvj420p -q:v {scale} -f mjpeg -"
    return subprocess.check_output(command.split(), input=_as_rgb(pixels).tobytes())


class Outcome(NamedTuple):
    gain: float
    share_in_bins: float


def _outcome(encoder: Encoder, quality: int, original: np.ndarray) -> Outcome:
    data = encoder(original, quality)
    result = jr.restore(data, device="cpu")
    decoded = decode(data)
    if decoded.ndim == 3:  # some encoders write grey as colour
        original = _as_rgb(original)
    gain = min(psnr(result.image, original), 99) - min(psnr(decoded, original), 99)
    return Outcome(gain, result.record["consistency"]["share_in_bins"])


def _safety_row(
    name: str, originals: list[np.ndarray], encoder: Encoder, qualities: tuple[int, ...]
) -> list:
    outcomes = np.array([each(partial(_outcome, encoder, q), originals) for q in qualities])
    changes = outcomes[..., 0]
    shares = outcomes[..., 1]
    worst_quality = qualities[changes.min(axis=1).argmin()]
    return [
        name,
        f"{len(originals)} x {len(qualities)}",
        changes.mean(),
        f"{changes.min():+.2f} (Q{worst_quality})",
        int((changes < -0.02).sum()),
        f"{shares.mean():.3%} ({shares.min():.2%})",
    ]


def safety(images: Path) -> None:
    real = load(images, "classic5/*", "live1/*", "micro/test/*")
    rng = np.random.default_rng(0)
    noise = [rng.integers(256, size=shape, dtype=np.uint8) for shape in ((256, 256), (256, 256, 3))]
    noise += [np.rint(rng.normal(128, width, (256, 256))).astype(np.uint8) for width in (1, 4, 20)]
    shallow = []
    for image in real[::9]:
        shallow.append(image[:256, :256] // 64)
        shallow.append(image[:256, :256] // 32 + 100)
    sets = [
        ("Pillow", real, encode, _QUALITIES),
        ("pure noise", noise, encode, _QUALITIES),
        ("4 to 8 grey levels", shallow, encode, _QUALITIES),
        ("mozjpeg", real, mozjpeg, (30, 85)),
        ("jpegli", real, _jpegli, (30, 85)),
        ("ffmpeg", real, _ffmpeg, (30, 85)),
    ]
    header = ["", "images x qualities", "mean gain, dB", "worst", "files losing over 0.02"]
    table([*header, "in bins: mean (least)"], (_safety_row(*arguments) for arguments in sets))


class Calibration(NamedTuple):
    cover: float
    rank_correlation: float
    rank_correlation_of_table: float


def _calibration(quality: int, original: np.ndarray) -> Calibration:
    jpeg = jr.read(encode(original, quality))
    result = jr.restore(jpeg, device="cpu", uncertainty=True)
    errors = np.abs(result.image - original)
    # Uniform quantization noise, taken back to the pixels of a block.
    squared_basis = DCT.T**2
    in_block = squared_basis @ jpeg.components[0].table.astype(float) ** 2 @ squared_basis.T
    rows, columns = np.indices(original.shape)[:2] % 8

    def correlation(predicted: np.ndarray) -> float:
        return spearmanr(predicted.ravel()[::7], errors.ravel()[::7]).statistic

    return Calibration(
        cover=np.mean(errors <= 1.645 * result.uncertainty),
        rank_correlation=correlation(result.uncertainty),
        rank_correlation_of_table=correlation(in_block[rows, columns]),
    )


def uncertainty(images: Path) -> None:
    micro = load(images, "micro/test/*")
    live = load(images, "live1/*")
    tissue = load(images, "more/histology-test/*")

    def mean_over(originals: list[np.ndarray], quality: int) -> Calibration:
        return Calibration(*each(partial(_calibration, quality), originals).mean(axis=0))

    def row(quality: int) -> list:
        on_micro = mean_over(micro, quality)
        return [
            f"Q{quality}",
            f"{on_micro.cover:.1%}",
            on_micro.rank_correlation,
            on_micro.rank_correlation_of_table,
            f"{mean_over(live, quality).cover:.1%}",
            f"{mean_over(tissue, quality).cover:.1%}",
        ]

    header = ["micro/test", "90% intervals cover", "rank correlation with error"]
    header += ["the same for a map from the table", "cover on LIVE1", "on histology-test"]
    table(header, map(row, (10, 50, 75, 90)))


SECTIONS = {"learned": efforts, "safety": safety, "uncertainty": uncertainty}
