"""Running an ONNX network: by ONNX Runtime on the CPU, and by `Interpreter` on any arrays."""

from __future__ import annotations

import functools
import threading
from pathlib import Path
from typing import Any

from ..errors import require
from .dispatch import Array, namespace

_loading = threading.Lock()


@functools.cache
def _session(path: Path) -> Any:
    import onnxruntime

    onnxruntime.disable_telemetry_events()
    settings = onnxruntime.SessionOptions()
    settings.intra_op_num_threads = 1  # tiles already fill the cores
    settings.enable_mem_pattern = False  # it plans anew for every tile size
    settings.log_severity_level = 3
    return onnxruntime.InferenceSession(path.read_bytes(), settings, ["CPUExecutionProvider"])


@functools.cache
def _interpreter(path: Path, xp: Any) -> Any:
    from .interpreter import Interpreter

    return Interpreter(require("onnx", "onnx", "running the networks on a GPU"), path, xp)


def run_network(path: Path, inputs: dict[str, Array]) -> list[Array]:
    xp = namespace(next(iter(inputs.values())))
    on_cpu = xp.__name__ == "numpy"
    with _loading:
        runtime = _session(path) if on_cpu else _interpreter(path, xp)
    return runtime.run(None, inputs) if on_cpu else runtime.run(inputs)
