"""The Inspect and Recover widgets: what a file says, or what its pixels still show."""

from __future__ import annotations

from typing import Any

import numpy as np
from magicgui.widgets import CheckBox, ComboBox, Label, SpinBox
from qtpy.QtGui import QColor, QPainter, QPixmap

from ...compute.progress import call
from ...evidence.inspection import HISTOGRAM_REACH, Inspection, inspect, table_text
from ...jpeg.tables import ZIGZAG
from ..layers import drop, place, plane_geometry_of
from ..origins import find_source
from .panel import Panel, group, text, tip

_BAR, _PLOT_HEIGHT = 4, 80


def plot(counts: np.ndarray) -> QPixmap:
    """Bars on a logarithmic scale."""
    pixmap = QPixmap(_BAR * len(counts), _PLOT_HEIGHT + 16)
    pixmap.fill(QColor("#1b1e23"))
    painter = QPainter(pixmap)
    heights = np.log1p(counts) / max(np.log1p(counts.max()), 1) * (_PLOT_HEIGHT - 4)
    for index, height in enumerate(np.ceil(heights).astype(int).tolist()):
        painter.fillRect(index * _BAR, _PLOT_HEIGHT - height, _BAR - 1, height, QColor("#6cb6ff"))
    painter.setPen(QColor("#d0d0d0"))
    for level in (-24, -12, 0, 12, 24):
        label = str(level)
        left = (level + HISTOGRAM_REACH) * _BAR - painter.fontMetrics().horizontalAdvance(
            label
        ) // 2
        painter.drawText(left + 1, _PLOT_HEIGHT + 13, label)
    painter.drawText(4, 14, f"most: {counts.max():,}")
    painter.end()
    return pixmap


def grid_lines(shape: tuple[int, ...], offset: tuple[int, int]) -> np.ndarray:
    """(start, extent) vectors along the edges of the 8x8 blocks."""
    lines = []
    for axis in (0, 1):
        positions = np.arange(-offset[axis] % 8, shape[axis] + 1, 8)
        vectors = np.zeros((len(positions), 2, 2))
        vectors[:, 0, axis], vectors[:, 1, 1 - axis] = positions, shape[1 - axis]
        lines.append(vectors - [[0.5, 0.5], [0, 0]])
    return np.concatenate(lines)


class InspectWidget(Panel):
    least_width = 360
    estimates = False
    purpose = "Shows how a JPEG was made, and any signs of earlier compression."

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer)
        self._found: tuple[Any, Inspection, tuple[int, int]] | None = None
        self.layer = self.layer_picker("Layer", "The layer to look into.")
        self.run = self.button(
            "Recover" if self.estimates else "Inspect", self.purpose, self._inspect
        )
        self.facts, self.table, self.histogram = text(), text(), Label()
        self.table.native.setStyleSheet("font-family: monospace")
        self.grid = CheckBox(
            text="Show the block grid", tooltip="Draw the 8x8 blocks over the layer."
        )
        self.component = ComboBox(
            choices=[1], label="Component", tooltip="Whose table and histogram to show."
        )
        self.frequency = SpinBox(
            value=1,
            min=0,
            max=63,
            label="Frequency",
            tooltip=tip("In zigzag order; 0 is the block mean."),
        )
        caption = text("Counts of each level, on a log scale:")
        choices = group(self.component, self.frequency, layout="horizontal")
        self.details = group(
            self.facts, self.grid, choices, self.table, caption, self.histogram, labels=False
        )
        self.lay_out(
            text(self.purpose),
            group(self.layer),
            group(self.run, self.cancel, layout="horizontal", labels=False),
            self.details,
        )
        self.details.visible = False
        self.component.changed.connect(self._draw)
        self.frequency.changed.connect(self._draw)
        self.grid.changed.connect(self._draw_grid)

    def _inspect(self) -> None:
        snapshot, layer = self.snapshot(self.layer), self.layer.value

        def look() -> tuple[Inspection, tuple[int, int]]:
            opened = find_source(snapshot, self.estimates).opened
            jpeg = getattr(opened, "in_memory_jpeg", None)
            return inspect(opened), jpeg.offset if jpeg else (0, 0)

        def done(found: tuple[Inspection, tuple[int, int]]) -> str:
            self._found = (layer, *found)
            self.facts.value = "\n".join(f"{k}: {v}" for k, v in found[0].facts().items())
            self.component.choices = list(range(1, len(found[0].tables) + 1))
            self.details.visible = True
            self._draw()
            self._draw_grid()
            return (
                "To restore it, tick “Estimate coefficients from pixels” in a method's widget."
                * self.estimates
            )

        self.details.visible = False
        self.start(call(look, "Reading"), done, layer)

    def _draw(self) -> None:
        if self._found and self.component.value:
            inspection, component = self._found[1], self.component.value - 1
            self.table.value = table_text(inspection.tables[component])
            counts = inspection.histograms[component].reshape(64, -1)[ZIGZAG[self.frequency.value]]
            self.histogram.native.setPixmap(plot(counts))

    def _draw_grid(self) -> None:
        if not self._found:
            return
        layer, inspection, offset = self._found
        if not self.grid.value or layer not in self.viewer.layers:
            drop(self.viewer, layer, ("grid",))
            return
        look = {"edge_color": "yellow", "edge_width": 0.3, "vector_style": "line", "opacity": 0.6}
        lines, name = grid_lines(inspection.shape, offset), f"{layer.name} block grid"
        place(
            self.viewer,
            layer,
            ("grid",),
            "vectors",
            lines,
            name=name,
            **look,
            **plane_geometry_of(layer),
        )


class RecoverWidget(InspectWidget):
    estimates = True
    purpose = "Finds the grid, sampling and tables of a former JPEG in a layer's pixels."
