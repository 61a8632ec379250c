"""Train the second luma network on one core. Run the same command again to resume."""

from __future__ import annotations

import argparse
import time
from pathlib import Path

import numpy as np
import torch
from data import crop
from tasks import mse
from train import PEAK_RATES, make_optimisers

from .corpus import draw, load_corpus
from .network import NestedNetwork
from .task import loss_of, mean_error, run

SAVE_EVERY, REPORT_EVERY = 250, 1000


def held_out_gains(network: NestedNetwork, images: list[np.ndarray], exits: tuple) -> str:
    """Mean gain in dB at each exit, for pixels and for local means, on fixed patches."""
    rng, gains = np.random.default_rng(1), []
    with torch.no_grad():
        for group in np.array_split(np.tile(np.arange(len(images)), 6), 40):
            patches = np.stack([crop(rng, images[k], 96) for k in group])
            batch = run(network, patches, rng, exits, training=False)
            planes = [batch.decoded, *(plane.clamp(-128, 127) for plane, _ in batch.outputs)]
            errors = [plane - batch.clean for plane in planes]
            logs = torch.stack(
                [torch.stack([mse(e) + 0.1, mean_error(e) + 0.005]).log10().mean(1) for e in errors]
            )
            gains.append(10 * (logs[0] - logs[1:]))
    pixels, means = torch.stack(gains).mean(0).T.double().round(decimals=3).tolist()
    return f"pixels {pixels}, local means {means}"


def main() -> None:
    parser = argparse.ArgumentParser("python -m second", description=__doc__)
    add = parser.add_argument
    add("images", type=Path, help="folder that holds train/, micro/train/ and more/")
    add("checkpoint", type=Path)
    add("--design", required=True)
    add("--exits", type=int, nargs="+", required=True, help="stages that must serve as the last")
    add("--exit-weights", type=float, nargs="+", required=True)
    add("--steps", type=int, required=True)
    add("--cool-steps", type=int, required=True, help="the last steps, as the rate falls to zero")
    add("--rate", type=float, default=0.6, help="as a share of the first networks' peak")
    add("--batch", type=int, default=7)
    add("--side", type=int, default=96, help="of a patch, in pixels")
    add("--start-from", type=Path, help="weights, and the step that they were saved at")
    arguments = parser.parse_args()
    checkpoint, exits = arguments.checkpoint, tuple(arguments.exits)
    checkpoint.parent.mkdir(exist_ok=True)
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    torch.manual_seed(0)
    pools = load_corpus(arguments.images, checkpoint.with_name("corpus.pickle"))
    network = NestedNetwork(arguments.design).to(memory_format=torch.channels_last)
    optimisers, done, warm_until = make_optimisers(network), 0, 0
    if start := checkpoint if checkpoint.exists() else arguments.start_from:
        saved = torch.load(start)
        network.load_state_dict(saved["network"])
        done = saved["step"]
        if "optimisers" in saved:
            for optimiser, state in zip(optimisers, saved["optimisers"], strict=True):
                optimiser.load_state_dict(state)
        else:
            warm_until = done + 50
    for step in range(done + 1, arguments.steps + 1):
        rng = np.random.default_rng([2, step])
        patches = np.stack([draw(rng, pools, arguments.side) for _ in range(arguments.batch)])
        network.zero_grad()
        batch = run(network, patches, rng, exits, training=True)
        loss_of(batch, tuple(arguments.exit_weights)).backward()
        torch.nn.utils.clip_grad_norm_(network.parameters(), 1.0, error_if_nonfinite=True)
        cooling = (arguments.steps - step + 1) / arguments.cool_steps
        share = arguments.rate * min(1, step / 50, 1 - (warm_until - step) / 50, cooling)
        for optimiser, peak in zip(optimisers, PEAK_RATES, strict=True):
            optimiser.param_groups[0]["lr"] = peak * share
            optimiser.step()
        if step % REPORT_EVERY == 0 or step == arguments.steps:
            gains = held_out_gains(network, pools["held_out"], exits)
            print(f"step {step}, {time.process_time():.0f} s: {gains}", flush=True)
        if step % SAVE_EVERY == 0 or step == arguments.steps:
            states = [optimiser.state_dict() for optimiser in optimisers]
            saved = {"network": network.state_dict(), "optimisers": states, "step": step}
            torch.save(saved, checkpoint.with_suffix(".part"))
            checkpoint.with_suffix(".part").replace(checkpoint)


if __name__ == "__main__":
    main()
