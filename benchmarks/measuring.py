"""What restoring does to measurements: of nuclei, and of faint spots."""

from pathlib import Path

import numpy as np
from skimage.filters import threshold_otsu
from skimage.measure import label

from .common import each, encode, load, restored, table
from .quality import DEFAULTS

MEASURING = {"learned, for measuring": ("learned", {"keep_grain": True})}


def _nucleus_errors(image: np.ndarray, original: np.ndarray, mask: np.ndarray) -> list[float]:
    """Mean absolute error of each nucleus's mean and deviation; wrongly thresholded pixels."""
    image, original = (p @ [0.299, 0.587, 0.114] if p.ndim == 3 else p for p in (image, original))
    labels = label(mask)
    regions = [labels == number for number in range(1, labels.max() + 1)]
    level = threshold_otsu(original) + 0.5
    return [
        *(np.mean([abs(f(image[r]) - f(original[r])) for r in regions]) for f in (np.mean, np.std)),
        np.mean(
            [abs(int((image[r] > level).sum() - (original[r] > level).sum())) for r in regions]
        ),
        np.mean((image > level) != (original > level)),
    ]


def nuclei(images: Path) -> None:
    names = [
        f.stem
        for f in sorted(images.glob("micro/test/*.png"))
        if (images / "micro/masks" / f.name).exists()
    ]
    pairs = [load(images, f"micro/test/{name}", f"micro/masks/{name}") for name in names]

    def errors(method: str, quality: int, **options: float) -> np.ndarray:
        def of(pair: list[np.ndarray]) -> list[float]:
            return _nucleus_errors(restored(encode(pair[0], quality), method, **options), *pair)

        return each(of, pairs).mean(axis=0)

    ordinary = {quality: errors("JPEG", quality) for quality in (50, 90)}
    runs = DEFAULTS | MEASURING
    runs |= {f"{m}, keep_means": (m, {"keep_means": True}) for m in ("tv", "tgv", "frame", "graph")}

    def changes(method: str, options: dict) -> list[str]:
        ratios = [errors(method, q, **options) / ordinary[q] - 1 for q in ordinary]
        return [" / ".join(f"{ratio:+.0%}" for ratio in pair) for pair in zip(*ratios, strict=True)]

    table(
        [
            "change in error, Q50 / Q90",
            "mean intensity",
            "standard deviation",
            "thresholded area",
            "wrongly thresholded pixels",
        ],
        ([name, *changes(*run)] for name, run in runs.items()),
    )


def spot_field(seed: int, height: float = 15, ground: float = 4) -> tuple[np.ndarray, np.ndarray]:
    """Photon noise with 225 single-pixel spots on it, and where they are."""
    rng, is_spot = np.random.default_rng(seed), np.zeros((256, 256), bool)
    is_spot[*(16 * np.indices((15, 15)) + rng.integers(8, 16, (2, 15, 15)))] = True
    return (rng.poisson(ground, is_spot.shape) + height * is_spot).astype(np.uint8), is_spot


def spots(images: Path) -> None:
    def row(name: str, quality: int, method: str, options: dict) -> list:
        def measure(seed: int) -> list[float]:
            original, is_spot = spot_field(seed)
            heights = restored(encode(original, quality), method, **options) - 4.0
            is_found = heights > 7.5
            return [is_found[is_spot].sum(), heights[is_spot].mean(), is_found[~is_spot].sum()]

        return [f"Q{quality}: {name}", *each(measure, range(8)).mean(axis=0).tolist()]

    runs = {"decode": ("JPEG", {}), "learned": ("learned", {})} | MEASURING
    table(
        ["225 spots of 15 levels", "above half height", "mean height", "false ones"],
        (row(name, quality, *run) for quality in (75, 90, 95) for name, run in runs.items()),
    )
