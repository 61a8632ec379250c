"""Starting weights for a design, from the first large network's wherever they fit."""

from __future__ import annotations

import argparse
import re
from pathlib import Path

import torch

from .network import NestedNetwork


def main() -> None:
    parser = argparse.ArgumentParser("python -m second.grow", description=__doc__)
    parser.add_argument("first", type=Path)
    parser.add_argument("output", type=Path)
    parser.add_argument("--design", required=True)
    arguments = parser.parse_args()
    torch.manual_seed(0)
    old, weights = (
        torch.load(arguments.first)["network"],
        NestedNetwork(arguments.design).state_dict(),
    )
    for name, weight in weights.items():
        # A block at a quarter of the resolution has come between the two at half of it.
        source = re.sub(r"(trunk\.\d\.inner)\.2\.", r"\1.1.", name)
        if source in old and old[source].shape == weight.shape:
            weight.copy_(old[source])
        elif ".up." in name or "read_doubt" in name or "read_shift" in name:
            weight.zero_()  # what is new starts by changing nothing
    torch.save({"network": weights, "step": 0}, arguments.output)


if __name__ == "__main__":
    main()
