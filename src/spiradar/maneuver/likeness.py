"""How much a rise of the chest looks like a forced blow."""

import math
from dataclasses import dataclass

import numpy as np

from spiradar.arrays import Floats
from spiradar.maneuver.expiration import RATE_HZ, STEEPEST_SPAN_S, back_extrapolate

LEAST_BLOW_MM = 5.0

_SIGNS = (
    # (value that speaks fully against a blow, value that speaks fully for one, weight)
    (2.5, 5.5, 2.0),  # its size, in quiet breaths
    (1.5, 3.5, 1.7),  # the breath in before it, in quiet breaths
    (0.8, 1.3, 2.8),  # its size over that breath: only a forced blow empties the lungs
    (0.8, 0.2, 2.2),  # the seconds it takes to reach its peak speed
    (0.9, 3.0, 0.5),  # slowing down over speeding up: a sigh or a fidget is nearly symmetric
    (0.55, 1.1, 2.0),  # its peak speed, in its own size per second
    (3.5, 1.7, 2.6),  # the seconds since the breath in
)
_ENOUGH = 0.46


@dataclass(frozen=True)
class Preparation:
    """What came before a rise: quiet breaths of `tidal_mm`, then one breath in.

    `held_s` runs from the middle of that breath to the blast.
    """

    tidal_mm: float
    inspired_mm: float
    held_s: float


def preparation(before_mm: Floats, tidal_mm: float) -> Preparation:
    """From the trace up to a blast. The breath in may be held, but not breathed on."""
    full = int(before_mm[::-1][: round(1.5 * RATE_HZ)].argmin())
    backward_mm = before_mm[::-1][full:] - before_mm[-1 - full]
    highest_mm = np.maximum.accumulate(backward_mm)
    turned = np.flatnonzero(highest_mm - backward_mm > 0.6 * tidal_mm + 0.6)
    inspired_mm = float(highest_mm[turned[0] if len(turned) else -1])
    middle = full + int((highest_mm >= inspired_mm / 2).argmax())
    return Preparation(tidal_mm, inspired_mm, middle / RATE_HZ)


def evidence(rise_mm: Floats, blast: int, before: Preparation) -> list[float]:
    """The value of each sign, for a trace from full inspiration with its blast at that sample."""
    size_mm, span = float(rise_mm.max()), round(STEEPEST_SPAN_S * RATE_HZ)
    onset = back_extrapolate(rise_mm, RATE_HZ, slice(0, blast + round(1.2 * RATE_HZ)))
    slow = (rise_mm[span:] - rise_mm[:-span]) / STEEPEST_SPAN_S < 0.3 * onset.steepest_slope
    peak = onset.steepest_index - span // 2
    speeding_up = int(np.append(slow[:peak][::-1], True).argmax()) + 1
    slowing_down = int(np.append(slow[peak:], True).argmax()) + 1
    return [
        size_mm / before.tidal_mm,
        before.inspired_mm / before.tidal_mm,
        size_mm / before.inspired_mm,
        speeding_up / RATE_HZ,
        slowing_down / speeding_up,
        onset.steepest_slope / size_mm,
        before.held_s,
    ]


def is_forced(rise_mm: Floats, blast: int, before: Preparation) -> bool:
    """No one sign decides: a poor blow must still be found, so that it can be judged poor."""
    size_mm = float(rise_mm.max())
    if len(rise_mm) < 0.4 * RATE_HZ or size_mm < max(LEAST_BLOW_MM, 2.5 * before.tidal_mm):
        return False
    if not 0.6 <= size_mm / before.inspired_mm <= 4.0:
        return False
    values = evidence(rise_mm, blast, before)
    score = 0.0
    for value, (against, in_favor, weight) in zip(values, _SIGNS, strict=True):
        place = math.log(max(value, 1e-6) / against) / math.log(in_favor / against)
        score += weight * (2 * min(max(place, 0.0), 1.0) - 1)
    return score >= _ENOUGH * sum(weight for _, _, weight in _SIGNS)
