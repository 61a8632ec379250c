"""Rebuild the networks of the draws, on one core, and put their weights into the package."""

from __future__ import annotations

import argparse
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import torch

from napari_jpeg_restore.pipeline.draws.networks import WEIGHTS_FOLDER, load_weights
from napari_jpeg_restore.runtime.threads import single_threaded

from .examples import write_examples
from .fitting import Stage, fit

EXAMPLE_COUNTS = {
    "grey": 5000,
    "colour": 2800,
    "shot-noise": 2200,
    "restained": 2400,
    "grey-held-out": 400,
    "colour-held-out": 200,
    "restained-held-out": 200,
}
STAGES = (
    Stage("plane", trained_on=("grey", "colour"), steps=3000),
    Stage(
        "plane", trained_on=("grey", "colour", "shot-noise"), steps=2500, rate=2e-3, goes_on=True
    ),
    Stage("colour", trained_on=("colour", "restained"), steps=2200),
)


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser("python -m training.draws", description=__doc__)
    parser.add_argument("images", type=Path, help="the folder that holds micro/train/ and more/")
    parser.add_argument("examples", type=Path, help="a folder for 8 GB of examples, which are kept")
    parser.add_argument("--overwrite", action="store_true", help="replace the package's weights")
    parsed = parser.parse_args(arguments)
    if any(WEIGHTS_FOLDER.glob("*.npz")) and not parsed.overwrite:
        parser.error("the package has weights already. To replace them, give --overwrite.")

    torch.set_num_threads(1)
    parsed.examples.mkdir(parents=True, exist_ok=True)
    for name, count in EXAMPLE_COUNTS.items():
        path = parsed.examples / f"{name}.pickle"
        if path.exists():
            continue
        unfinished = path.with_suffix(".partial")
        with single_threaded():
            kind = name.removesuffix("-held-out")
            write_examples(parsed.images, unfinished, kind, held_out=kind != name, count=count)
        unfinished.replace(path)

    for stage in STAGES:
        name = stage.network
        weights = fit(stage, parsed.examples)
        if not all(np.isfinite(values).all() for values in weights.values()):
            raise SystemExit(f"the {name} network diverged, so its weights were not written.")
        np.savez(WEIGHTS_FOLDER / f"{name}.npz", **weights)
        load_weights.cache_clear()


if __name__ == "__main__":
    main()
