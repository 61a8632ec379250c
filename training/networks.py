"""The luma and chroma networks. Planes are centred on zero, on the 8-bit scale."""

from __future__ import annotations

import numpy as np
import torch
from scipy.fft import dct
from torch import Tensor, nn
from torch.nn import functional

_ROWS = dct(np.eye(8), axis=0, norm="ortho")
BASIS = torch.tensor(np.kron(_ROWS, _ROWS), dtype=torch.float32).reshape(64, 1, 8, 8)
_MATRIX = BASIS.reshape(64, 64, 1, 1)


def to_cells(plane: Tensor, side: int) -> Tensor:
    """Each cell of a one-channel plane as channels."""
    return functional.pixel_unshuffle(plane, side).contiguous(memory_format=torch.channels_last)


def pointwise(features: Tensor, weight: Tensor, bias: Tensor | None = None) -> Tensor:
    """A 1x1 convolution. On one thread, PyTorch's own takes a slow path."""
    return functional.linear(features.permute(0, 2, 3, 1), weight.flatten(1), bias).permute(
        0, 3, 1, 2
    )


class Conv(nn.Conv2d):
    def forward(self, features: Tensor) -> Tensor:
        if self.kernel_size == (1, 1):
            return pointwise(features, self.weight, self.bias)
        return super().forward(features)


def block_dct(plane: Tensor) -> Tensor:
    return pointwise(to_cells(plane, 8), _MATRIX)


def block_idct(coefficients: Tensor) -> Tensor:
    return functional.pixel_shuffle(pointwise(coefficients, _MATRIX.transpose(0, 1)), 8)


def typical_step(table: Tensor) -> Tensor:
    """Geometric mean of the 16 lowest frequencies' steps: the unit the networks work in."""
    low = table.reshape(-1, 8, 8)[:, :4, :4].reshape(-1, 16, 1, 1)
    return low.log().mean(1, keepdim=True).exp()


def zeroed(layer: nn.Conv2d) -> nn.Conv2d:
    nn.init.zeros_(layer.weight)
    nn.init.zeros_(layer.bias)
    return layer


class Residual(nn.Module):
    def __init__(self, width: int, second_kernel: int = 3) -> None:
        super().__init__()
        self.first = Conv(width, width, 3, padding=1)
        self.second = Conv(width, width, second_kernel, padding=second_kernel // 2)

    def forward(self, features: Tensor) -> Tensor:
        return features + self.second(self.first(features).relu())


class Coarse(nn.Module):
    """Residual blocks at half the resolution, for a wider view at little cost."""

    def __init__(self, width: int, inner: nn.Module, inner_width: int) -> None:
        super().__init__()
        self.down = Conv(width, inner_width, 2, stride=2)
        self.inner = inner
        self.up = Conv(inner_width, 4 * width, 1)

    def forward(self, features: Tensor) -> Tensor:
        # As matrix products on channels-last cells, which compile well: the layers' own do not.
        count, width, rows, columns = features.shape
        cells = features.permute(0, 2, 3, 1).reshape(count, rows // 2, 2, columns // 2, 2, width)
        down = self.down.weight.permute(0, 2, 3, 1).flatten(1)
        coarse = functional.linear(cells.transpose(2, 3).flatten(3), down, self.down.bias)
        coarse = self.inner(coarse.permute(0, 3, 1, 2)).permute(0, 2, 3, 1)
        weight, bias = (
            one.unflatten(0, (width, 4)).transpose(0, 1).flatten(0, 1)
            for one in self.up.parameters()
        )
        added = functional.linear(coarse, weight.flatten(1), bias).unflatten(3, (2, 2, width))
        total = (cells + added.transpose(2, 3)).reshape(count, rows, columns, width)
        return total.permute(0, 3, 1, 2)


class Spread(nn.Module):
    """Log of the expected absolute error per pixel. It does not steer the restoration."""

    def __init__(self, width: int) -> None:
        super().__init__()
        self.hidden = Conv(width, 32, 1)
        self.out = zeroed(Conv(32, 16, 1))

    def forward(self, features: Tensor, step: Tensor) -> Tensor:
        relative = functional.pixel_shuffle(self.out(self.hidden(features.detach()).relu()), 4)
        return relative + 0.6 * step.log() - 1


class Stage(nn.Module):
    """Reads an overlapped 8x8 DCT at stride 4, and predicts a gain and an offset for each term."""

    def __init__(self, width: int, trunk: nn.Module, shift: int) -> None:
        super().__init__()
        self.shift = shift
        self.read_signed = Conv(64, width, 1)
        self.read_size = Conv(64, width, 1)
        self.trunk = trunk
        self.gain = zeroed(Conv(width, 64, 1))
        self.own_gain = nn.Parameter(torch.zeros(1, 64, 1, 1))
        self.offset = zeroed(Conv(width, 64, 1))
        window = torch.sin(torch.pi * (torch.arange(8) + 0.5) / 8)
        # 8x8 filters at stride 4 run fastest as 2x2 filters on 4x4 cells.
        synthesis = functional.pixel_unshuffle(BASIS * window[:, None] * window * 0.6, 4)
        self.synthesis = nn.Parameter(synthesis.transpose(0, 1).flip(2, 3).contiguous())
        self.register_buffer("analysis", functional.pixel_unshuffle(BASIS, 4))
        self.register_buffer("is_ac", (torch.arange(64) > 0).float().reshape(1, 64, 1, 1))

    def analysed(self, plane: Tensor) -> Tensor:
        before, after = self.shift, 4 - self.shift
        plane = plane.detach()  # as good as training through the transform, and faster
        padded = functional.pad(plane, (before, after, before, after), mode="replicate")
        return functional.conv2d(to_cells(padded, 4), self.analysis)

    def compressed(self, terms: Tensor) -> tuple[Tensor, Tensor]:
        size = (terms.abs() + 1).log() * 0.5
        return terms * (-size).exp() * self.is_ac, size

    def read(self, terms: tuple[Tensor, Tensor], features: Tensor) -> Tensor:
        return features + self.read_signed(terms[0]) + self.read_size(terms[1])

    def change(self, terms: tuple[Tensor, Tensor], features: Tensor) -> Tensor:
        signed, size = terms
        gain = torch.tanh(self.gain(features) + self.own_gain * size)
        return gain * signed + self.offset(features)

    def synthesised(self, change: Tensor) -> Tensor:
        before, after = self.shift, 4 - self.shift
        plane = functional.pixel_shuffle(functional.conv2d(change, self.synthesis, padding=1), 4)
        return plane[..., before:-after, before:-after]

    def refine(self, analysed: Tensor, features: Tensor) -> tuple[Tensor, Tensor]:
        """Nearly all of the work, and the part that is worth compiling."""
        terms = self.compressed(analysed)
        features = self.trunk(self.read(terms, features))
        return self.change(terms, features), features

    def forward(self, plane: Tensor, features: Tensor) -> tuple[Tensor, Tensor]:
        change, features = self.refine(self.analysed(plane), features)
        return self.synthesised(change), features


def _far_sighted_trunk(width: int) -> nn.Sequential:
    coarse = Coarse(width, nn.Sequential(Residual(96, 1), Residual(96, 1)), 96)
    return nn.Sequential(Residual(width, 1), coarse, Residual(width, 1))


class LumaNetwork(nn.Module):
    """Stages that each refine the last one's plane, and end inside the bins."""

    def __init__(self, large: bool = False, width: int = 64) -> None:
        super().__init__()
        trunks = [nn.Sequential(*(Residual(width, 1) for _ in range(n))) for n in (3, 3, 4)]
        if large:
            trunks += [_far_sighted_trunk(width), _far_sighted_trunk(width)]
        self.read_blocks = Conv(128, 64, 1)
        self.read_table = Conv(64, 64, 1)
        self.spread_blocks = Conv(64, 4 * width, 1)
        self.stages = nn.ModuleList(
            Stage(width, trunk, shift=0 if index % 2 else 2) for index, trunk in enumerate(trunks)
        )
        self.read_shift = nn.ModuleList(Conv(16, width, 1) for _ in trunks[1:])
        self.spreads = nn.ModuleList(Spread(width) for _ in trunks)
        self.register_buffer("is_ac", (torch.arange(64) > 0).float().reshape(1, 64, 1, 1))

    def forward(self, levels: Tensor, table: Tensor) -> list[tuple[Tensor, Tensor]]:
        """From (N, 64, rows, columns) integers and (N, 64, 1, 1) steps: (plane, spread) a stage."""
        step = typical_step(table)
        unit = step / 8
        centres = levels * table
        signed = levels.clamp(-2, 2) * self.is_ac + centres * (1 - self.is_ac) / 512
        blocks = self.read_blocks(torch.cat([signed, signed.abs()], 1))
        blocks = blocks + self.read_table((table / step).log() + (step.log() - 3) / 2)
        features = functional.pixel_shuffle(self.spread_blocks(blocks.relu()), 2)
        # Counted from black, so that the DC term tells how near the plane is to clipping.
        decoded = (block_idct(centres) + 128) / unit
        moved, push, outputs = 0, 0, []
        for index, stage in enumerate(self.stages):
            if index:
                features = features + self.read_shift[index - 1](to_cells(moved, 4))
            change, features = stage(decoded + moved, features)
            push = push + change
            half_bin = table / (2 * unit)
            moved = block_idct(torch.tanh(block_dct(push) / half_bin) * half_bin)
            outputs.append(((decoded + moved) * unit - 128, self.spreads[index](features, step)))
        return outputs


class ChromaNetwork(nn.Module):
    """Corrects smoothly enlarged chroma by a local linear model of the luma, plus an offset."""

    def __init__(self, width: int = 32) -> None:
        super().__init__()
        self.read_chroma = Conv(32, width, 1)
        self.read_luma = Conv(48, width, 1)
        self.read_level = Conv(3, width, 1)
        self.read_setting = nn.Sequential(Conv(66, 32, 1), nn.ReLU(), Conv(32, width, 1))
        self.read_position = Conv(16, width, 1)
        coarsest = Coarse(48, nn.Sequential(Residual(64), Residual(64)), 64)
        coarse = Coarse(width, nn.Sequential(Residual(48), coarsest, Residual(48)), 48)
        self.trunk = nn.Sequential(Residual(width, 1), coarse, Residual(width, 1))
        self.offset = zeroed(Conv(width, 32, 1))
        self.slopes = zeroed(Conv(width, 6, 1))
        self.spread = Spread(width)

    def forward(
        self, chroma: Tensor, luma: Tensor, edges: Tensor, table: Tensor, sampling: Tensor
    ) -> tuple[Tensor, Tensor]:
        """``edges`` is 1 on the first row and column of each chroma block; ``sampling`` is log2."""
        step = typical_step(table)
        unit = step.sqrt() * 0.4
        pixels = [to_cells(plane, 4) for plane in (luma, chroma[:, :1], chroma[:, 1:])]
        cells = [cell.mean(1, keepdim=True) for cell in pixels]
        luma_detail, *details = (
            cell - functional.avg_pool2d(functional.pad(mean, (1,) * 4, mode="replicate"), 3, 1)
            for cell, mean in zip(pixels, cells, strict=True)
        )
        chroma_detail, luma_fine = torch.cat(details, 1) / unit, pixels[0] - cells[0]
        luma_terms = torch.cat([luma_detail, luma_fine, luma_fine.abs()], 1) / 8
        setting = torch.cat([(table / step).log() + (step.log() - 3) / 2, sampling], 1)
        features = self.trunk(
            self.read_chroma(chroma_detail / (chroma_detail.abs() + 1).sqrt())
            + self.read_luma(luma_terms / (luma_terms.abs() + 1).sqrt())
            + self.read_level(torch.cat(cells, 1) / 32)
            + self.read_setting(setting)
            + self.read_position(to_cells(edges, 4))
        )
        slopes = self.slopes(features).split(1, 1)
        local_model = [
            0.1 * (slopes[k] * luma_detail + slopes[2 + k] * luma_fine)
            + 0.3 * slopes[4 + k] * detail
            for k, detail in enumerate(details)
        ]
        change = self.offset(features) * unit + torch.cat(local_model, 1)
        return chroma + functional.pixel_shuffle(change, 4), self.spread(features, step)
