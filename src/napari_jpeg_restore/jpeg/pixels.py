"""From planes to pixels: the valid range, the padding, colour, and the ordinary decode."""

from __future__ import annotations

import numpy as np

from ..kernels.clip.reference import Edge, clip_planes, mix_into
from ..kernels.dct.reference import average, repeat
from ..runtime.windows import Window, split
from .bins import Bins, bins_of, encoder_bins, mcu_shape, whole_window
from .colour import Colour
from .faults import Fault
from .image import JpegImage
from .padding import repeats_edges

_TILE_SIDE = 512


def _edge_in(bins: Bins, jpeg: JpegImage, window: Window, zoom: int, in_bins: bool) -> Edge:
    """Where the image ends in a window, and whether its padding is to repeat the last pixels."""
    on_grid = window.scaled(*jpeg.oversampling)
    first_blocks = np.array([on_grid.top, on_grid.left]) // (8 * np.array(jpeg.factors))
    stored_blocks = np.array([component.coefficients.shape[:2] for component in jpeg.components])
    all_blocks = np.array([blocks.shape[:2] for blocks in bins.quantized])
    real_blocks = np.minimum(stored_blocks - first_blocks, all_blocks)

    plane_shape = bins.shape[1:]
    image = whole_window(jpeg).within(window)
    visible = (image.bottom, image.right)
    with_free_padding = Edge(plane_shape, real_blocks, real_blocks)
    with_repeated_edge = Edge(visible, real_blocks, real_blocks)

    is_encoders_grid = zoom == 1 and jpeg.oversampling == (1, 1) and not jpeg.origin.estimated
    if not is_encoders_grid:
        return with_free_padding
    has_padding = np.any(np.less(visible, plane_shape))
    if not (in_bins and has_padding):
        return with_repeated_edge
    is_repeated = repeats_edges(jpeg)
    fault_matters = not is_repeated or np.any(real_blocks < all_blocks)
    if fault_matters and jpeg.origin.faults.applies(Fault.EDGES):
        return Edge(visible, real_blocks, all_blocks)
    return with_repeated_edge if is_repeated else with_free_padding


def clip_within_bins(
    planes: np.ndarray, jpeg: JpegImage, window: Window, zoom: int, in_bins: bool
) -> tuple[int, int]:
    """Clip a window's planes in place. Returns (coefficients outside their bins, all of them)."""
    bins = encoder_bins(jpeg, window, zoom)
    mcu_height, mcu_width = mcu_shape(jpeg)
    down, across = jpeg.oversampling
    mcu = (mcu_height * down * zoom, mcu_width * across * zoom)
    edge = _edge_in(bins, jpeg, window, zoom, in_bins)
    outside = clip_planes(
        planes, bins.quantized, bins.tables, mcu, jpeg.colour.palette, in_bins, edge
    )
    return outside, 64 * int(edge.real_blocks.prod(axis=1).sum())


def to_pixel_grid(planes: np.ndarray, jpeg: JpegImage) -> np.ndarray:
    """From the components' common grid, which a few unusual samplings make finer than pixels."""
    if jpeg.oversampling == (1, 1):
        return planes
    return np.stack([average(plane, *jpeg.oversampling) for plane in planes])


def planes_to_pixels(
    planes: np.ndarray, colour: Colour, part: Window, image: np.ndarray, target: Window
) -> None:
    """Write a part of the planes into a window of the image, as pixels in the file's range."""
    with_channel_axis = image.reshape(*image.shape[:2], -1)
    mix_into(planes, colour.palette, part, with_channel_axis, (target.top, target.left))


def is_enlarged_smoothly(jpeg: JpegImage) -> bool:
    """libjpeg interpolates by 2, and repeats samples for larger factors."""
    return max(max(factors) for factors in jpeg.factors) <= 2


def decode(jpeg: JpegImage, window: Window | None = None, smooth: bool | None = None) -> np.ndarray:
    """The ordinary decode of a window of pixels, as libjpeg makes it but for its rounding."""
    mcu = mcu_shape(jpeg)
    whole = whole_window(jpeg)
    window = whole if window is None else window.moved(*jpeg.offset)
    if smooth is None:
        smooth = is_enlarged_smoothly(jpeg)
    pixels = np.empty((*window.shape, *jpeg.shape[2:]), np.float32)
    for tile in split(window, mcu, _TILE_SIDE):
        around = tile.grown(1).aligned(mcu).clipped(whole.aligned(mcu))
        edge = None
        if not jpeg.origin.estimated:
            image = whole.within(around).scaled(*jpeg.oversampling)
            edge = (image.bottom, image.right)
        planes = bins_of(jpeg, around).decode(smooth, clip=True, edge=edge)
        planes = to_pixel_grid(planes, jpeg)
        part = tile.clipped(window)
        planes_to_pixels(planes, jpeg.colour, part.within(around), pixels, part.within(window))
    add_residual(pixels, jpeg, window)
    return pixels


def add_residual(pixels: np.ndarray, jpeg: JpegImage, window: Window, zoom: int = 1) -> None:
    """In place, put back what estimated coefficients fail to explain of their source's pixels."""
    if jpeg.residual is None:
        return
    residual = jpeg.residual[window.within(whole_window(jpeg)).slices]
    pixels += repeat(residual, zoom, zoom)
    np.clip(pixels, 0, jpeg.colour.peak, out=pixels)
