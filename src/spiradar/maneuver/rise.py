"""One rise of a trace, which may be a forced blow: its blast, its size and the breath before it."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from spiradar.arrays import Floats
from spiradar.maneuver.expiration import LONGEST_EXPIRATION_S, RATE_HZ, back_extrapolate

STRIDE = 5
"""A rise is read at a fifth of `RATE_HZ`, which a strap or a depth camera reaches too."""
RISE_RATE_HZ = RATE_HZ / STRIDE
TINY_MM = 0.05
USUAL_STROKE_MM = 2.5
MID_BREATH, BREATH_BEGUN_S = 0.45, 3.0
"""A breath in began at most so long before the chest was this share of the blow from full. What
lies before that is drift, or the end of the last blow."""
_LEAST_REST_S, _RECOVERY_S = 1.0, 6.0
_BEGUN_SHARE = 0.3
"""Time zero is no later than this share of the blast, though a steeper stretch may follow."""
_BEYOND_BREATHING_SHARE, _BEYOND_BREATHING_MM = 1.7, 30.0
"""A chest that was both of these from the middle of the rise had not been seated yet."""
_SEATED_MM_S, _LEAST_SEATED_S = 2.5, 1.0
"""A shift ends once it is slower than the first, if that is the second or more before the blast."""


def samples(duration_s: float) -> int:
    """A duration, in samples of a rise."""
    return round(duration_s * RISE_RATE_HZ)


def centile(values: Floats, percent: int) -> float:
    """The value that this share of them lies below."""
    return float(np.sort(values)[len(values) * percent // 100])


def largest_rise(values: Floats) -> float:
    """The most by which a value exceeds an earlier one."""
    return float((values - np.minimum.accumulate(values)).max())


@dataclass(frozen=True, eq=False)
class Rise:
    """`trace_mm` (samples,) holds means of `STRIDE` samples, from sample `first` of the stream.

    `steepest` is an index near the fastest part, and `end` the index of the next breath in, or
    None while the rise goes on.
    """

    trace_mm: Floats
    first: int
    steepest: int
    end: int | None
    since_blow_s: float
    """From the end of the last blow."""
    earlier_stroke_mm: float = USUAL_STROKE_MM
    """The usual stroke before the last blow, for when no breathing has been seen since."""
    carried: float | None = None
    """How far the body's stillest part rose, as a share of this rise, where others are in sight."""

    def sample(self, index: float) -> int:
        """An index into `trace_mm`, as a sample of the stream."""
        return self.first + round(STRIDE * index + (STRIDE - 1) / 2)

    def since_seated(self) -> "Rise":
        """Without the last shift in the chair that no breath could explain, and all before it."""
        lead_mm = self.trace_mm[: self.blast] - self.full_mm - self.size_mm / 2
        limit_mm = max(_BEYOND_BREATHING_SHARE * self.size_mm, _BEYOND_BREATHING_MM)
        far = np.flatnonzero(abs(lead_mm) > limit_mm)
        if not len(far):
            return self
        nearing_mm_s = -np.sign(lead_mm[far[-1]]) * np.diff(lead_mm[far[-1] :]) * RISE_RATE_HZ
        seated = np.flatnonzero(nearing_mm_s < _SEATED_MM_S)
        cut = int(far[-1] + seated[0]) if len(seated) else self.blast
        if cut > self.blast - samples(_LEAST_SEATED_S):
            return self
        return replace(
            self,
            trace_mm=self.trace_mm[cut:],
            first=self.first + STRIDE * cut,
            steepest=self.steepest - cut,
            end=self.end and self.end - cut,
        )

    def overlaid(self, first: int, trace_mm: Floats) -> "Rise":
        """With the steps of this trace at `RATE_HZ`, from sample `first`, where it has them."""
        samples = self.first + np.arange(STRIDE * len(self.trace_mm))
        other_mm = np.interp(samples - first, np.arange(len(trace_mm)), trace_mm, np.nan, np.nan)
        steps_mm = np.diff(other_mm.reshape(-1, STRIDE).mean(axis=1))
        steps_mm = np.where(np.isnan(steps_mm), np.diff(self.trace_mm), steps_mm)
        return replace(self, trace_mm=np.append(0, np.cumsum(steps_mm)))

    @cached_property
    def blast(self) -> int:
        """The index of time zero."""
        start = max(0, self.steepest - samples(1.9))
        near = self.steepest - start
        search = slice(max(0, near - samples(0.4)), near + samples(0.4))
        trace_mm = self.trace_mm[start : self.steepest + samples(0.6)]
        onset = back_extrapolate(trace_mm, RISE_RATE_HZ, search, lookback_s=1.2)
        zero = round(onset.time_zero_s * RISE_RATE_HZ)
        risen_mm = trace_mm[onset.full_index :] - trace_mm[onset.full_index]
        if risen_mm[zero - onset.full_index] > _BEGUN_SHARE * risen_mm.max():
            zero = onset.full_index + int((risen_mm > risen_mm.max() * _BEGUN_SHARE / 3).argmax())
        return start + zero

    @property
    def start(self) -> int:
        """The index at which the breath in began."""
        return self.blast - int(self.inspiration_mm.argmax())

    @property
    def rested(self) -> bool:
        """Whether anything came between the end of the last blow and this breath in."""
        return self.since_blow_s - (self.steepest - self.start) / RISE_RATE_HZ >= _LEAST_REST_S

    @property
    def recovered(self) -> int:
        """The index from which the last blow had been recovered from."""
        return max(0, self.blast - samples(min(self.since_blow_s - _RECOVERY_S, 60)))

    @property
    def fullest_mm(self) -> float:
        """The lowest level from the blast to 2 s after the end, and in a blow that just ended."""
        first = self.blast
        if self.since_blow_s < _RECOVERY_S:
            first -= samples(max(self.since_blow_s, 0) + LONGEST_EXPIRATION_S)
        last = self.end + samples(2) if self.end else self.blast
        return float(self.trace_mm[max(0, first) : max(last, self.blast + 1)].min())

    @cached_property
    def full_mm(self) -> float:
        """The level of full inspiration."""
        return float(self.trace_mm[max(0, self.blast - samples(0.5)) : self.blast + 1].min())

    @cached_property
    def blown_mm(self) -> Floats:
        """The first 3 s, from that level."""
        stop = min(self.blast + samples(3), max(self.end or len(self.trace_mm), self.blast + 2))
        return self.trace_mm[max(0, self.blast - 2) : stop + 1] - self.full_mm

    @cached_property
    def size_mm(self) -> float:
        """How far the chest came in them. The 85th centile passes over a wobble's crest."""
        return max(centile(self.blown_mm, 85), TINY_MM)

    @cached_property
    def inspiration_mm(self) -> Floats:
        """Going back from the blast, the highest level so far, until an expiration is met."""
        backward_mm = self.trace_mm[self.blast :: -1] - self.full_mm
        # By time zero the chest has risen a little, and that is no part of the breath in.
        backward_mm[: backward_mm[: samples(0.5) + 1].argmin()] = 0
        highest_mm = np.maximum.accumulate(backward_mm)
        # The chest sways during a hold, and settles a little between the stages of a breath in.
        holding = highest_mm < 0.4 * self.size_mm
        limit_mm = np.where(holding, max(0.3 * self.size_mm, 3.5), max(0.2 * self.size_mm, 1.8))
        turned = np.flatnonzero(highest_mm - backward_mm > limit_mm)
        highest_mm = highest_mm[: turned[0] if len(turned) else None]
        middle_mm = min(0.75 * highest_mm[-1], MID_BREATH * self.size_mm)
        return highest_mm[: int((highest_mm >= middle_mm).argmax()) + samples(BREATH_BEGUN_S)]

    @cached_property
    def stroke_mm(self) -> float:
        """The median range of each 3 s between `recovered` and the breath in."""
        window = samples(3)
        count = max(0, self.start - self.recovered) // window
        if not count:
            return self.earlier_stroke_mm
        before_mm = self.trace_mm[self.start - count * window : self.start].reshape(count, window)
        return max(float(np.sort(np.ptp(before_mm, axis=1))[(count - 1) // 2]), 1.0)
