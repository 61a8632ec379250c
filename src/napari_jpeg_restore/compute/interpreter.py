"""The array form of the networks: the few ONNX operators they use, on NumPy or CuPy."""

from __future__ import annotations

import operator
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from .dispatch import Array, namespace


def _conv(image: Array, weight: Array, bias: Array = None, **settings: Any) -> Array:
    xp, (top, left, bottom, right) = namespace(image), settings["pads"]
    planes = xp.pad(image[0], ((0, 0), (top, bottom), (left, right)))
    side, stride = weight.shape[2], settings["strides"][0]
    height, width = ((length - side) // stride + 1 for length in planes.shape[1:])
    taps = [planes[:, y::stride, x::stride][:, :height, :width] for y, x in np.ndindex(side, side)]
    out = weight.reshape(len(weight), -1) @ xp.stack(taps, 1).reshape(-1, height * width)
    return (out if bias is None else out + bias[:, None]).reshape(1, -1, height, width)


def _average_pool(image: Array, kernel_shape: list[int], **_: Any) -> Array:
    side = kernel_shape[0]
    weight = namespace(image).full((1, 1, side, side), 1 / side**2, np.float32)
    return _conv(image, weight, pads=[0] * 4, strides=[1])


def _depth_to_space(image: Array, blocksize: int, **_: Any) -> Array:
    _batch, _channels, height, width = image.shape
    cells = image.reshape(-1, blocksize, blocksize, height, width).transpose(0, 3, 1, 4, 2)
    return cells.reshape(1, -1, height * blocksize, width * blocksize)


def _space_to_depth(plane: Array, blocksize: int) -> Array:
    height, width = (length // blocksize for length in plane.shape[2:])
    cells = plane.reshape(height, blocksize, width, blocksize).transpose(1, 3, 0, 2)
    return cells.reshape(1, -1, height, width)


def _slice(array: Array, starts: Any, ends: Any, axes: Any, steps: Any = (1,)) -> Array:
    index = [slice(None)] * array.ndim
    index[axes[0]] = slice(int(starts[0]), int(ends[0]), int(steps[0]))
    return array[tuple(index)]


def _pad(image: Array, pads: Any, mode: str) -> Array:
    return namespace(image).pad(image, pads.reshape(2, -1).T.tolist(), mode=mode)


def _by_name(name: str) -> Callable[..., Array]:
    return lambda array, *others: getattr(namespace(array), name)(array, *others)


_OPERATORS: dict[str, Callable[..., Array]] = {
    **{name: _by_name(name.lower()) for name in ("Abs", "Clip", "Exp", "Log", "Sqrt", "Tanh")},
    "Add": operator.add,
    "Sub": operator.sub,
    "Mul": operator.mul,
    "Div": operator.truediv,
    "Neg": operator.neg,
    "Relu": lambda array: namespace(array).maximum(array, 0),
    "Identity": lambda array: array,
    "Constant": lambda value: value,
    "Concat": lambda *arrays, axis: namespace(arrays[0]).concatenate(arrays, axis),
    "Split": lambda array, sizes, axis: namespace(array).split(array, len(sizes), axis),
    "ReduceMean": lambda array, axes, keepdims: array.mean(axis=tuple(axes), keepdims=True),
    "Reshape": lambda array, shape, **_: array.reshape(shape.tolist()),
    "Transpose": lambda array, perm: array.transpose(perm),
    "Conv": _conv,
    "AveragePool": _average_pool,
    "DepthToSpace": _depth_to_space,
    "SpaceToDepth": _space_to_depth,
    "Slice": _slice,
    "Pad": _pad,
    # These two only ever compute the amounts of padding.
    "Cast": lambda array, **_: array.astype(np.int64),
    "ConstantOfShape": lambda shape, value: np.full(shape, value.item()),
}


class Interpreter:
    """Floats live on the device; integers describe shapes, and stay on the host."""

    def __init__(self, onnx: Any, path: Path, xp: Any) -> None:
        def convert(value: Any) -> Any:
            if isinstance(value, onnx.TensorProto):
                array = onnx.numpy_helper.to_array(value)
                return xp.asarray(array) if array.dtype.kind == "f" else array
            return value.decode() if isinstance(value, bytes) else value

        graph = onnx.load_from_string(path.read_bytes()).graph
        self.weights = {tensor.name: convert(tensor) for tensor in graph.initializer}
        self.nodes = [
            (node, {a.name: convert(onnx.helper.get_attribute_value(a)) for a in node.attribute})
            for node in graph.node
        ]
        self.outputs = [output.name for output in graph.output]
        self.last_use = {name: k for k, node in enumerate(graph.node) for name in node.input}

    def run(self, inputs: dict[str, Array]) -> list[Array]:
        values = self.weights | inputs
        for position, (node, settings) in enumerate(self.nodes):
            made = _OPERATORS[node.op_type](*(values[n] for n in node.input if n), **settings)
            values.update(zip(node.output, made if node.output[1:] else [made], strict=True))
            for name in node.input:
                if self.last_use[name] == position and name not in self.outputs:
                    values.pop(name, None)
        return [values[name] for name in self.outputs]
