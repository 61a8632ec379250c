"""Adding layers that lie on a source layer, and updating only those that we made."""

from __future__ import annotations

import weakref
from collections.abc import Hashable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..errors import JpegRestoreError
from ..runtime.windows import Window
from .napari_internals import fix_thumbnail, unwrapped

LayerData = tuple[Any, dict[str, Any], str]  # napari's: the data, the settings, the kind of layer


class _Provenance(NamedTuple):
    source_id: Hashable  # the ``unique_id`` of the layer that it was made from
    role: tuple
    given_name: str = ""  # if its name is now another, the user has renamed it


# By identity, not by name or metadata: a user's duplicate of our layer is the user's.
_provenances: weakref.WeakKeyDictionary[Any, _Provenance] = weakref.WeakKeyDictionary()
_NOT_OURS = _Provenance(None, ())
_sources: weakref.WeakSet[Any] = weakref.WeakSet()
_viewers_being_changed: list[Any] = []
_SHARE_OF_CANVAS = 0.95
_USERS_SETTINGS = ("name", "colormap", "contrast_limits", "gamma", "blending", "opacity", "visible")


def is_image(layer: Any) -> bool:
    from napari.layers import Image

    return isinstance(layer, Image)


def role_of(layer: Any) -> tuple:
    """Empty for a layer that we did not make."""
    return _provenances.get(layer, _NOT_OURS).role


def source_of(viewer: Any, layer: Any) -> Any:
    """The layer that one of ours was made from, if that is still open."""
    source_id = _provenances.get(layer, _NOT_OURS).source_id
    for candidate in viewer.layers:
        if candidate.unique_id == source_id:
            return candidate
    return None


def users_name_for(layer: Any) -> str | None:
    """The name of one of our layers if the user has changed it, and otherwise its source's."""
    provenance = _provenances.get(layer, _NOT_OURS)
    if provenance.role and layer.name != provenance.given_name:
        return str(layer.name)
    for source in _sources:
        if source.unique_id == provenance.source_id:
            return str(source.name)
    return None


def our_layer_with(key: str, value: Any) -> Any:
    """The one whose metadata holds this very value. napari gives a writer no layer."""
    return next((layer for layer in _provenances if layer.metadata.get(key) is value), None)


def is_hidden_source(data: Any) -> bool:
    """Are these the pixels of a layer that one of ours has taken the place of?"""
    return any(layer.data is data and not layer.visible for layer in _sources)


def made_from(viewer: Any, source: Any, *role: Hashable) -> list[Any]:
    """Our layers for a source whose roles start so, from the bottom up."""
    found = []
    for layer in viewer.layers:
        provenance = _provenances.get(layer, _NOT_OURS)
        if provenance.source_id == source.unique_id and provenance.role[: len(role)] == role:
            found.append(layer)
    return found


def selected_sources(viewer: Any) -> list[Any]:
    """The selected image layers, from the bottom up. A layer of ours stands for its source."""
    selected = set()
    for layer in viewer.layers.selection:
        selected.add(source_of(viewer, layer) if role_of(layer) else layer)
    return [layer for layer in viewer.layers if layer in selected and is_image(layer)]


def select_only(viewer: Any, layers: Sequence[Any]) -> None:
    viewer.layers.selection.clear()
    viewer.layers.selection.update(layers)


@contextmanager
def keeping_selection(viewer: Any) -> Iterator[None]:
    """Adding a layer selects it, and the widgets would follow."""
    selected = list(viewer.layers.selection)
    _viewers_being_changed.append(viewer)
    try:
        yield
        still_open = [layer for layer in selected if layer in viewer.layers]
        if still_open:
            select_only(viewer, still_open)
    finally:
        _viewers_being_changed.pop()


def is_adding() -> bool:
    """Is the selection changing only because we are adding or removing a layer?"""
    return bool(_viewers_being_changed)


def geometry_of(layer: Any, corner: ArrayLike = (0, 0), pixel: ArrayLike = 1) -> dict[str, Any]:
    """For an array that starts at the layer's ``corner``, with pixels ``pixel`` times as big."""
    from napari.utils.transforms import CompositeAffine

    transform = {name: getattr(layer, name) for name in ("scale", "translate", "rotate", "shear")}
    factors = np.ones(layer.ndim)
    factors[-2:] = pixel
    first_centre = np.zeros(layer.ndim)
    first_centre[-2:] = np.add(corner, (factors[-2:] - 1) / 2)
    return transform | {
        "scale": layer.scale * factors,
        "translate": CompositeAffine(**transform)(first_centre),
        "affine": layer.affine.affine_matrix.copy(),
        "units": layer.units,
        "axis_labels": layer.axis_labels,
    }


def plane_geometry_of(
    layer: Any, corner: ArrayLike = (0, 0), pixel: ArrayLike = 1
) -> dict[str, Any]:
    """The same for a 2-D layer that shows on every frame."""
    height, width = np.broadcast_to(pixel, 2)
    first_centre = np.add(corner, ((height - 1) / 2, (width - 1) / 2))
    first_frame = [0] * (layer.ndim - 2)

    def in_world(point: np.ndarray) -> np.ndarray:
        return np.array(layer.data_to_world([*first_frame, *point])[-2:])

    origin = in_world(first_centre)
    affine = np.eye(3)
    affine[:2, 0] = in_world(np.add(first_centre, (height, 0))) - origin
    affine[:2, 1] = in_world(np.add(first_centre, (0, width))) - origin
    affine[:2, 2] = origin
    return {"affine": affine, "units": layer.units[-2:], "axis_labels": layer.axis_labels[-2:]}


def _update_in_place(layer: Any, data: Any, settings: dict[str, Any]) -> None:
    layer.data = data
    for name, value in settings.items():
        if name in (*_USERS_SETTINGS, "rgb", "multiscale"):
            continue
        if name == "metadata" or not np.array_equal(getattr(layer, name), value):
            setattr(layer, name, value)


def place(viewer: Any, source: Any, role: tuple, kind: str, data: Any, **settings: Any) -> Any:
    """Add the layer that plays ``role``, above its source's others; or update the one that does.

    An update keeps the name and the look that the user gave it.
    """
    from napari.layers import Layer

    earlier = next(iter(made_from(viewer, source, *role)), None)
    if earlier is not None and kind == "image" and earlier.rgb == settings["rgb"]:
        if not earlier.multiscale and not settings.get("multiscale"):
            _update_in_place(earlier, data, settings)
            return earlier
        # napari cannot swap a pyramid in place.
        settings |= {name: getattr(earlier, name) for name in _USERS_SETTINGS}

    if earlier is None:
        family = [source, *made_from(viewer, source)]
        index = max(viewer.layers.index(layer) for layer in family) + 1
    else:
        index = viewer.layers.index(earlier)
    layer = Layer.create(data, settings, kind)
    if settings.get("rgb"):
        fix_thumbnail(layer, source.thumbnail)
    _sources.add(unwrapped(source))
    _provenances[layer] = _Provenance(source.unique_id, role)  # first, so that pickers know it
    with keeping_selection(viewer):
        viewer.layers.insert(index, layer)
        if earlier is not None:
            viewer.layers.remove(earlier)
    is_renamed = earlier is not None and earlier.name != _provenances[earlier].given_name
    if not is_renamed:  # only now has napari made the name unique
        _provenances[layer] = _Provenance(source.unique_id, role, layer.name)
    return layer


def drop(viewer: Any, source: Any, *role: Hashable) -> None:
    for layer in made_from(viewer, source, *role):
        with keeping_selection(viewer):
            viewer.layers.remove(layer)


def _to_world_units(viewer: Any, layer: Any) -> np.ndarray:
    """Factors for its rows and columns. napari draws layers in mm and in µm to one scale."""
    world_units = viewer.layers.extent.units
    if world_units is None:  # they cannot be reconciled, and napari ignores them
        return np.ones(2)
    pairs = zip(layer.units[-2:], world_units[-2:], strict=True)
    return np.array([(1 * unit).to(world_unit).magnitude for unit, world_unit in pairs])


def _rectangles(viewer: Any) -> Iterator[tuple[Any, int]]:
    """Each one's Shapes layer, and its index there."""
    for layer in viewer.layers:
        for index, kind in enumerate(getattr(layer, "shape_type", ())):
            if kind == "rectangle":
                yield layer, index


def selected_region(viewer: Any, layer: Any) -> Window | None:
    """The layer's pixels under the selected rectangle, or else under the only one."""
    rectangles = list(_rectangles(viewer))
    selected = [(shapes, index) for shapes, index in rectangles if index in shapes.selected_data]
    if selected:
        shapes, index = selected[-1]
    elif len(rectangles) == 1:  # napari forgets the selection when another layer becomes active
        shapes, index = rectangles[0]
    else:
        return None
    to_layer_units = _to_world_units(viewer, shapes) / _to_world_units(viewer, layer)
    corners = []
    for vertex in shapes.data[index]:
        world = np.array(viewer.dims.point, float)
        world[-shapes.ndim :] = shapes.data_to_world(vertex)
        world[-2:] *= to_layer_units
        corners.append(layer.world_to_data(world)[-2:])
    edges = np.concatenate([np.min(corners, axis=0), np.max(corners, axis=0)])
    return Window(*np.ceil(np.round(edges, 3)).astype(int).tolist())


def required_region(viewer: Any, layer: Any) -> Window:
    region = selected_region(viewer, layer)
    if region is None:
        raise JpegRestoreError(
            "no rectangle is selected. Draw one in a Shapes layer, and select it."
        )
    return region


def frame_on_screen(viewer: Any, layer: Any) -> tuple[int, ...]:
    """The indices along the layer's leading axes."""
    if layer.ndim == 2:
        return ()
    position = np.rint(layer.world_to_data(viewer.dims.point)[:-2]).astype(int)
    lengths = np.array(layer.level_shapes[0][: len(position)])
    return tuple(np.clip(position, 0, lengths - 1).tolist())


def shows_one_frame(viewer: Any) -> bool:
    """False in 3-D, in a side view, and in a projection through several frames."""
    dims = viewer.dims
    return dims.displayed == (dims.ndim - 2, dims.ndim - 1) and not any(dims.thickness)


def _extent_in_world(viewer: Any, layer: Any) -> np.ndarray:
    """Its first and last corner, as rows and columns of the scene."""
    half_pixel = np.abs(layer.extent.step[-2:]) / 2
    corners = layer.extent.world[:, -2:] + [-half_pixel, half_pixel]
    return corners * _to_world_units(viewer, layer)


def fit_view(viewer: Any, layers: Sequence[Any]) -> None:
    """napari's own ``fit_to_view`` fails for a layer that has fewer axes than the viewer."""
    if not shows_one_frame(viewer):
        viewer.reset_view()
        return
    corners = np.concatenate([_extent_in_world(viewer, layer) for layer in layers])
    first = corners.min(axis=0)
    last = corners.max(axis=0)
    camera = viewer.scene.camera
    camera.center = (0, *((first + last) / 2))
    camera.zoom = _SHARE_OF_CANVAS * float(np.min(viewer.canvas.size / (last - first)))


def bring_into_view(viewer: Any, layers: Sequence[Any]) -> None:
    """Fit the view to the layers, unless it is centred on one of them already."""
    if not shows_one_frame(viewer):
        return
    centre = np.array(viewer.scene.camera.center[-2:])
    for layer in layers:
        first, last = _extent_in_world(viewer, layer)
        if np.all(first <= centre) and np.all(centre <= last):
            return
    fit_view(viewer, layers)
