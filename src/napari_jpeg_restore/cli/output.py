"""Messages and progress, on stderr."""

from __future__ import annotations

import sys
from typing import TypeVar

from tqdm import tqdm

from ..compute.progress import COMPILING, Progress, Work, finish
from ..errors import printable

T = TypeVar("T")
_told_of_compiling = False


def say(text: str) -> None:
    tqdm.write(printable(text), file=sys.stderr)


def with_bar(work: Work[T], label: str, quiet: bool = False) -> T:
    layout = "{desc} {percentage:3.0f}%|{bar}| {elapsed}{postfix}"
    with tqdm(
        total=1.0, desc=printable(label), bar_format=layout, leave=False, disable=quiet or None
    ) as bar:

        def watch(step: Progress) -> None:
            global _told_of_compiling
            if step.message == COMPILING and not _told_of_compiling:
                _told_of_compiling = True
                say(f"{COMPILING}; they are kept for later runs.")
            bar.n = step.fraction
            bar.set_postfix_str(step.message)

        return finish(work, watch)
