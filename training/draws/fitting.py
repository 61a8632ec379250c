"""Fitting the plane network, and then the colour network, to stored examples."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from itertools import chain
from pathlib import Path
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from napari_jpeg_restore.pipeline.draws import networks
from napari_jpeg_restore.pipeline.draws.features import colour_inputs, plane_inputs, plane_kind
from napari_jpeg_restore.pipeline.draws.posterior import noise_strength, predict_plane

from ..soap import Soap
from .colour_losses import covariance_loss, stain_loss
from .examples import Example, read_examples
from .losses import Batch, energy_losses, gaussian_loss, seam_loss

Losses = dict[str, Tensor]
_WIDTH = 128
_CONTEXT_WIDTH = 48
_BATCH = 16
_IMAGE_NOISE = 0.08  # blurs each image's summary, by which a network could learn it by heart
_LOSS_WEIGHTS = {
    "likelihood": 1,
    "seams": 0.1,
    "energy": 0.6,
    "doubt": 0.02,
    "covariance": 0.4,
    "stains": 0.6,
}


def _plane_rows(example: Example) -> Iterator[dict[str, np.ndarray]]:
    tile = example.tile
    for channel, factors in enumerate(tile.bins.factors):
        if factors != (1, 1):
            continue
        coded = tile.coded[channel]
        inputs = plane_inputs(
            coded, tile.restored[channel], plane_kind(tile.bins.colour.space, channel)
        )
        centres = coded.quantized * coded.table
        yield {
            "blocks": inputs.blocks.astype(np.float16),
            "image": inputs.image[None, None],
            "table": coded.table[None, None],
            "quantized": coded.quantized.astype(np.int16),
            "restored": (tile.restored[channel].coefficients - centres).astype(np.float16),
            "truth": (example.truth[channel] - centres).astype(np.float16),
        }


def _colour_rows(example: Example) -> Iterator[dict[str, np.ndarray]]:
    tile = example.tile
    first = predict_plane(tile, 0)
    mixing = tile.bins.colour.mixing
    inputs = colour_inputs(tile.coded, tile.restored, first.deviation, mixing)
    restored = np.stack([first.mean, *(plane.coefficients for plane in tile.restored[1:])])
    strengths = [noise_strength(plane.astype(np.float32)) for plane in tile.error_std]
    yield {
        "blocks": inputs.blocks.astype(np.float16),
        "image": inputs.image[None, None],
        "mixing": mixing,
        "first_deviation": first.deviation.astype(np.float16),
        "restored": restored.astype(np.float16),
        "errors": np.stack([plane.error for plane in tile.restored[1:]]),
        "truth": (example.truth - restored).astype(np.float16),
        "strength": np.stack(strengths).astype(np.float16),
    }


def _stacked(rows: Iterable[dict[str, np.ndarray]]) -> Batch:
    columns = defaultdict(list)
    for row in rows:
        for name, values in row.items():
            columns[name].append(values)
    return {name: torch.from_numpy(np.stack(columns.pop(name))) for name in list(columns)}


def _outputs(weights: Batch, batch: Batch) -> Tensor:
    with torch.autocast("cpu", torch.bfloat16):
        return networks.perceptron(weights, batch["blocks"], batch["image"]).float()


def _plane_losses(weights: Batch, batch: Batch) -> Losses:
    table = batch["table"]
    centres = batch["quantized"] * table
    marginals = networks.plane_marginals(
        _outputs(weights, batch),
        batch["blocks"],
        centres + batch["restored"],
        centres,
        table,
        torch,
    )
    truth = centres + batch["truth"]
    error = truth - marginals.mean
    miss, surprise = energy_losses(truth, marginals)
    return {
        "likelihood": gaussian_loss(error, marginals.deviation.square()),
        "seams": seam_loss(error, marginals),
        "energy": miss.abs().mean(),
        "doubt": surprise.mean(),
    }


def _colour_losses(weights: Batch, batch: Batch) -> Losses:
    first_mean, *restored = batch["restored"].unbind(1)
    errors = list(batch["errors"].unbind(1))
    found = networks.colour_prediction(
        _outputs(weights, batch), restored, errors, first_mean, torch
    )
    truths = (batch["restored"] + batch["truth"]).unbind(1)
    second_error = truths[1] - found.second.mean
    third_error = truths[2] - found.third.mean
    second = [found.second.deviation * loading for loading in found.second_loadings]
    third = [found.third.deviation * loading for loading in found.third_loadings]

    first_source = batch["truth"][:, 0] / (batch["first_deviation"] + 0.01)
    second_rest = second_error - second[0] * first_source
    second_source = second_rest / (second[1] + 0.01)
    third_rest = third_error - third[0] * first_source - third[1] * second_source
    likelihood = gaussian_loss(second_rest, second[1].square())
    likelihood = likelihood + gaussian_loss(third_rest, third[2].square())

    surprises = [
        energy_losses(truths[1], found.second)[1],
        energy_losses(truths[2], found.third)[1],
    ]
    means = [first_mean, found.second.mean, found.third.mean]
    loadings = [[batch["first_deviation"]], second, third]
    return {
        "likelihood": likelihood / 2,
        "seams": (seam_loss(second_error, found.second) + seam_loss(third_error, found.third)) / 2,
        "covariance": covariance_loss(batch, means, loadings),
        "stains": stain_loss(batch, means, loadings),
        "doubt": torch.stack(surprises).mean(),
    }


def _initial_weights(data: Batch, outputs: int) -> Batch:
    shapes = {
        "image": (data["image"].shape[-1], _CONTEXT_WIDTH),
        "context": (_CONTEXT_WIDTH, _WIDTH),
        "input": (data["blocks"].shape[-1], _WIDTH),
        "first": (_WIDTH, _WIDTH),
        "second": (_WIDTH, _WIDTH),
        "output": (_WIDTH, outputs),
    }
    weights = {}
    for name, (fan_in, fan_out) in shapes.items():
        scale = 0.02 if name == "output" else 0.6
        weights[name] = torch.randn(fan_in, fan_out) * scale / fan_in**0.5
        if name != "context":
            weights[f"{name}_bias"] = torch.zeros(1, fan_out)
    return {name: values.requires_grad_() for name, values in weights.items()}


def _batch_of(data: Batch, indices: Tensor) -> Batch:
    return {name: values[indices].float() for name, values in data.items()}


@torch.no_grad()
def _describe(weights: Batch, data: Batch, losses_of: Callable[[Batch, Batch], Losses]) -> str:
    parts = torch.arange(min(len(data["blocks"]), 600)).split(40)
    losses = [losses_of(weights, _batch_of(data, part)) for part in parts]
    return " ".join(f"{name} {np.mean([part[name] for part in losses]):.4f}" for name in losses[0])


class _Task(NamedTuple):
    rows_of: Callable[[Example], Iterator[dict[str, np.ndarray]]]
    losses_of: Callable[[Batch, Batch], Losses]
    outputs: tuple[int, ...]
    checked_on: tuple[str, ...]  # files of examples


_TASKS = {
    "plane": _Task(
        rows_of=_plane_rows,
        losses_of=_plane_losses,
        outputs=networks.PLANE_OUTPUTS,
        checked_on=("grey-held-out", "colour-held-out"),
    ),
    "colour": _Task(
        rows_of=_colour_rows,
        losses_of=_colour_losses,
        outputs=networks.COLOUR_OUTPUTS,
        checked_on=("colour-held-out", "restained-held-out"),
    ),
}


class Stage(NamedTuple):
    network: str
    trained_on: tuple[str, ...]  # files of examples
    steps: int
    rate: float = 3e-3
    goes_on: bool = False  # from the weights in the package, which the result is averaged with


def fit(stage: Stage, examples: Path) -> dict[str, np.ndarray]:
    """A network's weights. The colour network needs the plane network's to be in the package."""
    task = _TASKS[stage.network]
    steps = stage.steps

    def load(files: tuple[str, ...]) -> Batch:
        stored = chain(*(read_examples(examples / f"{file}.pickle") for file in files))
        return _stacked(row for example in stored for row in task.rows_of(example))

    data = load(stage.trained_on)
    held_out = load(task.checked_on)
    torch.manual_seed(0)
    if stage.goes_on:
        stored = networks.load_weights(stage.network)
        weights = {key: torch.tensor(values, requires_grad=True) for key, values in stored.items()}
    else:
        weights = _initial_weights(data, sum(task.outputs))
    optimiser = Soap(weights.values(), stage.rate, decay=0.05)
    for step in range(1, steps + 1):
        share = min(step / 30, 1, 1.4 * (1 - step / steps) + 0.01)
        optimiser.param_groups[0]["lr"] = stage.rate * share
        batch = _batch_of(data, torch.randint(len(data["blocks"]), (_BATCH,)))
        batch["image"] += _IMAGE_NOISE * torch.randn_like(batch["image"])
        losses = task.losses_of(weights, batch)
        optimiser.zero_grad()
        sum(_LOSS_WEIGHTS[part] * loss for part, loss in losses.items()).backward()
        torch.nn.utils.clip_grad_norm_(weights.values(), 1.0)
        optimiser.step()
        if step % max(steps // 5, 1) == 0:
            print(f"{step}: trained on: {_describe(weights, data, task.losses_of)}")
            print(f"{step}: held out:   {_describe(weights, held_out, task.losses_of)}", flush=True)
    fitted = {key: values.detach().numpy().astype(np.float16) for key, values in weights.items()}
    if not stage.goes_on:
        return fitted
    # On the held-out experiments, the average does better than either.
    return {key: ((stored[key] + values) / 2).astype(np.float16) for key, values in fitted.items()}
