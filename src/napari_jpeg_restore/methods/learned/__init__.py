"""Small networks that see the coefficients and the tables. See ``training/MODEL_CARD.md``."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

from ...compute.device import Device
from ...compute.progress import Steps
from ...jpeg.bins import Bins
from ...jpeg.image import JpegImage
from ..common.declaration import Method, Plan, TileSolution
from ..common.options import option
from .blending import blend_weights, blend_with_decode, has_low_range, is_coloured
from .flat_cells import is_all_cells, keep_flat_cells
from .inference import EFFORTS, restore_planes, weight_hashes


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
    effort, low_range = EFFORTS[options.effort], has_low_range(jpeg)
    whole_levels = low_range and is_coloured(jpeg)
    shares = [options.strength * share for share in blend_weights(jpeg, low_range)]
    with_chroma = jpeg.colour.has_chroma and (options.uncertainty or any(shares[1:3]))

    def solve(bins: Bins) -> Steps[TileSolution]:
        planes, error_std = yield from restore_planes(
            bins, effort, options.uncertainty, with_chroma
        )
        bins.project(planes)
        if min(shares) < 1:
            blended = blend_with_decode(planes, bins, shares, whole_levels)
            if error_std is not None:
                error_std = bins.xp.sqrt(error_std**2 + (blended - planes) ** 2)
            planes = blended
        return TileSolution(planes, "ran the networks once", error_std)

    return Plan(
        solve,
        halo=effort.halo,
        tile=512,
        # Next to black, the encoder's rounding put such an original itself outside the bins.
        in_bins=not whole_levels,
        has_error_std=options.uncertainty,
        amend=partial(keep_flat_cells, everywhere=is_all_cells(jpeg.components[0])),
        details={
            "weights_sha256": weight_hashes(effort, with_chroma),
            "share_of_change": shares,
        },
    )


METHOD = Method(
    "learned",
    "Learned",
    "Comes closest to the original. It changes the image only in ways that the file allows.",
    Options,
    plan,
    trained=lambda options: True,
    can_tip=lambda options: options.effort == "best",
)
