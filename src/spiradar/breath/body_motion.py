"""What a seated body does besides breathing, as Gaussian processes around a blow."""

from functools import cache

import numpy as np

from spiradar.arrays import Floats
from spiradar.breath.settings import BreathSettings

BLOW_S = np.concatenate(
    [np.arange(-0.256, 0.6, 0.032), np.arange(0.64, 2, 0.08), np.arange(2.1, 15, 0.16)]
)
"""Where a blow is sampled, from the maneuver's time zero: densest at the blast."""

BLAST_S = 0.7
"""A blow is fastest within this long of its start."""

_MOST_LEAD_SAMPLES = 45


class BodyMotion:
    """Covariances (times, times) at `times_s`: the seconds before a blow, then some of `BLOW_S`."""

    def __init__(self, first_s: float, last_s: float, settings: BreathSettings) -> None:
        lead_s = np.arange(-0.4, first_s, -max(0.15, -first_s / _MOST_LEAD_SAMPLES))[::-1]
        self.times_s: Floats = np.concatenate([lead_s, BLOW_S[last_s > BLOW_S]])
        self.blow = slice(len(lead_s), None)
        self._apart_s2 = np.subtract.outer(self.times_s, self.times_s) ** 2
        self._smooth: dict[float, Floats] = {}
        self.sway_mm2 = settings.slow_sway_mm**2 * self.smooth(2.0)
        """Drifting in the chair."""
        self.sway_mm2 += settings.quick_sway_mm**2 * self.smooth(0.45)
        self.trunk_mm2 = self.sway_mm2.copy()
        """Sway, and the straining of the blow."""
        count = len(self.times_s) - len(lead_s)
        self.trunk_mm2[self.blow, self.blow] += straining_mm2(settings)[:count, :count]

    def smooth(self, length_s: float) -> Floats:
        """A smooth motion of unit size."""
        if length_s not in self._smooth:
            self._smooth[length_s] = kernel(self._apart_s2, length_s)
        return self._smooth[length_s]


@cache
def smooth_in_blow(length_s: float) -> Floats:
    """A smooth motion of unit size, at `BLOW_S`."""
    return kernel(np.subtract.outer(BLOW_S, BLOW_S) ** 2, length_s)


@cache
def straining_mm2(settings: BreathSettings) -> Floats:
    """A lurch at the blast that fades or stays, a slow lean and late wobbles, at `BLOW_S`."""
    since_s, late = np.maximum(BLOW_S, 0), np.clip(BLOW_S - 0.4, 0, 1)
    lurches = [
        step((BLOW_S - start_s) / rise_s) * (kept + (1 - kept) * np.exp(-since_s / fade_s))
        for start_s in (-0.16, -0.09, -0.03, 0.04)
        for rise_s in (0.15, 0.35)
        for fade_s in (0.3, 0.6, 1.0)
        for kept in (0.0, 0.25, 0.6)
    ]
    leans = [step(BLOW_S / duration_s) for duration_s in (3.0, 5.0, 8.0)]
    return (
        settings.wobble_mm**2 * np.outer(late, late) * smooth_in_blow(0.17)
        + settings.lurch_mm**2 * one_of(lurches)
        + settings.lean_mm**2 * one_of(leans)
    )


def one_of(motions: list[Floats]) -> Floats:
    """The covariance of a motion of unit size that is like any of these."""
    return np.transpose(motions) @ np.array(motions) / len(motions)


def step(progress: Floats) -> Floats:
    """Rises smoothly from 0 to 1."""
    return (1 - np.cos(np.pi * np.clip(progress, 0, 1))) / 2


def kernel(apart_squared: Floats, length: float) -> Floats:
    """The correlation of a smooth function at these squared distances."""
    # Denormal numbers would slow every product that follows.
    return np.exp(np.maximum(-0.5 * apart_squared / length**2, -40))
