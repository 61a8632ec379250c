"""Restore JPEG images from their DCT data, and show that the result agrees with the file.

The names here are the public interface; every submodule is private. Importing the package imports
none of Qt, napari, Numba or CuPy.
"""

from .comparing import compare, simulate
from .dictionaries import learn_dictionary
from .errors import JpegRestoreError, JpegRestoreWarning
from .evidence import inspect, replay, verify
from .exporting import export
from .jpeg.image import JpegImage
from .lazy import restore_lazy
from .reporting import report
from .restoring import restore
from .result import Result
from .sources.codecs import Codec
from .sources.coded import CodedImage
from .sources.former import recover
from .sources.opening import read
from .version import __version__
from .viewer.running import restore_layer

__all__ = [
    "Codec",
    "CodedImage",
    "JpegImage",
    "JpegRestoreError",
    "JpegRestoreWarning",
    "Result",
    "__version__",
    "compare",
    "export",
    "inspect",
    "learn_dictionary",
    "read",
    "recover",
    "replay",
    "report",
    "restore",
    "restore_layer",
    "restore_lazy",
    "simulate",
    "verify",
]
