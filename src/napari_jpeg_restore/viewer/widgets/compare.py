"""The Compare widget: methods side by side, and what each does to measurements."""

from __future__ import annotations

import math
from pathlib import Path
from typing import Any

import numpy as np
from magicgui.widgets import CheckBox, FileEdit, SpinBox, Table
from qtpy.QtWidgets import QStyledItemDelegate

from ...errors import JpegRestoreError, printable
from ...jpeg.limits import check_pixels
from ...methods import all_methods
from ...readers.model.opened import as_series
from ...readers.model.source_file import SourceFile
from ...runtime.progress import Work, call
from ...runtime.windows import Window
from ...tools.compare.originals import iter_compare_originals
from ...tools.compare.rows import MEASURE, CompareSettings, Comparison, iter_compare
from ...tools.purposes import PURPOSES
from ...tools.simulate import encode, example_of, in_file_range, range_to_scale
from ..layers import fit_view, geometry_of, place, plane_geometry_of, selected_region
from ..samples import layer_of
from ..source.layer_source import LayerSnapshot, LayerSource, NoJpegError
from ..source.origins import find_source
from ..source.pixels import read_pixels
from .panel import NONE, Panel
from .parts import group, row, set_visible, text, tip

_SIDE = 192  # of the region, if none is selected
_GAP = 6
_CAPTION = 0.1  # the room for a name above each image, as a share of its longer side
_COLUMNS = {
    "seconds": ("Time, s", ".2f"),
    "share_in_bins": ("Agrees", ".2%"),
    "blockiness": ("Blocky", ".2f"),
    "psnr": ("PSNR", ".2f"),
    "ssim": ("SSIM", ".3f"),
}
_TICKED_METHODS = ("learned", "tv", "nonlocal")
_DRAW_CAPTION = "a draw (invented grain)"


def sheet_of(images: list[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """The images in a grid, and each one's corner."""
    height, width = images[0].shape[:2]
    across = math.ceil(len(images) ** 0.5)
    caption = math.ceil(_CAPTION * max(height, width))
    cells = np.array([divmod(k, across) for k in range(len(images))])
    corners = cells * (height + caption, width + _GAP) + (caption, 0)
    bottom, right = corners.max(axis=0) + np.array([height, width])
    sheet = np.zeros((bottom, right, *images[0].shape[2:]), np.float32)
    for image, (top, left) in zip(images, corners, strict=True):
        sheet[top : top + height, left : left + width] = image
    return sheet, corners


def _centre_of(shape: tuple[int, ...], side: int) -> Window:
    middle_row = shape[0] // 2
    middle_column = shape[1] // 2
    centre = Window(middle_row, middle_column, middle_row, middle_column).grown(side // 2)
    return centre.clipped(Window(0, 0, *shape[:2]))


def _pictures(rows: list[Comparison], is_whole: bool) -> dict[str, np.ndarray]:
    """By their captions. Of a whole image, only the centre is shown."""
    pictures = {} if rows[0].original is None else {"original": rows[0].original}
    for compared in rows:
        pictures[_DRAW_CAPTION if compared.method == MEASURE else compared.method] = compared.image
    if is_whole:
        centre = _centre_of(rows[0].image.shape, _SIDE)
        return {caption: image[centre.slices] for caption, image in pictures.items()}
    return pictures


def _fill(table: Table, cells: list[list[str]], index: list[str], columns: list[str]) -> None:
    table.value = {"data": cells, "index": index, "columns": columns}
    native = table.native
    native.resizeColumnsToContents()
    native.resizeRowsToContents()
    height = native.horizontalHeader().sizeHint().height() + native.verticalHeader().length()
    native.setFixedHeight(height + native.horizontalScrollBar().sizeHint().height() + 6)


def _new_table() -> Table:
    table = Table()
    table.read_only = True
    # magicgui's own delegate would pad every number to four decimals.
    table.native.setItemDelegate(QStyledItemDelegate(table.native))
    return table


def _jpeg_behind(snapshot: LayerSnapshot) -> LayerSource:
    try:
        return find_source(snapshot)
    except NoJpegError as error:
        remedy = 'If it is a lossless image, press "Simulate a JPEG" first.'
        raise error.with_remedy(remedy) from None


def _fitting_the_file(pixels: Any, peak: int) -> np.ndarray:
    """A deeper image is scaled as "Simulate a JPEG" scales it."""
    check_pixels(*pixels.shape[:2])
    values = read_pixels(pixels)
    value_range = range_to_scale(float(values.min()), float(values.max()), peak)
    return values if value_range is None else in_file_range(values, peak, value_range)


class CompareWidget(Panel):
    least_width = 390

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer)
        self.layer = self.layer_picker(
            "Layer", "A JPEG; or a lossless image, to simulate one from."
        )
        self.reference = self.layer_picker(
            "Reference", "That JPEG's own original, to score the methods against.", optional=True
        )
        self.originals = FileEdit(
            mode="d",
            label="Originals",
            tooltip=tip(
                "In place of a reference: a folder of lossless images like yours, 16-bit ones too. "
                "Each is compressed as the layer's JPEG was, and then measured."
            ),
        )
        self.quality = SpinBox(
            value=30, min=1, max=100, label="Quality", tooltip="Of the simulated JPEG."
        )
        self.simulate = self.button(
            "Simulate a JPEG", "Compress the layer, and keep it as the reference.", self._simulate
        )
        self.methods = {
            name: CheckBox(
                text=method.label, value=name in _TICKED_METHODS, tooltip=tip(method.summary)
            )
            for name, method in all_methods().items()
        }
        for name, purpose in PURPOSES.items():
            if purpose.options:  # the others are methods with their defaults
                self.methods[name] = CheckBox(text=name, tooltip=tip(purpose.summary))
        self.methods[MEASURE] = CheckBox(
            text="Measure, with intervals",
            tooltip=tip(
                "What the Measure widget gives. It is always run on a folder of originals."
            ),
        )
        self.run = self.button(
            "Compare", "Run the ticked methods with their defaults.", self.main_action
        )
        self.table = _new_table()
        self.errors = _new_table()
        self._errors_title = text("Error of each measurement against the original:")
        self.lay_out(
            text("Runs methods on the selected rectangle, or else on the image's centre."),
            group(self.layer, self.reference, self.originals),
            group(self.quality, self.simulate, layout="horizontal"),
            group(*self.methods.values(), labels=False),
            row(self.run, self.cancel),
            self.table,
            self._errors_title,
            self.errors,
        )

    def _simulate(self) -> None:
        snapshot = self.snapshot(self.layer)
        original = self.layer.value
        quality = self.quality.value

        def compress() -> SourceFile:
            data = encode(_fitting_the_file(snapshot.data, 255), quality)
            return SourceFile(f"{snapshot.name} Q{quality}.jpg", data=data)

        def done(source_file: SourceFile) -> tuple[str, None]:
            pixels, settings, _ = layer_of(source_file)
            self.layer.value = self.viewer.add_image(pixels, **settings, **geometry_of(original))
            self.reference.value = original
            self.say("Simulated. Now press Compare.")
            return "", None

        self.start(call(compress, "Compressing"), done, original)

    def main_action(self) -> None:
        snapshot = self.snapshot(self.layer)
        layer = self.layer.value
        names = [name for name, box in self.methods.items() if box.value]
        folder = self.originals.line_edit.value.strip()
        if folder:
            work = self._on_originals(snapshot, names, Path(folder).expanduser())
        else:
            work = self._on_layer(snapshot, names)
        self.start(work, lambda rows: self._show(layer, rows, folder), layer)

    def _on_originals(
        self, snapshot: LayerSnapshot, names: list[str], folder: Path
    ) -> Work[list[Comparison]]:
        like = yield from call(lambda: example_of(_jpeg_behind(snapshot).opened), "Reading")
        settings = CompareSettings(names=list(dict.fromkeys([*names, MEASURE])))
        return (yield from iter_compare_originals(folder, like, settings, None))

    def _on_layer(self, snapshot: LayerSnapshot, names: list[str]) -> Work[list[Comparison]]:
        layer = self.layer.value
        if layer.ndim > 2:
            raise JpegRestoreError("compare works on one image. Open a single frame of the stack.")
        reference = None
        if self.reference.value != NONE:
            reference = LayerSnapshot.of(self.reference.value).data
        region = selected_region(self.viewer, layer) or _centre_of(snapshot.data.shape, _SIDE)

        def work() -> Work[list[Comparison]]:
            series = yield from call(lambda: as_series(_jpeg_behind(snapshot).opened), "Reading")
            original = None if reference is None else _fitting_the_file(reference, series.peak)
            settings = CompareSettings(names=names, region=region)
            return (yield from iter_compare(series, original, settings))

        return work()

    def _show(self, layer: Any, rows: list[Comparison], folder: str) -> tuple[str, Any]:
        pictures = _pictures(rows, is_whole=bool(folder))
        sheet, corners = sheet_of(list(pictures.values()))
        width = layer.level_shapes[0][layer.ndim - 1]
        beside = plane_geometry_of(layer, (0, width + 4 * _GAP))
        look: dict[str, Any] = {"rgb": sheet.ndim == 3, "contrast_limits": layer.contrast_limits}
        if look["rgb"] == layer.rgb:
            look |= {"colormap": layer.colormap, "gamma": layer.gamma}
        name = f"{layer.name} compared"
        shown = place(self.viewer, layer, ("sheet",), "image", sheet, name=name, **look, **beside)
        place(
            self.viewer,
            layer,
            ("names",),
            "points",
            corners - 1,
            name="method names",
            size=0,
            text={"string": list(pictures), "color": "yellow", "anchor": "upper_left"},
            **beside,
        )
        fit_view(self.viewer, [shown])
        words = "Blockiness is about 1 where no block grid shows."
        if folder:
            words = f"These are means over the images of {printable(Path(folder).name)}. {words}"
        return words, rows

    def refresh(self) -> None:
        super().refresh()
        rows = self.found or []
        has_errors = bool(rows) and bool(rows[0].errors)
        set_visible(self.table, bool(rows))
        set_visible(self._errors_title, has_errors)
        set_visible(self.errors, has_errors)
        self.table.clear()
        self.errors.clear()
        if rows:
            self._fill_scores(rows)
        if has_errors:
            self._fill_errors(rows)

    def _fill_scores(self, rows: list[Comparison]) -> None:
        columns: dict[str, list[str]] = {}
        for attribute, (title, style) in _COLUMNS.items():
            values = [getattr(compared, attribute) for compared in rows]
            if any(value is not None for value in values):
                columns[title] = ["" if value is None else format(value, style) for value in values]
        cells = [list(line) for line in zip(*columns.values(), strict=True)]
        _fill(self.table, cells, [compared.method for compared in rows], list(columns))

    def _fill_errors(self, rows: list[Comparison]) -> None:
        def percent(error: float) -> str:
            return "" if math.isnan(error) else f"{error:.2f}%"

        measures = list(rows[0].errors)
        cells = [[percent(compared.errors[name]) for compared in rows] for name in measures]
        _fill(self.errors, cells, measures, [compared.method for compared in rows])
