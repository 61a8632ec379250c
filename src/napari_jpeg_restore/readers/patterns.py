"""Axes from file names: ``"{well}_t{t}_{c}.jpg"`` lays files out as time points and channels.

Only names are looked at; no file is opened.
"""

from __future__ import annotations

import math
import os
import re
import string
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise, product
from pathlib import Path
from typing import NamedTuple, TypeAlias

from ..errors import JpegRestoreError, prefix_errors, printable
from .file_names import jpegs_in, natural_order
from .model.accounting.ledger import check_declared

Names: TypeAlias = str | os.PathLike[str] | Iterable[str | os.PathLike[str]]  # or their folder
Value: TypeAlias = float | str

UNNAMED_IMAGE = "frames"  # what a pattern with only axes calls its one image
AXIS_FIELDS = ("t", "c", "z")  # in the order of the result's axes
_AXIS_NOUNS = {"T": "time point", "C": "channel", "Z": "depth"}
_NUMBER = r"[-+]?[0-9]+(?:\.[0-9]+)?"
_MOST_FIELDS = 8  # matching tries every way to share a name out among them
_EXAMPLE = '"{well}_t{t}_z{z}_{c}.jpg"'


class _Piece(NamedTuple):
    """Fixed text, and the field that follows it, if any."""

    text: str
    field: str | None


@dataclass(frozen=True)
class ImageLayout:
    """The files of one image, such as one well's."""

    name: str
    axes: str  # the leading ones, in the order T, C, Z
    leading: tuple[int, ...]
    channel_names: tuple[str, ...]
    files: tuple[str | None, ...]  # for each frame, in C order; None where the file is missing
    missing: tuple[str, ...]  # the place of each missing file, such as "t=2, c=GFP"
    lost_values: dict[str, list[Value]]  # by field: those that only the other images have

    def describe(self) -> str:
        parts = []
        for axis, length in zip(self.axes, self.leading, strict=True):
            part = _counted(length, _AXIS_NOUNS[axis])
            if axis == "C":
                part += f" ({printable(', '.join(self.channel_names))})"
            parts.append(part)
        return " x ".join(parts) if parts else "one frame"


@dataclass(frozen=True)
class Layout:
    """What a pattern makes of some file names. It prints as a sentence or two."""

    images: tuple[ImageLayout, ...]
    unmatched: tuple[str, ...]  # names of another form; not those of a well that was not asked for

    def __str__(self) -> str:
        first = self.images[0]
        text = f"{_counted(len(self.images), 'image')} of {first.describe()}"
        if len({image.leading for image in self.images}) > 1:
            text += ", or of other lengths"
        text += "."
        missing = sum(len(image.missing) for image in self.images)
        if missing:
            text += f" Missing: {_counted(missing, 'file')}."
        if self.unmatched:
            text += f" Not matched: {_counted(len(self.unmatched), 'file')}."
        return text


def _counted(count: int, noun: str) -> str:
    return f"1 {noun}" if count == 1 else f"{count:,} {noun}s"


def file_names_of(names: Names) -> list[str]:
    """Of the JPEGs in a folder, or of the paths given."""
    if isinstance(names, str | os.PathLike):
        with prefix_errors(Path(names).name):
            return [path.name for path in jpegs_in(names)]
    return [os.path.basename(name) for name in names]


def _bad_pattern(pattern: str, fault: str) -> JpegRestoreError:
    return JpegRestoreError(
        f'the pattern "{printable(pattern)}" {fault}.', remedy=f"An example is {_EXAMPLE}."
    )


def _pieces_of(pattern: str) -> list[_Piece]:
    """A format, as in ``{t:03d}``, is allowed and ignored."""
    try:
        parsed = list(string.Formatter().parse(pattern))
    except ValueError:
        raise _bad_pattern(pattern, "has a brace that is not paired") from None
    pieces = []
    for text, field, _, _ in parsed:
        if field is not None and not field.isidentifier():
            raise _bad_pattern(pattern, "has a field whose name is not a word")
        if field is not None and field.lower() in AXIS_FIELDS:
            field = field.lower()
        pieces.append(_Piece(text, field))
    field_count = sum(piece.field is not None for piece in pieces)
    if field_count == 0:
        raise _bad_pattern(pattern, "has no field in braces")
    if field_count + pattern.count("*") > _MOST_FIELDS:
        raise _bad_pattern(pattern, f"has over {_MOST_FIELDS} fields")
    if "/" in pattern or "\\" in pattern:
        raise _bad_pattern(pattern, "names a folder, but must describe only the files' own names")
    return pieces


def _expression(
    pieces: list[_Piece], numeric: Sequence[str], any_words: bool = False
) -> re.Pattern:
    """With ``any_words``, other words may stand in place of the pattern's own."""
    parts = []
    seen = set()
    for text, field in pieces:
        for token in re.findall(r"[^\W_]+|.", text, re.DOTALL):
            if token == "*":
                parts.append(".*?")
            elif any_words and token.isalnum():
                parts.append(r"[^\W_]+")
            else:
                parts.append(re.escape(token))
        if field in seen:
            parts.append(f"(?P={field})")
        elif field is not None:
            parts.append(f"(?P<{field}>{_NUMBER if field in numeric else '.+?'})")
            seen.add(field)
    return re.compile("".join(parts), re.IGNORECASE | re.DOTALL)


def _numeric_fields(pieces: list[_Piece], names: list[str]) -> tuple[str, ...]:
    """Time and depth are numbers, unless no name then matches, as with "before" and "after"."""
    for numeric in (("t", "z"), ("z",), ("t",)):
        expression = _expression(pieces, numeric)
        if any(expression.fullmatch(name) for name in names):
            return numeric
    return ()


def _value_order(value: Value) -> list:
    if isinstance(value, str) and not re.fullmatch(_NUMBER, value):
        return [1, natural_order(value.casefold()), value]
    return [0, float(value), str(value)]


def skipped_numbers(numbers: Sequence[float]) -> list[int]:
    """Those that an otherwise regular count leaves out. Times such as 0, 5, 15, 60 leave none."""
    if len(numbers) < 3 or any(number != int(number) for number in numbers):
        return []
    present = sorted({int(number) for number in numbers})
    steps = Counter(after - before for before, after in pairwise(present))
    step = min(steps, default=1)
    other_steps = steps.total() - steps[step]
    is_usual = steps[step] > other_steps or (step == 1 and steps[step] == other_steps)
    is_regular = is_usual and all(other % step == 0 for other in steps)
    full_count = (present[-1] - present[0]) // step + 1
    if not is_regular or full_count >= 2 * len(present):
        return []
    return sorted(set(range(present[0], present[-1], step)) - set(present))


def _lost_values(in_image: set[Value], in_all_images: set[Value]) -> set[Value]:
    """An image that has at least half of all the images' values is taken to have lost the rest."""
    if 2 * len(in_image) >= len(in_all_images):
        return in_all_images - in_image
    return set()


def _axis_values(known: set[Value]) -> list[Value]:
    values = list(known)
    numbers = [value for value in values if not isinstance(value, str)]
    values += skipped_numbers(numbers)
    return sorted(values, key=_value_order)


def _place_in_words(fields: Sequence[str], place: Sequence[Value]) -> str:
    words = []
    for field, value in zip(fields, place, strict=True):
        words.append(
            f"{field}={printable(value)}" if isinstance(value, str) else f"{field}={value:g}"
        )
    return ", ".join(words)


def _image_layout(
    name: str,
    fields: list[str],
    files: dict[tuple[Value, ...], str],
    all_values: list[set[Value]],
    recorded_losses: Mapping[str, Sequence[Value]] | None,
) -> ImageLayout:
    axis_values = []
    lost_values = {}
    for axis, field in enumerate(fields):
        in_image = {place[axis] for place in files}
        if recorded_losses is None:
            lost = _lost_values(in_image, all_values[axis])
        else:
            lost = set(recorded_losses.get(field, ())) - in_image
        if lost:
            lost_values[field] = sorted(lost, key=_value_order)
        axis_values.append(_axis_values(in_image | lost))
    leading = tuple(len(values) for values in axis_values)
    check_declared(math.prod(leading), len(files), "frames by this pattern", pixels_each=0)
    places = list(product(*axis_values))
    channels = axis_values[fields.index("c")] if "c" in fields else []
    return ImageLayout(
        name=name,
        axes="".join(fields).upper(),
        leading=leading,
        channel_names=tuple(str(channel) for channel in channels),
        files=tuple(files.get(place) for place in places),
        missing=tuple(_place_in_words(fields, place) for place in places if place not in files),
        lost_values=lost_values,
    )


def lay_out(
    names: Names, pattern: str, recorded_losses: Mapping[str, Sequence[Value]] | None = None
) -> Layout:
    """Fields ``t``, ``c`` and ``z`` are axes, other fields tell images apart, and * is any text.

    With ``recorded_losses``, an earlier layout's ``lost_values``, no image depends on the others.
    """
    file_names = file_names_of(names)
    pieces = _pieces_of(pattern)
    numeric = _numeric_fields(pieces, file_names)
    expression = _expression(pieces, numeric)
    same_form = _expression(pieces, numeric, any_words=True)
    axis_fields = [field for field in AXIS_FIELDS if field in expression.groupindex]
    other_fields = [field for field in expression.groupindex if field not in AXIS_FIELDS]

    images: dict[tuple[str, ...], dict[tuple[Value, ...], str]] = defaultdict(dict)
    all_values: list[set[Value]] = [set() for _ in axis_fields]
    unmatched = []
    for name in file_names:
        found = expression.fullmatch(name)
        if found is None:
            if same_form.fullmatch(name) is None:
                unmatched.append(name)
            continue
        files = images[tuple(found[field] for field in other_fields)]
        place = tuple(
            float(found[field]) if field in numeric else found[field] for field in axis_fields
        )
        if place in files:
            raise JpegRestoreError(
                f'the pattern "{printable(pattern)}" gives {printable(files[place])} and '
                f"{printable(name)} the same place.",
                remedy="Add a field for the part of the names that tells them apart.",
            )
        files[place] = name
        for values, value in zip(all_values, place, strict=True):
            values.add(value)
    if not images:
        example = f", such as {printable(file_names[0])}" if file_names else ""
        raise _bad_pattern(pattern, f"matches none of the names{example}")

    layouts = []
    for key in sorted(images, key=lambda key: [_value_order(value) for value in key]):
        name = "_".join(key) if key else UNNAMED_IMAGE
        layouts.append(_image_layout(name, axis_fields, images[key], all_values, recorded_losses))
    return Layout(tuple(layouts), tuple(unmatched))
