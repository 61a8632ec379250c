"""Our compiled layers beside general runtimes, on the luma network's ten residual blocks."""

from pathlib import Path

import numpy as np

from napari_jpeg_restore.methods.learned.parameters import Parameters, load_parameters

from .common import seconds, table

CELLS = 144  # a 512-pixel tile with its halo
TRUNKS = [f"stages.{stage}.trunk" for stage in range(3)]


def _as_onnx(network: Parameters) -> bytes:
    from onnx import TensorProto, helper, numpy_helper

    nodes, weights = [], []

    def node(kind: str, *inputs: str, **settings: list[int]) -> str:
        nodes.append(helper.make_node(kind, inputs, [output := f"v{len(nodes)}"], **settings))
        return output

    def convolution(source: str, name: str) -> str:
        layer = network.layer(name)
        weights.append(numpy_helper.from_array(layer.weight.transpose(3, 2, 0, 1), f"{name}.w"))
        weights.append(numpy_helper.from_array(layer.bias, f"{name}.b"))
        side = len(layer.weight)
        settings = {"pads": [side // 2] * 4, "kernel_shape": [side] * 2}
        return node("Conv", source, f"{name}.w", f"{name}.b", **settings)

    last = "features"
    for first in sorted(name for name in network.names if name.endswith(".first")):
        hidden = node("Relu", convolution(last, first))
        last = node("Add", convolution(hidden, first.replace(".first", ".second")), last)
    ends = (
        [helper.make_tensor_value_info(name, TensorProto.FLOAT, [1, 64, CELLS, CELLS])]
        for name in ("features", last)
    )
    graph = helper.make_graph(nodes, "trunks", *ends, weights)
    return helper.make_model_gen_version(
        graph, opset_imports=[helper.make_opsetid("", 17)]
    ).SerializeToString()


def residual_blocks(images: Path) -> None:
    import cv2
    import onnxruntime

    network = load_parameters(np, "luma.npz")
    features = np.random.default_rng(0).normal(size=(CELLS, CELLS, 64)).astype(np.float32)
    model, planar = _as_onnx(network), np.ascontiguousarray(features.transpose(2, 0, 1))[None]
    settings = onnxruntime.SessionOptions()
    settings.intra_op_num_threads = 1
    session = onnxruntime.InferenceSession(model, settings)
    cv2.setNumThreads(1)
    opencv = cv2.dnn.readNetFromONNX(np.frombuffer(model, np.uint8))

    def ours() -> np.ndarray:
        changed = features.copy()
        for trunk in TRUNKS:
            network.run_blocks(trunk, changed)
        return changed.transpose(2, 0, 1)[None]

    runs = {
        "ours": ours,
        "ONNX Runtime": lambda: session.run(None, {"features": planar})[0],
        "OpenCV": lambda: opencv.setInput(planar) or opencv.forward(),
    }
    expected = ours()
    for run in runs.values():
        np.testing.assert_allclose(run(), expected, atol=1e-3 * np.abs(expected).max())
    times = {name: seconds(run, 8) for name, run in runs.items()}
    table(
        ["ten residual blocks, one core", "ms", "time / ours"],
        ([name, f"{1e3 * time:.0f}", time / times["ours"]] for name, time in times.items()),
    )
