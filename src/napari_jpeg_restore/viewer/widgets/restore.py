"""The widget of any method, made from its declaration."""

from __future__ import annotations

import time
from concurrent.futures import CancelledError, Future
from functools import partial
from typing import Any, ClassVar

from magicgui.widgets import CheckBox, ComboBox

from ...compute.device import DEVICES, why_no_gpu
from ...compute.progress import call
from ...errors import JpegRestoreError, printable
from ...jpeg.history import History, history_of
from ...methods.common.declaration import Method
from ...methods.common.options import options_of
from ...pipeline.request import Request
from ...readers.coded import CodedImage
from ...readers.opening import needs_pnp_error, representative
from ...writers.encoding import Encoding
from ...writers.images import why_not_png
from ...writers.metadata import OutputMetadata
from ..layers import frame_on_screen, required_region
from ..origins import LayerSnapshot, NoJpegError, find_source
from ..running import LayerResult, iter_restore_layer, show
from .background import Background, explain
from .controls import control_for, value_of
from .panel import Panel, group, text, tip

_SAVED_AS = "PNG (*.png);;TIFF (*.tif);;OME-TIFF pyramid (*.ome.tif);;OME-Zarr (*.zarr)"


def describe(snapshot: LayerSnapshot, method: Method) -> str:
    opened = find_source(snapshot).opened
    if isinstance(opened, CodedImage):
        if method.restore_coded is None:
            raise needs_pnp_error(opened)
        return f"{opened.kind}, {opened.origin.bits_per_pixel:.2f} bits a pixel."
    jpeg = representative(opened)
    facts = f"Quality {jpeg.quality}, {jpeg.sampling}, {jpeg.colour.precision}-bit {jpeg.mode}."
    history = history_of(jpeg)
    earlier = f"{history} Restoring undoes only the last one." if history != History() else ""
    return " ".join(filter(None, [facts, earlier, *jpeg.origin.warnings]))


def _summary(outcome: LayerResult, seconds: float) -> str:
    record, share = outcome.record, outcome.record["consistency"]["share_in_bins"]
    lines = [f"Restored on the {record['device'].upper()} in {seconds:.1f} s."]
    if outcome.result is None:
        lines.append("The rest is restored as you look at it.")
    if share is not None:
        lines.append(f"{share:.3%} of its coefficients lie in the file's bins.")
    if record["source"]["coefficients_estimated"]:
        lines.append("The coefficients were estimated from pixels.")
    return " ".join(filter(None, [*lines, record["consistency"]["note"], *record["warnings"][:3]]))


class RestoreWidget(Panel):
    method: ClassVar[Method]

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer)
        self._options = options_of(self.method.options)
        self._describing, self._probing = Background(self.native), Background(self.native)
        self._outcome: LayerResult | None = None
        self.layer = self.layer_picker("Layer", "The layer to restore.")
        self.info, self.notes, self.badge = text(), text(), text("Looking for a GPU…")
        self.controls = {name: control_for(name, option) for name, option in self._options.items()}
        self.device = ComboBox(
            choices=DEVICES, label="Device", tooltip=tip("auto uses a GPU if one works.")
        )
        self.estimate = self.estimate_box()
        self.region = CheckBox(
            text="Only the selected rectangle",
            tooltip=tip("A quick preview of a rectangle that is selected in a Shapes layer."),
        )
        self.depth = ComboBox(
            choices=["auto", "8", "16", "float"],
            label="Saved depth",
            tooltip=tip("auto is the source's own."),
        )
        self.more = CheckBox(
            text="Expert options", tooltip="Show the options that seldom need changing."
        )
        plain, expert = (
            [c for n, c in self.controls.items() if self._options[n].expert == e]
            for e in (False, True)
        )
        self.expert = group(*expert, self.device, self.depth)
        self.run = self.button("Restore", "Add a restored and a difference layer.", self._restore)
        self.save = self.button("Save…", "Save the last result, with its record.", self._save)
        self.lay_out(
            text(self.method.summary),
            group(self.layer),
            self.info,
            group(*plain),
            self.region,
            self.estimate,
            self.more,
            self.expert,
            self.notes,
            group(self.run, self.cancel, self.save, layout="horizontal", labels=False),
            self.badge,
        )
        self.expert.visible = False
        self.more.changed.connect(lambda shown: setattr(self.expert, "visible", shown))
        self.layer.changed.connect(self._describe_layer)
        for control in self.controls.values():
            control.changed.connect(self._update_notes)
        self._update_notes()
        self._describe_layer()
        self._probing.start(call(why_no_gpu, ""), self._show_device)

    def request(self) -> Request:
        values = {
            name: value_of(self.controls[name], option) for name, option in self._options.items()
        }
        return Request.of(self.method.name, self.device.value, values)

    def _update_notes(self) -> None:
        try:
            options = self.request().options
            learned = "This method is learned from training images." * self.method.trained(options)
            self.notes.value = f"{learned} {self.method.consistency_note(options)}".strip()
        except JpegRestoreError as error:
            self.notes.value = explain(error)
        self.notes.visible = bool(self.notes.value)

    def _show_device(self, future: Future[str | None]) -> None:
        if not future.exception():
            self.badge.value = "Device: CPU (no GPU found)" if future.result() else "Device: GPU"
            self.badge.tooltip = tip(future.result() or "CuPy sees a GPU.")

    def _describe_layer(self) -> None:
        def end(future: Future[str]) -> None:
            error = future.exception()
            if self.layer.value is not None and not isinstance(error, CancelledError):
                offer = " If it was once a JPEG, tick “Estimate coefficients from pixels”."
                self.info.value = (
                    explain(error) + offer * isinstance(error, NoJpegError)
                    if error
                    else future.result()
                )

        self.estimate.value = False
        if self.layer.value is None:
            self.info.value = "Open a JPEG, or try File > Open Sample."
            return
        self.info.value = "Reading…"
        self._describing.start(
            call(partial(describe, LayerSnapshot.of(self.layer.value), self.method), ""), end
        )

    def _restore(self) -> None:
        snapshot, layer, started = self.snapshot(self.layer), self.layer.value, time.perf_counter()
        region = required_region(self.viewer, layer) if self.region.value else None
        index = frame_on_screen(self.viewer, layer)

        def done(outcome: LayerResult) -> str:
            show(self.viewer, layer, outcome)
            self._outcome = outcome
            return _summary(outcome, time.perf_counter() - started)

        self.start(
            iter_restore_layer(snapshot, self.request(), region, self.estimate.value, index),
            done,
            layer,
        )

    def _save(self) -> None:
        if (outcome := self._outcome) is None:
            raise JpegRestoreError("restore a layer first.")
        depth = None if self.depth.value == "auto" else self.depth.value
        output_metadata = OutputMetadata.of(outcome.source.opened)
        suffix = (
            ".tif"
            if why_not_png(output_metadata, Encoding.of(depth, output_metadata.precision).depth)
            else ".png"
        )
        name = f"{outcome.source.snapshot.name}.restored{suffix if outcome.result else '.ome.tif'}"
        if path := self.ask_path("Save the restored image", name, _SAVED_AS):
            self.start(
                outcome.saving(path, depth, True), lambda _: f"Saved {printable(path.name)}."
            )
