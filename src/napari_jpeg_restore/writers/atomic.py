"""Outputs appear whole or not at all, and never replace a source."""

from __future__ import annotations

import os
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from ..errors import JpegRestoreError, printable


def _exists_error(path: Path) -> JpegRestoreError:
    return JpegRestoreError(
        f"{printable(path.name)}: it already exists. Choose another name, or ask to overwrite it "
        "(overwrite=True, or --overwrite)."
    )


def check_target(path: Path, sources: Iterable[str], overwrite: bool) -> None:
    if not os.path.lexists(path):
        return
    for source in sources:
        if (
            path.exists()
            and os.path.exists(source)
            and (path.samefile(source) or path.resolve() in Path(source).resolve().parents)
        ):
            raise JpegRestoreError(
                f"{printable(path.name)}: this is the source, which is never overwritten. "
                "Choose another name."
            )
    if not overwrite:
        raise _exists_error(path)


@contextmanager
def writing(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        reason = error.strerror or str(error)
        raise JpegRestoreError(f"{printable(path.name)}: cannot be written ({reason}).") from error


@contextmanager
def new_file(path: Path, sources: Iterable[str], overwrite: bool) -> Iterator[BinaryIO]:
    partial = path.with_name(f".{uuid.uuid4().hex[:12]}.partial")
    with writing(path):
        check_target(path, sources, overwrite)
        try:
            with open(partial, "x+b") as file:
                yield file
                file.flush()
                os.fsync(file.fileno())
            if not overwrite:
                try:
                    os.link(
                        partial, path
                    )  # unlike a rename, fails if the name has been taken since
                    return
                except OSError:  # some file systems have no links
                    if os.path.lexists(path):
                        raise _exists_error(path) from None
            os.replace(partial, path)
        finally:
            partial.unlink(missing_ok=True)
