"""The gallery's pictures, its plot and its table, from one run.

python -m docs.pictures.gallery DATA
"""

import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from PIL import Image, ImageDraw, ImageFont

from benchmarks.common import decode, encode
from benchmarks.gallery import QUALITY, Trial, originals, print_table, trials

IMAGES = Path(__file__).resolve().parents[1] / "images"
CORNERS = {"fluorescence": (312, 280), "histology": (296, 280), "photograph": (80, 184)}
CROP = 80
SIDE = 3 * CROP
GAP = 8
CAPTION_HEIGHT = 28
COLUMNS = 4


def save_sheet(kind: str, panels: dict[str, np.ndarray]) -> None:
    rows = -(-len(panels) // COLUMNS)
    size = (COLUMNS * (SIDE + GAP) - GAP, rows * (SIDE + CAPTION_HEIGHT))
    page = Image.new("RGB", size, "white")
    top, left = CORNERS[kind]
    for number, (caption, pixels) in enumerate(panels.items()):
        row, column = divmod(number, COLUMNS)
        x = column * (SIDE + GAP)
        y = row * (SIDE + CAPTION_HEIGHT)
        crop = np.rint(pixels[top : top + CROP, left : left + CROP]).astype(np.uint8)
        page.paste(Image.fromarray(crop).resize((SIDE, SIDE), Image.Resampling.NEAREST), (x, y))
        ImageDraw.Draw(page).text(
            (x + 2, y + SIDE + 3), caption, "black", ImageFont.load_default(16)
        )
    page.save(IMAGES / f"gallery-{kind}.webp", lossless=True)


def save_plot(found: list[Trial]) -> None:
    figure = Figure(figsize=(9, 4.6), layout="constrained")
    axes = figure.subplots()
    for trial in found:
        point = (trial.seconds, float(np.mean(trial.gains)))
        axes.plot(*point, "o", color="tab:blue")
        axes.annotate(trial.name, point, xytext=(6, -3), textcoords="offset points")
    axes.set(xscale="log", xlabel="Seconds for the three images", ylabel="Mean gain, dB")
    axes.set_xlim(right=2 * max(trial.seconds for trial in found))
    axes.set_ylim(0, 1.1 * max(np.mean(trial.gains) for trial in found))
    axes.xaxis.set_major_formatter("{x:g}")
    axes.grid(alpha=0.3)
    figure.savefig(IMAGES / "gain-against-time.png", dpi=120)


def main(data: Path) -> None:
    pictures = originals(data / "images")
    found = list(trials(list(pictures.values())))
    for index, (kind, original) in enumerate(pictures.items()):
        panels = {
            "Original": original,
            f"JPEG, quality {QUALITY}": decode(encode(original, QUALITY)),
        }
        for trial in found:
            panels[trial.name] = trial.results[index]
        save_sheet(kind, panels)
    save_plot(found)
    print_table(list(pictures), found)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
