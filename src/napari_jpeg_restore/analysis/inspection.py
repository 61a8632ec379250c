"""What a JPEG says about how it was made."""

from __future__ import annotations

from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np

from ..errors import printable
from ..jpeg.image import JpegImage
from ..jpeg.tables import estimate_quality
from .history import History, history_of

HISTOGRAM_REACH = 32


@dataclass(frozen=True, eq=False)
class Inspection:
    """``histograms[c, v, u]`` counts component ``c``'s levels from -32 to 32 at a frequency.

    ``first_quality`` and ``grid_offset`` are indications of an earlier compression, or ``None``.
    """

    name: str
    sha256: str | None
    shape: tuple[int, ...]
    precision: int
    colour_space: str
    sampling: str
    mode: str
    bits_per_pixel: float
    quality: int
    standard_tables: bool
    first_quality: int | None
    grid_offset: tuple[int, int] | None
    comments: tuple[str, ...]
    warnings: tuple[str, ...]
    tables: np.ndarray = field(repr=False)
    histograms: np.ndarray = field(repr=False)

    @property
    def earlier_compression(self) -> str:
        return str(History(self.first_quality, self.grid_offset))

    def to_dict(self) -> dict[str, Any]:
        """Ready for JSON; without the histograms."""
        plain = {f.name: getattr(self, f.name) for f in fields(self) if f.repr}
        return plain | {
            "tables": self.tables.tolist(),
            "earlier_compression": self.earlier_compression,
        }

    def facts(self) -> dict[str, str]:
        """Labelled lines for people. The file's own text is escaped for terminals, not for HTML."""
        kind = (
            "the standard tables"
            if self.standard_tables
            else "nearest; the tables are not standard"
        )
        return {
            "File": printable(self.name),
            "Size": f"{self.shape[1]} x {self.shape[0]}, {self.precision}-bit {self.colour_space}",
            "Quality": f"{self.quality} ({kind})",
            "Sampling": self.sampling,
            "Coding": f"{self.mode}, {self.bits_per_pixel:.3f} bits a pixel",
            "History": self.earlier_compression,
            **({"Comments": printable(" | ".join(self.comments))[:2000]} if self.comments else {}),
            **({"Warnings": " ".join(self.warnings)} if self.warnings else {}),
        }

    def _tables_text(self) -> str:
        """Each different table once, headed by the components that use it."""
        users: dict[str, list[str]] = {}
        for number, table in enumerate(self.tables, 1):
            users.setdefault(table_text(table), []).append(str(number))
        return "\n\n".join(
            f"Table of component {', '.join(n)}\n{rows}" for rows, n in users.items()
        )

    def __str__(self) -> str:
        lines = (f"{label + ':':10}{text}" for label, text in self.facts().items())
        return "\n".join([*lines, f"SHA-256:  {self.sha256}", "", self._tables_text()])


def table_text(table: np.ndarray) -> str:
    return "\n".join(" ".join(f"{step:3d}" for step in row) for row in table)


def _histograms(levels: np.ndarray) -> np.ndarray:
    cells = 2 * HISTOGRAM_REACH + 3
    counts = np.zeros(64 * cells, np.int64)
    for row in levels:
        cell = np.clip(row.reshape(-1, 64), -HISTOGRAM_REACH - 1, HISTOGRAM_REACH + 1)
        counts += np.bincount(
            (cell + HISTOGRAM_REACH + 1 + cells * np.arange(64)).ravel(), None, len(counts)
        )
    return counts.reshape(8, 8, cells)[..., 1:-1]


def _has_standard_tables(jpeg: JpegImage) -> bool:
    return (
        all(
            estimate_quality(component.table)[1]
            or estimate_quality(component.table, chroma=True)[1]
            for component in jpeg.components[1:]
        )
        and estimate_quality(jpeg.components[0].table)[1]
    )


def inspect_jpeg(jpeg: JpegImage) -> Inspection:
    history, origin = history_of(jpeg), jpeg.origin
    return Inspection(
        origin.name,
        origin.sha256,
        jpeg.shape,
        jpeg.colour.precision,
        jpeg.colour.space,
        jpeg.sampling,
        jpeg.mode,
        origin.bits_per_pixel,
        jpeg.quality,
        _has_standard_tables(jpeg),
        history.first_quality,
        history.grid_offset,
        jpeg.metadata.comments,
        origin.warnings,
        np.array([component.table for component in jpeg.components]),
        np.array([_histograms(component.coefficients) for component in jpeg.components]),
    )
