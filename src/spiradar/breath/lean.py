"""Whether the trunk added to a blow, by leaning away from the radar."""

import math

import numpy as np

from spiradar.arrays import Floats
from spiradar.breath.fit import BreathFit
from spiradar.breath.size import (
    BREATHING_MM_S,
    PARTS_DOUBT,
    USUAL_DEFORMATION,
    USUAL_INSPIRED,
    rise_from_full_mm,
)

_LATE_S = (2.5, 5.0)
_BLAST_S = 0.6
"""Up to here the chest's quick motion is air, and shows how each part follows it."""
_LEAST_VARIANCE_MM2 = 0.05
"""Added to each part's own, so that a smooth one does not take all the weight."""
_WEIGHTS = np.array([1.0, 0.5, 0.9, 1.0])
"""Of the four signs: a logistic regression on simulated blows with and without a lean, rounded."""


def lean_back(fitted: BreathFit) -> float:
    """The sum of four signs, each about the lean's share of the rise; 0 with no parts in sight.

    Late in the blow, the stiller parts rose by more than their share, and the torso deformed by
    less than its own. The breath in was short of the usual. And for a lean as quick as the blast,
    the views of its size say so.
    """
    parts, times_s = fitted.breath.parts, fitted.breath.times_s
    if parts is None:
        return 0.0
    late = (times_s >= min(_LATE_S[0], times_s[-1] - 0.5)) & (times_s < _LATE_S[1])
    steps_mm = np.diff(parts.chest_mm)
    air = np.sign(steps_mm) * (abs(steps_mm) > BREATHING_MM_S * np.diff(times_s))
    air *= times_s[1:] < _BLAST_S
    rise_mm = max(float(rise_from_full_mm(parts.chest_mm, times_s, late)), 1.0)

    def shares(traces_mm: Floats) -> tuple[Floats, Floats]:
        """Of the chest's motion while air moved quickly, and how much more of its late rise."""
        own = np.diff(traces_mm) @ air / max(air @ steps_mm, 1.0)
        return own, rise_from_full_mm(traces_mm, times_s, late) / rise_mm - own

    own, beyond = shares(parts.traces_mm)
    levers = np.maximum(1 - own, 0)
    weights = levers / (parts.errors_mm**2 + _LEAST_VARIANCE_MM2)
    carried = weights @ beyond.clip(-1, 1) / (weights @ levers + PARTS_DOUBT)
    undeformed = 0.0
    if parts.deformed_mm is not None:
        deformation_mm = np.append(0, np.cumsum(np.sign(steps_mm) * parts.deformed_mm))
        undeformed = -float(shares(deformation_mm)[1]) / USUAL_DEFORMATION
    uninspired = math.log(USUAL_INSPIRED / fitted.inspired)
    return float(_WEIGHTS @ (carried, undeformed, uninspired, -fitted.hidden))
