"""Limits that keep a header from claiming all of the machine's memory or time."""

from __future__ import annotations

import math
import os

from ..errors import JpegRestoreError

_DEFAULTS = {"JPEG_RESTORE_MAX_PIXELS": 250_000_000, "JPEG_RESTORE_MAX_SCANS": 200}


def _check(amount: int, variable: str, unit: str) -> None:
    setting = os.environ.get(variable, _DEFAULTS[variable])
    try:
        limit = int(float(setting))
    except (ValueError, OverflowError):
        raise JpegRestoreError(f"{variable} must be a number, not {setting!r}.") from None
    if amount > limit:
        raise JpegRestoreError(
            f"{amount:,} {unit} is over the limit of {limit:,}. "
            f"To raise the limit, set the environment variable {variable}."
        )


def check_pixels(*lengths: int) -> None:
    _check(math.prod(lengths), "JPEG_RESTORE_MAX_PIXELS", "pixels")


def check_scan_count(count: int) -> None:
    _check(count, "JPEG_RESTORE_MAX_SCANS", "scans")
