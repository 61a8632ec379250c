"""The widgets. Each method's is made on demand, as the attribute ``restore_<name>``."""

from __future__ import annotations

import functools

from ...methods import all_methods


@functools.cache
def __getattr__(name: str) -> type:
    method = (
        all_methods().get(name.removeprefix("restore_")) if name.startswith("restore_") else None
    )
    if method is None:
        raise AttributeError(name)
    from .restore import RestoreWidget

    return type(name, (RestoreWidget,), {"fixed_method": method})
