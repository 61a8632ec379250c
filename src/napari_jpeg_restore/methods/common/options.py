"""Declaring options once, for Python, the shell and the widgets."""

from __future__ import annotations

import dataclasses
import numbers
import os
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...errors import JpegRestoreError


@dataclass(frozen=True)
class Option:
    """What an option accepts: a number in ``range``, one of ``choices``, a flag, or a path."""

    default: Any
    help: str
    range: tuple[float, float] | None = None  # whole numbers only, if both ends are ints
    choices: tuple[Any, ...] = ()
    path: bool = False
    callable: bool = False  # Python may also pass a function
    expert: bool = False
    formerly: Any = None  # what a record from before this option meant, if not the default

    @property
    def is_flag(self) -> bool:
        return isinstance(self.default, bool)

    @property
    def is_whole(self) -> bool:
        return self.range is not None and all(isinstance(end, int) for end in self.range)

    @property
    def valid(self) -> str:
        if self.is_flag:
            return "True or False"
        kinds = [str(choice) for choice in self.choices]
        if self.range:
            kind = "a whole number" if self.is_whole else "a number"
            kinds.append(f"{kind} from {self.range[0]:g} to {self.range[1]:g}")
        kinds += ["a file path"] * self.path
        return " or ".join(filter(None, [", ".join(kinds[:-1]), kinds[-1]]))

    def checked(self, name: str, value: Any) -> Any:
        """The value as a plain Python type."""
        value = value.item() if isinstance(value, np.generic) else value
        if self.is_flag or isinstance(value, bool):
            if self.is_flag and isinstance(value, bool):
                return value
        elif isinstance(value, str | int | float) and value in self.choices:
            return self.choices[self.choices.index(value)]
        elif isinstance(value, int) and str(value) in self.choices:
            return str(value)
        elif self.range and isinstance(value, numbers.Real):
            number = float(value)
            if self.range[0] <= number <= self.range[1] and not (self.is_whole and number % 1):
                return int(number) if self.is_whole else number
        elif self.path and isinstance(value, str | os.PathLike):
            return os.fspath(value)
        elif self.callable and callable(value):
            return value
        raise JpegRestoreError(f"{name} must be {self.valid}, not {value!r}.")

    def parse(self, text: str) -> Any:
        """What typed text stands for; `checked` judges it."""
        try:
            return text if self.path else int(text) if text.strip().isdecimal() else float(text)
        except ValueError:
            return text.strip()


def option(default: Any, help: str, **accepts: Any) -> Any:
    """A field of an options dataclass."""
    return dataclasses.field(default=default, metadata={"option": Option(default, help, **accepts)})


def options_of(declaration: type) -> dict[str, Option]:
    return {field.name: field.metadata["option"] for field in dataclasses.fields(declaration)}


def build_options(declaration: type, method: str, values: Mapping[str, Any]) -> Any:
    known = options_of(declaration)
    for name in values:
        if name not in known:
            raise JpegRestoreError(
                f"method {method} has no option {name!r}. Its options are: {', '.join(known)}."
            )
    return declaration(**{name: known[name].checked(name, values[name]) for name in values})


def chosen(value: Any, automatic: Any) -> Any:
    return automatic if value == "auto" else value
