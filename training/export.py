"""Writes a checkpoint as the weights that the package ships, once both give the same results."""

from __future__ import annotations

import shutil
import tempfile
from pathlib import Path

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from napari_jpeg_restore.kernels.network.convolution.reference import CHANNEL_GROUP
from napari_jpeg_restore.methods.learned.parameters import FOLDER, STEP_SUFFIX, read_parameters

from .checkpoints import KEPT, kept_weights, read_weights
from .forward import TOLERANCE, largest_difference
from .networks.blocks import positions_first
from .networks.chroma import SLOPE_SCALES, ChromaNetwork
from .networks.stage import Stage
from .recipes import RECIPES, WIDE_RECIPES, Recipe
from .trial import run_trial

OUTPUTS = Path(__file__).parents[1] / "tests" / "fixtures" / "network_outputs"
_LEAST_WEIGHT = 2**-6  # so that no step is too small for float16

Layers = dict[str, tuple[Tensor, Tensor]]  # weight and bias, by name


def _join_inputs(layers: Layers, name: str, parts: list[str]) -> None:
    """One layer for several whose outputs are added."""
    weights, biases = zip(*(layers.pop(part) for part in parts), strict=True)
    layers[name] = (torch.cat(weights, 1), sum(biases))


def _join_outputs(layers: Layers, name: str, parts: list[str]) -> None:
    """One layer for several that share their inputs."""
    weights, biases = zip(*(layers.pop(part) for part in parts), strict=True)
    layers[name] = (torch.cat(weights), torch.cat(biases))


def _layers_of(network: nn.Module) -> Layers:
    layers = {}
    for name, module in network.named_modules():
        if not isinstance(module, nn.Conv2d):
            continue
        weight = module.weight
        bias = module.bias
        # In the package, a cell's positions come before its channels.
        if name.endswith(".down"):
            weight = weight.permute(0, 2, 3, 1).reshape(len(weight), -1, 1, 1)
        elif name.endswith((".up", "spread_blocks")):
            weight = positions_first(weight)
            bias = positions_first(bias)
        layers[name] = (weight, bias)
    return layers


def arrays_of(network: nn.Module) -> dict[str, np.ndarray]:
    """The weights as the package names and orders them, in float16."""
    layers = _layers_of(network)
    arrays = {}
    for name, stage in network.named_modules():
        if not isinstance(stage, Stage):
            continue
        _join_inputs(layers, f"{name}.read", [f"{name}.read_signed", f"{name}.read_size"])
        _join_outputs(layers, f"{name}.heads", [f"{name}.gain", f"{name}.offset"])
        patches = functional.pixel_shuffle(stage.synthesis.flip(2, 3).transpose(0, 1), 4)
        layers[f"{name}.synthesis"] = (patches.reshape(64, 64).T[..., None, None], torch.zeros(64))
        arrays[f"{name}.own_gain"] = stage.own_gain.flatten()
    if isinstance(network, ChromaNetwork):
        weight, bias = layers["slopes"]
        scales = torch.tensor(SLOPE_SCALES)
        layers["slopes"] = (weight * scales.reshape(6, 1, 1, 1), bias * scales)
        _join_outputs(layers, "heads", ["offset", "slopes"])
        _join_inputs(layers, "read", ["read_chroma", "read_luma", "read_position", "read_level"])
    for name, (weight, bias) in layers.items():
        spare_outputs = (0, -len(bias) % CHANNEL_GROUP)
        arrays[f"{name}.weight"] = functional.pad(weight.permute(2, 3, 1, 0), spare_outputs)
        arrays[f"{name}.bias"] = functional.pad(bias, spare_outputs)
    return {name: np.ascontiguousarray(value, np.float16) for name, value in arrays.items()}


def _steps_of(weights: dict[str, Tensor]) -> dict[str, Tensor]:
    """For each weight, a power of two in whose multiples all of its output's fit in 8 bits."""
    steps = {}
    for key, values in weights.items():
        if key.endswith(".weight"):
            largest = values.abs().amax(dim=(1, 2, 3), keepdim=True).clamp(min=_LEAST_WEIGHT)
            steps[key] = (largest / 127).log2().ceil().exp2().expand_as(values)
    return steps


def _without_repeats(values: np.ndarray) -> np.ndarray:
    """The smallest array that broadcasts to these."""
    for axis in range(values.ndim):
        first = values.take([0], axis)
        if (values == first).all():
            values = first
    return values


def _in_8_bits(recipe: Recipe, weights: dict[str, Tensor]) -> dict[str, np.ndarray]:
    """As `arrays_of`, with each layer's weights as integers and their steps."""
    network = recipe.network()
    network.load_state_dict(weights)
    arrays = arrays_of(network)
    network.load_state_dict(weights | _steps_of(weights))
    for key, steps in arrays_of(network).items():
        if key.endswith(".weight") and not key.endswith("synthesis.weight"):
            integers = np.rint(arrays[key] / np.where(steps > 0, steps, 1))  # padding has no step
            arrays[key] = integers.astype(np.int8)
            arrays[key + STEP_SUFFIX] = _without_repeats(steps)
    return arrays


def _holds(file: Path, arrays: dict[str, np.ndarray]) -> bool:
    with np.load(file) as stored:
        if set(stored) != set(arrays):
            return False
        return all(np.array_equal(stored[name], value) for name, value in arrays.items())


@torch.no_grad()
def export(checkpoint: Path, overwrite: bool) -> None:
    """Write the package's weights, the kept checkpoint, and the outputs that the tests expect."""
    name = checkpoint.stem
    recipe = RECIPES[name]
    weights = read_weights(checkpoint)
    is_in_8_bits = name not in WIDE_RECIPES  # or the wheel would pass 20 MB
    if is_in_8_bits:
        for key, steps in _steps_of(weights).items():
            weights[key] = (weights[key] / steps).round() * steps
    halved = {key: value.half() for key, value in weights.items()}
    network = recipe.network().eval()
    network.load_state_dict(halved)
    arrays = _in_8_bits(recipe, weights) if is_in_8_bits else arrays_of(network)
    leader_files = []
    if recipe.follows:
        network.load_state_dict(kept_weights(recipe.follows), strict=False)
        leader_files.append(FOLDER / f"{recipe.follows}.npz")
        leader_keys = arrays_of(RECIPES[recipe.follows].network()).keys()
        arrays = {key: value for key, value in arrays.items() if key not in leader_keys}

    shipped = FOLDER / f"{name}.npz"
    is_unchanged = shipped.exists() and _holds(shipped, arrays)
    if shipped.exists() and not is_unchanged and not overwrite:
        raise SystemExit(
            f"{shipped.name} exists. Saved results replay only with the weights that made them, "
            "so released weights need a new name. For unreleased ones, give --overwrite."
        )
    trial = run_trial(network)
    with tempfile.TemporaryDirectory() as folder:
        candidate = Path(folder, shipped.name)
        np.savez_compressed(candidate, **arrays)
        difference = largest_difference(read_parameters(np, candidate, *leader_files), trial)
        print(f"{name}: the package differs from PyTorch by at most {difference:.4f}")
        if not difference < TOLERANCE:
            raise SystemExit("That is too much, so nothing was written.")
        if not is_unchanged:
            shutil.copyfile(candidate, shipped)
            step = torch.load(checkpoint)["step"]
            torch.save({"network": halved, "step": step}, KEPT / f"{name}.pt")
    OUTPUTS.mkdir(exist_ok=True)
    files = [file.name for file in (shipped, *leader_files)]
    np.savez_compressed(OUTPUTS / f"{name}.npz", files=files, **trial)
