"""What a file says of where it came from. Anyone can change all of it."""

from __future__ import annotations

import html
import re
import warnings
from contextlib import suppress

from . import markers
from .header import Header
from .metadata import payloads

_MAIN_TAGS = {271: "Make", 272: "Model", 305: "Software", 306: "Modified", 315: "Artist"}
_PHOTO_TAGS = {36867: "Taken", 36868: "Digitised", 36881: "Time zone", 42036: "Lens"}
_XMP_NAMES = ("xmp:CreatorTool", "xmp:CreateDate", "xmp:ModifyDate", "stEvt:softwareAgent")
_XMP_PLACES = ("exif:GPSLatitude", "exif:GPSLongitude", "photoshop:City", "photoshop:Country")
_WITHHELD = "present; shown only on request"


def _exif(header: Header, location: bool) -> dict[str, str]:
    from PIL import ExifTags, Image

    found: dict[str, object] = {}
    for payload in payloads(header, markers.APP1, b"Exif\0\0")[:1]:
        exif = Image.Exif()
        # Pillow raises many kinds. What was read before that still counts.
        with suppress(Exception), warnings.catch_warnings(action="ignore"):
            exif.load(payload)
            found |= {name: exif[tag] for tag, name in _MAIN_TAGS.items() if tag in exif}
            photo = exif.get_ifd(ExifTags.IFD.Exif)
            found |= {name: photo[tag] for tag, name in _PHOTO_TAGS.items() if tag in photo}
            if 2 in (place := exif.get_ifd(ExifTags.IFD.GPSInfo)):
                found["Location"] = _WITHHELD
                if location:
                    found["Location"] = ", ".join(
                        "{:g}° {:g}' {:g}\" ".format(*map(float, place[tag]))
                        + place.get(tag - 1, "")
                        for tag in (2, 4)
                    )
    return {f"EXIF {name}": str(value).strip("\0 ") for name, value in found.items()}


def _xmp(header: Header, location: bool) -> dict[str, str]:
    """By pattern, so that no XML parser meets a stranger's entities."""
    packets = payloads(header, markers.APP1, b"http://ns.adobe.com/xap/1.0/\0")
    text, found = b"".join(packets).decode(errors="replace"), {}
    for name in (*_XMP_NAMES, *_XMP_PLACES):
        matches = re.findall(rf"""{name}="([^"]*)"|{name}='([^']*)'|<{name}>([^<]*)""", text)
        if values := dict.fromkeys(html.unescape("".join(one)) for one in matches):
            is_withheld = name in _XMP_PLACES and not location
            found[f"XMP {name.partition(':')[2]}"] = _WITHHELD if is_withheld else "; ".join(values)
    return found


def stated_facts(header: Header, location: bool = False) -> dict[str, str]:
    return _exif(header, location) | _xmp(header, location)


def marker_names(header: Header) -> tuple[str, ...]:
    """The application and comment segments, in order."""

    def name_of(marker: int, payload: bytes) -> str:
        if marker == markers.COM:
            return "COM"
        label = re.match(rb"[ -~]{3,40}(?=\0)", payload)
        return f"APP{marker - markers.APP0}" + (f" {label[0].decode()}" if label else "")

    return tuple(name_of(segment.marker, segment.payload) for segment in header.extras)
