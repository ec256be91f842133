"""The features that tell a forced blow from any other rise of the chest."""

from dataclasses import dataclass

import numpy as np

from spiradar.arrays import Floats
from spiradar.maneuver.rise import RISE_RATE_HZ, TINY_MM, Rise, centile, largest_rise, samples

_USUAL_CARRIED = 0.45
_WOBBLE = np.full(samples(0.76), 1 / samples(0.76))
"""A mean over about one wobble of the trunk."""


@dataclass(frozen=True)
class BlowFeatures:
    """Shares are of the rise's size. The defaults are a good blow's, for one that goes on."""

    depth: float
    """The breath in, which may have come in stages, over the chest's usual stroke before it."""
    filled: float
    """How far the blast began from the level of rest, as a share. A fidget begins at rest."""
    unfilled: float
    """How much fuller the chest was just after, or for a blow just before, as a share.
    A quiet breath may come before a deep one, and a chest falls further as the muscles let go."""
    earlier: float
    """The largest rise in the 4 s before the breath in, as a share. Deep breaths come in runs."""
    repeated: float
    """The same in the 14 s before it, but since the last blow. Coughs come at longer spaces."""
    lead_s: float
    """From the middle of the breath in to the blast. A cough leaves no time."""
    hold_motion: float
    """How far the chest came back in that time, as a share. Someone who leans breathes on.
    Sway grows with the root of a long hold, and is allowed for."""
    onset: float
    """The most that the speed grew in 80 ms, over the top speed."""
    kink: float
    """What the first 0.8 s brought, less any motion in the 0.6 s before, as a share."""
    blast: float
    """The share that the fastest 0.3 s take."""
    bursts: float
    """How often the speed rises and falls in the first second: 1 for a blow, more for laughter."""
    carried: float
    """The share by which the body's stillest part rose. A lean moves shoulders and hands too."""
    beyond: float = 1.3
    """The size over the breath in. A sigh ends where it began."""
    emptied: float = 1.3
    """The level of the last 2 s, over that of rest, both from full inspiration."""
    tail: float = 2.0
    """The time from 50% to 85% of the size, over that from 10% to 50%. Airways slow a blow."""
    retreat: float = 0.05
    """The most that the chest's level came back in the first 6 s, as a share."""
    unrest: float = 0.1
    """The swing at the rate of breathing from 2 s on, over the usual stroke. A lean leaves it."""
    stay_s: float = 5.0
    """From the blast to the next breath in."""
    gasp: float = 0.5
    """That breath in, as a share."""


def features_of(rise: Rise) -> BlowFeatures:
    """Every feature is finite, whatever the trace."""
    trace_mm, blast = rise.trace_mm, rise.blast
    inspired_mm = max(float(rise.inspiration_mm[-1]), TINY_MM)
    size_mm = rise.size_mm if rise.end else max(rise.size_mm, 0.8 * inspired_mm)
    lead = int((rise.inspiration_mm >= inspired_mm / 2).argmax()) + 1
    back_mm = largest_rise(trace_mm[max(0, blast - lead) : blast + 1])
    earlier_mm, repeated_mm = (
        largest_rise(trace_mm[np.clip(first, 0, rise.start) : rise.start + 1])
        for first in (rise.start - samples(4), max(rise.start - samples(14), rise.recovered))
    )
    resting = samples(min(max(rise.since_blow_s - 2, 0.1), 20))
    rest_mm = centile(trace_mm[max(0, blast - resting) : blast + 1], 85) - rise.full_mm
    rest_mm = max(rest_mm if rise.rested else inspired_mm, 0.05 * size_mm)
    return BlowFeatures(
        depth=inspired_mm / rise.stroke_mm,
        filled=rest_mm / size_mm,
        unfilled=max(rise.full_mm - rise.fullest_mm, 0) / size_mm,
        earlier=earlier_mm / size_mm,
        repeated=repeated_mm / size_mm,
        lead_s=lead / RISE_RATE_HZ,
        hold_motion=back_mm / size_mm / max(lead / samples(1.5), 1) ** 0.5,
        onset=_onset(rise),
        kink=_kink_mm(rise) / size_mm,
        blast=_fastest_mm(rise.blown_mm[: samples(1.8)]) / size_mm,
        bursts=_bursts(rise),
        carried=_USUAL_CARRIED if rise.carried is None else rise.carried,
        **(_ending(rise, rise.end, inspired_mm, rest_mm) if rise.end else {}),
    )


def _ending(rise: Rise, end: int, inspired_mm: float, rest_mm: float) -> dict[str, float]:
    """The features that only a finished rise has."""
    blown_mm = rise.trace_mm[rise.blast : max(end, rise.blast + 2)] - rise.full_mm
    after_mm = rise.trace_mm[min(end, len(rise.trace_mm) - 1) :][: samples(2)]
    level_mm = np.convolve(blown_mm[: samples(6)], _WOBBLE, "valid")
    return {
        "beyond": rise.size_mm / inspired_mm,
        "emptied": centile(blown_mm[-samples(2) :], 50) / rest_mm,
        "tail": _tail(rise),
        "retreat": largest_rise(-level_mm) / rise.size_mm,
        "unrest": _swing_mm(blown_mm[samples(2) :]) / rise.stroke_mm,
        "stay_s": len(blown_mm) / RISE_RATE_HZ,
        "gasp": float(after_mm[0] - after_mm.min()) / rise.size_mm,
    }


def _around_blast_mm(rise: Rise, from_s: float, to_s: float) -> Floats:
    """The trace's first and last values stand for what lies beyond it."""
    return rise.trace_mm.take(rise.blast + np.arange(samples(from_s), samples(to_s)), mode="clip")


def _onset(rise: Rise) -> float:
    near_mm = _around_blast_mm(rise, -0.2, 1.3)
    speeds_mm = near_mm[2:] - near_mm[:-2]
    gained_mm = speeds_mm[2:] - np.maximum(speeds_mm[:-2], 0)
    return float(gained_mm.max() / max(speeds_mm.max(), TINY_MM))


def _kink_mm(rise: Rise) -> float:
    near_mm, before, after = _around_blast_mm(rise, -0.9, 1.4), samples(0.6), samples(0.8)
    at_mm = near_mm[before:-after]
    return float((near_mm[before + after :] - at_mm - abs(at_mm - near_mm[: len(at_mm)])).max())


def _bursts(rise: Rise) -> float:
    near_mm = _around_blast_mm(rise, -0.4, 1.1)
    speeds_mm = np.pad(np.maximum(near_mm[3:] - near_mm[:-3], 0), 1)
    return max(float(abs(np.diff(speeds_mm)).sum() / (2 * max(speeds_mm.max(), TINY_MM))), 1.0)


def _tail(rise: Rise) -> float:
    indices = np.arange(len(rise.blown_mm))
    rising_mm = np.maximum.accumulate(rise.blown_mm) + 1e-6 * indices
    tenth, half, most = np.interp(np.array([0.1, 0.5, 0.85]) * rise.size_mm, rising_mm, indices)
    return float((most - half + 0.5) / (half - tenth + 0.5))


def _swing_mm(late_mm: Floats) -> float:
    """From peak to peak, in the band between means over 0.76 s and over 2.44 s."""
    if len(late_mm) < samples(3):
        return 0.0
    band = np.pad(_WOBBLE, 21) - 1 / 61
    return float(np.sqrt(8 * np.mean(np.convolve(late_mm, band, "valid") ** 2)))


def _fastest_mm(trace_mm: Floats) -> float:
    """The largest rise within 0.3 s."""
    span = min(samples(0.3), len(trace_mm) - 1)
    return float((trace_mm[span:] - trace_mm[: len(trace_mm) - span]).max())
