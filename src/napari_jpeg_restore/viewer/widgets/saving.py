"""The Restore widget's ways out: a file, Python code, or a shell command."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

from qtpy.QtWidgets import QApplication

from ...errors import JpegRestoreError, printable
from ...pipeline.export import ExportOptions
from ...runtime.windows import Window
from ..channels import colour_of
from ..copying import path_beside, python_for, shell_for, usual_suffix
from ..joining import LayerToSave, name_to_save
from ..layers import required_region
from ..results import LayerResult, result_of
from ..saving import image_to_save, iter_estimate_save, iter_save
from ..wording import listed
from .exporting import ExportChoices
from .panel import Panel
from .settings import Settings

_KINDS = {
    ".png": "PNG (*.png)",
    ".tif": "TIFF (*.tif)",
    ".ome.tif": "OME-TIFF pyramid (*.ome.tif)",
    ".svs": "Aperio slide (*.svs)",
    ".zarr": "OME-Zarr (*.zarr)",
}


class Outputs:
    """``restored`` gives the restored layer of a source layer, or ``None``."""

    def __init__(self, panel: Panel, settings: Settings, restored: Callable[[Any], Any]) -> None:
        self._panel = panel
        self._settings = settings
        self._restored = restored
        self.save = panel.button(
            "Save…", "Save the result with its record. Channels go into one file.", self._save
        )
        self.python = panel.button(
            "Copy as Python", "Code that repeats this result.", self._copy_python
        )
        self.shell = panel.button(
            "Copy as shell command", "A command that repeats it.", self._copy_shell
        )
        self.estimate = panel.button(
            "Estimate the time and size", "Tries a few pieces, and writes nothing.", self._estimate
        )
        self.export = ExportChoices(self.estimate)

    def _layers(self) -> list[LayerToSave]:
        sources = self._panel.picked_layers()
        layers = []
        unrestored = []
        for source in sources:
            restored = self._restored(source)
            outcome = None if restored is None else result_of(restored)
            if outcome is None:
                unrestored.append(source.name)
                continue
            layer = LayerToSave(
                outcome=outcome,
                name=name_to_save(restored, outcome),
                colour=colour_of(restored.colormap),
                scale=restored.scale.copy(),
                units=restored.units,
            )
            layers.append(layer)
        if len(sources) > 1 and unrestored:
            raise JpegRestoreError(
                f"restore {listed(unrestored)} first, or select only the layers to be saved."
            )
        if not layers:
            raise JpegRestoreError("restore this layer first.")
        return layers

    def _suggestion(self, layers: list[LayerToSave]) -> tuple[str, str]:
        """A path beside the source, and its suffix."""
        image = image_to_save(layers)
        is_region = image.region is not None
        suffix = usual_suffix(image.opened, self._settings.saved_depth, is_region)
        if layers[0].outcome.tiles is not None:
            suffix = self.export.format.suffix
        mark = ""
        if image.channel is not None:
            mark = f".channel{image.channel}"
            suffix = ".png" if suffix == ".png" else ".tif"
        elif len(layers) == 1 and layers[0].outcome.source.choice is not None:
            mark = "." + "".join(filter(str.isalnum, layers[0].name))
        return path_beside(image.opened, mark, suffix), suffix

    def _region(self, layers: list[LayerToSave]) -> Window | None:
        if layers[0].outcome.tiles is None or not self.export.region.value:
            return None
        return required_region(self._panel.viewer, self._panel.picked_layers()[0])

    def _options(self, layers: list[LayerToSave], path: Path) -> ExportOptions:
        """The dialog has already asked whether to overwrite."""
        options = ExportOptions(depth=self._settings.saved_depth, overwrite=True)
        if layers[0].outcome.tiles is None:  # the choices are not in view
            return options
        if path.suffix.lower() == ".zarr":
            options = replace(options, zarr_version=self.export.format.zarr_version)
        return replace(
            options,
            compression=self.export.compression.value,
            region=self._region(layers),
            label_and_macro=self.export.label_and_macro.value,
        )

    def _estimate(self) -> None:
        layers = self._layers()
        path = Path(self._suggestion(layers)[0])
        self._panel.start(
            iter_estimate_save(layers, path, self._options(layers, path)),
            lambda estimate: (str(estimate), None),
            *self._panel.picked_layers(),
        )

    def _save(self) -> None:
        layers = self._layers()
        self._region(layers)  # a missing rectangle is told of before a name is asked for
        suggestion, suffix = self._suggestion(layers)
        kinds = dict.fromkeys([_KINDS[suffix], *_KINDS.values()])
        path = self._panel.ask_path("Save the restored image", suggestion, ";;".join(kinds))
        if path is None:
            return
        self._panel.start(
            iter_save(layers, path, self._options(layers, path)),
            lambda _: (f"Saved {printable(path.name)}.", None),
            *self._panel.picked_layers(),
        )

    def _outcomes(self) -> list[LayerResult]:
        return [layer.outcome for layer in self._layers()]

    def _copy(self, words: str, outcomes: list[LayerResult]) -> None:
        QApplication.clipboard().setText(words)
        sources = [outcome.source for outcome in outcomes]
        if any(source.choice is not None or source.channel is not None for source in sources):
            self._panel.say("Copied. It restores the whole image, with all its channels.")
        else:
            self._panel.say("Copied.")

    def _copy_python(self) -> None:
        outcomes = self._outcomes()
        self._copy(python_for(outcomes, self._settings.saved_depth), outcomes)

    def _copy_shell(self) -> None:
        outcomes = self._outcomes()
        self._copy(shell_for(outcomes), outcomes)
