"""What application segments say: colour space, orientation, profile, resolution, comments."""

from __future__ import annotations

import struct
import warnings
from contextlib import suppress
from dataclasses import dataclass

from . import markers
from .colour import Colour
from .header import Header

ORIENTATION_TAG, _X_RESOLUTION, _Y_RESOLUTION, _UNIT = 274, 282, 283, 296
_THUMBNAIL_START, _THUMBNAIL_LENGTH = 513, 514


@dataclass(frozen=True)
class Metadata:
    orientation: int = 1  # EXIF's 1 to 8
    icc_profile: bytes | None = None
    dpi: tuple[float, float] | None = None  # horizontal, vertical
    comments: tuple[str, ...] = ()


def payloads(header: Header, marker: int, prefix: bytes) -> list[bytes]:
    return [
        segment.payload[len(prefix) :]
        for segment in header.extras
        if segment.marker == marker and segment.payload.startswith(prefix)
    ]


def _adobe_transforms(header: Header) -> list[int]:
    """Some scanners write the segment too short to hold its flag."""
    return [p[6] for p in payloads(header, markers.APP14, b"Adobe") if len(p) >= 7]


def colour_of(header: Header) -> Colour:
    """libjpeg's rules: JFIF first, then Adobe's transform flag, then the component names."""
    transforms = _adobe_transforms(header)
    names = bytes(component.identifier for component in header.components)
    if len(names) == 1:
        return Colour("grey", header.precision)
    if len(names) == 4:
        space = "YCCK" if transforms and transforms[-1] else "CMYK"
        return Colour(space, header.precision, inverted=True)
    is_rgb = transforms[-1] == 0 if transforms else names == b"RGB"
    is_jfif = bool(payloads(header, markers.APP0, b"JFIF\0"))
    return Colour("RGB" if is_rgb and not is_jfif else "YCbCr", header.precision)


def _exif(header: Header) -> dict[int, float]:
    """The numeric tags we keep. Unreadable EXIF counts as none, as it does for viewers."""
    for payload in payloads(header, markers.APP1, b"Exif\0\0")[:1]:
        from PIL import Image

        exif = Image.Exif()
        try:
            with warnings.catch_warnings(action="ignore"):
                exif.load(payload)
                tags = (ORIENTATION_TAG, _X_RESOLUTION, _Y_RESOLUTION, _UNIT)
                return {tag: float(exif[tag]) for tag in tags if tag in exif}
        except Exception:  # Pillow raises many kinds
            return {}
    return {}


def _dpi(header: Header, exif: dict[int, float]) -> tuple[float, float] | None:
    candidates = [
        (unit + 1, x, y)
        for payload in payloads(header, markers.APP0, b"JFIF\0")
        if len(payload) >= 7
        for unit, x, y in [struct.unpack_from(">BHH", payload, 2)]
    ]
    candidates.append((exif.get(_UNIT, 2), exif.get(_X_RESOLUTION, 0), exif.get(_Y_RESOLUTION, 0)))
    for unit, x, y in candidates:
        if unit in (2, 3) and all(0.1 < value < 1e7 for value in (x, y)):
            per_inch = 2.54 if unit == 3 else 1.0
            return x * per_inch, y * per_inch
    return None


def metadata_of(header: Header) -> Metadata:
    exif = _exif(header)
    chunks = sorted(payloads(header, markers.APP2, b"ICC_PROFILE\0"), key=lambda c: c[:1])
    orientation = exif.get(ORIENTATION_TAG, 1)
    return Metadata(
        int(orientation) if orientation in range(1, 9) else 1,
        b"".join(chunk[2:] for chunk in chunks) or None,
        _dpi(header, exif),
        tuple(p.decode(errors="replace") for p in payloads(header, markers.COM, b"") if p),
    )


def stated_space(header: Header) -> str | None:
    """RGB or YCbCr, if a stream of three components itself gives evidence of either."""
    if bytes(component.identifier for component in header.components).upper() == b"RGB":
        return "RGB"
    if payloads(header, markers.APP0, b"JFIF\0") or _adobe_transforms(header):
        return colour_of(header).space
    # Nobody codes red at a finer resolution than green.
    return "YCbCr" if len({component.sampling for component in header.components}) > 1 else None


def exif_thumbnail(header: Header) -> bytes | None:
    from PIL import ExifTags, Image

    for payload in payloads(header, markers.APP1, b"Exif\0\0")[:1]:
        exif = Image.Exif()
        with suppress(Exception), warnings.catch_warnings(action="ignore"):
            exif.load(payload)
            tags = exif.get_ifd(ExifTags.IFD.IFD1)
            data = payload[tags[_THUMBNAIL_START] :][: tags[_THUMBNAIL_LENGTH]]
            return data if data.startswith(markers.START) else None
    return None
