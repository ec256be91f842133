"""A blow's size, from four views that the trunk and the chest wall disturb in different ways.

Each view is in proportion to the lungs' own change, so none pulls a blow toward another.
"""

from typing import NamedTuple

import numpy as np

from spiradar.arrays import Flags, Floats
from spiradar.breath.parts import HAND_GAIN
from spiradar.breath.separation import Breath
from spiradar.breath.settings import BreathSettings
from spiradar.maneuver.rise import BREATH_BEGUN_S, MID_BREATH

USUAL_INSPIRED = 0.75
"""The breath in from rest, as a share of the vital capacity."""

_PLAUSIBLE_INSPIRED = (0.4, 1.4)
_USUAL_GAINS = (0.4, HAND_GAIN)
"""How much the torso's stiller parts breathe, and a hand, against the chest."""
PARTS_DOUBT = 2.5
"""Parts whose weights, in 1/mm², sum to this count by half."""
USUAL_DEFORMATION, _UNUSUAL = 0.45, 1.25
"""Against the chest's own motion. Four in five simulated torsos are within this factor of it."""
_DEFORMED_BY_TRUNK_MM = 0.45
"""What a lurch and noise add to a blast of any size. Left in, it would damp a change."""
_BLAST_PER_S = 0.35
"""At this flow, in blows a second, the deformation counts by half."""
BREATHING_MM_S = 2.5
"""A chest that is slower than this may only be swaying."""


def inspired_mm(breath: Breath, size_mm: float) -> float:
    """The breath in before a blow of this size, as far as it was recorded, and before any hold."""
    lead_mm = breath.trace_mm[: breath.blow.start + 1]
    times_s, risen_mm = breath.times_s[: len(lead_mm)], lead_mm - lead_mm[-1]
    middle = np.flatnonzero(risen_mm >= min(MID_BREATH * size_mm, risen_mm.max()))[-1]
    return float(
        lead_mm[times_s >= times_s[middle] - BREATH_BEGUN_S].max() - lead_mm[middle:].min()
    )


def inspired_share(breath: Breath, size_mm: float) -> float:
    """The same as a share of the blow; `USUAL_INSPIRED` where none was seen."""
    share = inspired_mm(breath, size_mm) / size_mm
    return float(np.clip(share, *_PLAUSIBLE_INSPIRED)) if share > 0.25 else USUAL_INSPIRED


def rise_from_full_mm(traces_mm: Floats, times_s: Floats, later: Flags) -> Floats:
    """From full inspiration to the mean over the samples `later`. `traces_mm` is (..., samples)."""
    full = (times_s > -0.6) & (times_s < -0.1)
    return traces_mm[..., later].mean(axis=-1) - traces_mm[..., full].mean(axis=-1)


class Size(NamedTuple):
    """`hidden` is the share of the rise that a lean toward the radar seems to have canceled."""

    mm: float
    hidden: float


def combined_size(breath: Breath, rise_mm: float, shares: Floats, settings: BreathSettings) -> Size:
    """From the chest's fitted rise, the torso's deformation, the stiller parts and the breath in.

    `shares` is the fitted shape, at the blow's samples.
    """
    deformed, carried = _deformed_share(breath, rise_mm, shares), _carried_share(breath)
    more = settings.deformation_weight * deformed - settings.still_parts_weight * carried
    size_mm = rise_mm * np.exp(more)
    inspired = inspired_share(breath, size_mm) / USUAL_INSPIRED
    # Either view alone may be this torso's own way.
    return Size(float(size_mm * inspired**settings.inspiration_weight), min(deformed, -carried))


def _deformed_share(breath: Breath, rise_mm: float, shares: Floats) -> float:
    """How much more the torso changed its shape in the blast than this rise accounts for.

    Air does that, and a lurch hardly does. Later in the blow, wobbles would outweigh the air.
    """
    parts, times_s = breath.parts, breath.times_s
    if parts is None or parts.deformed_mm is None:
        return 0.0
    blown, blow_s = np.diff(shares), times_s[breath.blow]
    flow_squared = (blown / np.diff(blow_s)) ** 2
    weights = np.maximum.accumulate((flow_squared / (flow_squared + _BLAST_PER_S**2))[::-1])[::-1]
    weights *= blow_s[1:] > -0.16
    deformed_mm = weights @ parts.deformed_mm[breath.blow] - _DEFORMED_BY_TRUNK_MM
    seen = deformed_mm / max(rise_mm * float(weights @ blown), 0.1)

    # A torso that is unlike the usual one in all its breathing is held to its own deformation.
    moved_mm = abs(np.append(np.diff(breath.trace_mm[: breath.blow.start + 1]), rise_mm * blown))
    breathing = moved_mm > BREATHING_MM_S * np.diff(times_s)
    own = parts.deformed_mm[breathing].sum() / max(moved_mm[breathing].sum(), 0.1)
    expected = np.clip(USUAL_DEFORMATION, own / _UNUSUAL, own * _UNUSUAL)
    return float(np.clip((seen - expected) / USUAL_DEFORMATION, -0.7, 0.7))


def _carried_share(breath: Breath) -> float:
    """How much of the chest's rise was the whole trunk's: the stiller parts then rose too.

    A person's own gains differ from the usual ones, but by the same in every blow. That error
    joins the unknown gain of the chest, and leaves a change between blows alone.
    """
    parts, times_s = breath.parts, breath.times_s
    if parts is None:
        return 0.0
    out = (times_s < 3.5) & (times_s >= min(0.8, times_s[-1]))
    rises_mm = rise_from_full_mm(np.vstack([parts.chest_mm, parts.traces_mm]), times_s, out)
    gains, hands = parts.gains(breath.trace_mm)
    beyond = np.clip(rises_mm[1:] / max(rises_mm[0], 1.0) - np.take(_USUAL_GAINS, hands), -0.5, 0.5)
    weights = np.maximum(1 - gains, 0) ** 2 / (parts.errors_mm**2 + 0.006 + 0.06 * hands)
    return float(weights @ beyond / (weights.sum() + PARTS_DOUBT))
