"""What every widget has: a choice of layer, background work, progress, Cancel and a status."""

from __future__ import annotations

import html
from collections.abc import Callable
from concurrent.futures import CancelledError, Future
from pathlib import Path
from typing import Any

from magicgui.widgets import CheckBox, ComboBox, Container, Label, ProgressBar, PushButton, Widget
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QComboBox, QFileDialog, QSizePolicy

from ...compute.progress import Progress, Work
from ...errors import JpegRestoreError
from ..layers import role_of
from ..origins import LayerSnapshot
from .background import Background, explain

NONE = "(none)"


def text(value: str = "", name: str = "") -> Label:
    """A wrapping label that never reads its content as markup."""
    label = Label(value=value, name=name)
    label.native.setTextFormat(Qt.TextFormat.PlainText)
    label.native.setWordWrap(True)
    label.native.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
    policy = QSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Minimum)
    policy.setHeightForWidth(True)
    label.native.setSizePolicy(policy)
    return label


def tip(words: str) -> str:
    return f"<p>{html.escape(words)}</p>"  # Qt wraps only rich text


def group(*widgets: Widget, layout: str = "vertical", labels: bool = True) -> Container:
    box = Container(widgets=widgets, layout=layout, labels=labels)
    box.margins = (0, 0, 0, 0)
    return box


class Panel(Container):
    least_width = 330

    def __init__(self, viewer: Any) -> None:
        super().__init__(labels=False)
        self.viewer = viewer
        self._background = Background(self.native)
        self._working_on: list[Any] = []
        self._why_cancelled = ""
        self._buttons: list[PushButton] = []
        self._pickers: list[ComboBox] = []
        self.progress = ProgressBar(min=0, max=100, visible=False)
        self.cancel = PushButton(
            text="Cancel", name="cancel", enabled=False, tooltip="Stop the run."
        )
        self.cancel.clicked.connect(lambda: self._stop("Cancelled. Nothing was changed."))
        self.status = text(name="status")
        viewer.layers.events.inserted.connect(self._layers_changed)
        viewer.layers.events.removed.connect(self._layers_changed)

    def __setattr__(self, name: str, value: Any) -> None:
        object.__setattr__(self, name, value)  # magicgui forbids attributes named as children

    @property
    def busy(self) -> bool:
        return self._background.busy

    def lay_out(self, *widgets: Widget) -> None:
        self.extend([*widgets, self.progress, self.status])
        self.progress.visible = False
        self.native.setMinimumWidth(self.least_width)
        self._widget._layout.addStretch()

    def button(self, label: str, tooltip: str, action: Callable[[], None]) -> PushButton:
        def act() -> None:
            try:
                action()
            except JpegRestoreError as error:
                self.status.value = explain(error)

        button = PushButton(text=label, tooltip=tip(tooltip))
        button.clicked.connect(act)
        self._buttons.append(button)
        return button

    def layer_picker(
        self, label: str, tooltip: str, results: bool = False, optional: bool = False
    ) -> ComboBox:
        """``results`` also offers restored layers."""

        def choices(_: Any) -> list[tuple[str, Any]]:
            offered = [
                (layer.name, layer)
                for layer in self.viewer.layers
                if layer._type_string == "image"
                if (role := role_of(layer)) is None or (results and role[0] == "restored")
            ]
            return [(NONE, NONE)] * optional + offered

        picker = ComboBox(choices=choices, label=label, tooltip=tip(tooltip))
        picker.native.setSizeAdjustPolicy(
            QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon
        )
        if not optional and self.viewer.layers.selection.active in picker.choices:
            picker.value = self.viewer.layers.selection.active
        self._pickers.append(picker)
        return picker

    def estimate_box(self) -> CheckBox:
        return CheckBox(
            text="Estimate coefficients from pixels",
            tooltip=tip(
                "For a former JPEG: now a PNG or TIFF, cropped, or saved again at high quality."
            ),
        )

    def snapshot(self, picker: ComboBox) -> LayerSnapshot:
        if picker.value is None:
            raise JpegRestoreError("open an image first, or try File > Open Sample.")
        return LayerSnapshot.of(picker.value)

    def ask_path(self, title: str, suggestion: str, kinds: str, saving: bool = True) -> Path | None:
        """The dialog asks before a file is overwritten."""
        ask = QFileDialog.getSaveFileName if saving else QFileDialog.getOpenFileName
        chosen = ask(self.native, title, suggestion, kinds)[0]
        return Path(chosen) if chosen else None

    def start(self, work: Work[Any], done: Callable[[Any], str], *layers: Any) -> None:
        """``done`` gets the result on the GUI thread, and returns the status."""

        def end(future: Future[Any]) -> None:
            self._working_on = []
            try:
                self.status.value = done(future.result())
            except CancelledError:
                self.status.value = self._why_cancelled
            except Exception as error:
                self.status.value = explain(error)
            self._show_busy(False)

        self._working_on = list(layers)
        self._show_busy(True)
        self._background.start(work, end, self._show_progress)

    def _show_busy(self, busy: bool) -> None:
        self.progress.value, self.progress.visible, self.cancel.enabled = 0, busy, busy
        for button in self._buttons:
            button.enabled = not busy

    def _show_progress(self, step: Progress) -> None:
        self.progress.value, self.status.value = int(100 * step.fraction), f"{step.message}…"

    def _stop(self, why: str) -> None:
        self._why_cancelled = why
        self._background.cancel()

    def _layers_changed(self, event: Any) -> None:
        if self._background.closed.is_set():
            return
        if any(layer not in self.viewer.layers for layer in self._working_on):
            self._stop("Stopped, because the layer was removed.")
        for picker in self._pickers:
            picker.reset_choices()
