"""`export`: restore straight to disk, for what does not fit in memory."""

from __future__ import annotations

import os
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from .compute.progress import Work, on_threads
from .errors import JpegRestoreError, printable
from .restorer import Request, Restorer
from .restoring import run_for_script, warn_of
from .saving.atomic import check_target, writing
from .saving.ome_tiff import export_tiff
from .saving.ome_zarr import export_zarr
from .saving.presentation import Encoding
from .sources.opening import open_series


def is_export_name(path: Path) -> bool:
    return path.name.lower().endswith((".zarr", ".ome.tif", ".ome.tiff"))


def exportation(
    source: Any, path: Path, request: Request, depth: int | str | None, overwrite: bool
) -> Work[dict[str, Any]]:
    if not is_export_name(path):
        raise JpegRestoreError(f"{printable(path.name)}: the name must end in .zarr or .ome.tif.")
    series = open_series(source, defer=True)
    write = export_zarr if path.suffix.lower() == ".zarr" else export_tiff
    job = partial(
        write, Restorer(series, request), path, Encoding.of(depth, series.precision), overwrite
    )
    with writing(path):
        check_target(path, series.paths, overwrite)
        return (yield from on_threads([job], "Exporting"))[0]


def export(
    source: Any,
    path: str | os.PathLike[str],
    method: str = "auto",
    device: str = "auto",
    *,
    depth: int | str | None = None,
    overwrite: bool = False,
    progress: Callable[[float, str], object] | None = None,
    **options: Any,
) -> dict[str, Any]:
    """Restore every level of a source into OME-Zarr (``.zarr``) or OME-TIFF (``.ome.tif``).

    Memory stays bounded. The work runs on the active ``dask.distributed`` client, or else on local
    threads. ``path`` exists only once it is complete; an interrupted Zarr export resumes when it
    is repeated. ``depth`` is as for `Result.save`, and the rest as for `restore`. Returns the
    record, which is also stored in the output.
    """
    work = exportation(source, Path(path), Request.of(method, device, options), depth, overwrite)
    record = run_for_script(work, progress)
    warn_of(record)
    return record
