"""The package's error and warning."""

from __future__ import annotations

import importlib
import warnings
from types import ModuleType


class JpegRestoreError(ValueError):
    """A file or an option cannot be used. The message names the cause and what to do."""


class NothingToRestoreError(JpegRestoreError):
    """The file is sound, but holds no lossy image that we restore."""


class JpegRestoreWarning(UserWarning):
    """A result was made, but something about it needs attention."""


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
