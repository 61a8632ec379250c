"""Small networks that see the coefficients and the tables. See ``training/MODEL_CARD.md``."""

from __future__ import annotations

from dataclasses import dataclass, replace

from ...jpeg.bins import Bins
from ...jpeg.image import JpegImage
from ...jpeg.jpegli import is_jpegli_table
from ...kernels.devices import Device
from ...runtime.arrays import Array
from ...runtime.progress import Steps
from ...runtime.windows import Window
from ..common.declaration import Method, Plan, TileSolution
from ..common.measuring import keep_grain
from ..common.options import option
from .background import restore_sparingly
from .blending import (
    blend_with_decode,
    has_equal_planes,
    has_low_range,
    in_whole_levels,
    is_coloured,
    shares_of_change,
)
from .dead_zones import heed_plain_rounding, may_have_gaps
from .flat_cells import even_out_chroma, is_all_cells, keep_flat_cells
from .inference import restore_planes
from .models import MODELS, Run
from .parameters import sha256_of
from .stripes import keep_stripes


@dataclass(frozen=True)
class Options:
    effort: str = option(
        "normal",
        "fast: a small network. normal: a larger one. best: the largest, averaged over "
        "a few runs and refined from similar patches; a little closer, in about ten times as long.",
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
    keep_grain: bool = option(
        False,
        "Sharpen fine detail, to about three quarters of the strength that it has in the ordinary "
        "decode. Texture, peaks and spot counts still come out too low: to measure them, use "
        "Measure (jr.measure).",
    )
    model: str = option(
        "3",
        "Which networks. 2 and 1 are those of earlier releases, with which their results replay. "
        "At normal effort, 2 is slower and a little closer on most images, but it can harm heat "
        "maps and faint spots.",
        choices=tuple(MODELS),
        expert=True,
        formerly="1",
    )


def _is_coded_as_rgb(jpeg: JpegImage) -> bool:
    """R, G and B at full size. Three equal planes are grey, and must stay so."""
    if jpeg.colour.space != "RGB" or set(jpeg.factors) != {(1, 1)}:
        return False
    return not has_equal_planes(jpeg)


def _is_from_jpegli(jpeg: JpegImage) -> bool:
    return jpeg.factors[0] == (1, 1) and is_jpegli_table(jpeg.components[0].table)


def _despite_gaps(run: Run) -> Run:
    """With the networks that a file's gaps do not mislead."""
    fast = run.model.efforts["fast"]
    rgb = fast.rgb if run.rgb else None
    return replace(run, effort=replace(run.effort, luma=fast.luma), rgb=rgb)


def plan(jpeg: JpegImage, options: Options, device: Device) -> Plan:
    model = MODELS[options.model]
    effort = model.efforts[options.effort]
    is_low_range = has_low_range(jpeg)
    whole_levels = is_low_range and is_coloured(jpeg)
    shares = [options.strength * share for share in shares_of_change(jpeg, is_low_range)]
    is_cells_throughout = is_all_cells(jpeg.components[0])
    is_rounded_plainly = model.heeds_jpegli and _is_from_jpegli(jpeg)
    run = Run(
        model=model,
        effort=effort,
        with_error=options.uncertainty,
        with_chroma=jpeg.colour.has_chroma and (options.uncertainty or any(shares[1:3])),
        rgb=effort.rgb if _is_coded_as_rgb(jpeg) else None,
    )
    files = run.files
    if effort.is_misled_by_gaps:
        steadier_run = _despite_gaps(run)
        files = files + steadier_run.files  # one record serves all of a stack's frames
        if may_have_gaps(jpeg):
            run = steadier_run
    restore = restore_sparingly if model.background else restore_planes

    def solve(bins: Bins) -> Steps[TileSolution]:
        results = yield from restore(bins, run)
        planes = results[0]
        error_std = results[1] if options.uncertainty else None
        if is_rounded_plainly:
            heed_plain_rounding(planes, bins)
        if options.keep_grain:
            keep_grain(bins.project(planes), bins)
        bins.project(planes)
        if min(shares) < 1:
            blended = blend_with_decode(planes, bins, shares)
            if whole_levels:
                blended = in_whole_levels(blended, bins, model.rounding_margin)
            if error_std is not None:
                error_std = bins.xp.sqrt(error_std**2 + (blended - planes) ** 2)
            planes = blended
        return TileSolution(planes, "ran the networks once", error_std)

    def keep_drawings(planes: Array, image: JpegImage, tile: Window) -> None:
        if model.keeps_stripes:
            keep_stripes(planes, image, tile)
        if model.evens_chroma and is_cells_throughout:
            even_out_chroma(planes, image)
        keep_flat_cells(planes, image, tile, everywhere=is_cells_throughout)

    return Plan(
        solve,
        halo=effort.halo,
        tile=model.tile,
        cell=model.cell,
        # Next to black, the encoder's rounding put such an original itself outside the bins.
        in_bins=not whole_levels,
        has_error_std=options.uncertainty,
        amend=keep_drawings,
        details={
            "weights_sha256": {name: sha256_of(name) for name in files},
            "share_of_change": shares,
        },
    )


METHOD = Method(
    name="learned",
    title="Learned",
    summary=(
        "Comes closest to the original. It changes the image only in ways that the file allows."
    ),
    explanation=(
        "A small neural network, trained on other images to make the least average error, "
        "estimated each value from its surroundings. It was not trained to make images look sharp "
        "or real."
    ),
    citation="The model card of napari-jpeg-restore, training/MODEL_CARD.md.",
    options=Options,
    plan=plan,
    trained=lambda options: True,
    is_rounding_sensitive=lambda options: options.effort == "best",
)
