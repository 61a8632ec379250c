"""The package's error and warning."""

from __future__ import annotations

import importlib
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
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

    _prefix = ""


class NothingToRestoreError(JpegRestoreError):
    """The file is sound, but holds no lossy image that we restore."""


class UnsupportedError(NothingToRestoreError):
    """The file is sound and may be lossy, but is of a kind that we do not restore."""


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
    prefix = f"{printable(name)}: "
    try:
        yield
    except (JpegRestoreError, OSError) as error:
        if isinstance(error, OSError):
            named = JpegRestoreError(f"{prefix}cannot be read ({error.strerror or error}).")
        else:
            named = type(error)(prefix + str(error).removeprefix(prefix))
        named._prefix = prefix
        raise named from error if isinstance(error, OSError) else error.__cause__


def when_released(action: Callable[..., object], *paths: object) -> None:
    """Rename or delete. On Windows that fails while a virus scanner has the new file open."""
    for pause in (0.01, 0.05, 0.2, 0.5):
        with suppress(PermissionError):
            action(*paths)
            return
        time.sleep(pause)
    action(*paths)


def reason_of(error: JpegRestoreError) -> str:
    """The message, less the name that `prefix_errors` put in front."""
    return str(error).removeprefix(error._prefix)
