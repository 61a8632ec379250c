"""The primal-dual solver that `tv` and `tgv` share (Chambolle and Pock's, on the bins)."""

from __future__ import annotations

import numpy as np

from ..compute import variation
from ..compute.progress import Steps
from ..jpeg.bins import Bins, tables_of
from ..jpeg.image import JpegImage
from ..jpeg.tables import typical_step
from .declaration import Solved
from .options import option

TUNE = dict(c=0.05, p=1.0, w=0.7, n=8, zs=1.0)


def zoom_option() -> int:
    return option(
        1, "Enlarge by this factor; the averaged result still lies in the bins.", choices=(1, 2, 4)
    )


def scaled_step(jpeg: JpegImage) -> float:
    """A primal step that grows with the bins, so that a fixed count suits every quality."""
    return TUNE["c"] * typical_step(tables_of(jpeg)[0]) ** TUNE["p"]


class Solver:
    """Total variation; with ``ratio``, total generalized variation of second order."""

    def __init__(
        self, bins: Bins, tau: float, bin_width: float, ratio: float | None = None
    ) -> None:
        xp = bins.xp
        self.bins, self.ratio, self.tau = bins, ratio, tau
        self.sigma = 1 / (tau * (12 if ratio else 8))  # the operators' squared norms
        self.reaches = bins.tables * (bin_width / 2)
        self.image = bins.start()
        self.leading = self.image.copy()
        self.dual = xp.zeros((2, *bins.shape), np.float32)
        if ratio:
            # Starting from the smoothed gradient spares the many steps that would build it up.
            slope = xp.zeros_like(self.dual)
            self.slopes = (slope, slope.copy(), xp.zeros((3, *bins.shape), np.float32))

    def step(self) -> None:
        state = self.image, self.leading, self.dual
        constraint = self.bins.levels, self.bins.tables, self.reaches
        if self.ratio:
            variation.tgv_step(*state, self.slopes, self.ratio, self.sigma, self.tau, constraint)
        else:
            variation.tv_step(*state, self.sigma, self.tau, constraint)

    def run(self, steps: int, stopped: str) -> Steps[Solved]:
        for done in range(steps):
            yield done / steps
            self.step()
        return Solved(self.image, stopped)
