"""Where the body's views of a blow depart from those of a clean one. Each is 0 where they agree.

The trunk and the chest wall disturb each view in another way, so together they show how far the
fitted rise is from the air's. All are shares of that rise, and say nothing of its size.
"""

from dataclasses import astuple, dataclass, fields

import numpy as np

from spiradar.arrays import Floats
from spiradar.breath.fitting import ShapePosterior
from spiradar.breath.parts import Parts
from spiradar.breath.separation import Breath

SPANS_S = ((0.15, 0.4), (0.4, 0.8), (0.8, 1.5), (1.5, 2.5), (2.5, 5.0))
"""A rise is read from full inspiration to its mean in each of these."""

_FULL_S, _LEAST_SPAN_S = (-0.6, -0.1), 0.3
_BREATHING_MM_S = 2.5
"""A chest that is slower than this may only be swaying."""
_USUAL_MM = 1.0
"""So much breathing at the usual share is added to the breath in, for when little was seen."""
_PARTS_DOUBT = 2.5
"""Parts whose weights, in 1/mm², sum to this count by half."""
_USUAL_DEFORMATION, _UNUSUAL = 0.42, 1.2
"""Against the chest's own motion. A torso is expected within this factor of its own breath in."""
_DEFORMED_BY_TRUNK_MM = 0.45
"""What a lurch and noise add to a blast of any size. Left in, it would damp a change."""
_BLAST_S, _LATE_VARIANCE_MM2 = 0.6, 0.05
"""Up to the first, the chest's quick motion is air. The second is added to a part's variance."""
_MOST = 0.7


@dataclass(frozen=True, eq=False)
class Views:
    """Each has a value for each of `SPANS_S`, and then one more where it says so."""

    trunk: Floats
    """What was taken out of the chest, and then out of its fitted rise."""
    misfit: Floats
    """The chest less the trunk, beyond the fitted curve."""
    deformation: Floats
    """The torso's change of shape beyond its usual share, and then the same in the breath in.
    Air deforms it, and a lurch hardly does."""
    late: Floats
    """Two values alone: how far the parts that breathe least, and the deformation, rose in the last
    span beyond their own shares of the breath in and the blast. A slow lean leaves those alone."""

    @property
    def vector(self) -> Floats:
        return np.concatenate(astuple(self))

    def like(self, vector: Floats) -> dict[str, list[float]]:
        """Values that stand as those of `vector` do, by name."""
        ends = np.cumsum([len(each) for each in astuple(self)])
        parts = np.split(vector, ends[:-1])
        return {field.name: part.tolist() for field, part in zip(fields(self), parts, strict=True)}


def views_of(chest: Breath, own: ShapePosterior, breath: Breath, fit: ShapePosterior) -> Views:
    """`own` fits the chest, and `fit` the chest less the trunk. All are 0 with no part in sight."""
    parts, times_s, size_mm = breath.parts, breath.times_s, max(fit.size_mm, 1.0)
    unseen = np.zeros(len(SPANS_S) + 1)
    if parts is None:
        return Views(unseen, unseen[1:], unseen, unseen[:2])
    rising = _rising(times_s)
    curve = rising[:, breath.blow] @ fit.shares
    deformation = unseen
    if parts.deformed_mm is not None:
        steps_mm = abs(_breathing_steps_mm(breath.trace_mm, times_s)) * parts.before[1:]
        before = parts.deformed_mm @ (steps_mm > 0) + _USUAL_DEFORMATION * _USUAL_MM
        before /= steps_mm.sum() + _USUAL_MM
        # A torso that is unlike the usual one in its breath in is held to nearly its own share.
        usual = np.clip(_USUAL_DEFORMATION, before / _UNUSUAL, before * _UNUSUAL)
        deformed_mm = rising[:, 1:] @ np.cumsum(parts.deformed_mm) - _DEFORMED_BY_TRUNK_MM
        deformation = np.append(deformed_mm / size_mm - usual * curve, before - usual)
    views = (
        np.append(rising @ (chest.trace_mm - breath.trace_mm), own.size_mm - fit.size_mm) / size_mm,
        rising @ breath.trace_mm / size_mm - curve,
        deformation,
        _late(parts, times_s, rising[-1]),
    )
    return Views(*(each.clip(-_MOST, _MOST) for each in views))


def _breathing_steps_mm(trace_mm: Floats, times_s: Floats) -> Floats:
    """Its steps (samples - 1,), or 0 where they are slow."""
    steps_mm = np.diff(trace_mm)
    return steps_mm * (abs(steps_mm) > _BREATHING_MM_S * np.diff(times_s))


def _late(parts: Parts, times_s: Floats, rising: Floats) -> Floats:
    steps_mm = np.diff(parts.chest_mm)
    air = np.sign(_breathing_steps_mm(parts.chest_mm, times_s)) * (times_s[1:] < _BLAST_S)

    def shares(traces_mm: Floats) -> tuple[Floats, Floats]:
        """Of the chest's motion while air moved quickly, and how much more of its late rise."""
        own = np.diff(traces_mm) @ air / max(air @ steps_mm, 1.0)
        return own, traces_mm @ rising / max(float(parts.chest_mm @ rising), 1.0) - own

    own, beyond = shares(parts.traces_mm)
    levers = np.maximum(1 - own, 0)
    weights = levers / (parts.errors_mm**2 + _LATE_VARIANCE_MM2)
    carried = weights @ beyond.clip(-1, 1) / (weights @ levers + _PARTS_DOUBT)
    if parts.deformed_mm is None:
        return np.array([carried, 0])
    deformed_mm = np.append(0, np.cumsum(np.sign(steps_mm) * parts.deformed_mm))
    return np.array([carried, shares(deformed_mm)[1]])


def _rising(times_s: Floats) -> Floats:
    """Takes a trace to its rises: (spans, samples). A short blow's end stands for what follows."""
    spans = [(min(first_s, times_s[-1] - _LEAST_SPAN_S), end_s) for first_s, end_s in SPANS_S]
    full, *later = ((times_s >= from_s) & (times_s < to_s) for from_s, to_s in (_FULL_S, *spans))
    return np.array([each / each.sum() - full / full.sum() for each in later])
