"""Nonlocal multi-dimension sparsity (Mu, Xiong, Fan and Gao 2016).

Groups similar 8x8 patches, shrinks them in a DCT by Haar domain with a threshold for each band
and level, averages them back, and projects onto the bins. The default thresholds hard instead,
then alternates low-rank passes with projections onto narrowed bins.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

from ..compute.device import Device
from ..compute.dispatch import Array
from ..compute.groups import Rule
from ..compute.progress import Steps, substeps
from ..jpeg.bins import Bins
from ..jpeg.image import JpegImage
from .collaborative import filter_pass
from .declaration import Method, Plan, Solved
from .options import chosen, option
from .planewise import solve_planewise

_STEP_BELOW_QUALITY_25 = 31.5
_DELTA = 0.35  # the paper omits its value
# Fitted to the training images. Noise is a share of the uniform variance, and flatter than the
# table, because coarse frequencies are mostly zero already.
_HARD_SHARE, _LOW_RANK_SHARE, _STEP_POWER, _TABLE_POWER = 5.0, 0.15, 0.3, 0.25
_INNER_WIDTH, _FINAL_WIDTH = 0.4, 0.75


@dataclass(frozen=True)
class Options:
    algorithm: str = option(
        "refined",
        "paper: the published single pass. "
        "refined: hard thresholds, then low-rank passes in narrower bins.",
        choices=("refined", "paper"),
    )
    smoothing: float = option(
        1.0, "Scales the assumed compression noise; more is smoother.", range=(0.05, 10.0)
    )
    passes: int = option(3, "Low-rank passes of the refined algorithm.", range=(1, 8), expert=True)
    stride: int | str = option(
        "auto",
        "Pixels between reference patches; more is faster. auto: 3 for paper, 4 for refined.",
        range=(1, 8),
        choices=("auto",),
        expert=True,
    )


def _paper(options: Options, bins: Bins, guide: Array | None) -> Steps[Array]:
    decoded, table = bins.samples(0), bins.tables[0]
    count = 16 if bins.step > _STEP_BELOW_QUALITY_25 else 32
    noise = options.smoothing * _DELTA * 2 * 2**0.5 * table**2 / 12  # equations (10) and (11)
    guides = [decoded] if guide is None else [decoded, guide]
    stride = chosen(options.stride, 3)
    return (yield from filter_pass(decoded, guides, Rule.BAND_ADAPTIVE, noise, count, stride))


def _refined(options: Options, bins: Bins, guide: Array | None) -> Steps[Array]:
    decoded, step, total = bins.samples(0), bins.step, options.passes + 1
    guides, stride = [] if guide is None else [guide], chosen(options.stride, 4)
    variance = options.smoothing * step**2 / 12 * (bins.tables[0] / step) ** (2 * _TABLE_POWER)
    threshold = (_HARD_SHARE * variance) ** 0.5
    noise = _LOW_RANK_SHARE * (80 / step) ** _STEP_POWER * variance
    hard = filter_pass(decoded, [decoded, *guides], Rule.HARD, threshold, 16, stride)
    estimate = yield from substeps(hard, 0, total)
    for done in range(1, total):
        bins.project_channel(estimate, 0)
        noisy = estimate.copy()  # narrow bins bring back detail, and some of the error
        bins.project_channel(noisy, 0, _INNER_WIDTH)
        low_rank = filter_pass(noisy, [estimate, *guides], Rule.LOW_RANK, noise, 32, stride)
        estimate = yield from substeps(low_rank, done, total)
    bins.project_channel(estimate, 0, _FINAL_WIDTH)
    return estimate


def plan(jpeg: JpegImage, options: Options, device: Device) -> Plan:
    is_paper = options.algorithm == "paper"
    stopped = "ran 1 pass" if is_paper else f"ran {options.passes + 1} passes"

    def solve(bins: Bins) -> Steps[Solved]:
        planes = yield from solve_planewise(
            bins, partial(_paper if is_paper else _refined, options)
        )
        return Solved(bins.project(planes), stopped)

    return Plan(solve, halo=24, tile=448)


METHOD = Method(
    "nonlocal",
    "Nonlocal sparsity",
    "Filters groups of similar patches together. The best method that uses no training data.",
    Options,
    plan,
)
