"""From a function's values on the draws to one estimate, and its 90% interval.

Two estimates are blended. The mean over the draws is the best if the draws are right. The ordinary
decode's value, less what compression does to a draw's value, holds up better if they are not, but
it carries the decode's chance error. So it counts for most where compression has a steady effect.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

# These two were set on training images, held-out experiments among them.
_WEIGHT_OF_CHANCE = 1.5
_DOUBT_OF_CHANGE = 0.2  # as a share of the way from the decode's value to the estimate


class _Moments:
    """A running mean and variance, by Welford's method, so that no draw's values are kept."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        self.count = 0
        self.mean = np.zeros(shape)
        self.squares = np.zeros(shape)  # of the distances from the mean, summed

    def add(self, values: np.ndarray) -> None:
        self.count += 1
        step = values - self.mean
        self.mean += step / self.count
        self.squares += step * (values - self.mean)


class Estimate(NamedTuple):
    value: np.ndarray
    half_width: np.ndarray


def _finite_or_zero(values: np.ndarray) -> np.ndarray:
    return np.where(np.isfinite(values), values, 0)


class Estimator:
    """Each element is estimated alone. One that is not finite in some draw comes out as NaN."""

    def __init__(self, decoded: np.ndarray) -> None:
        self._decoded = decoded
        self._draws = _Moments(decoded.shape)
        self._effects = _Moments(decoded.shape)
        self._was_negative = decoded < 0

    @np.errstate(invalid="ignore")
    def add(self, drawn: np.ndarray, recompressed: np.ndarray | None) -> None:
        """The values of one draw, and perhaps of its decode after a save like the file's."""
        self._draws.add(drawn)
        self._was_negative |= drawn < 0
        if recompressed is not None:
            self._effects.add(recompressed - drawn)

    def _correction(self, variance: np.ndarray) -> np.ndarray:
        """To the mean over the draws. There is none if compression leaves the value undefined."""
        effects = self._effects
        if effects.count < 2:
            return np.zeros_like(variance)
        from_decode = self._decoded - effects.mean
        chance = _WEIGHT_OF_CHANCE * effects.squares / (effects.count - 1)
        doubt = variance + effects.mean**2
        share = 1 / (1 + (chance / doubt) ** 2)
        correction = _finite_or_zero(share * (from_decode - self._draws.mean))
        # A count or an area must not be corrected to below zero.
        return np.where(self._was_negative, correction, np.maximum(correction, -self._draws.mean))

    @np.errstate(invalid="ignore", divide="ignore", over="ignore")
    def estimate(self) -> Estimate:
        from scipy.special import stdtrit

        draws = self._draws
        variance = draws.squares / draws.count
        correction = self._correction(variance)
        value = draws.mean + correction
        change = _finite_or_zero(value - self._decoded)
        deviation = np.sqrt(variance + correction**2 + (_DOUBT_OF_CHANGE * change) ** 2)
        pairs = draws.count / 2  # each pair of opposite draws gives one degree of freedom
        return Estimate(value, stdtrit(pairs, 0.95) * deviation)
