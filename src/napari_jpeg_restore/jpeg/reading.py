"""From a JPEG stream to a `JpegImage`."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..errors import JpegRestoreError
from . import entropy
from .colour import CHANNELS, Colour
from .header import Header, parse
from .image import Component, JpegImage, Origin
from .metadata import colour_of, metadata_of


def _damage(header: Header, arrays: list[np.ndarray], complaints: list[str]) -> list[str]:
    """Say what is missing. libjpeg leaves zeros wherever it got no data."""
    complaints = [text for text in complaints if "Invalid SOS parameters" not in text]
    unfinished = np.mean([component.missing_bits > 0 for component in header.components])
    cut = any("remature end" in text for text in complaints)
    # The arithmetic decoder reads zeros past the end without complaint.
    cut |= not header.ended and "arithmetic" in header.mode
    if not (cut or unfinished):
        if complaints:
            return [f"the image data is damaged, and parts may be wrong ({complaints[0]})."]
        return [] if header.ended else ["it is truncated at its end marker; 0% of it is missing."]
    missing = []
    filled = np.flatnonzero(arrays[0].any(axis=(1, 2, 3)))
    empty = 1 - (filled[-1] + 1 if filled.size else 0) / len(arrays[0])
    if cut and empty:
        missing.append(f"about {max(empty, 0.01):.0%} of the rows are missing")
    if unfinished:
        missing.append(f"{max(unfinished, 0.01):.0%} of the coefficients are missing or coarse")
    if not missing:
        missing.append(
            "part of the last scan is missing"
            if header.scans > 1 or "arithmetic" in header.mode
            else "part of at least one row of blocks is missing"
        )
    return [f"the image data is truncated: {' and '.join(missing)}. Restoring what is there."]


def decode_stream(
    data: bytes, origin: Origin, shared_tables: bytes = b"", space: str | None = None
) -> JpegImage:
    """A container passes the colour ``space`` that it declares, which overrides the stream's."""
    return decode_parsed(parse(data, shared_tables), origin, space)


def decode_parsed(header: Header, origin: Origin, space: str | None = None) -> JpegImage:
    if space and CHANNELS[space] != len(header.components):
        raise JpegRestoreError(f"it is declared {space}, but has {len(header.components)} parts.")
    arrays, complaints = entropy.decode(header)
    warnings = _damage(header, arrays, complaints)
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
        Colour(space, header.precision) if space else colour_of(header),
        header.mode,
        replace(origin, bits_per_pixel=rate, warnings=tuple(warnings)),
        metadata_of(header),
    )
