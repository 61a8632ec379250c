"""Every network that can be trained, by the name of its weights, and how."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import torch
from torch import nn

from napari_jpeg_restore.methods.learned.models import COARSE_STEP, MODELS

from .checkpoints import kept_weights
from .data.patches import Mixture
from .networks.background import BackgroundNetwork
from .networks.blocks import NARROW, WIDE, Widths, trunk_of
from .networks.chroma import ChromaNetwork, full_trunk
from .networks.luma import Design, LumaNetwork
from .networks.rgb import RgbNetwork
from .tasks.background import BackgroundTask
from .tasks.chroma import ChromaTask, Guide
from .tasks.luma import FollowingTask, LumaTask
from .tasks.rgb import RgbTask
from .tasks.task import Task


@dataclass(frozen=True, kw_only=True)
class Recipe:
    network: Callable[[], nn.Module]
    task: Callable[[], Task]
    steps: int
    cooling_steps: int  # the last ones, over which the rate falls to zero
    rate: float
    batch_size: int
    batches: int  # in one step; small ones stay in the processor's cache
    seed: str | None = None  # a kept checkpoint to take weights from, wherever they fit
    follows: str | None = None  # a kept network whose weights are part of this one, and are fixed


def _guide(design: Design, fine: str, coarse: str) -> Guide:
    """The first stage of two kept networks: rough, but quick."""
    first_stage = Design(design.stages.split("|")[0], design.widths, exits=(1,))
    networks = []
    for name in (fine, coarse):
        network = LumaNetwork(first_stage).to(memory_format=torch.channels_last)
        network.load_state_dict(kept_weights(name), strict=False)
        networks.append(network)
    return Guide(networks[0], networks[1], COARSE_STEP)


# The two ranges overlap around the step at which the package changes networks.
_FINE_STEPS = (0, COARSE_STEP + 4)
_COARSE_STEPS = (COARSE_STEP - 3, math.inf)

# The wide networks: `best` runs the three for luma, and every effort the one for background.

_WIDE_LUMA = Design("GG|GD|GDG", WIDE, exits=(1, 3))
_DEEP_LUMA = Design("GG|GD|GDG|GUG|GUG|GUG", WIDE, exits=(3, 6))
_WIDE_RGB = Design("GG|GD|GDG|GD", WIDE, exits=(2, 4))
_FINE_SHARES = {"micro": 0.22, "histology": 0.04, "faint_spots": 0.015}
_CHROMA_SHARES = {"histology": 0.08, "micro": 0.25, "two_inks": 0.04}
_RGB_SHARES = {"histology": 0.3, "two_inks": 0.02}
_WIDE_FINE = LumaTask(
    mixture=Mixture(64, extra_shares=_FINE_SHARES),
    step_range=_FINE_STEPS,
    mean_weight=0.15,
    exit_weights=(0.08, 1),
)
_WIDE_COARSE = LumaTask(
    mixture=Mixture(80, extra_shares={"photo": 0.25}),
    step_range=_COARSE_STEPS,
    mean_weight=0.06,
    exit_weights=(0.08, 1),
)

WIDE_RECIPES = {
    "luma-coarse": Recipe(
        network=partial(LumaNetwork, _WIDE_LUMA),
        task=lambda: _WIDE_COARSE,
        steps=6900,
        cooling_steps=5000,
        rate=4e-4,
        batch_size=7,
        batches=3,
        seed="luma-2",
    ),
    "luma-fine": Recipe(
        network=partial(LumaNetwork, _WIDE_LUMA),
        task=lambda: _WIDE_FINE,
        steps=3800,
        cooling_steps=3000,
        rate=4e-4,
        batch_size=11,
        batches=3,
        seed="luma-2",
    ),
    "luma-deep": Recipe(
        network=partial(LumaNetwork, _DEEP_LUMA),
        task=lambda: FollowingTask(
            mixture=Mixture(80, extra_shares={"photo": 0.15, "micro": 0.1, "faint_spots": 0.005}),
            leaders={"luma-coarse": _WIDE_COARSE, "luma-fine": _WIDE_FINE},
            first_share=0.55,
        ),
        steps=4600,
        cooling_steps=3800,
        rate=4e-4,
        batch_size=7,
        batches=4,
        seed="luma-2",
        follows="luma-fine",
    ),
    "chroma-2": Recipe(
        network=lambda: ChromaNetwork(full_trunk()),
        task=lambda: ChromaTask(
            mixture=Mixture(128, in_colour=True, extra_shares=_CHROMA_SHARES),
            guide=_guide(_WIDE_LUMA, "luma-fine", "luma-coarse"),
            outlier_shrinkage=MODELS["2"].outlier_shrinkage,
        ),
        steps=8500,
        cooling_steps=4000,
        rate=4e-4,
        batch_size=6,
        batches=2,
        seed="chroma",
    ),
    "rgb-2": Recipe(
        network=partial(RgbNetwork, _WIDE_RGB),
        task=lambda: RgbTask(Mixture(64, in_colour=True, extra_shares=_RGB_SHARES), (0.2, 1)),
        steps=4900,
        cooling_steps=2500,
        rate=4e-4,
        batch_size=8,
        batches=2,
        seed="luma-2",
    ),
    "background-2": Recipe(
        network=BackgroundNetwork,
        task=lambda: BackgroundTask(Mixture(96)),
        steps=3000,
        cooling_steps=2000,
        rate=4e-4,
        batch_size=24,
        batches=1,
    ),
}

# The narrow networks, each trained for one effort.

_NARROW_LUMA = Design("GG|GD|GD|GD", NARROW, exits=(4,))
_FAST_LUMA = Design("GG", NARROW, exits=(1,))
_NARROW_RGB = Design("GG|GD|GD|GD", NARROW, exits=(4,))
_FAST_RGB = Design("GGD", NARROW, exits=(1,))
_FAST_CHROMA = Widths(full=32, half=32, quarter=0)
_DRAWN_SHARES = {"stripes": 0.025, "clean_spots": 0.015, "dim_dye": 0.01}
_FINE = LumaTask(
    mixture=Mixture(64, extra_shares=_FINE_SHARES | _DRAWN_SHARES),
    step_range=_FINE_STEPS,
    mean_weight=0.15,
)
_COARSE = LumaTask(
    mixture=Mixture(80, extra_shares={"photo": 0.25, "stripes": 0.015}),
    step_range=_COARSE_STEPS,
    mean_weight=0.06,
)
_CHROMA_PATCHES = Mixture(
    128,
    in_colour=True,
    extra_shares=_CHROMA_SHARES
    | {"histology": 0.14, "other_stains": 0.14, "stripes": 0.02, "dim_dye": 0.04, "cells": 0.01},
)
_RGB = RgbTask(Mixture(64, in_colour=True, extra_shares=_RGB_SHARES | _DRAWN_SHARES))


def _chroma_task() -> ChromaTask:
    return ChromaTask(
        mixture=_CHROMA_PATCHES,
        guide=_guide(_FAST_LUMA, "luma-fine-fast-3", "luma-coarse-fast-3"),
        outlier_shrinkage=MODELS["3"].outlier_shrinkage,
        fine_share=0.35,
    )


_NARROW_RECIPES = {
    "luma-fine-3": Recipe(
        network=partial(LumaNetwork, _NARROW_LUMA),
        task=lambda: _FINE,
        steps=22_000,
        cooling_steps=19_000,
        rate=2e-3,
        batch_size=16,
        batches=2,
    ),
    "luma-coarse-3": Recipe(
        network=partial(LumaNetwork, _NARROW_LUMA),
        task=lambda: _COARSE,
        steps=7000,
        cooling_steps=6000,
        rate=1.5e-3,
        batch_size=11,
        batches=2,
        seed="luma-fine-3",
    ),
    "luma-fine-fast-3": Recipe(
        network=partial(LumaNetwork, _FAST_LUMA),
        task=lambda: _FINE,
        steps=10000,
        cooling_steps=7000,
        rate=2.5e-3,
        batch_size=32,
        batches=1,
    ),
    "luma-coarse-fast-3": Recipe(
        network=partial(LumaNetwork, _FAST_LUMA),
        task=lambda: _COARSE,
        steps=3500,
        cooling_steps=3000,
        rate=2e-3,
        batch_size=22,
        batches=1,
        seed="luma-fine-fast-3",
    ),
    "chroma-3": Recipe(
        network=lambda: ChromaNetwork(full_trunk()),
        task=_chroma_task,
        steps=5000,
        cooling_steps=4500,
        rate=5e-4,
        batch_size=6,
        batches=3,
        seed="chroma-2",
    ),
    "chroma-fast-3": Recipe(
        network=lambda: ChromaNetwork(trunk_of("GD", _FAST_CHROMA)),
        task=_chroma_task,
        steps=6000,
        cooling_steps=5000,
        rate=2e-3,
        batch_size=6,
        batches=2,
        seed="chroma-2",
    ),
    "rgb-3": Recipe(
        network=partial(RgbNetwork, _NARROW_RGB),
        task=lambda: _RGB,
        steps=6000,
        cooling_steps=5000,
        rate=1.2e-3,
        batch_size=8,
        batches=2,
        seed="luma-fine-3",
    ),
    "rgb-fast-3": Recipe(
        network=partial(RgbNetwork, _FAST_RGB),
        task=lambda: _RGB,
        steps=6000,
        cooling_steps=5000,
        rate=2e-3,
        batch_size=16,
        batches=1,
        seed="luma-fine-fast-3",
    ),
}

RECIPES = WIDE_RECIPES | _NARROW_RECIPES
