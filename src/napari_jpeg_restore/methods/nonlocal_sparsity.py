"""Nonlocal multi-dimension sparsity (Mu, Xiong, Fan and Gao 2016).

Groups similar 8x8 patches, shrinks them in a DCT by Haar domain with a threshold for each band
and level, averages them back, and projects onto the bins. The default adds Wiener passes, which
use the last estimate to match and to set each term's gain.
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

STEP_AT_QUALITY_25 = 31.5
T = dict(
    d=0.35, p=1.0, a=0.0, w1=0.7, v=0.2, vp=0.5, va=0.0, w=0.6, fb=0.0, n1=16, n2=32, v2=1.0, hard=0
)


@dataclass(frozen=True)
class Options:
    algorithm: str = option(
        "refined",
        "paper: the published single pass. refined: adds Wiener passes and a narrower bin.",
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
    count = 16 if bins.step > STEP_AT_QUALITY_25 * 1.01 else 32
    noise = options.smoothing * T["d"] * 2 * 2**0.5 * table**2 / 12  # equations (10) and (11)
    guides = [decoded] if guide is None else [decoded, guide]
    return (
        yield from filter_pass(decoded, guides, Rule.BAND_ADAPTIVE, noise, count, options.stride)
    )


def refined(options: Options, bins: Bins, guide: Array | None) -> Steps[Array]:
    decoded, step, total = bins.samples(0), bins.step, options.passes + 1
    shape = bins.tables[0] / step
    extra = [] if guide is None else [guide]
    unit = options.smoothing * step**2 / 12
    noise = unit * 2.83 * T["d"] * (step / 30) ** T["a"] * shape ** (2 * T["p"])
    first = filter_pass(
        decoded,
        [decoded, *extra],
        Rule.HARD if T["hard"] else Rule.BAND_ADAPTIVE,
        noise**0.5 if T["hard"] else noise,
        T["n1"],
        options.stride,
    )
    estimate = yield from substeps(first, 0, total)
    for done in range(1, total):
        noise = (
            unit * T["v"] * (step / 30) ** T["va"] * shape ** (2 * T["vp"]) * T["v2"] ** (done - 1)
        )
        bins.project_channel(estimate, 0, T["w1"])
        noisy = decoded + T["fb"] * (estimate - decoded)
        wiener = filter_pass(noisy, [estimate, *extra], Rule.WIENER, noise, T["n2"], options.stride)
        estimate = yield from substeps(wiener, done, total)
    bins.project_channel(estimate, 0, T["w"])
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
