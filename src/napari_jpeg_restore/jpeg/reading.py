"""From a JPEG stream to a `JpegImage`."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..errors import JpegRestoreError
from . import entropy
from .colour import Colour
from .header import ComponentHeader, Header
from .image import Component, JpegImage, Origin
from .metadata import colour_of, metadata_of
from .scans import CheckedScan, check_scans, tidied

_LARGE_IMAGE = 1_000_000  # pixels
_LEAST_SHARE = 0.01  # of its blocks, that a large image must hold


def _refuse_if_hollow(header: Header, first: CheckedScan) -> None:
    if first.share_missing > 1 - _LEAST_SHARE and header.height * header.width > _LARGE_IMAGE:
        raise JpegRestoreError(
            f"it claims {header.width} x {header.height} pixels, but its {header.length:,} bytes "
            f"hold under {_LEAST_SHARE:.0%} of them. Look for a complete copy."
        )


def _evidence_of_damage(header: Header, scans: list[CheckedScan]) -> str | None:
    for scan in scans:
        if scan.corrupt:
            return scan.corrupt
    if any(scan.share_missing for scan in scans[:-1]):
        return "a scan ends early"
    if not header.in_order:
        return "its scans are out of order"
    return None


def _what_is_missing(header: Header, scans: list[CheckedScan]) -> list[str]:
    phrases = []
    last = scans[-1]
    if last.share_missing or last.is_cut:
        has_several_scans = len(scans) > 1 or header.is_progressive
        what = "the last scan is" if has_several_scans else "the rows are"
        share = f"about {last.share_missing:.0%}" if last.share_missing >= 0.01 else "under 1%"
        phrases.append(f"{share} of {what} missing")
    unfinished = float(np.mean([component.missing_bits > 0 for component in header.components]))
    if unfinished:
        phrases.append(f"{max(unfinished, 0.01):.0%} of the coefficients are missing or coarse")
    return phrases


def _warnings(header: Header, scans: list[CheckedScan]) -> tuple[str, ...]:
    """Say what is wrong or missing. Padding, and a missing end marker, are neither."""
    warnings = []
    evidence = _evidence_of_damage(header, scans)
    if evidence is not None:
        warnings.append(f"the image data is damaged, and parts may be wrong: {evidence}.")
    missing = _what_is_missing(header, scans)
    if missing:
        text = f"the image data is truncated: {' and '.join(missing)}"
        if header.ended and scans[-1].is_cut:  # bytes may as well have been lost from the middle
            text += ", and parts may be wrong"
        warnings.append(f"{text}. Restoring what is there.")
    return tuple(warnings)


def _rows_with_data(header: Header, first: CheckedScan) -> int | None:
    """Those above the row of MCUs in which the data ends."""
    if not first.share_missing:
        return None
    reached = np.flatnonzero(~first.missing)
    last_mcu = int(reached[-1]) if len(reached) else 0
    _, mcus_in_row = header.mcu_counts(first.scan)
    mcu_height = 8 * header.max_sampling[0] if first.scan.is_interleaved else 8
    return last_mcu // mcus_in_row * mcu_height


def _blank_missing(header: Header, checked: CheckedScan, arrays: list[np.ndarray]) -> None:
    """Make blocks with no data grey, as libjpeg does. Our filling repeats the last one's mean."""
    scan = checked.scan
    if not checked.share_missing or not scan.band.starts_dc or header.is_arithmetic:
        return
    missing_mcus = checked.missing.reshape(header.mcu_counts(scan))
    for index in scan.components:
        vertical, horizontal = header.components[index].sampling if scan.is_interleaved else (1, 1)
        missing_blocks = missing_mcus.repeat(vertical, 0).repeat(horizontal, 1)
        dc_terms = arrays[index][:, :, 0, 0]
        rows, columns = dc_terms.shape
        dc_terms[missing_blocks[:rows, :columns]] = 0


def _component(quantized: np.ndarray, header: ComponentHeader) -> Component:
    table = np.ones((8, 8), np.uint16) if header.table is None else header.table
    if not table.all():  # decoders multiply by a zero step, so the term is lost
        quantized[..., table == 0] = 0
    return Component(quantized, np.maximum(table, 1), header.sampling)


def _coefficients(header: Header, scans: list[CheckedScan]) -> list[np.ndarray]:
    first = scans[0]
    is_one_pass = len(scans) == 1 and not header.is_progressive
    has_all_in_order = list(first.scan.components) == list(range(len(header.components)))
    is_ordinary = is_one_pass and has_all_in_order and first.is_plain and header.precision == 8
    if is_ordinary and not first.share_missing and header.height * header.width > _LARGE_IMAGE:
        from .scans.sequential import read_scan  # late, since it loads Numba

        return read_scan(header, first.scan, first.intervals)
    return entropy.decode(header, tidied(header, scans))


def decode_parsed(header: Header, origin: Origin, colour: Colour | None = None) -> JpegImage:
    """``colour`` is what a container or the user says, and overrides the stream's."""
    if colour is None:
        colour = colour_of(header)
    count = len(header.components)
    if colour.channels != count:
        raise JpegRestoreError(f"it is declared {colour.space}, but has {count} parts.")
    unchecked = check_scans(header)
    first = next(unchecked)
    _refuse_if_hollow(header, first)
    scans = [first, *unchecked]
    arrays = _coefficients(header, scans)
    for scan in scans:
        _blank_missing(header, scan, arrays)
    origin = replace(
        origin,
        bits_per_pixel=8 * header.length / (header.height * header.width),
        warnings=_warnings(header, scans),
        rows_with_data=_rows_with_data(header, first),
    )
    return JpegImage(
        components=tuple(map(_component, arrays, header.components)),
        height=header.height,
        width=header.width,
        colour=replace(colour, precision=header.precision),
        mode=header.mode,
        origin=origin,
        metadata=metadata_of(header),
    )
