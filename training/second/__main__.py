"""Train one of the second networks on one core. Run the same command again to resume."""

from __future__ import annotations

import argparse
import time
from pathlib import Path
from types import ModuleType

import numpy as np
import torch
from data import crop
from networks import Stage
from soap import Soap

from . import background, chroma, deep, luma, rgb
from .corpus import load_corpus
from .loss import gains_of, loss_of

TASKS = {
    "luma-coarse": luma.COARSE,
    "luma-fine": luma.FINE,
    "luma-deep": deep,
    "chroma": chroma,
    "rgb": rgb,
    "background": background,
}
SAVE_EVERY, REPORT_EVERY = 100, 500


def held_out_gains(
    task: ModuleType | luma.Task, network: torch.nn.Module, images: list[np.ndarray]
) -> str:
    """Mean gain in dB at each exit, for pixels and for local means, on fixed patches."""
    rng, gains = np.random.default_rng(1), []
    with torch.no_grad(), torch.compiler.set_stance("force_eager"):
        for group in np.array_split(np.tile(np.arange(len(images)), 6), 40):
            patches = np.stack([crop(rng, images[k], 96) for k in group])
            gains.append(gains_of(task.run(network, patches, rng, training=False)))
    pixels, means = torch.stack(gains).mean(0).T.double().round(decimals=3).tolist()
    return f"pixels {pixels}, local means {means}"


def grow(network: torch.nn.Module, smaller: dict[str, torch.Tensor]) -> None:
    """Take another network's weights wherever they fit. What is new starts by changing nothing."""
    for name, weight in network.state_dict().items():
        old = smaller.get(name)
        if old is not None and old.shape == weight.shape:
            weight.copy_(old)
        elif old is not None and name.startswith("read_shift"):  # brightness comes first
            weight.zero_()[:, :16] = old
        elif old is not None and name.startswith("read_"):  # three planes for one
            weight.copy_(old.repeat(1, 3, 1, 1) / 3)
        elif ".second." in name or ".read_" in name:
            weight.mul_(0.05)


def compile_parts(network: torch.nn.Module) -> None:
    """PyTorch cannot compile the whole. This takes a minute, and saves a fifth of each step."""
    for name, module in network.named_modules():
        if isinstance(network, luma.Network):
            if isinstance(module, Stage):
                module.refine = torch.compile(module.refine, dynamic=False)
        elif name.endswith("trunk") and isinstance(module, torch.nn.Sequential):
            module.compile(dynamic=False)


def make_optimisers(network: torch.nn.Module) -> list[torch.optim.Optimizer]:
    matrices, vectors = [], []
    for weight in network.parameters():
        (matrices if weight.ndim == 4 and len(weight) > 1 else vectors).append(weight)
    return [Soap(matrices, 0), torch.optim.Adam(vectors, 0, betas=(0.95, 0.99), fused=True)]


def main() -> None:
    parser = argparse.ArgumentParser("python -m second", description=__doc__)
    add = parser.add_argument
    add("network", choices=TASKS)
    add("images", type=Path, help="folder that holds train/, micro/train/ and more/")
    add("checkpoint", type=Path)
    add("--steps", type=int, required=True)
    add("--cool-steps", type=int, required=True, help="the last steps, as the rate falls to zero")
    add("--rate", type=float, default=4e-4)
    add("--batches", type=int, default=3, help="in one step; small ones stay in the cache")
    add("--grow-from", type=Path, help="weights of a smaller network to begin with")
    add("--start-from", type=Path, help="weights, and the step that they were saved at")
    arguments = parser.parse_args()
    checkpoint, task = arguments.checkpoint, TASKS[arguments.network]
    checkpoint.parent.mkdir(exist_ok=True)
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    torch.manual_seed(0)
    pools = load_corpus(arguments.images, checkpoint.with_name("corpus.pickle"))
    network = task.Network().to(memory_format=torch.channels_last)
    if arguments.grow_from:
        grow(network, torch.load(arguments.grow_from)["network"])
    compile_parts(network)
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
        rng = np.random.default_rng([3, step])
        network.zero_grad()
        for _ in range(arguments.batches):
            patches = np.stack([task.draw(rng, pools, task.SIDE) for _ in range(task.BATCH)])
            loss = loss_of(task.run(network, patches, rng, training=True), task.EXIT_WEIGHTS)
            (loss / arguments.batches).backward()
        torch.nn.utils.clip_grad_norm_(network.parameters(), 1.0, error_if_nonfinite=True)
        cooling = (arguments.steps - step + 1) / arguments.cool_steps
        rate = arguments.rate * min(1, step / 50, 1 - (warm_until - step) / 50, cooling)
        for optimiser in optimisers:
            optimiser.param_groups[0]["lr"] = rate
            optimiser.step()
        if step % REPORT_EVERY == 0 or step in (1, arguments.steps):
            gains = held_out_gains(task, network, pools["held_out"])
            print(f"step {step}, {time.process_time():.0f} s: {gains}", flush=True)
        if step % SAVE_EVERY == 0 or step == arguments.steps:
            states = [optimiser.state_dict() for optimiser in optimisers]
            saved = {"network": network.state_dict(), "optimisers": states, "step": step}
            torch.save(saved, checkpoint.with_suffix(".part"))
            checkpoint.with_suffix(".part").replace(checkpoint)


if __name__ == "__main__":
    main()
