"""A blow's size: the fitted rise, corrected by the body's other views and by the breath in.

The weights are fitted by `scripts/fit_size.py`. No view depends on another blow, or on the subject.
"""

import json
import math
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np

from spiradar.arrays import Floats
from spiradar.breath.separation import Breath
from spiradar.breath.settings import BreathSettings
from spiradar.breath.views import Views
from spiradar.maneuver.rise import BREATH_BEGUN_S, MID_BREATH

SHIPPED = Path(__file__).with_name("size_weights.json")

USUAL_INSPIRED = 0.75
"""The breath in from rest, as a share of the vital capacity."""

_PLAUSIBLE_INSPIRED = (0.4, 1.4)
_MOST_TELLING = 0.25
"""People breathe in from many levels, so an odd breath in must not pass for a lean by itself."""


@dataclass(frozen=True, eq=False)
class Size:
    """`rise_mm` is the fitted rise of the chest less the trunk, and `mm` that once corrected.

    `over_chest` is the rise that the views alone give, over the chest's own: 1 for a chest trace.
    `inspired` is the breath in over that rise. People start it from a similar lung volume, so it is
    a second view of the size, and hints at how the chest wall bends the curve.
    `lean` is the evidence that one still spoils the size, in SDs of children who sit still. It is
    above 0 for a lean away from the radar.
    """

    mm: float
    rise_mm: float
    over_chest: float
    views: Views
    inspired: float
    lean: float


def size_of(breath: Breath, rise_mm: float, views: Views, settings: BreathSettings) -> Size:
    """A blow with no parts in sight has only its breath in to correct it, and shows no lean."""
    for_size, for_lean, lean_by_inspired = _weights()
    size_mm = rise_mm * math.exp(for_size @ views.vector)
    over_chest = size_mm / rise_mm / (1 + float(views.trunk[-1]))
    inspired = _inspired_share(breath, size_mm)
    size_mm *= (inspired / USUAL_INSPIRED) ** settings.inspiration_weight
    lean = for_lean @ views.vector + lean_by_inspired * odd_breath_in(inspired)
    return Size(size_mm, rise_mm, over_chest, views, inspired, float(lean) if breath.parts else 0.0)


def odd_breath_in(inspired: float) -> float:
    """The log of this share over the usual one, as far as it can tell of a lean."""
    return min(max(math.log(inspired / USUAL_INSPIRED), -_MOST_TELLING), _MOST_TELLING)


@cache
def _weights() -> tuple[Floats, Floats, float]:
    stored = json.loads(SHIPPED.read_text(encoding="utf-8"))
    for_size, for_lean = (Views(**stored[name]).vector for name in ("size", "lean"))
    return for_size, for_lean, stored["lean_by_inspired"]


def inspired_mm(breath: Breath, size_mm: float) -> float:
    """The breath in before a blow of this size, as far as it was recorded, and before any hold."""
    lead_mm = breath.trace_mm[: breath.blow.start + 1]
    times_s, risen_mm = breath.times_s[: len(lead_mm)], lead_mm - lead_mm[-1]
    middle = np.flatnonzero(risen_mm >= min(MID_BREATH * size_mm, risen_mm.max()))[-1]
    return float(
        lead_mm[times_s >= times_s[middle] - BREATH_BEGUN_S].max() - lead_mm[middle:].min()
    )


def _inspired_share(breath: Breath, size_mm: float) -> float:
    """The same as a share of the blow; `USUAL_INSPIRED` where none was seen."""
    share = inspired_mm(breath, size_mm) / size_mm
    return float(np.clip(share, *_PLAUSIBLE_INSPIRED)) if share > 0.25 else USUAL_INSPIRED
