"""The generations of networks, and what each effort runs.

A released model must never change, since saved results replay with it.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

COARSE_STEP = 20  # the typical step of libjpeg's table at about Q39


class Luma(NamedTuple):
    """The weights for fine tables and for coarse ones, and how many of their stages to run."""

    fine: str
    coarse: str
    stages: int
    further: tuple[str, ...] = ()  # files with further stages, which follow either

    def files_for(self, step: float) -> tuple[str, ...]:
        first = self.coarse if step > COARSE_STEP else self.fine
        return (first, *self.further)


class Rgb(NamedTuple):
    file: str
    stages: int


@dataclass(frozen=True, kw_only=True)
class Effort:
    luma: Luma
    chroma: str
    rgb: Rgb | None = None  # without it, R, G and B go through the luma network
    views: int = 1  # how many flipped and transposed runs to average
    halo: int = 32
    is_misled_by_gaps: bool = False  # see `has_gaps`; the networks of `fast` are not
    low_rank_share: float = 0  # how far to go towards what similar patches suggest


class ErrorScales(NamedTuple):
    """From a network's expected absolute error to a deviation whose 90% interval holds.

    They are fitted on the training images.
    """

    luma: float = 1.12
    tail_power: float = 0.05  # of the typical step: coarser tables give heavier tails
    chroma: float = 1.35
    chroma_detail: float = 0  # the more subsampled detail was put back, the more is missing
    background: float = 1.3


@dataclass(frozen=True, kw_only=True)
class Model:
    efforts: dict[str, Effort]
    tile: int
    cell: int  # tiles start on this grid, so that the coarsest layers see the same cells in each
    background: str | None = None
    error_scales: ErrorScales = ErrorScales()  # noqa: RUF009
    outlier_shrinkage: float = 0  # of chroma; see `shrink_outliers`
    heeds_faint_light: bool = False  # see `busy_blocks`
    keeps_stripes: bool = False  # see ``stripes.py``
    evens_chroma: bool = False  # see `even_out_chroma`
    heeds_jpegli: bool = False  # see ``dead_zones.py``
    rounding_margin: float | None = None  # see `in_whole_levels`


_MODEL_1 = Model(
    efforts={
        "fast": Effort(luma=Luma("luma.npz", "luma.npz", stages=1), chroma="chroma.npz", halo=16),
        "normal": Effort(luma=Luma("luma.npz", "luma.npz", stages=3), chroma="chroma.npz"),
        "best": Effort(
            luma=Luma("luma-best.npz", "luma-best.npz", stages=5),
            chroma="chroma.npz",
            views=8,
            halo=48,
            low_rank_share=0.5,
        ),
    },
    tile=512,
    cell=1,
)

_MODEL_2 = Model(
    efforts={
        "fast": Effort(
            luma=Luma("luma-fine.npz", "luma-coarse.npz", stages=1),
            chroma="chroma-2.npz",
            rgb=Rgb("rgb-2.npz", stages=2),
        ),
        "normal": Effort(
            luma=Luma("luma-fine.npz", "luma-coarse.npz", stages=3),
            chroma="chroma-2.npz",
            rgb=Rgb("rgb-2.npz", stages=4),
        ),
        "best": Effort(
            luma=Luma("luma-fine.npz", "luma-coarse.npz", stages=6, further=("luma-deep.npz",)),
            chroma="chroma-2.npz",
            rgb=Rgb("rgb-2.npz", stages=4),
            views=4,
            halo=48,
            low_rank_share=0.5,
        ),
    },
    tile=768,
    cell=16,
    background="background-2.npz",
    outlier_shrinkage=8,
)

_MODEL_3 = replace(
    _MODEL_2,
    efforts={
        "fast": Effort(
            luma=Luma("luma-fine-fast-3.npz", "luma-coarse-fast-3.npz", stages=1),
            chroma="chroma-fast-3.npz",
            rgb=Rgb("rgb-fast-3.npz", stages=1),
        ),
        "normal": Effort(
            luma=Luma("luma-fine-3.npz", "luma-coarse-3.npz", stages=4),
            chroma="chroma-3.npz",
            rgb=Rgb("rgb-3.npz", stages=4),
            is_misled_by_gaps=True,
        ),
        "best": _MODEL_2.efforts["best"],
    },
    error_scales=ErrorScales(chroma_detail=1.65),
    heeds_faint_light=True,
    keeps_stripes=True,
    evens_chroma=True,
    heeds_jpegli=True,
    rounding_margin=0.08,
)

MODELS = {"3": _MODEL_3, "2": _MODEL_2, "1": _MODEL_1}


@dataclass(frozen=True, kw_only=True)
class Run:
    """What one image needs."""

    model: Model
    effort: Effort
    with_error: bool
    with_chroma: bool
    rgb: Rgb | None  # if R, G and B go through one network

    @property
    def files(self) -> list[str]:
        if self.rgb:
            files = [self.rgb.file]
        else:  # for both kinds of table, since frames and tiles may have either
            luma = self.effort.luma
            files = [luma.fine, luma.coarse, *luma.further]
        if self.with_chroma:
            files.append(self.effort.chroma)
        if self.model.background:
            files.append(self.model.background)
        return list(dict.fromkeys(files))
