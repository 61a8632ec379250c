"""Small networks that see the coefficients and the tables. See ``training/MODEL_CARD.md``."""

from __future__ import annotations

from dataclasses import dataclass

from ...compute.device import Device
from ...compute.progress import Steps
from ...jpeg.bins import Bins
from ...jpeg.image import JpegImage
from ..declaration import Method, Plan, Solved
from ..options import option
from .inference import restore_planes, weight_hashes


@dataclass(frozen=True)
class Options:
    effort: str = option(
        "normal",
        "fast: a third of the network. normal: all of it. best: averages eight flipped and "
        "transposed runs with the nonlocal method, for a little more at ten times the time.",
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
    # Grey saved as colour must stay exactly grey.
    is_neutral = jpeg.colour.has_chroma and not any(
        c.coefficients.any() for c in jpeg.components[1:3]
    )

    def solve(bins: Bins) -> Steps[Solved]:
        planes, spread = yield from restore_planes(bins, options.effort, options.uncertainty)
        if is_neutral:
            planes[1:3] = 0
        bins.project(planes)
        if options.strength < 1:  # the bins are convex, so a blend stays inside
            change = (1 - options.strength) * (bins.project(bins.decode()) - planes)
            planes += change
            spread = None if spread is None else bins.xp.sqrt(spread**2 + change**2)
        return Solved(planes, "ran the networks once", spread)

    return Plan(
        solve,
        halo=16 if options.effort == "fast" else 32,
        tile=512,
        has_spread=options.uncertainty,
        details={"weights_sha256": weight_hashes(options.effort, jpeg.colour.has_chroma)},
    )


METHOD = Method(
    "learned",
    "Learned (recommended)",
    "Neural networks, held inside the file's bins. The closest to the original.",
    Options,
    plan,
    trained=lambda options: True,
)
