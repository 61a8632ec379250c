"""The Locate widget: regions with another history, what cannot be judged, and ghosts."""

from __future__ import annotations

from functools import partial
from typing import Any, NamedTuple

import numpy as np
from magicgui.widgets import CheckBox, Slider

from ...errors import JpegRestoreError
from ...evidence.edits import Location, locate_in
from ...evidence.edits.ghosts import QUALITIES, ghosts
from ...evidence.edits.subject import subject_of
from ...history.from_bins.scores import LIMIT
from ...jpeg.limits import check_pixels
from ...runtime.progress import call
from ..layers import drop, made_from, place, plane_geometry_of
from ..source.layer_source import LayerSnapshot, NoJpegError
from ..source.origins import find_source
from ..source.pixels import read_pixels
from .panel import Panel
from .parts import group, row, set_visible, text, tip

_HEADLINES = {
    "regions": "Regions with another history were found. They are marked in red.",
    "nothing_found": "Tested: no region was found. Grey areas were not tested.",
    "not_judged": "Could not be judged. This is not the same as finding nothing.",
}


class _Found(NamedTuple):
    location: Location
    ghosts: np.ndarray
    ghosts_corner: tuple[int, int]


def _look(snapshot: LayerSnapshot) -> _Found:
    try:
        subject = subject_of(find_source(snapshot).opened)
    except NoJpegError:
        check_pixels(*snapshot.data.shape[:2])
        subject = subject_of(read_pixels(snapshot.data))._replace(name=snapshot.name)
    corner = subject.lattice.offset if subject.lattice else (0, 0)
    return _Found(locate_in(subject), ghosts(subject.luma, corner), corner)


class LocateWidget(Panel):
    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer)
        self.layer = self.layer_picker("Layer", "A JPEG, or a lossless image.")
        self.run = self.button("Locate", "Mark the regions in red.", self.main_action)
        self.ghost = CheckBox(
            text="Show ghosts",
            tooltip=tip(
                "An area turns dark at a quality it once had. It is a picture, not a test."
            ),
        )
        self.quality = Slider(
            value=75, min=QUALITIES[0], max=QUALITIES[-1], step=QUALITIES.step, label="Quality"
        )
        self.outcome = text()
        self.outcome.native.setStyleSheet("font-weight: bold")
        self._ghosts = group(self.ghost, self.quality)
        self.lay_out(
            text("Looks for areas that were not saved as the rest of the image was."),
            group(self.layer),
            row(self.run, self.cancel),
            self._ghosts,
            self.outcome,
        )
        self.ghost.changed.connect(self._draw_ghost)
        self.quality.changed.connect(self._draw_ghost)

    def __call__(self, **values: Any) -> Location:
        return super().__call__(**values).location

    def refresh(self) -> None:
        super().refresh()
        has_finding = self.found is not None
        set_visible(self._ghosts, has_finding)
        self.outcome.value = _HEADLINES[self.found.location.outcome] if has_finding else ""
        set_visible(self.outcome, has_finding)
        has_ghost = has_finding and bool(made_from(self.viewer, self.layer.value, "ghost"))
        with self.ghost.changed.blocked():
            self.ghost.value = has_ghost

    def _place(self, layer: Any, role: str, kind: str, data: np.ndarray, **look: Any) -> None:
        look = {"name": f"{layer.name} {role}", **plane_geometry_of(layer), **look}
        if kind == "image":
            look["rgb"] = False
        place(self.viewer, layer, (role,), kind, data, **look)

    def _place_mask(self, layer: Any, role: str, mask: np.ndarray, colour: str) -> None:
        colormap = {None: "transparent", 0: "transparent", 1: colour}
        self._place(layer, role, "labels", mask.astype(np.uint8), colormap=colormap, opacity=0.5)

    def _draw_ghost(self) -> None:
        found = self.found
        if found is None:
            return
        layer = self.layer.value
        if not self.ghost.value or found.ghosts.size == 0:
            drop(self.viewer, layer, "ghost")
            return
        picture = found.ghosts[round((self.quality.value - QUALITIES[0]) / QUALITIES.step)]
        geometry = plane_geometry_of(layer, found.ghosts_corner, 8)
        self._place(layer, "ghost", "image", picture, contrast_limits=(0, 1), **geometry)

    def main_action(self) -> None:
        snapshot = self.snapshot(self.layer)
        layer = self.layer.value
        if layer.ndim != 2 or layer.multiscale:
            raise JpegRestoreError("choose a single image, not a stack or a slide.")

        def done(found: _Found) -> tuple[str, _Found]:
            location = found.location
            look = {"colormap": "twilight_shifted", "contrast_limits": (-LIMIT, LIMIT)}
            self._place(layer, "edit score", "image", location.score, visible=False, **look)
            self._place_mask(layer, "undecided", location.undecided, "grey")
            self._place_mask(layer, "regions", location.mask, "red")
            return str(location), found

        self.start(call(partial(_look, snapshot), "Looking"), done, layer)
