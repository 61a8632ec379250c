"""Small networks that see the coefficients and the tables. See ``training/MODEL_CARD.md``."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...compute.device import Device
from ...compute.progress import Steps
from ...jpeg.bins import Bins
from ...jpeg.image import JpegImage
from ..declaration import Method, Plan, Solved
from ..options import option
from .inference import restore_planes, weight_hashes
from .restraint import is_shallow, trust

_TIE_BREAK = 1e-3  # so that halves round up, as libjpeg's do


@dataclass(frozen=True)
class Options:
    effort: str = option(
        "normal",
        "fast: a third of the network. normal: all of it. best: averages eight flipped and "
        "transposed runs, for a little more at about seven times the time.",
        choices=("fast", "normal", "best"),
    )
    strength: float = option(
        1.0,
        "From 0, the ordinary decode, to 1, the full restoration. Lower values keep more grain.",
        range=(0.0, 1.0),
    )
    uncertainty: bool = option(
        False,
        "Also give each pixel's expected error, as a standard deviation: 90% of true values "
        "lie within 1.645 times it.",
    )


def plan(jpeg: JpegImage, options: Options, device: Device) -> Plan:
    shallow = is_shallow(jpeg)
    shares = [options.strength * share for share in trust(jpeg, shallow)]

    def solve(bins: Bins) -> Steps[Solved]:
        planes, spread = yield from restore_planes(bins, options.effort, options.uncertainty)
        bins.project(planes)
        if min(shares) < 1:  # the bins are convex, so a blend stays inside
            decoded = bins.decode()
            decoded[0] += _TIE_BREAK
            if shallow:  # a decoder rounds the chroma, which here is often exactly right
                decoded[1:] = bins.xp.rint(decoded[1:])
            withheld = bins.xp.asarray(1 - np.array(shares, np.float32))[:, None, None]
            change = withheld * (bins.project(decoded) - planes)
            planes += change
            spread = None if spread is None else bins.xp.sqrt(spread**2 + change**2)
        return Solved(planes, "ran the networks once", spread)

    return Plan(
        solve,
        halo=16 if options.effort == "fast" else 32,
        tile=512,
        has_spread=options.uncertainty,
        details={
            "weights_sha256": weight_hashes(options.effort, jpeg.colour.has_chroma),
            "share_of_change": shares,
        },
    )


METHOD = Method(
    "learned",
    "Learned (recommended)",
    "Neural networks, held inside the file's bins. The closest to the original.",
    Options,
    plan,
    trained=lambda options: True,
)
