"""A path from which C code can read some bytes, with no copy of them left behind."""

from __future__ import annotations

import ctypes
import functools
import os
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from ..errors import JpegRestoreError, when_released

_DESCRIPTOR_FOLDERS = ("/proc/self/fd", "/dev/fd")
_PREFIX, _ABANDONED_AFTER = "jpeg-restore-scan-", 600  # seconds


def _short_name(folder: str) -> str:
    """Windows's 8.3 name, which is ASCII on the volumes that keep one."""
    name = ctypes.create_unicode_buffer(1024)
    if windows := getattr(ctypes, "windll", None):
        windows.kernel32.GetShortPathNameW(folder, name, len(name))
    return name.value


@functools.cache
def _ascii_folder(usual: str) -> str:
    """C's fopen takes the system's code page on Windows, and a user's name may lie outside it."""
    others = [os.environ.get(name, "") for name in ("ProgramData", "PUBLIC")]
    for folder in filter(None, (usual, _short_name(usual), *others)):
        if folder.isascii() and os.access(folder, os.W_OK):
            for path in Path(folder).glob(f"{_PREFIX}*"):  # left by a process that was killed
                with suppress(OSError):
                    if time.time() - path.stat().st_mtime > _ABANDONED_AFTER:
                        path.unlink()
            return folder
    raise JpegRestoreError(
        "reading needs a temporary folder whose path is plain ASCII. Set TEMP to one."
    )


@contextmanager
def readable_path(data: bytes) -> Iterator[str]:
    """In memory on Linux, a file with no name on macOS, and a short-lived one on Windows."""
    if descriptors := next(filter(os.path.isdir, _DESCRIPTOR_FOLDERS), None):
        in_memory = getattr(os, "memfd_create", None)
        with open(in_memory("jpeg"), "w+b") if in_memory else tempfile.TemporaryFile() as file:
            file.write(data)
            file.seek(0)
            yield f"{descriptors}/{file.fileno()}"
        return
    descriptor, path = tempfile.mkstemp(prefix=_PREFIX, dir=_ascii_folder(tempfile.gettempdir()))
    try:
        with open(descriptor, "wb") as file:
            file.write(data)
        yield path
    finally:
        when_released(os.unlink, path)
