"""Telling kinds of file apart by their first bytes."""

from __future__ import annotations

import re

HEAD_BYTES = 1024
_SIGNATURES = {
    b"\xff\xd8": "JPEG",
    b"II*\0": "TIFF",
    b"MM\0*": "TIFF",
    b"II+\0": "TIFF",
    b"MM\0+": "TIFF",
    b"\0\0\0\x0cjP  ": "JPEG 2000",
    b"\xff\x4f\xff\x51": "JPEG 2000",
    b"\x89PNG": "PNG",
    b"GIF8": "GIF",
    b"BM": "BMP",
    b"%PDF": "PDF",
    b"PK\3\4": "ZIP",
    b"\xd0\xcf\x11\xe0": "old Office",
    b"\x1a\x45\xdf\xa3": "Matroska",
    b"\0\5\x16\7": "macOS attribute",
    b"\xff\x0a": "JPEG XL",
    b"\0\0\0\x0cJXL ": "JPEG XL",
}
_RIFF_KINDS = {b"WEBP": "WebP", b"AVI ": "AVI"}
_QUICKTIME_BOXES = (b"ftyp", b"moov", b"mdat", b"wide")
# As network cameras send it, with or without the HTTP response's own header.
_MULTIPART = re.compile(rb"\s*(?:--|HTTP/|content-).*image/jpe?g", re.IGNORECASE | re.DOTALL)


def kind_of(head: bytes) -> str:
    if not head:
        return "empty"
    if head[128:132] == b"DICM":  # first, since its preamble may be a TIFF header
        return "DICOM"
    if head.startswith(b"\xff\xd8\xff"):
        return "JPEG"
    box = head[4:8]
    brands = head[8:32]
    if box == b"ftyp" and brands.startswith(b"avi"):
        return "AVIF"
    if box == b"ftyp" and b"he" in brands:
        return "HEIC"
    if box in _QUICKTIME_BOXES:
        return "MOV"
    if head.startswith(b"RIFF") and head[8:12] in _RIFF_KINDS:
        return _RIFF_KINDS[head[8:12]]
    if _MULTIPART.match(head):
        return "multipart"
    for signature, kind in _SIGNATURES.items():
        if head.startswith(signature):
            return kind
    return "unknown"


def a_file_of(kind: str) -> str:
    """For a message: "a PNG file", or "an AVIF file"."""
    article = "an" if kind[0].lower() in "aeiou" else "a"
    return f"{article} {kind} file"
