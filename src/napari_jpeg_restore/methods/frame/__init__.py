"""Tight-frame decompression and denoising (Sorel and Bartos 2017).

Minimises a Gaussian approximation of the quantization likelihood plus ``tau |Phi^T x|_1`` by
ADMM, whose image update is closed-form in the DCT domain. It stops after a few steps, which is
nearer the original than the minimum is.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from ...compute.blocks import pull_to_bins
from ...compute.device import Device
from ...compute.dispatch import Array, namespace
from ...compute.patches import corner_grid, gather
from ...compute.progress import Steps
from ...errors import JpegRestoreError
from ...jpeg.bins import Bins, luma_step, sample_of
from ...jpeg.image import JpegImage
from ..declaration import Method, Plan, Solved
from ..options import chosen, option
from .dual_tree import MULTIPLE, SMALLEST, DualTree
from .noise import channel_gains, estimate_noise
from .patch_frame import PatchFrame, learn_filters, shipped_filters

Frame = DualTree | PatchFrame
# Maximum-likelihood fits to the training images, printed by training/learn_priors.py.
TRAINED_TAU = {"dtcwt": 0.121, "learned": 0.023}
T = dict(t=0.06, p=0.85, w=0.6, n=5, tau=1.0, nt=0.5, ntau=1.0)


@dataclass(frozen=True)
class Options:
    frame: str = option(
        "dtcwt",
        "dtcwt: complex wavelets, fast. learned: filters learned from the training images, slower "
        "and closer. adaptive: filters learned from this image.",
        choices=("dtcwt", "learned", "adaptive"),
    )
    noise: float | str = option(
        0.0,
        "Also remove noise of this standard deviation, in grey levels, that the image had before "
        "compression; auto estimates it. A denoised result may leave the file's bins.",
        range=(0.0, 4095.0),
        choices=("auto",),
    )
    tau: float | str = option(
        "trained",
        "Weight of the prior; more is smoother. trained: fitted to the training images. "
        "image: fitted to this image by maximum likelihood.",
        range=(1e-4, 100.0),
        choices=("trained", "image"),
        expert=True,
    )
    likelihood: str = option(
        "gaussian",
        "gaussian: pull towards the bins' centres. bins: the hard constraint, where tau plays no part.",
        choices=("gaussian", "bins"),
        expert=True,
    )
    colour: str = option(
        "joint",
        "joint: channels share their edges. separate: each is restored alone.",
        choices=("joint", "separate"),
        expert=True,
    )
    steps: int | str = option(
        "auto", "Number of ADMM steps.", range=(1, 10_000), choices=("auto",), expert=True
    )


def gaussian_pulls(bins: Bins, mu: float, noise: float) -> list[Array]:
    """Equations (15), (19) and (26) in one: the share of the way to its centre that a term goes."""
    pulls = []
    for table, (tall, wide), gain in zip(
        bins.tables, bins.factors, channel_gains(bins), strict=True
    ):
        k = 1 / (tall * wide)
        pulls.append(k / (k + mu * (table**2 / 12 + k * float(gain * noise) ** 2)))
    return pulls


def _padded(planes: Array, for_wavelets: bool) -> Array:
    sides = planes.shape[1:]
    wanted = [max(-(-side // MULTIPLE) * MULTIPLE, SMALLEST) for side in sides]
    if not for_wavelets or list(sides) == wanted:
        return planes
    padding = [(0, 0), *((0, full - side) for full, side in zip(wanted, sides, strict=True))]
    return namespace(planes).pad(planes, padding, mode="symmetric")


class Admm:
    """Algorithm 1. ``pulls`` are from `gaussian_pulls`, or ``None`` for the hard constraint."""

    def __init__(
        self,
        bins: Bins,
        make_frame: Callable[[Array], Frame],
        threshold: float,
        pulls: list[Array] | None,
        joint: bool = True,
    ) -> None:
        self.bins, self.threshold, self.pulls = bins, threshold, pulls
        self.padded = _padded(bins.start(), make_frame is DualTree)
        groups = [self.padded] if joint else [plane[None] for plane in self.padded]
        self.frames = [(make_frame(group), group) for group in groups]

    @property
    def image(self) -> Array:
        return self.padded[:, : self.bins.shape[1], : self.bins.shape[2]]

    def step(self) -> None:
        for frame, group in self.frames:
            frame.shrink(group, self.threshold)
        bins, image = self.bins, self.bins.xp.ascontiguousarray(self.image)
        if self.pulls is None:
            bins.project(image)
        else:
            for plane, levels, table, pull in zip(
                image, bins.levels, bins.tables, self.pulls, strict=True
            ):
                pull_to_bins(plane, levels, table, 0 * table, pull)
        if image.shape != self.padded.shape:
            self.image[...] = image


def _choose_frame(jpeg: JpegImage, name: str) -> Steps[Callable[[Array], Frame]]:
    if name == "dtcwt":
        return DualTree
    if name == "learned":
        return partial(PatchFrame, filters=shipped_filters())
    # Learned from a wavelet restoration, or the filters would learn the block edges.
    sample = sample_of(jpeg).channel(0)
    pilot = Admm(sample, DualTree, _threshold("dtcwt", sample.step, 0), None)
    for _ in range(4):
        pilot.step()
    plane = np.ascontiguousarray(pilot.image[0])
    corners = corner_grid(*(np.arange(0, side - 7, 3) for side in plane.shape))
    filters = yield from learn_filters(gather(plane, corners, 8), 3 * sample.step**0.6, 25)
    return partial(PatchFrame, filters=filters)


def _threshold(frame: str, step: float, noise: float) -> float:
    return (T["t"] * step ** T["p"] + T["nt"] * noise) / (1 if frame == "dtcwt" else 4)


def plan(jpeg: JpegImage, options: Options, device: Device) -> Steps[Plan]:
    if options.likelihood == "bins" and options.noise:
        raise JpegRestoreError('denoising needs likelihood="gaussian": noise lies inside the bins.')
    make_frame = yield from _choose_frame(jpeg, options.frame)
    if isinstance(options.noise, str):
        sample = sample_of(jpeg)
        noise = estimate_noise(sample) / float(channel_gains(sample)[0])
    else:
        noise = options.noise / jpeg.colour.scale
    if options.tau == "image":
        luma = _padded(sample_of(jpeg).channel(0).decode(), options.frame == "dtcwt")
        tau = min(luma.size / (make_frame(luma).l1_norm(luma) + 1e-9), 10.0)
    elif options.tau == "trained":
        tau = TRAINED_TAU["dtcwt" if options.frame == "dtcwt" else "learned"] * T["tau"]
    else:
        tau = float(options.tau)
    threshold = _threshold(options.frame, luma_step(jpeg), noise)
    mu, steps = tau / threshold, chosen(options.steps, T["n"])

    def solve(bins: Bins) -> Steps[Solved]:
        pulls = gaussian_pulls(bins, mu, noise) if options.likelihood == "gaussian" else None
        admm = Admm(bins, make_frame, threshold, pulls, options.colour == "joint")
        for done in range(steps):
            yield done / steps
            admm.step()
        image = bins.xp.ascontiguousarray(admm.image)
        return Solved(image if noise else bins.project(image, T["w"]), f"ran {steps} steps")

    is_wavelet = options.frame == "dtcwt"
    return Plan(
        solve,
        halo=32 if is_wavelet else 16,
        tile=512 if is_wavelet else 256,
        mirror=not is_wavelet,
        in_bins=not noise,
        details={"tau": tau, "mu": mu, "noise": noise * jpeg.colour.scale},
    )


METHOD = Method(
    "frame",
    "Tight frame",
    "Sparsity in wavelets or learned filters. The one method that can also remove noise.",
    Options,
    plan,
    trained=lambda options: options.frame == "learned",
    caution=lambda options: "A denoised result may leave the file's bins." if options.noise else "",
)
