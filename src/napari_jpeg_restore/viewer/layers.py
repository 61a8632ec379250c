"""Adding layers that lie on a source layer, and updating only those that we made."""

from __future__ import annotations

import weakref
from collections.abc import Hashable
from typing import Any

import numpy as np

from ..compute.tiling import Window
from ..errors import JpegRestoreError

# By identity, not by name or metadata: a user's duplicate of our layer is the user's.
_ours: weakref.WeakKeyDictionary[Any, Hashable] = weakref.WeakKeyDictionary()


def role_of(layer: Any) -> Any:
    return _ours.get(layer, (None, None))[1]  # type: ignore[index]


def geometry_of(
    layer: Any, corner: tuple[float, float] = (0, 0), pixel: float = 1
) -> dict[str, Any]:
    """For an array that starts at the layer's ``corner``, with pixels ``pixel`` times as big."""
    from napari.utils.transforms import CompositeAffine

    own = {name: getattr(layer, name) for name in ("scale", "translate", "rotate", "shear")}
    first_centre, factors = np.zeros(layer.ndim), np.ones(layer.ndim)
    first_centre[-2:], factors[-2:] = np.add(corner, (pixel - 1) / 2), pixel
    return own | {
        "scale": layer.scale * factors,
        "translate": CompositeAffine(**own)(first_centre),
        "affine": layer.affine.affine_matrix.copy(),
        "units": layer.units,
        "axis_labels": layer.axis_labels,
    }


def plane_geometry_of(layer: Any, corner: tuple[float, float] = (0, 0)) -> dict[str, Any]:
    """The same for a 2-D layer that shows on every frame."""
    leading = [0] * (layer.ndim - 2)
    origin, down, across = (
        np.array(layer.data_to_world([*leading, *np.add(corner, step)])[-2:])
        for step in ((0, 0), (1, 0), (0, 1))
    )
    affine = np.vstack([np.column_stack([down - origin, across - origin, origin]), [0, 0, 1]])
    return {"affine": affine, "units": layer.units[-2:], "axis_labels": layer.axis_labels[-2:]}


def _borrow_thumbnail(layer: Any, thumbnail: np.ndarray) -> None:
    """napari takes float colour to end at 1 in thumbnails, which would make ours white."""

    def replace(event: Any) -> None:
        with event.source.events.thumbnail.blocker():
            event.source.thumbnail = thumbnail

    layer.events.thumbnail.connect(replace)
    layer.thumbnail = thumbnail


def place(viewer: Any, source: Any, role: Hashable, kind: str, data: Any, **settings: Any) -> Any:
    """Add the layer that plays ``role`` for a source layer, or update the one that does."""
    key = (source.unique_id, role)
    layer = next((layer for layer in viewer.layers if _ours.get(layer) == key), None)
    if layer is not None and (kind != "image" or layer.multiscale or layer.rgb != settings["rgb"]):
        viewer.layers.remove(layer)  # napari cannot swap these in place
        layer = None
    if layer is None:
        from napari.layers import Layer

        layer = Layer.create(data, settings, kind)
        if settings.get("rgb"):
            _borrow_thumbnail(layer, source.thumbnail)
        _ours[layer] = key  # before it is added, so that the widgets' choices leave it out
        return viewer.add_layer(layer)
    layer.data = data
    for name, value in settings.items():
        if name not in ("name", "rgb", "multiscale"):
            setattr(layer, name, value)
    return layer


def drop(viewer: Any, source: Any, role: Hashable) -> None:
    for layer in [layer for layer in viewer.layers if _ours.get(layer) == (source.unique_id, role)]:
        viewer.layers.remove(layer)


def bring_forward(viewer: Any, layer: Any) -> None:
    viewer.layers.move(viewer.layers.index(layer), len(viewer.layers))
    viewer.layers.selection.active = layer


def diverging() -> Any:
    from napari.utils import Colormap

    from ..writers.pictures import DIVERGING

    return Colormap(DIVERGING / 255, name="blue-white-red")


def selected_region(viewer: Any, layer: Any) -> Window | None:
    """The layer's pixels under the selected rectangle, or else under the only one."""
    rectangles = [
        (index in shapes.selected_data, shapes, index)
        for shapes in viewer.layers
        if shapes._type_string == "shapes"
        for index, kind in enumerate(shapes.shape_type)
        if kind == "rectangle"
    ]
    # napari forgets the selection when another layer becomes active.
    candidates = [entry for entry in rectangles if entry[0]] or rectangles * (len(rectangles) == 1)
    if not candidates:
        return None
    _, shapes, index = candidates[-1]
    corners = []
    for vertex in shapes.data[index]:
        world = np.array(viewer.dims.point, float)
        world[-shapes.ndim :] = shapes.data_to_world(vertex)
        corners.append(layer.world_to_data(world)[-2:])
    low, high = np.ceil(np.round([np.min(corners, axis=0), np.max(corners, axis=0)], 3)).astype(int)
    return Window(*low.tolist(), *high.tolist())


def required_region(viewer: Any, layer: Any) -> Window:
    if (region := selected_region(viewer, layer)) is None:
        raise JpegRestoreError(
            "no rectangle is selected. Draw one in a Shapes layer, and select it."
        )
    return region


def frame_on_screen(viewer: Any, layer: Any) -> tuple[int, ...]:
    """The indices along the layer's leading axes."""
    if layer.ndim == 2:
        return ()
    position = np.rint(layer.world_to_data(viewer.dims.point)[:-2]).astype(int)
    return tuple(
        np.clip(position, 0, np.array(layer.level_shapes[0][: len(position)]) - 1).tolist()
    )
