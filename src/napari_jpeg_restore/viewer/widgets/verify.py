"""The Verify widget: consistency, the report, and replay."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from magicgui.widgets import FileEdit, LineEdit

from ...errors import JpegRestoreError, printable
from ...evidence.replay.repeating import Replay, replay
from ...evidence.report.page import report
from ...evidence.verify.verdict import Verification
from ...evidence.verify.verification import verify_pixels
from ...jpeg.limits import check_pixels
from ...readers.model.opened import OpenedImage, as_series
from ...runtime.progress import call
from ..layers import drop, geometry_of, place, role_of, selected_region, source_of
from ..pairs import restored_layers
from ..results import RECORD_KEY, result_of
from ..source.hints import SourceHint, source_hint_of
from ..source.origins import find_source
from ..source.pixels import read_pixels
from .panel import Panel
from .parts import group, row, text, tip

_LOSSLESS_SUFFIXES = (".png", ".bmp", ".tif", ".tiff")
_MARKS = "outside"  # the role of the layer that shows failing blocks


def _is_lossy(layer: Any) -> bool:
    """Was it opened from something other than a PNG or the like? A copy is for checking."""
    hint = source_hint_of(layer)
    if hint is None or layer.source.parent:
        return False
    name = getattr(hint.source, "name", hint.source).lower()
    return hint.series is not None or not name.endswith(_LOSSLESS_SUFFIXES)


def _as_given(opened: OpenedImage, hint: SourceHint | None) -> Any:
    """Its files, so that the record can choose the image and how to read it."""
    if hint is not None and hint.pattern:  # the record counts the images of the whole folder
        return hint.source
    if not opened.paths:
        return opened
    if len(opened.paths) == 1:
        return opened.paths[0]
    return list(opened.paths)


class VerifyWidget(Panel):
    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer)
        self.image = self.layer_picker(
            "Image", "The image to check: a result, or any other.", results=True
        )
        self.source = self.layer_picker("JPEG", "The layer of the JPEG that it should agree with.")
        self.run = self.button(
            "Verify", "Recompress the image, and mark the blocks that differ.", self.main_action
        )
        self.report = self.button(
            "Report…", "Write an HTML report on a restored layer.", self._report
        )
        self.replay = self.button(
            "Replay…", "Repeat a saved result's run, and compare.", self._replay
        )
        self.case = LineEdit(label="Case")
        self.examiner = LineEdit(label="Examiner")
        self.notes = LineEdit(label="Notes")
        self.delivered = FileEdit(
            label="Saved result",
            tooltip=tip("The file that you hand in, to be named with its hash."),
        )
        self.lay_out(
            text("Checks that the JPEG does not rule an image out."),
            group(self.image, self.source),
            row(self.run, self.cancel),
            text("For the report, all optional. A selected rectangle is shown enlarged."),
            group(self.case, self.examiner, self.notes, self.delivered),
            row(self.report, self.replay),
        )

    def follow(self, active: Any) -> None:
        source = source_of(self.viewer, active)
        if source is None and active in self.source.choices and _is_lossy(active):
            source = active
        image = active
        if source is not None:
            self.source.value = source
            is_result = role_of(active) and active in self.image.choices
            if not is_result:
                image = next(reversed(restored_layers(self.viewer, source)), None)
        if image in self.image.choices:
            self.image.value = image

    def main_action(self) -> None:
        image_layer = self.image.value
        source_layer = self.source.value
        if image_layer is not None and image_layer is source_layer:
            raise JpegRestoreError(
                "a file always agrees with itself. As Image, choose the layer to be checked."
            )
        image = self.snapshot(self.image)
        source = self.snapshot(self.source)
        record = image_layer.metadata.get(RECORD_KEY)

        def check() -> Verification:
            found = find_source(source)
            if found.channel is not None:
                raise JpegRestoreError("one channel alone cannot be checked. Open the whole file.")
            check_pixels(math.prod(image.data.shape[: source_layer.ndim]))
            return verify_pixels(read_pixels(image.data), as_series(found.opened), record)

        def show(verification: Verification) -> tuple[str, Verification]:
            drop(self.viewer, source_layer, _MARKS)
            if verification.consistent:
                return str(verification), verification
            self._mark_blocks(verification, source_layer, image.name)
            return f"{verification} The blocks are marked in red.", verification

        self.start(call(check, "Verifying"), show, source_layer, image_layer)

    def _mark_blocks(self, verification: Verification, source_layer: Any, image_name: str) -> None:
        top, left = verification.offset
        finding = "inconclusive" if verification.reason else "ruled out"
        marks = place(
            self.viewer,
            source_layer,
            (_MARKS,),
            "labels",
            verification.block_map.astype(np.uint8),
            name=f"{image_name} {finding}",
            colormap={None: "transparent", 0: "transparent", 1: "red"},
            **geometry_of(source_layer, (-top, -left), 8),
        )
        # The checked image may be any layer, and would hide marks that lay under it.
        layers = self.viewer.layers
        layers.move(layers.index(marks), len(layers))

    def _report(self) -> None:
        layer = self.image.value
        restored = None if layer is None else result_of(layer)
        if restored is None or restored.result is None or restored.source.channel is not None:
            raise JpegRestoreError("as Image, choose an unedited restored layer of a single image.")
        result = restored.result
        crop = selected_region(self.viewer, layer)
        details = {
            "case": self.case.value,
            "examiner": self.examiner.value,
            "notes": self.notes.value,
            "delivered": self.delivered.line_edit.value or None,
            "crops": [crop] if crop else [],
        }
        suggested_name = f"{restored.source.snapshot.name}.html"
        path = self.ask_path("Save the report", suggested_name, "HTML (*.html)")
        if not path:
            return

        def write() -> None:
            report(result, restored.source.opened, path, overwrite=True, **details)

        self.start(call(write, "Writing"), lambda _: (f"Wrote {printable(path.name)}.", None))

    def _replay(self) -> None:
        source = self.snapshot(self.source)
        hint = source_hint_of(self.source.value)
        path = self.ask_path(
            "Replay a saved result", "", "Results (*.png *.tif *.tiff)", saving=False
        )
        if not path:
            return

        def repeat() -> Replay:
            return replay(path, _as_given(find_source(source).opened, hint))

        def show(outcome: Replay) -> tuple[str, Replay]:
            return f"{printable(path.name)}: {outcome}", outcome

        self.start(call(repeat, "Replaying"), show)
