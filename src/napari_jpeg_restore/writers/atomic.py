"""Outputs appear whole or not at all, and never replace a source."""

from __future__ import annotations

import hashlib
import os
import re
import shutil
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from ..errors import JpegRestoreError, printable, when_released

MAX_NAME_BYTES = 255
_ABANDONED_AFTER = 600  # seconds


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
        hint = " If another program has it open, close it there." * (
            isinstance(error, PermissionError) and os.path.exists(path)
        )
        raise JpegRestoreError(
            f"{printable(path.name)}: cannot be written ({reason}).{hint}"
        ) from error


def _beside(path: Path, suffix: str) -> Path:
    """A hidden name of fixed length. Many file systems ignore case, so it does too."""
    digest = hashlib.sha256(os.fsencode(path.name.casefold())).hexdigest()
    return path.absolute().with_name(f".jpeg-restore-{digest[:16]}{suffix}")


@contextmanager
def _holding(lock_file: Path) -> Iterator[bool]:
    """Whether we got the lock. The system frees that of a process that is killed."""
    import filelock

    with open(lock_file, "ab") as file:
        identity = os.fstat(file.fileno())
    lock = filelock.FileLock(lock_file, timeout=0, thread_local=False)
    try:
        lock.acquire()
    except filelock.Timeout:
        yield False
        return
    # Its last holder may have deleted the file just as we opened it.
    is_ours = lock_file.exists() and os.path.samestat(identity, lock_file.stat())
    try:
        yield is_ours
    finally:
        if is_ours:
            with suppress(OSError):  # Windows deletes no open file; filelock does so on release
                lock_file.unlink()
        lock.release()


@contextmanager
def locked(path: Path) -> Iterator[None]:
    """Only one run at a time may write an output."""
    with writing(path), _holding(_beside(path, ".lock")) as is_ours:
        if not is_ours:
            raise JpegRestoreError(
                f"{printable(path.name)}: another run is writing it. Wait for that to end, or "
                "choose another name."
            )
        yield


def remove_abandoned(folder: Path) -> None:
    """Delete the half-written files that killed runs left in a folder."""
    for path in folder.glob(".*"):
        with suppress(OSError):
            if re.fullmatch(r"\.jpeg-restore-[0-9a-f]{16}\.(partial|lock)", path.name):
                with _holding(path.with_suffix(".lock")) as is_abandoned:
                    if is_abandoned:
                        path.with_suffix(".partial").unlink(missing_ok=True)
            elif re.fullmatch(r"\.[0-9a-f]{12}\.partial", path.name) and (
                time.time() - path.stat().st_mtime > _ABANDONED_AFTER  # 0.1 took no lock
            ):
                path.unlink()


def _publish(partial: Path, path: Path, overwrite: bool) -> None:
    if not overwrite:
        try:
            os.link(partial, path)  # unlike a rename, fails if the name has been taken since
            return
        except OSError:  # some file systems have no links
            if os.path.lexists(path):
                raise _exists_error(path) from None
    when_released(os.replace, partial, path)


@contextmanager
def new_file(path: Path, sources: Iterable[str], overwrite: bool) -> Iterator[BinaryIO]:
    partial = _beside(path, ".partial")
    with locked(path):
        check_target(path, sources, overwrite)
        partial.unlink(missing_ok=True)
        try:
            with open(partial, "x+b") as file:
                yield file
                file.flush()
                os.fsync(file.fileno())
            _publish(partial, path, overwrite)
        finally:
            if os.path.lexists(partial):
                when_released(os.unlink, partial)


def partial_folder(path: Path) -> Path:
    name = f"{path.name}.partial"
    fits = len(os.fsencode(name)) <= MAX_NAME_BYTES
    return path.absolute().with_name(name) if fits else _beside(path, ".zarr.partial")


def publish_folder(partial: Path, path: Path) -> None:
    """What had the name is deleted only once the new folder has it."""
    replaced = _beside(path, ".replaced")
    shutil.rmtree(replaced, ignore_errors=True)
    if exists := os.path.lexists(path):
        when_released(os.rename, path, replaced)
    try:
        when_released(os.rename, partial, path)
    except BaseException:
        if exists:
            os.rename(replaced, path)
        raise
    if replaced.is_symlink():
        replaced.unlink()
    shutil.rmtree(replaced, ignore_errors=True)
