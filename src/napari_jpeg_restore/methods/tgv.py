"""Second-order total generalized variation (Bredies, Kunisch and Pock 2010) under the bins.

Minimises ``|grad u - v| + ratio |E v|`` over images ``u`` in the bins and slopes ``v``. Ramps cost
nothing, so they do not turn into stairs. It stops early, as `tv` does.
"""

from __future__ import annotations

from dataclasses import dataclass

from ..compute.device import Device
from ..jpeg.image import JpegImage
from .declaration import Method, Plan
from .options import option
from .primal_dual import TUNE, Solver, scaled_step, zoom_option


@dataclass(frozen=True)
class Options:
    zoom: int = zoom_option()
    steps: int = option(24, "Number of steps; more is smoother.", range=(1, 100_000), expert=True)
    ratio: float = option(
        1.0,
        "Weight of curvature against slope; a large one behaves like total variation.",
        range=(0.1, 10.0),
        expert=True,
    )
    bin_width: float = option(
        0.6,
        "The central share of each bin that the result may use; less stays nearer the decode.",
        range=(0.0, 1.0),
        expert=True,
    )


def plan(jpeg: JpegImage, options: Options, device: Device) -> Plan:
    tau, steps = scaled_step(jpeg) * TUNE["zs"], options.steps * options.zoom
    return Plan(
        lambda bins: Solver(bins, tau, options.bin_width, options.ratio).run(
            steps, f"ran {steps} steps"
        ),
        halo=32 if options.steps <= 64 else 64,
        tile=512 // options.zoom,
        zoom=options.zoom,
        details={"tau": tau},
    )


METHOD = Method(
    "tgv",
    "Total generalized variation",
    "Like total variation, but keeps smooth shading free of stairs. Uses no training data.",
    Options,
    plan,
)
