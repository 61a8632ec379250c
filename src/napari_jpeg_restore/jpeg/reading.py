"""From a JPEG stream to a `JpegImage`."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..errors import JpegRestoreError
from . import entropy
from .colour import Colour
from .header import Header
from .image import Component, JpegImage, Origin
from .metadata import colour_of, metadata_of
from .scans import CheckedScan, check_scans, tidied

_LEAST_SHARE, _LARGE = 0.01, 1_000_000  # of its blocks, that a file of this many pixels must hold


def _refuse_if_hollow(header: Header, first: CheckedScan) -> None:
    if first.share_missing > 1 - _LEAST_SHARE and header.height * header.width > _LARGE:
        raise JpegRestoreError(
            f"it claims {header.width} x {header.height} pixels, but its {header.length:,} bytes "
            f"hold under {_LEAST_SHARE:.0%} of them. Look for a complete copy."
        )


def _damage(header: Header, checked: list[CheckedScan]) -> list[str]:
    """Say what is wrong or missing. Padding, and a missing end marker, are neither."""
    corrupt = [one.corrupt for one in checked if one.corrupt]
    corrupt += ["a scan ends early" for one in checked[:-1] if one.share_missing]
    corrupt += ["its scans are out of order"] * (not header.in_order)
    warnings = [f"the image data is damaged, and parts may be wrong: {why}." for why in corrupt[:1]]
    last, missing = checked[-1], []
    if last.share_missing or last.is_cut:
        what = "the last scan is" if checked[1:] or header.is_progressive else "the rows are"
        share = f"about {last.share_missing:.0%}" if last.share_missing >= 0.01 else "under 1%"
        missing.append(f"{share} of {what} missing")
    if unfinished := np.mean([component.missing_bits > 0 for component in header.components]):
        missing.append(f"{max(unfinished, 0.01):.0%} of the coefficients are missing or coarse")
    if missing:
        # With its end marker there, bytes may as well have been lost from the middle.
        doubt = ", and parts may be wrong" if header.ended and last.is_cut else ""
        text = f"the image data is truncated: {' and '.join(missing)}{doubt}."
        warnings.append(f"{text} Restoring what is there.")
    return warnings


def _rows_with_data(header: Header, first: CheckedScan) -> int | None:
    """Those above the row of MCUs in which the data ends."""
    if not first.share_missing:
        return None
    columns = header.mcu_counts(first.scan)[1]
    tall = 8 * header.max_sampling[0] if first.scan.components[1:] else 8
    return int(np.flatnonzero(~first.missing)[-1:].sum()) // columns * tall


def _blank_missing(header: Header, checked: list[CheckedScan], arrays: list[np.ndarray]) -> None:
    """Make blocks with no data grey, as libjpeg does. Our filling repeats the last one's mean."""
    for one in checked:
        scan = one.scan
        if one.share_missing and not (scan.first or scan.high_bit or header.is_arithmetic):
            missing = one.missing.reshape(header.mcu_counts(scan))
            for k in scan.components:
                tall, wide = header.components[k].sampling if scan.components[1:] else (1, 1)
                means, blocks = arrays[k][:, :, 0, 0], missing.repeat(tall, 0).repeat(wide, 1)
                means[blocks[: len(means), : means.shape[1]]] = 0


def decode_parsed(header: Header, origin: Origin, colour: Colour | None = None) -> JpegImage:
    """``colour`` is what a container or the user says, and overrides the stream's."""
    if colour and colour.channels != (count := len(header.components)):
        raise JpegRestoreError(f"it is declared {colour.space}, but has {count} parts.")
    scans = check_scans(header)
    _refuse_if_hollow(header, first := next(scans))
    checked = [first, *scans]
    arrays, warnings = entropy.decode(header, tidied(header, checked)), _damage(header, checked)
    _blank_missing(header, checked, arrays)
    components = []
    for array, component in zip(arrays, header.components, strict=True):
        table = np.ones((8, 8), np.uint16) if component.table is None else component.table
        if not table.all():  # decoders multiply by a zero step, so the term is lost
            array[..., table == 0] = 0
        components.append(Component(array, np.maximum(table, 1), component.sampling))
    rate = 8 * header.length / (header.height * header.width)
    return JpegImage(
        tuple(components),
        header.height,
        header.width,
        replace(colour, precision=header.precision) if colour else colour_of(header),
        header.mode,
        replace(
            origin,
            bits_per_pixel=rate,
            warnings=tuple(warnings),
            rows_with_data=_rows_with_data(header, first),
        ),
        metadata_of(header),
    )
