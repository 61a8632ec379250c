"""Which files a command line means, and a distinct output name for each."""

from __future__ import annotations

import os
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

from ..errors import JpegRestoreError, NothingToRestoreError, prefix_errors
from ..readers.opening import open_source
from ..readers.source_file import as_source_file
from ..readers.stack import JPEG_SUFFIXES, natural_order

_KINDS = ("JPEG", "JPEG 2000", "HEIC", "TIFF", "DICOM")
MARK = ".restored"


@dataclass(frozen=True)
class Job:
    source: Path
    stem: Path  # the output, but for its format's suffix


def _is_wanted(path: Path, recover: bool) -> bool:
    if path.name.startswith(".") or MARK + "." in path.name or not path.is_file():
        return False
    if path.suffix.lower() in JPEG_SUFFIXES:
        return True
    try:
        with prefix_errors(path.name):
            kind = as_source_file(path).kind()
        if recover:
            return kind in ("JPEG", "PNG", "TIFF", "BMP")
        return kind in _KINDS and bool(open_source(path))
    except NothingToRestoreError:
        return False
    except JpegRestoreError:
        return True  # so that its error is reported


def _files_in(folder: Path, recover: bool) -> list[Path]:
    found = []
    for parent, folders, names in os.walk(folder):
        folders[:] = [n for n in folders if not n.startswith(".") and ".zarr" not in n]
        found += [path for name in names if _is_wanted(path := Path(parent, name), recover)]
    return sorted(found, key=natural_order)


def plan_jobs(inputs: list[Path], out: Path | None, as_stack: bool, recover: bool) -> list[Job]:
    """Folders are searched to any depth, and their layout is kept under ``out``."""
    places: dict[str, tuple[Path, Path]] = {}
    for given in inputs:
        is_batch = given.is_dir() and not as_stack
        for path in (
            _files_in(given, recover)
            if is_batch
            else [Path(os.path.abspath(given)) if given.is_dir() else given]
        ):
            below = path.parent.relative_to(given) if is_batch else Path()
            places.setdefault(os.path.realpath(path), (path, out / below if out else path.parent))

    def key(folder: Path, name: str) -> str:
        # Many file systems ignore case.
        return os.path.realpath(folder / name).casefold()

    sharing = Counter(key(folder, path.stem) for path, folder in places.values())
    jobs, taken = [], set()
    for path, folder in places.values():
        name = base = path.stem if sharing[key(folder, path.stem)] == 1 else path.name
        number = 1
        while key(folder, name) in taken:
            number += 1
            name = f"{base}-{number}"
        taken.add(key(folder, name))
        jobs.append(Job(path, folder / (name + MARK)))
    return jobs
