"""Choosing the CPU or a GPU."""

from __future__ import annotations

import functools
import importlib
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..errors import JpegRestoreError, warn
from .variation import tv_step

DEVICES = ("auto", "cpu", "gpu")
_INSTALL_HINT = (
    'Install the extra for your CUDA version: pip install "napari-jpeg-restore[cuda12]".'
)


@dataclass(frozen=True)
class Device:
    name: str  # "cpu" or "gpu"
    xp: Any


CPU = Device("cpu", np)


@functools.cache
def why_no_gpu() -> str | None:
    """``None`` if CuPy imports and sees a device; otherwise what to check."""
    try:
        if importlib.import_module("cupy").cuda.runtime.getDeviceCount() > 0:
            return None
    except ModuleNotFoundError:
        return f"CuPy is not installed. {_INSTALL_HINT}"
    except Exception as error:  # a broken driver can raise anything
        return f"CuPy cannot reach a GPU ({error}). Check the driver with nvidia-smi."
    return "CuPy sees no GPU. Check the driver with nvidia-smi."


def _trial(xp: Any) -> Any:
    rng = np.random.default_rng(0)
    image = xp.asarray(rng.normal(0, 20, (1, 16, 16)).astype(np.float32))
    levels = xp.asarray(rng.integers(-2, 3, (2, 2, 8, 8)).astype(np.float32))
    tables, dual = xp.full((1, 8, 8), 9, np.float32), xp.zeros((2, 1, 16, 16), np.float32)
    tv_step(image, image.copy(), dual, 0.35, 0.35, ((levels,), tables, tables / 2))
    return image


@functools.cache
def self_check_failure() -> str | None:
    """Run one small step on both devices, once a process."""
    try:
        on_gpu = _trial(importlib.import_module("cupy")).get()
    except Exception as error:
        return f"the GPU failed its self-check ({error})"
    if not np.allclose(on_gpu, _trial(np), atol=0.01):
        return "the GPU failed its self-check (its result differs from the CPU's)"
    return None


def give_up_gpu(request: str, reason: str) -> Device:
    if request == "gpu":
        raise JpegRestoreError(f'{reason}. Use device="cpu".')
    warn(f"{reason}; using the CPU.")
    return CPU


def choose_device(request: str) -> Device:
    if request not in DEVICES:
        raise JpegRestoreError(f"device must be one of {', '.join(DEVICES)}, not {request!r}.")
    if request == "cpu" or (request == "auto" and why_no_gpu()):
        return CPU
    if reason := why_no_gpu():
        raise JpegRestoreError(f"no GPU can be used: {reason}")
    if failure := self_check_failure():
        return give_up_gpu(request, failure)
    return Device("gpu", importlib.import_module("cupy"))
