"""napari's reader and writers. Ordinary JPEG and TIFF are left to napari's own reader."""

from __future__ import annotations

from contextlib import suppress
from pathlib import Path
from typing import Any

from ..errors import JpegRestoreError, prefix_errors, printable, warn, warn_about
from ..pipeline.export import ExportOptions
from ..readers.formats.jpeg2000_heic import decode_heic
from ..readers.model.entries import IMAGE, main_index
from ..readers.model.read_options import ReadOptions
from ..readers.model.source_file import as_source_file, damage_as_error
from ..readers.opening import list_entries
from ..runtime.progress import run_to_end
from ..writers.atomic import check_target
from .channels import colour_of
from .joining import LayerToSave, name_to_save
from .layers import LayerData, is_hidden_source, our_layer_with
from .napari_internals import builtin_reader, builtin_write_image
from .opening import saved_layers, source_layers
from .reopening import record_of_result
from .results import OUTCOME_KEY, PLAIN_RESULT_KEY
from .saving import iter_save

_OVERWRITING = ExportOptions(overwrite=True)  # napari's dialog has already asked


def _read_container(path: str) -> list[LayerData]:
    name, entries = list_entries(path, ReadOptions())
    indices = [
        index for index, entry in enumerate(entries) if entry.role == IMAGE and entry.restorable
    ]
    opened = source_layers(path, indices or [main_index(entries)])
    for warning in opened.warnings:
        warn_about(name, warning)
    return opened.layers


def _read_heic(path: str) -> list[LayerData]:
    source_file = as_source_file(path)
    with prefix_errors(source_file.name), damage_as_error("HEIC"):
        return [(decode_heic(source_file.read())[0], {}, "image")]


def get_reader(path: str | list[str]) -> Any:
    """Declines what is neither a result of ours nor JPEG, so that another reader can have it."""
    if not isinstance(path, str):
        return None
    with suppress(JpegRestoreError):
        if record_of_result(path) is not None:
            return saved_layers
        if as_source_file(path).kind() == "HEIC":
            return _read_heic
        entries = list_entries(path, ReadOptions())[1]
        if entries[main_index(entries)].restorable:
            return _read_container
    # A user who has had napari remember us for these must still be able to open them all.
    return builtin_reader(path) if path.lower().endswith(".ome.tif") else None


def _as_layer_to_save(data: Any, attributes: dict[str, Any]) -> LayerToSave | None:
    """``None`` unless it is restored. Changed pixels must not carry the record of other pixels."""
    from napari.utils import Colormap

    outcome = attributes.get("metadata", {}).get(OUTCOME_KEY)
    if outcome is None or not outcome.describes(data):
        return None
    return LayerToSave(
        outcome=outcome,
        name=name_to_save(our_layer_with(OUTCOME_KEY, outcome), outcome),
        colour=colour_of(Colormap(**attributes["colormap"])),
        scale=attributes["scale"],
        units=attributes["units"],
    )


def write_layer(path: str, data: Any, attributes: dict[str, Any]) -> list[str]:
    """A restored layer with its record; any other as napari's own writer would."""
    layer = _as_layer_to_save(data, attributes)
    if layer is not None:
        run_to_end(iter_save([layer], Path(path), _OVERWRITING))
        return [path]
    metadata = attributes.get("metadata", {})
    plain = metadata.get(PLAIN_RESULT_KEY)
    if plain is not None and plain.describes(data):
        plain.result.save(path, overwrite=True)
        return [path]

    if OUTCOME_KEY in metadata:
        check_target(Path(path), metadata[OUTCOME_KEY].metadata.sources, overwrite=True)
    if plain is not None:
        check_target(Path(path), plain.result._output_metadata.sources, overwrite=True)
    if Path(path).suffix.lower() in (".zarr", ".svs"):
        raise JpegRestoreError("this plugin saves only restored layers as OME-Zarr or SVS.")
    if is_hidden_source(data):  # it stays selected after a run, so that the widgets keep to it
        name = printable(attributes["name"])
        warn(f"{name} is not restored. To save the result, select its layer.")
    written = builtin_write_image(path, data, attributes)
    return [written] if written else []


def write_channels(path: str, layer_data: list[LayerData]) -> list[str]:
    """Several restored layers, as the channels of one file."""
    layers = []
    for data, attributes, _ in layer_data:
        layer = _as_layer_to_save(data, attributes)
        if layer is None:
            raise JpegRestoreError(
                f'layer "{printable(attributes["name"])}" is not a restored one.',
                remedy="Select only the channels' restored layers.",
            )
        layers.append(layer)
    run_to_end(iter_save(layers, Path(path), _OVERWRITING))
    return [path]
