"""The Verify widget: consistency, the report, and replay."""

from __future__ import annotations

from typing import Any

import numpy as np

from ...compute.progress import call
from ...errors import JpegRestoreError, printable
from ...evidence.replay import replay
from ...evidence.report import report
from ...evidence.verification import Verification, verify
from ...jpeg.limits import check_pixels
from ..layers import drop, geometry_of, place
from ..origins import find_source
from ..running import OUTCOME_KEY
from .panel import Panel, group, text


class VerifyWidget(Panel):
    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer)
        self.image = self.layer_picker(
            "Image", "The image to check: a result, or any other.", results=True
        )
        self.source = self.layer_picker("JPEG", "The layer of the JPEG that it should agree with.")
        self.run = self.button(
            "Verify", "Recompress the image, and mark the blocks that differ.", self._verify
        )
        self.report = self.button(
            "Report…", "Write an HTML report on a restored layer.", self._report
        )
        self.replay = self.button(
            "Replay…", "Repeat a saved result's run, and compare.", self._replay
        )
        self.lay_out(
            text("Checks that the JPEG does not rule an image out."),
            group(self.image, self.source),
            group(self.run, self.cancel, layout="horizontal", labels=False),
            group(self.report, self.replay, layout="horizontal", labels=False),
        )

    def _verify(self) -> None:
        image, source, layer = (
            self.snapshot(self.image),
            self.snapshot(self.source),
            self.source.value,
        )

        def check() -> Verification:
            opened = find_source(source).opened
            check_pixels(int(np.prod(image.data.shape[: layer.ndim])))
            return verify(np.asarray(image.data), opened)

        def done(outcome: Verification) -> str:
            if outcome.consistent:
                drop(self.viewer, layer, ("outside",))
                return str(outcome)
            geometry = geometry_of(layer, (-outcome.offset[0], -outcome.offset[1]), 8)
            colours = {None: "transparent", 0: "transparent", 1: "red"}
            name, blocks = f"{image.name} outside the bins", outcome.block_map.astype(np.uint8)
            place(
                self.viewer,
                layer,
                ("outside",),
                "labels",
                blocks,
                name=name,
                colormap=colours,
                **geometry,
            )
            return f"{outcome} They are marked in red."

        self.start(call(check, "Verifying"), done, layer, self.image.value)

    def _report(self) -> None:
        image = self.snapshot(self.image)
        outcome = self.image.value.metadata.get(OUTCOME_KEY)
        if not (outcome and outcome.result and outcome.describes(image.data)):
            raise JpegRestoreError("as Image, choose an unedited restored layer of a single image.")
        if path := self.ask_path(
            "Save the report", f"{outcome.source.snapshot.name}.html", "HTML (*.html)"
        ):
            work = call(
                lambda: report(outcome.result, outcome.source.opened, path, overwrite=True),
                "Writing",
            )
            self.start(work, lambda _: f"Wrote {printable(path.name)}.")

    def _replay(self) -> None:
        source = self.snapshot(self.source)

        if path := self.ask_path(
            "Replay a saved result", "", "Results (*.png *.tif *.tiff)", saving=False
        ):
            self.start(call(lambda: replay(path, find_source(source).opened), "Replaying"), str)
