"""SOAP (Vyas et al. 2024): Adam, in the eigenvectors of each matrix's gradient covariances."""

from __future__ import annotations

from collections.abc import Iterable

import torch
from torch import Tensor

_MOMENTUM, _MEMORY = 0.95, 0.99
_REFRESH_EVERY = 40  # steps; finding eigenvectors costs about as much as a step


def _started(gradient: Tensor) -> dict:
    state = {"count": 0, "mean": torch.zeros_like(gradient), "power": torch.zeros_like(gradient)}
    for side, length in zip(("left", "right"), gradient.shape, strict=True):
        state[f"{side}_covariance"], state[side] = torch.zeros(length, length), torch.eye(length)
    return state


def _turn(state: dict) -> None:
    """Take new bases, and carry the second moments over to them."""
    overlaps = []
    for side in ("left", "right"):
        covariance = state[f"{side}_covariance"]
        floor = (1e-6 * covariance.trace() / len(covariance) + 1e-30) * torch.eye(len(covariance))
        basis = torch.linalg.eigh((covariance + floor) / floor[0, 0]).eigenvectors
        overlaps.append((state[side].T @ basis).square())
        state[side] = basis
    state["power"] = overlaps[0].T @ state["power"] @ overlaps[1]


def _direction(state: dict, gradient: Tensor) -> Tensor:
    count = state["count"] = state["count"] + 1
    left, right = state["left"], state["right"]
    state["mean"].lerp_(gradient, 1 - _MOMENTUM)
    state["power"].lerp_((left.T @ gradient @ right).square(), 1 - _MEMORY)
    size = (state["power"] / (1 - _MEMORY**count)).sqrt() + 1e-10
    direction = left @ (left.T @ state["mean"] @ right / size) @ right.T
    for side, rows in (("left", gradient), ("right", gradient.T)):
        state[f"{side}_covariance"].addmm_(rows, rows.T, beta=_MEMORY, alpha=1 - _MEMORY)
    if count % _REFRESH_EVERY == 5:
        _turn(state)
    return direction


class Soap(torch.optim.Optimizer):
    def __init__(self, parameters: Iterable[Tensor], lr: float, decay: float = 0.01) -> None:
        super().__init__(parameters, {"lr": lr, "decay": decay})

    @torch.no_grad()
    def step(self) -> None:
        for group in self.param_groups:
            for weight in (weight for weight in group["params"] if weight.grad is not None):
                gradient, state = weight.grad.flatten(1), self.state[weight]
                if not state:
                    state.update(_started(gradient))
                weight.mul_(1 - group["lr"] * group["decay"])
                weight.add_(_direction(state, gradient).reshape(weight.shape), alpha=-group["lr"])
