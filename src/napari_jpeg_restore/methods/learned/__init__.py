"""Small networks that see the coefficients and the tables. See ``training/MODEL_CARD.md``."""

from __future__ import annotations

from dataclasses import dataclass

from ...compute.device import Device
from ...compute.progress import Steps
from ...jpeg.bins import Bins
from ...jpeg.image import JpegImage
from ..declaration import Method, Plan, Solved
from ..options import option
from .inference import EFFORTS, restore_planes, weight_hashes
from .restraint import hold_back, is_coloured, is_shallow, trust


@dataclass(frozen=True)
class Options:
    effort: str = option(
        "normal",
        "fast: a third of the network. normal: all of it. best: a larger network, averaged over "
        "eight runs and refined from similar patches; a little closer, in over ten times the time.",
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
    effort, shallow = EFFORTS[options.effort], is_shallow(jpeg)
    whole_levels = shallow and is_coloured(jpeg)
    shares = [options.strength * share for share in trust(jpeg, shallow)]
    with_chroma = jpeg.colour.has_chroma and (options.uncertainty or any(shares[1:3]))

    def solve(bins: Bins) -> Steps[Solved]:
        planes, spread = yield from restore_planes(bins, effort, options.uncertainty, with_chroma)
        bins.project(planes)
        if min(shares) < 1:
            held_back = hold_back(planes, bins, shares, whole_levels)
            if spread is not None:
                spread = bins.xp.sqrt(spread**2 + (held_back - planes) ** 2)
            planes = held_back
        return Solved(planes, "ran the networks once", spread)

    return Plan(
        solve,
        halo=effort.halo,
        tile=512,
        # Next to black, the encoder's rounding put such an original itself outside the bins.
        in_bins=not whole_levels,
        has_spread=options.uncertainty,
        details={
            "weights_sha256": weight_hashes(effort, with_chroma),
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
