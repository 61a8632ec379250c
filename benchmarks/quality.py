"""All methods side by side."""

from pathlib import Path

import numpy as np

from .common import PEER, RUNS, gains, load, table

WITH_PEER = {PEER: (PEER, {}), **RUNS}
DEFAULTS = {name: run for name, run in WITH_PEER.items() if "," not in name}


def overview(images: Path) -> None:
    classic, live = load(images, "classic5/*"), load(images, "live1/*")[::6]
    sets = [(classic, 10), (classic, 75), (live, 20)]
    table(
        ["mean gain, dB", "Classic5 Q10", "Classic5 Q75", "every sixth of LIVE1, Q20"],
        (
            [name, *(f"{gains(one, q, method, **options).mean():+.2f}" for one, q in sets)]
            for name, (method, options) in WITH_PEER.items()
        ),
    )


def never_worse(images: Path) -> None:
    micro, qualities = load(images, "micro/test/*"), (10, 50, 75, 90)
    rows = [(name, micro, *run) for name, run in DEFAULTS.items()]
    rows.append(("tv, on Classic5", load(images, "classic5/*"), "tv", {}))

    def cell(changes: np.ndarray) -> str:
        return f"{changes.mean():+.2f} ({changes.min():+.2f})"

    table(
        ["mean (worst) gain on micro/test, dB", *(f"Q{q}" for q in qualities)],
        ([name, *(cell(gains(one, q, m, **o)) for q in qualities)] for name, one, m, o in rows),
    )
