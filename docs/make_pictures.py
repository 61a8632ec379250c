"""Walks the manual's two stories in a real napari window, and saves their pictures.

python docs/make_pictures.py
"""

import contextlib
import re
import tempfile
import time
from pathlib import Path
from typing import Any

import napari
import numpy as np
from napari.qt import get_qapp
from PIL import Image, ImageDraw, ImageFont
from qtpy.QtCore import QEvent
from skimage import data

import napari_jpeg_restore as jr

DOCS = Path(__file__).resolve().parent


def save(picture: Image.Image, name: str) -> None:
    picture.convert("RGB").save(DOCS / "images" / f"{name}.webp", quality=92)


def before_and_after() -> None:
    original = data.immunohistochemistry()
    result = jr.restore(jr.simulate(original, quality=12))
    page, font = Image.new("RGB", (1220, 434), "white"), ImageFont.load_default(20)
    panels = {"JPEG, quality 12": result.decoded, "Restored": result.image, "Original": original}
    for number, (caption, pixels) in enumerate(panels.items()):
        crop = Image.fromarray(np.rint(pixels[290:390, 270:370]).astype(np.uint8))
        page.paste(crop.resize((400, 400), Image.Resampling.NEAREST), (410 * number, 0))
        ImageDraw.Draw(page).text((410 * number + 4, 406), caption, "black", font)
    page.save(DOCS / "images/before-after.png", optimize=True)


def settle() -> None:
    deadline = time.monotonic() + 2
    while time.monotonic() < deadline:
        get_qapp().processEvents()
        get_qapp().sendPostedEvents(None, QEvent.Type.DeferredDelete)
        time.sleep(0.01)


def photograph(viewer: napari.Viewer, name: str) -> None:
    settle()
    save(Image.fromarray(viewer.screenshot(canvas_only=False, flash=False)), name)


def switch_to(viewer: napari.Viewer, name: str) -> Any:
    viewer.window.remove_dock_widget("all")
    return viewer.window.add_plugin_dock_widget("napari-jpeg-restore", name)[1]


def microscopist(viewer: napari.Viewer) -> None:
    Path("fields").mkdir()
    for number, (top, left) in enumerate(256 * np.array(list(np.ndindex(2, 2))), 1):
        field = data.immunohistochemistry()[top : top + 256, left : left + 256]
        Image.fromarray(field).save(f"fields/field{number}.jpg", quality=25)
    viewer.open("fields/field4.jpg")
    widget = switch_to(viewer, "Restore")
    widget(purpose="For measuring")
    widget.curtain.value = True
    viewer.scene.camera.zoom = 6
    photograph(viewer, "curtain")
    widget.curtain.value = False
    settle()
    batch = switch_to(viewer, "Batch")
    batch.folder.line_edit.value, batch.output.line_edit.value = "fields", "restored"
    batch(purpose="For measuring")
    (code,) = re.findall(r"```py\n(.*?)```", (DOCS / "nuclei.md").read_text("utf-8"), re.DOTALL)
    viewer.layers.clear()
    exec(code, {"viewer": viewer})
    viewer.reset_view()
    photograph(viewer, "batch")


def examiner(viewer: napari.Viewer) -> None:
    Image.fromarray(data.astronaut()).save("photo.jpg", quality=30)
    viewer.layers.clear()
    viewer.open("photo.jpg")
    switch_to(viewer, "Inspect")()
    photograph(viewer, "inspect")
    restored, difference = switch_to(viewer, "Restore")(purpose="No training data")
    difference.visible = True
    switch_to(viewer, "Verify")(image=restored)
    photograph(viewer, "verify")


if __name__ == "__main__":
    before_and_after()
    window = napari.Viewer()
    window.window.resize(1300, 800)
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        microscopist(window)
        examiner(window)
    window.close()
