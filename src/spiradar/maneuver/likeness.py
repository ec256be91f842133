"""How much a rise of the chest looks like a forced blow."""

import math
from dataclasses import dataclass

import numpy as np

from spiradar.arrays import Floats
from spiradar.maneuver.expiration import RATE_HZ

LEAST_BLOW_MM = 5.0

_SIGNS = (
    # (value that speaks fully against a blow, value that speaks fully for one, weight)
    (2.5, 5.5, 2.0),  # its size, in quiet breaths
    (1.5, 3.5, 2.0),  # the breath in before it, in quiet breaths
    (0.8, 1.3, 3.0),  # its size over that breath: only a forced blow empties the lungs
    (3.5, 1.7, 2.5),  # the seconds since that breath
    (0.9, 0.35, 3.0),  # the seconds that its first half takes
    (0.9, 2.0, 2.0),  # the time of its second half over its first: a sigh is nearly symmetric
)
_ENOUGH = 0.38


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


def evidence(rise_mm: Floats, before: Preparation) -> list[float]:
    """The value of each sign, for a trace that starts at zero, at full inspiration."""
    size_mm = float(rise_mm.max())
    # Lungs hold little more than this; the rest of a larger rise is the body leaning back.
    lungs_mm = min(size_mm, 1.6 * before.inspired_mm)
    tenth, half, most = (int((rise_mm >= share * lungs_mm).argmax()) for share in (0.1, 0.5, 0.85))
    return [
        size_mm / before.tidal_mm,
        before.inspired_mm / before.tidal_mm,
        size_mm / before.inspired_mm,
        before.held_s,
        (half - tenth + 1) / RATE_HZ,
        (most - half + 1) / (half - tenth + 1),
    ]


def is_forced(rise_mm: Floats, before: Preparation, whole: bool = True) -> bool:
    """No one sign decides: a poor blow must still be found, so that it can be judged poor.

    A rise that is not `whole` lost frames, and shows neither its size nor its shape.
    """
    size_mm = float(rise_mm.max())
    if len(rise_mm) < 0.4 * RATE_HZ or size_mm < max(LEAST_BLOW_MM, 2.0 * before.tidal_mm):
        return False
    values = size, depth, emptied, held_s, half_s, _ = evidence(rise_mm, before)
    if depth >= 2.9 and held_s <= 2.2:
        stopped_early = half_s <= 0.36 and emptied >= 0.6
        started_slowly = emptied >= 1.25 and depth >= 4.2
        if stopped_early or started_slowly or not whole:
            return True
    # A sigh ends about where it began, however sluggish the chest.
    if 1.55 <= emptied <= 5.0 and depth >= 1.9 and held_s <= 2.2:
        return True
    sighed = half_s > 0.7 and depth < 4.2
    if sighed or size < 2.5 or not 0.6 <= emptied <= 5.0:
        return False
    score = 0.0
    for value, (against, in_favor, weight) in zip(values, _SIGNS, strict=True):
        place = math.log(max(value, 1e-6) / against) / math.log(in_favor / against)
        score += weight * (2 * min(max(place, 0.0), 1.0) - 1)
    return score >= _ENOUGH * sum(weight for _, _, weight in _SIGNS)
