"""Restore JPEG images from their DCT data, and show that the result agrees with the file.

The names here are the public interface; every submodule is private. Importing the package imports
none of Qt, napari, Numba or CuPy.
"""

from .errors import JpegRestoreError, JpegRestoreWarning
from .evidence.edits import Location, Region, locate
from .evidence.inspection import Inspection, inspect
from .evidence.replay import Replay, replay
from .evidence.report import report
from .evidence.verdict import Verification
from .evidence.verification import verify
from .jpeg.image import Component, JpegImage
from .pipeline.export import export
from .pipeline.lazy import restore_lazy
from .pipeline.result import Result
from .pipeline.whole import restore
from .readers.codecs import Codec
from .readers.coded import CodedImage
from .readers.contents import ImageEntry, contents
from .readers.opening import read
from .readers.recovery import recover
from .tools.compare import Comparison, compare
from .tools.dictionaries import learn_dictionary
from .tools.simulate import simulate
from .version import __version__
from .viewer.running import restore_layer

__all__ = [
    "Codec",
    "CodedImage",
    "Comparison",
    "Component",
    "ImageEntry",
    "Inspection",
    "JpegImage",
    "JpegRestoreError",
    "JpegRestoreWarning",
    "Location",
    "Region",
    "Replay",
    "Result",
    "Verification",
    "__version__",
    "compare",
    "contents",
    "export",
    "inspect",
    "learn_dictionary",
    "locate",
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
