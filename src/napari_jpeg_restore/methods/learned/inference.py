"""Feeding the networks, for every kind of file."""

from __future__ import annotations

import itertools
import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...jpeg.bins import Bins
from ...kernels.dct.reference import box_mean, shrink_outliers
from ...runtime.arrays import Array, namespace
from ...runtime.progress import Steps, substeps
from ..common.collaborative import low_rank_pass
from ..common.planewise import enlarge
from .models import ErrorScales, Run
from .networks import Estimate, run_chroma, run_luma, run_rgb
from .parameters import load_parameters


class View(NamedTuple):
    """One of the eight ways to flip and transpose an image."""

    is_transposed: bool
    down: int  # 1, or -1 if it is upside down
    across: int


_VIEWS = list(itertools.starmap(View, itertools.product((False, True), (1, -1), (1, -1))))
_LOW_RANK_WIDTH = 0.5  # of each bin; fitted to the training images
_COARSEST_CELL = 16  # pixels, in the chroma network
_ROUNDING_VARIANCE = 1 / 12


def _coded_in(view: View, quantized: Array, table: Array) -> tuple[Array, Array]:
    """A channel's integers and table, as they would be in this view."""
    xp = namespace(table)
    if view != _VIEWS[0]:
        signs = np.outer(view.down ** np.arange(8), view.across ** np.arange(8))
        quantized = quantized[:: view.down, :: view.across] * xp.asarray(signs.astype(np.float32))
    if view.is_transposed:
        quantized = xp.ascontiguousarray(quantized.transpose(1, 0, 3, 2))
        table = xp.ascontiguousarray(table.T)
    return quantized, table


def _outputs_of(estimate: Estimate, run: Run) -> Array:
    """The planes, followed by their log error if that is wanted."""
    if not run.with_error:
        return estimate.planes
    return namespace(estimate.planes).concatenate([estimate.planes, estimate.log_error()[None]])


def _restore_in_view(bins: Bins, run: Run, view: View) -> Array:
    """One plane, or R, G and B."""
    xp = bins.xp
    if run.rgb:
        coded = [_coded_in(view, bins.quantized[index], bins.tables[index]) for index in range(3)]
        quantized, tables = (xp.stack(parts) for parts in zip(*coded, strict=True))
        step = math.prod(bins.steps) ** (1 / 3)
        network = load_parameters(xp, run.rgb.file)
        estimate = run_rgb(network, run.rgb.stages, quantized, tables, step)
    else:
        luma = run.effort.luma
        quantized, table = _coded_in(view, bins.quantized[0], bins.tables[0])
        network = load_parameters(xp, *luma.files_for(bins.step))
        network = replace(network, is_upside_down=view.down < 0, is_mirrored=view.across < 0)
        estimate = run_luma(network, luma.stages, quantized, table, bins.step)
    outputs = _outputs_of(estimate, run)
    if view.is_transposed:
        outputs = outputs.swapaxes(1, 2)
    return outputs[:, :: view.down, :: view.across]


def _restore_unguided(bins: Bins, run: Run) -> Steps[Array]:
    """Channels that need no guide, at their own resolution, averaged over the effort's views."""
    views = run.effort.views
    yield 0.0
    outputs = bins.xp.ascontiguousarray(_restore_in_view(bins, run, _VIEWS[0]))
    for number in range(1, views):
        yield number / (views + 1)
        outputs += _restore_in_view(bins, run, _VIEWS[number])
    if views > 1:
        outputs /= views
    share = run.effort.low_rank_share
    if share and not run.rgb:  # the networks see too little of a repeating texture
        work = low_rank_pass(bins, [outputs[0]], _LOW_RANK_WIDTH)
        from_similar_patches = yield from substeps(work, views, views + 1)
        outputs[0] += share * (from_similar_patches - outputs[0])
    return outputs


def _restore_chroma(bins: Bins, luma: Array, first: int, second: int, run: Run) -> Array:
    """Two chroma channels that are sampled alike."""
    xp = bins.xp
    height, width = luma.shape
    planes = xp.stack([luma, bins.enlarged(first), bins.enlarged(second)])
    table = xp.sqrt(bins.tables[first] * bins.tables[second])
    step = (bins.steps[first] * bins.steps[second]) ** 0.5
    network = load_parameters(xp, run.effort.chroma)
    extra_rows = -height % _COARSEST_CELL
    extra_columns = -width % _COARSEST_CELL
    results = []
    for view in _VIEWS[: min(run.effort.views, 4)]:  # transposing would change the sampling
        seen = planes[:, :: view.down, :: view.across]
        if extra_rows or extra_columns:
            seen = xp.pad(seen, ((0, 0), (0, extra_rows), (0, extra_columns)), mode="edge")
        estimate = run_chroma(network, xp.ascontiguousarray(seen), table, step, bins.factors[first])
        outputs = _outputs_of(estimate, run)[:, :height, :width]
        results.append(outputs[:, :: view.down, :: view.across])
    if len(results) == 1:
        return results[0]
    return sum(results) / len(results)


def _chroma_error(
    plane: Array, log_error: Array, factors: tuple[int, int], scales: ErrorScales
) -> Array:
    """Its standard deviation."""
    xp = namespace(plane)
    deviation = scales.chroma * xp.exp(log_error)
    if factors == (1, 1) or not scales.chroma_detail:
        return deviation
    energy = xp.square(plane - box_mean(plane))
    for _ in range(3):
        energy = box_mean(energy)
    return xp.sqrt(deviation**2 + scales.chroma_detail**2 * energy)


def _add_chroma(results: Array, bins: Bins, run: Run) -> None:
    """Fill in Cb and Cr beside a restored Y."""
    xp = bins.xp
    planes = results[0]
    shrinkage = run.model.outlier_shrinkage
    is_sampled_alike = bins.factors[1] == bins.factors[2]
    pairs = [(1, 2)] if is_sampled_alike else [(1, 1), (2, 2)]
    for first, second in pairs:
        outputs = _restore_chroma(bins, planes[0], first, second, run)
        for slot, channel in enumerate((first, second)):
            planes[channel] = outputs[slot]
            if shrinkage:
                quantized = bins.quantized[channel]
                shrink_outliers(planes[channel], quantized, bins.tables[channel], shrinkage)
            if run.with_error:
                factors = bins.factors[channel]
                scales = run.model.error_scales
                results[1, channel] = _chroma_error(planes[channel], outputs[2], factors, scales)
    if run.with_error:  # the encoder rounded Y, Cb and Cr, which the networks cannot see
        results[1, :3] = xp.sqrt(results[1, :3] ** 2 + _ROUNDING_VARIANCE)


def empty_results(bins: Bins, run: Run) -> Array:
    """Room for the planes, and after them for their errors' deviations if those are wanted."""
    count = 2 if run.with_error else 1
    return bins.xp.zeros((count, *bins.shape), np.float32)


def restore_planes(bins: Bins, run: Run) -> Steps[Array]:
    """Planes near their bins but not yet in them, arranged as in `empty_results`."""
    results = empty_results(bins, run)
    scales = run.model.error_scales
    if run.rgb:
        outputs = yield from _restore_unguided(bins, run)
        results[0] = outputs[:3]
        if run.with_error:
            results[1] = scales.luma * bins.step**scales.tail_power * bins.xp.exp(outputs[3])
        return results

    guided = (1, 2) if bins.colour.has_chroma else ()
    unguided = [channel for channel in range(len(bins.quantized)) if channel not in guided]
    for done, channel in enumerate(unguided):
        work = _restore_unguided(bins.channel(channel), run)
        outputs = yield from substeps(work, done, len(unguided))
        factors = bins.factors[channel]
        results[0, channel] = enlarge(outputs[0], factors)
        if run.with_error:
            scale = scales.luma * bins.steps[channel] ** scales.tail_power
            results[1, channel] = scale * bins.xp.exp(enlarge(outputs[1], factors))
    if run.with_chroma:
        _add_chroma(results, bins, run)
    return results
