"""The account of how a result was made. ``docs/evidence.md`` describes its fields."""

from __future__ import annotations

import contextlib
import dataclasses
import functools
from importlib import metadata
from typing import Any

from ..compute.tiling import Window
from ..methods.common.declaration import WindowResult
from ..readers.coded import CodedImage
from ..readers.series import Series
from ..version import __version__
from .request import Request

FORMAT_VERSION = 1


@functools.cache
def _libraries() -> dict[str, str]:
    found = {}
    for name in ("numpy", "numba", "jpeglib"):
        with contextlib.suppress(metadata.PackageNotFoundError):
            found[name] = metadata.version(name)
    return found


def _plain(value: Any) -> Any:
    return {"function": getattr(value, "__name__", "unnamed")} if callable(value) else value


def _describe(source: Series | CodedImage, hashed: bool) -> dict[str, Any]:
    if isinstance(source, CodedImage):
        identity: dict[str, Any] = {"name": source.name, "sha256": source.origin.sha256}
        shape, estimated = source.pixels.shape, False
    else:
        identity = source.identity() if hashed else {"name": source.name, "sha256": None}
        shape, estimated = (
            source.shape(),
            bool(source.origin and source.origin.estimated),
        )
    facts = {"shape": list(shape), "precision": source.precision}
    return identity | facts | {"coefficients_estimated": estimated}


def make_record(
    source: Series | CodedImage,
    request: Request,
    report: WindowResult,
    region: Window | None = None,
    hashed: bool = True,
) -> dict[str, Any]:
    method, options = request.method, request.options
    share = 1 - report.outside / report.coefficients if report.coefficients else None
    return {
        "format_version": FORMAT_VERSION,
        "software": "napari-jpeg-restore",
        "version": __version__,
        "libraries": dict(_libraries()),
        "source": _describe(source, hashed),
        "region": list(region) if region else None,
        "method": method.name,
        "options": {f.name: _plain(getattr(options, f.name)) for f in dataclasses.fields(options)},
        "learned": method.trained(options),
        "details": report.details,
        "device": report.device,
        "stopped": "; ".join(report.stopped),
        "consistency": {
            "constrained_to_bins": report.in_bins,
            "share_in_bins": share,
            "note": method.consistency_note(options),
        },
        "warnings": list(report.warnings),
    }
