"""The distribution of a tile's original, given the file, in the form that is quick to draw from."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...jpeg.bins import Bins
from ...kernels.dct.reference import block_dct, block_idct, box_mean, repeat
from ...kernels.draws.reference import CUBIC, LINEAR, PixelFormat, Spread
from ...runtime.windows import Window
from .features import CodedPlane, colour_inputs, plane_inputs, plane_kind
from .frequencies import RADIUS
from .networks import Marginals, colour_prediction, load_weights, perceptron, plane_marginals
from .restoring import RestoredTile, block_rms, flat_blocks

_MOST_SCALE = 1.25  # 1 fills a bin evenly, and more gathers at its ends
_LEAST_UNROUNDED = 0.1  # the share of a variance that is never put down to rounding
# These three were set on the held-out experiments.
_BLUR_PASSES = 8  # each reaches one pixel, and tiles have a margin of 8
_KEPT_SHARE = 0.6  # of the decode's local means
_LEAST_DOUBT = 0.08  # even resolved detail is a little stronger or weaker than predicted
# These were set on spot counts and sparse stains in the training folders.
_SPOT_BAND = np.interp(RADIUS, (1, 2, 4.5, 6.5), (0, 1, 1, 0)).astype(np.float32)
_STRUCTURE_GAIN = 0.3
_FULL_GAIN_STEP = 10  # as at about quality 75; finer tables get less

Loadings = tuple[tuple[np.ndarray, ...], ...]


class Prediction(NamedTuple):
    """What the networks say of a tile. Arrays are (block rows, block columns, 64)."""

    components: list[Marginals]
    # For the second and third component, the weights of the first, second and third noise.
    loadings: Loadings


class ComponentPosterior(NamedTuple):
    """Arrays of coefficients are (block rows, block columns, 8, 8), on the grid of the pixels."""

    spread: Spread
    deviation: np.ndarray
    seams: np.ndarray
    strength: np.ndarray  # of each pixel's noise, against the rest of its block


class Posterior(NamedTuple):
    bins: Bins
    components: list[ComponentPosterior]
    loadings: Loadings
    clipping_bias: np.ndarray | None  # planes to add, so that clipping leaves the means right

    def cropped(self, window: Window) -> Posterior:
        """A window of whole MCUs, in arrays of its own."""
        blocks = Window(*(edge // 8 for edge in window)).slices

        def crop(values: np.ndarray) -> np.ndarray:
            return np.ascontiguousarray(values[blocks])

        components = [
            ComponentPosterior(
                spread=Spread(*map(crop, component.spread)),
                deviation=crop(component.deviation),
                seams=crop(component.seams),
                strength=np.ascontiguousarray(component.strength[window.slices]),
            )
            for component in self.components
        ]
        bias = self.clipping_bias
        return Posterior(
            bins=self.bins.cropped(window).packed(),
            components=components,
            loadings=tuple(tuple(map(crop, row)) for row in self.loadings),
            clipping_bias=None if bias is None else bias[:, *window.slices].copy(),
        )


def predict_plane(tile: RestoredTile, channel: int) -> Marginals:
    """For a component that is not subsampled."""
    coded = tile.coded[channel]
    restored = tile.restored[channel]
    inputs = plane_inputs(coded, restored, plane_kind(tile.bins.colour.space, channel))
    outputs = perceptron(load_weights("plane"), inputs.blocks, inputs.image)
    centres = coded.quantized * coded.table
    return plane_marginals(outputs, inputs.blocks, restored.coefficients, centres, coded.table)


def _with_local_means_kept(marginals: Marginals, coded: CodedPlane) -> Marginals:
    """A restoration evens out small objects and their surroundings, which the decode does not."""
    centres = coded.quantized * coded.table
    lost = block_idct(_square_blocks(centres - marginals.mean))
    for _ in range(_BLUR_PASSES):
        lost = box_mean(lost)
    offset = marginals.mean - centres + _KEPT_SHARE * flat_blocks(block_dct(lost))
    return marginals._replace(mean=centres + np.clip(offset, -coded.table / 2, coded.table / 2))


def _with_sharper_structure(marginals: Marginals, coded: CodedPlane) -> Marginals:
    """Move some coarse detail from the random part into the mean, and keep their total energy.

    What compression takes from a spot or an edge lies at that spot or edge. Normal errors would
    scatter the same energy over the block, and leave faint spots and small stained areas too weak.
    """
    mean = marginals.mean
    gain = _STRUCTURE_GAIN * min(float(coded.table[_SPOT_BAND == 1].mean()) / _FULL_GAIN_STEP, 1)
    change = (
        np.float32(gain) * _SPOT_BAND * np.clip(mean, -marginals.deviation, marginals.deviation)
    )
    variance = np.square(marginals.deviation)
    remaining = np.clip(variance - change * (2 * mean + change), variance / 2, variance)
    return marginals._replace(mean=mean + change, deviation=np.sqrt(remaining))


def predict(tile: RestoredTile) -> Prediction:
    factors = tile.bins.factors
    first = predict_plane(tile, 0)
    components = [_with_local_means_kept(first, tile.coded[0])]
    loadings: Loadings = ()
    if len(factors) >= 3:
        mixing = tile.bins.colour.mixing[:3, :3]
        inputs = colour_inputs(tile.coded[:3], tile.restored[:3], first.deviation, mixing)
        colour = colour_prediction(
            perceptron(load_weights("colour"), inputs.blocks, inputs.image),
            [plane.coefficients for plane in tile.restored[1:3]],
            [plane.error for plane in tile.restored[1:3]],
            first.mean,
        )
        components.append(predict_plane(tile, 1) if factors[1] == (1, 1) else colour.second)
        components.append(predict_plane(tile, 2) if factors[2] == (1, 1) else colour.third)
        loadings = (colour.second_loadings, colour.third_loadings)
    if len(factors) == 4:
        components.append(predict_plane(tile, 3))
    components = [
        _with_sharper_structure(found, coded)
        for found, coded in zip(components, tile.coded, strict=True)
    ]
    for component in components:
        np.hypot(component.doubt, _LEAST_DOUBT, out=component.doubt)
        component.doubt[..., 0] = 0  # a block's mean is no kind of detail
    if tile.gain != 1:
        components = [
            found._replace(mean=found.mean / tile.gain, deviation=found.deviation / tile.gain)
            for found in components
        ]
    return Prediction(components, loadings)


def shifted(marginals: Marginals, latents: np.ndarray) -> Marginals:
    """As it would be, were each frequency's latent variable known to have this value."""
    change = marginals.doubt * latents
    outward = change * np.clip(marginals.mean, -marginals.deviation, marginals.deviation)
    return marginals._replace(
        mean=marginals.mean + outward, deviation=marginals.deviation * np.exp(change)
    )


def spread_in_bins(offset: np.ndarray, variance: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The location and scale of `draw_in_bins` that give a mean offset and a variance, in steps.

    With location h and scale b, the variance is the integral of ``exp(-h^2 / (1 + sin t)) / 2 pi``
    from 0 to ``asin(b^2 / (1 + b^2))``. That is solved for its end by the midpoint rule.
    """
    target = np.arctanh(np.clip(2 * offset, -0.98, 0.98))
    location = target / LINEAR
    for _ in range(2):  # Newton's method
        square = location * location
        location -= (location * (LINEAR + CUBIC * square) - target) / (LINEAR + 3 * CUBIC * square)
    square = location * location
    widest = float(np.arcsin(_MOST_SCALE**2 / (1 + _MOST_SCALE**2)))
    angle = np.float32(widest / 2)
    for _ in range(3):
        angle = np.minimum(2 * np.pi * variance * np.exp(square / (1 + angle / 2)), widest)
    correlation = np.sin(angle)
    return location, np.sqrt(correlation / (1 - correlation))


def pixel_format_of(bins: Bins) -> PixelFormat:
    matrix, offset = bins.colour.to_pixels
    return PixelFormat(matrix, np.linalg.inv(matrix), offset, float(bins.colour.peak))


def _square_blocks(values: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(values, np.float32).reshape(*values.shape[:2], 8, 8)


def noise_strength(error_std: np.ndarray) -> np.ndarray:
    """Of each pixel's noise, against the rest of its block."""
    strength = error_std + np.float32(0.01)
    return strength / repeat(block_rms(strength), 8, 8)


def _component_posterior(
    tile: RestoredTile, channel: int, marginals: Marginals
) -> ComponentPosterior:
    bins = tile.bins
    # Rounding the pixels will add this much, which the true variance already includes.
    rounding = np.square(pixel_format_of(bins).inverse[channel]).sum() / 12
    variance = np.square(marginals.deviation)
    variance = np.maximum(variance - rounding, _LEAST_UNROUNDED * variance)
    deviation = _square_blocks(np.sqrt(variance))
    if bins.factors[channel] == (1, 1):
        table = flat_blocks(bins.tables[channel])
        offset = marginals.mean / table - flat_blocks(bins.quantized[channel])
        location, scale = map(_square_blocks, spread_in_bins(offset, variance / table**2))
    else:
        location = _square_blocks(marginals.mean)
        scale = deviation
    return ComponentPosterior(
        spread=Spread(location, scale, _square_blocks(marginals.doubt)),
        deviation=deviation,
        seams=np.ascontiguousarray(marginals.seams, np.float32),
        strength=noise_strength(tile.error_std[channel]),
    )


def _pixel_deviations(
    prediction: Prediction, strengths: list[np.ndarray], matrix: np.ndarray
) -> np.ndarray:
    """(channels, height, width) deviations of the pixels' errors."""
    count = len(prediction.components)
    sizes = [np.sqrt(np.square(found.deviation).mean(axis=-1)) for found in prediction.components]
    factor = np.zeros((count, count, *sizes[0].shape), np.float32)
    factor[range(count), range(count)] = sizes
    for channel, row in enumerate(prediction.loadings, 1):
        deviation = prediction.components[channel].deviation
        for source, loading in enumerate(row):
            factor[channel, source] = (deviation * loading).mean(axis=-1)
        length = np.sqrt(np.square(factor[channel]).sum(axis=0))
        factor[channel] *= sizes[channel] / (length + 1e-9)
    by_block = np.sqrt(np.square(np.tensordot(matrix, factor, axes=1)).sum(axis=1))
    return np.stack([repeat(plane, 8, 8) * strengths[0] for plane in by_block])


def _shift_for_clipping(room: np.ndarray) -> np.ndarray:
    """How far to move a unit normal variable towards a limit ``room`` away, to keep its mean.

    This fits the solution of ``E[max(room - shift + z, 0)] = room`` to 0.004, from a room of 0.05.
    """
    room = np.clip(room, 0, 5)
    return 0.4367 * np.exp(-room * (1.0943 + 0.3479 * room)) / np.sqrt(room + 0.0503)


def _clipping_bias(
    bins: Bins, prediction: Prediction, strengths: list[np.ndarray]
) -> np.ndarray | None:
    """Noise that is cut off at black would brighten the background, and any empty channel."""
    pixel_format = pixel_format_of(bins)
    means = np.stack([block_idct(_square_blocks(found.mean)) for found in prediction.components])
    pixels = np.tensordot(pixel_format.matrix, means, axes=1) + pixel_format.offset[:, None, None]
    deviations = _pixel_deviations(prediction, strengths, pixel_format.matrix) + 1e-3
    room = np.minimum(pixels, pixel_format.peak - pixels) / deviations
    if room.min() > 2.5:
        return None
    bias = np.copysign(deviations * _shift_for_clipping(room), pixels - pixel_format.peak / 2)
    return np.tensordot(pixel_format.inverse, bias, axes=1)


def posterior_of(tile: RestoredTile, known_latents: np.ndarray | None = None) -> Posterior:
    """``known_latents`` is (components, 64), from a calibration."""
    prediction = predict(tile)
    if known_latents is not None:
        calibrated = list(map(shifted, prediction.components, known_latents))
        prediction = prediction._replace(components=calibrated)
    components = [
        _component_posterior(tile, channel, marginals)
        for channel, marginals in enumerate(prediction.components)
    ]
    strengths = [component.strength for component in components]
    return Posterior(
        bins=tile.bins,
        components=components,
        loadings=tuple(tuple(map(_square_blocks, row)) for row in prediction.loadings),
        clipping_bias=_clipping_bias(tile.bins, prediction, strengths),
    )
