"""Frames that are one JPEG and nothing more: a plain file, or a `JpegImage`."""

from __future__ import annotations

import hashlib
import threading
from abc import ABC, abstractmethod
from typing import Any

from ..compute.tiling import Window
from ..errors import prefix_errors
from ..jpeg.header import Header, parse
from ..jpeg.image import JpegImage, Origin
from ..jpeg.metadata import metadata_of
from ..jpeg.reading import decode_parsed
from .mosaic import DecodedTiles
from .source_file import SourceFile


class JpegFrame(ABC):
    is_single = True
    shape: tuple[int, ...]
    origin: Origin

    @property
    @abstractmethod
    def jpeg(self) -> JpegImage: ...

    @property
    def bounds(self) -> Window:
        return Window(0, 0, *self.shape[:2])

    @property
    def tile(self) -> tuple[int, int]:
        return self.bounds.shape

    def read(self, window: Window, tiles: object = None) -> DecodedTiles:
        return DecodedTiles([(self.jpeg, self.bounds)], [], list(self.jpeg.origin.warnings))

    def sample(self) -> list[JpegImage]:
        return [self.jpeg]


class InMemoryFrame(JpegFrame):
    def __init__(self, jpeg: JpegImage) -> None:
        self._jpeg, self.shape, self.origin = jpeg, jpeg.shape, jpeg.origin

    @property
    def jpeg(self) -> JpegImage:
        return self._jpeg


class FileFrame(JpegFrame):
    """Read, hashed and parsed once, and decoded on first use. It pickles as its path."""

    def __init__(self, source_file: SourceFile) -> None:
        data = source_file.read()
        header = parse(data)
        self.source_file, self.shape, self.precision = source_file, header.shape, header.precision
        self.origin = Origin(source_file.name, hashlib.sha256(data).hexdigest(), source_file.path)
        self.metadata = metadata_of(header)
        self._content: Header | JpegImage | None = header
        self._lock = threading.Lock()

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_content": None, "_lock": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _lock=threading.Lock())

    @property
    def jpeg(self) -> JpegImage:
        with self._lock, prefix_errors(self.origin.name):
            if not isinstance(self._content, JpegImage):
                with self.source_file.open() as file:  # fails if the file has changed since
                    header = self._content or parse(file.read())
                self._content = decode_parsed(header, self.origin)
            return self._content
