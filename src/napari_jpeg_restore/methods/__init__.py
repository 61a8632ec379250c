"""The restoration methods. Any module here with a ``METHOD`` is found by itself."""

from __future__ import annotations

import functools
import importlib
import pkgutil

from ..errors import JpegRestoreError
from .common.declaration import Method

RECOMMENDED = "learned"


@functools.cache
def all_methods() -> dict[str, Method]:
    """By name, the recommended one first."""
    modules = [
        importlib.import_module(f"{__name__}.{m.name}") for m in pkgutil.iter_modules(__path__)
    ]
    found = [module.METHOD for module in modules if hasattr(module, "METHOD")]
    return {method.name: method for method in sorted(found, key=lambda m: m.name != RECOMMENDED)}


def find_method(name: str) -> Method:
    methods = {"auto": all_methods()[RECOMMENDED], **all_methods()}
    if not isinstance(name, str) or name not in methods:
        raise JpegRestoreError(f"method must be one of {', '.join(methods)}, not {name!r}.")
    return methods[name]
