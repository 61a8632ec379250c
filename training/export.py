"""Turn checkpoints into the ONNX files that the package ships."""

from __future__ import annotations

import argparse
import io
from pathlib import Path

import onnx
import torch
from networks import ChromaNetwork, Residual
from train import load_luma

WEIGHTS = Path(__file__).parents[1] / "src/napari_jpeg_restore/methods/learned/weights"


class LastStage(torch.nn.Module):
    def __init__(self, network: torch.nn.Module) -> None:
        super().__init__()
        self.network = network

    def forward(self, levels: torch.Tensor, table: torch.Tensor) -> tuple[torch.Tensor, ...]:
        return self.network(levels, table)[-1]


def anchor_residuals(module: torch.nn.Module) -> None:
    """Start each run of residual blocks with an identity convolution.

    ONNX Runtime then knows that the run's shapes are equal, keeps it in its blocked layout, and
    fuses the sums into the convolutions.
    """
    for chain in [child for child in module.modules() if isinstance(child, torch.nn.Sequential)]:
        if len(chain) > 1 and all(isinstance(block, Residual) for block in chain):
            width = chain[0].first.in_channels
            anchor = torch.nn.Conv2d(width, width, 1, bias=False)
            torch.nn.init.dirac_(anchor.weight)
            chain.insert(0, anchor)


def export(network: torch.nn.Module, inputs: dict[str, torch.Tensor], name: str) -> None:
    anchor_residuals(network)
    sized = [key for key, value in inputs.items() if value.shape[-1] > 1]
    stream = io.BytesIO()
    torch.onnx.export(
        network.eval(),
        tuple(inputs.values()),
        stream,
        input_names=list(inputs),
        output_names=["planes", "log_spread"],
        dynamic_axes={key: {2: "height", 3: "width"} for key in sized},
        opset_version=17,
        dynamo=False,
    )
    model = onnx.load_from_string(stream.getvalue())
    onnx.helper.strip_doc_string(model)  # they hold the paths of this machine
    onnx.save(model, WEIGHTS / f"{name}.onnx")
    print(name, sorted({node.op_type for node in model.graph.node}))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("runs", type=Path, help="folder of checkpoints")
    runs = parser.parse_args().runs
    table = torch.ones(1, 64, 1, 1)
    for name, stages in (("luma-fast", 1), ("luma", 3)):
        network = LastStage(load_luma(runs / "luma.pt", stages))
        export(network, {"levels": torch.zeros(1, 64, 8, 8), "table": table}, name)
    chroma = ChromaNetwork()
    chroma.load_state_dict(torch.load(runs / "chroma.pt")["network"])
    planes = {
        key: torch.zeros(1, count, 64, 64)
        for key, count in (("chroma", 2), ("luma", 1), ("edges", 1))
    }
    export(chroma, planes | {"table": table, "sampling": torch.zeros(1, 2, 1, 1)}, "chroma")


if __name__ == "__main__":
    main()
