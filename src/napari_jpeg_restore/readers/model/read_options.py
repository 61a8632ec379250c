"""What the user asks of a reader: which image, on which axes, and in which colour space."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...errors import JpegRestoreError, NothingToRestoreError
from ...jpeg.colour import Colour
from ...jpeg.faults import NO_FAULTS, Fault, Faults
from ...jpeg.header import parse
from ...jpeg.metadata import stated_space
from .accounting.ledger import Ledger

COLOUR_SPACES = {"auto": None, "rgb": "RGB", "ycbcr": "YCbCr"}
_LARGEST_AXIS_VALUE = 1e300


def _is_axis_value(value: Any) -> bool:
    if type(value) in (int, float):
        return bool(abs(value) < _LARGEST_AXIS_VALUE)  # NaN fails this too
    return isinstance(value, str)


def _checked_losses(losses: Any) -> dict[str, list[float | str]]:
    """They come from a record, which anyone can have edited."""
    error = JpegRestoreError("the record's lost_values are not lists of times, channels or depths.")
    if not isinstance(losses, dict):
        raise error
    for values in losses.values():
        if not isinstance(values, list) or not all(_is_axis_value(value) for value in values):
            raise error
    return losses


@dataclass(frozen=True)
class ReadOptions:
    series: int | str | None = None
    colour_space: str = "auto"
    faults: Faults = NO_FAULTS
    pattern: str | None = None  # names the axes of a folder or list, as "B03_t{t}_{c}.jpg" does
    frames: Any = None  # with `axes`, the arguments of `Series.rearranged`
    axes: str = ""
    # A record's `lost_values`. If given, the other files now in the folder do not count.
    recorded_losses: dict[str, list[float | str]] | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.colour_space, str) or self.colour_space not in COLOUR_SPACES:
            raise JpegRestoreError(
                f"colour_space must be auto, rgb or ycbcr, not {self.colour_space!r}."
            )
        is_name_or_number = isinstance(self.series, int | np.integer | str | None)
        if not is_name_or_number or isinstance(self.series, bool):
            raise JpegRestoreError(f"series must be a number or a name, not {self.series!r}.")
        if not isinstance(self.pattern, str | None):
            raise JpegRestoreError(
                f'pattern must be text, such as "t{{t}}_{{c}}.jpg", not {self.pattern!r}.'
            )

    @classmethod
    def recorded(cls, record: Mapping[str, Any], faults: Faults = NO_FAULTS) -> ReadOptions:
        source = record["source"]
        series = source.get("series")
        recorded_losses = None
        if "pattern" in source:  # a well's number changes when others join it in its folder
            series = source.get("series_name", series)
            recorded_losses = _checked_losses(source.get("lost_values", {}))
        return cls(
            series=series,
            colour_space=source.get("colour_space", "auto"),
            faults=faults,
            pattern=source.get("pattern"),
            frames=source.get("frames"),
            axes=source.get("axes", ""),
            recorded_losses=recorded_losses,
        )

    def colour(self, shape: tuple[int, ...]) -> Colour | None:
        """The user's, for a frame of this shape. Only three components can be mistaken."""
        space = COLOUR_SPACES[self.colour_space]
        if space is None or shape[2:] != (3,):
            return None
        return Colour(space)

    def resolve_space(
        self, tagged: str, head: bytes, ledger: Ledger, tables: bytes | None = None
    ) -> str:
        """The colour space of a container's streams, from its tag and the start of the first.

        ``tables`` are TIFF's shared ones, and ``None`` for DICOM.
        """
        try:
            header = parse(head, tables or b"")
        except NothingToRestoreError:
            raise
        except JpegRestoreError:  # it is reported where it is read
            header = None
        if tagged not in ("RGB", "YCbCr"):
            return tagged
        asked = COLOUR_SPACES[self.colour_space]
        if asked is not None:
            return asked
        if header is None or len(header.components) != 3:
            return tagged
        stated = stated_space(header)
        if stated is None or stated == tagged:
            return tagged
        # The first release did follow JFIF, and in DICOM the components' names.
        was_followed = b"JFIF\0" in head[:32] if stated == "YCbCr" else tables is None
        if not was_followed and self.faults.applies(Fault.COLOUR_TAG):
            return tagged
        ledger.note(
            f"it is tagged {tagged}, but its JPEG data is {stated}, which was followed. "
            f'If the colours look wrong, use colour_space="{tagged.lower()}".'
        )
        return stated
