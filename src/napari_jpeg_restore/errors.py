"""The package's error and warning."""

from __future__ import annotations

import importlib
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from types import ModuleType


class JpegRestoreError(ValueError):
    """A file or an option cannot be used. The message names the file, the cause and what to do.

    Examples
    --------
    >>> import napari_jpeg_restore as jr
    >>> try:
    ...     jr.read(b"")
    ... except jr.JpegRestoreError as error:
    ...     print(error)
    <bytes>: the file is empty. Look for a complete copy.
    """


class NothingToRestoreError(JpegRestoreError):
    """The file is sound, but holds no lossy image that we restore."""


class JpegRestoreWarning(UserWarning):
    """A result was made, but something about it needs attention.

    Examples
    --------
    >>> import napari_jpeg_restore as jr
    >>> from skimage import data
    >>> import io, warnings
    >>> from PIL import Image
    >>> Image.fromarray(data.camera()).save(stream := io.BytesIO(), "JPEG")
    >>> with warnings.catch_warnings(record=True, action="always") as caught:
    ...     jpeg = jr.read(stream.getvalue()[:9000])
    >>> print(caught[0].message)
    <bytes>: the image data is truncated: about ...% of the rows are missing...
    """


def warn(message: str) -> None:
    warnings.warn(message, JpegRestoreWarning, stacklevel=3)


def printable(text: str) -> str:
    """Escape what could drive a terminal or break a line, for names that come from users."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def require(module: str, package: str, purpose: str) -> ModuleType:
    """Import an optional library, or say how to get it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise JpegRestoreError(
            f"{purpose} needs the {package} package. Install it with: pip install {package}"
        ) from error


@contextmanager
def prefix_errors(name: str) -> Iterator[None]:
    """Put the file's name in front of any error about it."""
    try:
        yield
    except JpegRestoreError as error:
        if str(error).startswith(f"{printable(name)}: "):
            raise
        raise type(error)(f"{printable(name)}: {error}") from error.__cause__
    except OSError as error:
        reason = error.strerror or str(error)
        raise JpegRestoreError(f"{printable(name)}: cannot be read ({reason}).") from error
