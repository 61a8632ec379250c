"""A kernel has an array form for any namespace, and faster ones for the CPU and for a GPU."""

from __future__ import annotations

import functools
import importlib
import sys
import threading
from collections.abc import Callable
from typing import Any, ParamSpec, TypeAlias, TypeVar

import numpy as np

Array: TypeAlias = Any  # a NumPy or CuPy array
P = ParamSpec("P")
R = TypeVar("R")

compiling = threading.Event()  # set while Numba compiles a kernel that is not yet on disk
uncached = threading.Event()  # set once it is known that kernels cannot be kept there
compile_listeners: list[Callable[[], None]] = []  # for work that reports no progress meanwhile


def start_compiling() -> None:
    compiling.set()
    for listener in compile_listeners.copy():
        listener()


def namespace(array: Array) -> Any:
    return np if isinstance(array, np.ndarray | np.generic) else sys.modules["cupy"]


def to_host(array: Array) -> np.ndarray:
    return array if isinstance(array, np.ndarray) else array.get()


def _module_of(array_form: Callable[..., Any], folder: str) -> str:
    return f"{__package__}.{folder}.{array_form.__module__.rpartition('.')[2]}"


def fused(array_form: Callable[P, R]) -> Callable[P, R]:
    """Send calls on CuPy arrays to the function of the same module and name in ``cuda/``.

    That is first checked against the array form, which serves if they differ, or if there is none.
    The first argument decides. The array form stays reachable as ``__wrapped__``.
    """

    @functools.wraps(array_form)
    def call(*args: P.args, **kwargs: P.kwargs) -> R:
        if isinstance(args[0], np.ndarray):
            return array_form(*args, **kwargs)
        from .cuda.checking import checked_form

        return checked_form(array_form, _module_of(array_form, "cuda"))(*args, **kwargs)

    return call


def kernel(array_form: Callable[P, R]) -> Callable[P, R]:
    """As `fused`, and calls on NumPy arrays go likewise to ``compiled/``."""
    on_gpu = fused(array_form)

    @functools.cache
    def compiled_form() -> Callable[P, R]:
        compiled = importlib.import_module(_module_of(array_form, "compiled"))
        return getattr(compiled, array_form.__name__)

    @functools.wraps(array_form)
    def call(*args: P.args, **kwargs: P.kwargs) -> R:
        form = compiled_form() if isinstance(args[0], np.ndarray) else on_gpu
        return form(*args, **kwargs)

    return call
