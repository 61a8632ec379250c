"""Kernels with two forms: an array form for any namespace, and a compiled form for NumPy."""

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


def namespace(array: Array) -> Any:
    return np if isinstance(array, np.ndarray | np.generic) else sys.modules["cupy"]


def to_host(array: Array) -> np.ndarray:
    return array if isinstance(array, np.ndarray) else array.get()


def kernel(array_form: Callable[P, R]) -> Callable[P, R]:
    """Send calls on NumPy arrays to the function of the same module and name in ``compiled/``.

    The first argument decides. The array form stays reachable as ``__wrapped__``.
    """
    module = array_form.__module__.rpartition(".")[2]

    @functools.cache
    def compiled_form() -> Callable[P, R]:
        compiled = importlib.import_module(f"{__package__}.compiled.{module}")
        return getattr(compiled, array_form.__name__)

    @functools.wraps(array_form)
    def call(*args: P.args, **kwargs: P.kwargs) -> R:
        form = compiled_form() if isinstance(args[0], np.ndarray) else array_form
        return form(*args, **kwargs)

    return call
