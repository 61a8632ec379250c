"""All methods side by side."""

from pathlib import Path

import numpy as np
from skimage.filters import threshold_otsu
from skimage.measure import label

from .common import PEER, RUNS, each, encode, gains, load, restored, table

WITH_PEER = {PEER: (PEER, {}), **RUNS}
DEFAULTS = {name: run for name, run in WITH_PEER.items() if "," not in name}


def overview(images: Path) -> None:
    classic, live = load(images, "classic5/*"), load(images, "live1/*")[::6]
    sets = [(classic, 10), (classic, 75), (live, 20)]
    table(
        ["mean gain, dB", "Classic5 Q10", "Classic5 Q75", "every sixth of LIVE1, Q20"],
        (
            [name, *(f"{gains(one, q, method, **options).mean():+.2f}" for one, q in sets)]
            for name, (method, options) in WITH_PEER.items()
        ),
    )


def never_worse(images: Path) -> None:
    micro, qualities = load(images, "micro/test/*"), (10, 50, 75, 90)
    rows = [(name, micro, *run) for name, run in DEFAULTS.items()]
    rows.append(("tv, on Classic5", load(images, "classic5/*"), "tv", {}))

    def cell(changes: np.ndarray) -> str:
        return f"{changes.mean():+.2f} ({changes.min():+.2f})"

    table(
        ["mean (worst) gain on micro/test, dB", *(f"Q{q}" for q in qualities)],
        ([name, *(cell(gains(one, q, m, **o)) for q in qualities)] for name, one, m, o in rows),
    )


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
    runs = DEFAULTS | {"learned, strength 0.5": ("learned", {"strength": 0.5})}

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
