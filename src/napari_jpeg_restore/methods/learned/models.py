"""The generations of networks, and what each effort runs."""

from __future__ import annotations

from typing import NamedTuple


class Effort(NamedTuple):
    luma: str
    stages: int
    views: int  # how many flipped and transposed runs to average
    halo: int
    low_rank: float = 0  # how far to go towards what similar patches suggest
    rgb_stages: int = 0


class Model(NamedTuple):
    efforts: dict[str, Effort]
    chroma: str
    rgb: str | None
    background: str | None
    tile: int
    cell: int  # tiles start on this grid, so that the coarsest layers see the same cells in each
    # From a network's expected absolute error to a deviation whose 90% interval holds, on the
    # training images. Errors have heavier tails with coarser tables.
    luma_deviation: float
    tail_power: float
    chroma_deviation: float
    background_deviation: float = 1.3


MODELS = {
    "2": Model(
        {
            "fast": Effort("luma.npz", stages=1, views=1, halo=32, rgb_stages=2),
            "normal": Effort("luma.npz", stages=3, views=1, halo=32, rgb_stages=4),
            "best": Effort("luma-best.npz", stages=5, views=8, halo=48, low_rank=0.5, rgb_stages=4),
        },
        "chroma-2.npz",
        "rgb-2.npz",
        "background-2.npz",
        tile=768,
        cell=16,
        luma_deviation=1.12,
        tail_power=0.05,
        chroma_deviation=1.35,
    ),
    "1": Model(
        {
            "fast": Effort("luma.npz", stages=1, views=1, halo=16),
            "normal": Effort("luma.npz", stages=3, views=1, halo=32),
            "best": Effort("luma-best.npz", stages=5, views=8, halo=48, low_rank=0.5),
        },
        "chroma.npz",
        rgb=None,
        background=None,
        tile=512,
        cell=1,
        luma_deviation=1.12,
        tail_power=0.05,
        chroma_deviation=1.35,
    ),
}


class Run(NamedTuple):
    """What one image needs."""

    model: Model
    effort: Effort
    with_error: bool
    with_chroma: bool
    is_joint: bool  # R, G and B go through one network

    @property
    def files(self) -> list[str]:
        main = self.model.rgb if self.is_joint else self.effort.luma
        return [
            one
            for one in (main, self.with_chroma and self.model.chroma, self.model.background)
            if one
        ]
