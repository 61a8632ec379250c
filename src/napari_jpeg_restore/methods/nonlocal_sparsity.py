"""Nonlocal multi-dimension sparsity (Mu, Xiong, Fan and Gao 2016).

Groups similar 8x8 patches, shrinks them in a DCT by Haar domain with a threshold for each band
and level, averages them back, and projects onto the bins. The default thresholds hard instead,
then alternates Wiener passes with projections onto narrowed bins.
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
from .options import option
from .planewise import solve_planewise

_STEP_BELOW_QUALITY_25 = 31.5
_DELTA = 0.35  # the paper omits its value
# Fitted to the training images. Noise is a share of the uniform variance, and flatter than the
# table, because coarse frequencies are mostly zero already.
_HARD_SHARE, _WIENER_SHARE, _TABLE_POWER = 5.0, 0.25, 0.5
_INNER_WIDTH, _FINAL_WIDTH = 0.4, 0.75


@dataclass(frozen=True)
class Options:
    algorithm: str = option(
        "refined",
        "paper: the published single pass. "
        "refined: hard thresholds, then Wiener passes in narrower bins.",
        choices=("refined", "paper"),
    )
    smoothing: float = option(
        1.0, "Scales the assumed compression noise; more is smoother.", range=(0.05, 10.0)
    )
    passes: int = option(2, "Wiener passes of the refined algorithm.", range=(1, 6), expert=True)
    stride: int = option(
        3, "Pixels between reference patches; more is faster.", range=(1, 8), expert=True
    )


def _paper(options: Options, bins: Bins, guide: Array | None) -> Steps[Array]:
    decoded, table = bins.samples(0), bins.tables[0]
    count = 16 if bins.step > _STEP_BELOW_QUALITY_25 else 32
    noise = options.smoothing * _DELTA * 2 * 2**0.5 * table**2 / 12  # equations (10) and (11)
    guides = [decoded] if guide is None else [decoded, guide]
    return (
        yield from filter_pass(decoded, guides, Rule.BAND_ADAPTIVE, noise, count, options.stride)
    )


def refined(options: Options, bins: Bins, guide: Array | None) -> Steps[Array]:
    decoded, step, total = bins.samples(0), bins.step, options.passes + 1
    guides = [] if guide is None else [guide]
    variance = options.smoothing * step**2 / 12 * (bins.tables[0] / step) ** (2 * _TABLE_POWER)
    threshold, wiener_noise = (_HARD_SHARE * variance) ** 0.5, _WIENER_SHARE * (30 / step) ** 0.3
    hard = filter_pass(decoded, [decoded, *guides], Rule.HARD, threshold, 16, options.stride)
    estimate = yield from substeps(hard, 0, total)
    for done in range(1, total):
        bins.project_channel(estimate, 0, _INNER_WIDTH)
        noise = wiener_noise * variance
        wiener = filter_pass(estimate, [estimate, *guides], Rule.WIENER, noise, 32, options.stride)
        estimate = yield from substeps(wiener, done, total)
    bins.project_channel(estimate, 0, _FINAL_WIDTH)
    return estimate


def plan(jpeg: JpegImage, options: Options, device: Device) -> Plan:
    is_paper = options.algorithm == "paper"
    stopped = "ran 1 pass" if is_paper else f"ran {options.passes + 1} passes"

    def solve(bins: Bins) -> Steps[Solved]:
        planes = yield from solve_planewise(bins, partial(_paper if is_paper else refined, options))
        return Solved(bins.project(planes), stopped)

    return Plan(solve, halo=24, tile=448)


METHOD = Method(
    "nonlocal",
    "Nonlocal sparsity",
    "Filters groups of similar patches together. The best method that uses no training data.",
    Options,
    plan,
)
