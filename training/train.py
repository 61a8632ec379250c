"""Train one network on one core. Run the same command again to resume."""

from __future__ import annotations

import argparse
import time
from functools import partial
from pathlib import Path

import numpy as np
import torch
from data import crop, draw_patch, load_pools
from muon import Muon
from networks import ChromaNetwork, LumaNetwork
from tasks import Errors, chroma_errors, luma_errors

REPORT_EVERY = 500
PEAK_RATES = (0.006, 0.0012)  # Muon, Adam


def loss_of(errors: Errors, first_stage_weight: float) -> torch.Tensor:
    """Near the change in decibels, so that no quality or kind of image outweighs the rest."""
    weight = (errors.decoded + 0.3) ** -0.8
    weight = weight / (weight * errors.decoded).mean()
    stages = [(weight * mse).mean() for mse in errors.restored]
    early = first_stage_weight * stages[0] + 0.03 * sum(stages[1:-1])
    return stages[-1] + early + 0.01 * errors.spread_loss


def schedule(step: int, hot: int, steps: int) -> float:
    """The full rate until the loss levels off, then about half of it, falling to nothing."""
    rate = 1 if step <= hot else 0.55 * (1.003 - (step - hot) / (steps - hot))
    return rate * min(step / 50, 1)


def make_optimisers(network: torch.nn.Module) -> list[torch.optim.Optimizer]:
    heads = ("gain", ".gate.", "offset", "synthesis", "slopes", ".out.", "read_level")
    matrices, others = [], []
    for name, weight in network.named_parameters():
        hidden = weight.ndim == 4 and not any(head in name for head in heads)
        (matrices if hidden else others).append(weight)
    return [Muon(matrices, 0), torch.optim.Adam(others, 0, betas=(0.9, 0.99), fused=True)]


def held_out_gains(errors_of, images: list[np.ndarray]) -> list[float]:
    """Mean gain in dB after each stage, on fixed patches and encoders."""
    rng = np.random.default_rng(1)
    gains = []
    with torch.no_grad():
        for _ in range(12):
            errors = errors_of(np.stack([crop(rng, image, 96) for image in images]), rng)
            ratios = (errors.decoded + 0.1) / (torch.stack(errors.restored) + 0.1)
            gains.append(10 * ratios.log10().mean(1))
    return [round(gain, 3) for gain in torch.stack(gains).mean(0).tolist()]


def load_luma(checkpoint: Path, stages: int) -> LumaNetwork:
    network = LumaNetwork(large=stages > 3)
    network.load_state_dict(torch.load(checkpoint)["network"])
    network.stages = network.stages[:stages]
    return network.eval()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("network", choices=["luma", "luma-best", "chroma"])
    parser.add_argument("images", type=Path, help="folder that holds train/ and micro/train/")
    parser.add_argument("runs", type=Path, help="folder for checkpoints")
    parser.add_argument("--steps", type=int, required=True)
    parser.add_argument("--hot-steps", type=int, default=0, help="steps at the full rate")
    parser.add_argument("--batch", type=int, default=16)
    parser.add_argument("--side", type=int, default=64, help="of a patch, in pixels")
    parser.add_argument("--start-from", type=Path, help="weights to begin a new run with")
    arguments = parser.parse_args()
    arguments.runs.mkdir(exist_ok=True)
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    torch.manual_seed(0)
    pools = load_pools(arguments.images, arguments.runs / "pools.pickle")
    colour, large = arguments.network == "chroma", arguments.network == "luma-best"
    network = ChromaNetwork() if colour else LumaNetwork(large)
    network.to(memory_format=torch.channels_last)
    first_stage_weight = 0.02 if large else 0.15  # the small network's first stage serves alone
    if colour:
        guide = load_luma(arguments.runs / "guide.pt", stages=1)
        errors_of = partial(chroma_errors, network, guide=guide)
    else:
        errors_of = partial(luma_errors, network)
    if arguments.start_from:
        # The large network grows from the small one: its added stages start by changing nothing.
        network.load_state_dict(torch.load(arguments.start_from)["network"], strict=not large)
    optimisers = make_optimisers(network)
    checkpoint, done = arguments.runs / f"{arguments.network}.pt", 0
    if checkpoint.exists():
        saved = torch.load(checkpoint)
        network.load_state_dict(saved["network"])
        for optimiser, state in zip(optimisers, saved["optimisers"], strict=True):
            optimiser.load_state_dict(state)
        done = saved["step"]
    for step in range(done + 1, arguments.steps + 1):
        rng = np.random.default_rng([0, step])
        patches = [draw_patch(rng, pools, arguments.side, colour) for _ in range(arguments.batch)]
        network.zero_grad()
        loss_of(errors_of(np.stack(patches), rng), first_stage_weight).backward()
        torch.nn.utils.clip_grad_norm_(network.parameters(), 1.0, error_if_nonfinite=True)
        for optimiser, peak in zip(optimisers, PEAK_RATES, strict=True):
            rate = peak * schedule(step, arguments.hot_steps, arguments.steps)
            optimiser.param_groups[0]["lr"] = rate
            optimiser.step()
        if step % REPORT_EVERY == 0 or step == arguments.steps:
            gains = held_out_gains(errors_of, pools["held_out"])
            print(f"step {step}, {time.process_time():.0f} s: held-out gains {gains}", flush=True)
            states = [optimiser.state_dict() for optimiser in optimisers]
            partial_file = checkpoint.with_suffix(".part")
            saved = {"network": network.state_dict(), "optimisers": states, "step": step}
            torch.save(saved, partial_file)
            partial_file.replace(checkpoint)


if __name__ == "__main__":
    main()
