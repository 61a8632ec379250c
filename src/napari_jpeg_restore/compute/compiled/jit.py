"""How kernels are compiled."""

from __future__ import annotations

from typing import Any

import numba
from numba.core import event

from ..dispatch import compiling

# No parallel=True: Numba's fallback threading layer aborts when two threads enter it, as napari
# workers and Dask do. Kernels release the GIL instead, and tiles run under one thread pool.
_SETTINGS = {"nogil": True, "fastmath": True, "error_model": "numpy", "no_cfunc_wrapper": True}
compiled = numba.njit(cache=True, **_SETTINGS)

# The rest may allocate no arrays. Without reference counts, they compile and run faster.
_BARE = {"_nrt": False, **_SETTINGS}
njit_no_alloc = numba.njit(cache=True, **_BARE)
# Python cannot call these three.
njit_internal = numba.njit(no_cpython_wrapper=True, **_BARE)
njit_inline = numba.njit(forceinline=True, no_cpython_wrapper=True, **_BARE)
# For a large helper with one caller: on its own, it and all that it calls are compiled twice.
njit_spliced = numba.njit(inline="always", no_cpython_wrapper=True, **_BARE)


class _CompileWatcher(event.Listener):
    depth = 0

    def on_start(self, started: Any) -> None:
        if started.data["dispatcher"].py_func.__module__.startswith(__package__):
            self.depth += 1
            compiling.set()

    def on_end(self, ended: Any) -> None:
        if ended.data["dispatcher"].py_func.__module__.startswith(__package__):
            self.depth -= 1
            if not self.depth:
                compiling.clear()


event.register("numba:compile", _CompileWatcher())
