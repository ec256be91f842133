"""Tells a forced blow from breaths, sighs, coughs and fidgets, and finds its end."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from spiradar.arrays import Flags, Floats
from spiradar.maneuver.expiration import LONGEST_EXPIRATION_S, RATE_HZ, back_extrapolate
from spiradar.maneuver.history import History
from spiradar.maneuver.likeness import LEAST_BLOW_MM, Preparation, is_forced, preparation


def _samples(duration_s: float) -> int:
    return round(duration_s * RATE_HZ)


TICK = 10
"""The detector looks once in so many samples, on the same samples in every run."""

_RISE = _samples(1.2)
_INSPIRATION = _samples(8.0)
_JUDGED_AFTER = _samples(3.5)
_SMOOTHING = _samples(0.4)
_SUSTAINED = _samples(0.6)
_LEAST_APART = _samples(4.0)
_RECOVERY = _samples(10.0)
_SAME_PART_BINS = 3
_LEAST_RISE_MM = 2.0
_TIDAL_MM = (1.0, 6.0)
_USUAL_TIDAL_MM = 3.0
_FALL_BACK = 0.18
_DEEP_FALL_BACK = 0.45


@dataclass(frozen=True)
class Detection:
    """A forced blow in one bin. `blast` and `end` are sample numbers in the stream."""

    bin: int
    blast: int
    end: int


@dataclass(frozen=True, eq=False)
class View:
    """What can be watched now.

    `weights` (bins,) is each bin's moving power, or 0 where its phase means nothing. `chest` is
    the located chest's bin, if its echo is clear.
    """

    weights: Floats
    chest: int | None = None


@dataclass
class _Suspect:
    """A fast rise after a deep breath. Full inspiration, the blast and its finding are samples."""

    bin: int
    full: int
    blast: int
    found: int
    before: Preparation
    brisk: bool
    confirmed: bool = False


class Detector:
    """Call `look` at every tick from `first_sample` on. Traces rise on expiration."""

    def __init__(self, first_sample: int) -> None:
        self._first_sample = first_sample
        self._suspect: _Suspect | None = None
        self._seen = first_sample
        self._cleared: dict[int, int] = {}
        """For a bin, the sample before which no forced blow began."""
        self._last_end = 0
        self._last_blast = -_RECOVERY
        self._last_size_mm = self._last_inspired_mm = 0.0
        self._strokes: dict[int, tuple[int, float]] = {}

    @property
    def blowing(self) -> bool:
        """Whether a blow is under way, as far as can be told yet."""
        return self._suspect is not None and (self._suspect.brisk or self._suspect.confirmed)

    def look(self, history: History, now: int, view: View, last: bool = False) -> Detection | None:
        """The blow that has ended by sample `now`, if one has. `last`: the stream ends here."""
        while self._seen < now:
            self._seen = min(now, self._seen + TICK - self._seen % TICK)
            if found := self._step(history, self._seen, view, last and self._seen == now):
                return found
        return self._step(history, now, view, last) if last and self._suspect else None

    def look_again(self, now: int) -> None:
        """The last seconds were corrected: look for a blast in them afresh."""
        since = max(now - _JUDGED_AFTER + _SUSTAINED, self._first_sample)
        if not (self._suspect and (self._suspect.confirmed or self._suspect.blast < since)):
            self._suspect, self._seen = None, min(self._seen, since)
            self._cleared.clear()

    def _step(self, history: History, now: int, view: View, last: bool) -> Detection | None:
        first, weights = history.start_before(now), view.weights
        traces_mm = history.traces_mm(first, now)[:, : len(weights)]
        suspect = self._suspect
        if suspect is None:
            self._suspect = self._find_suspect(traces_mm, history.quiet(first, now), first, weights)
            return None
        trace_mm = traces_mm[suspect.full - first :, suspect.bin]
        trace_mm = trace_mm - trace_mm[0]
        since_blast = suspect.full + len(trace_mm) - suspect.blast
        end = _end_of(trace_mm)
        if end is None and (last or since_blast >= _samples(LONGEST_EXPIRATION_S)):
            end = len(trace_mm) - 1
        if not suspect.confirmed and (end is not None or since_blast >= _JUDGED_AFTER):
            whole = bool(history.valid(suspect.full, min(now, suspect.blast + _RISE)).all())
            rise_mm = trace_mm[: None if end is None else end + 1]
            forced = is_forced(rise_mm, suspect.before, whole)
            forced = forced and _chest_joined(suspect, view.chest, history, now)
            suspect.confirmed = forced and not self._is_recovery(suspect, rise_mm)
            if not suspect.confirmed:
                self._dismiss(suspect, weights)
                return None
        if end is None:
            return None
        self._suspect = None
        self._last_end = suspect.full + end
        self._last_size_mm = float(trace_mm.max())
        self._last_blast, self._last_inspired_mm = suspect.blast, suspect.before.inspired_mm
        return Detection(suspect.bin, suspect.blast, suspect.full + end)

    def _is_recovery(self, suspect: _Suspect, rise_mm: Floats) -> bool:
        """The gasp after a blow is deep too, but far less comes out after it."""
        soon = suspect.blast < self._last_end + _LEAST_APART
        if soon and rise_mm.max() < 0.65 * self._last_size_mm:
            return True
        # A lean toward the radar ends a blow early, and its gasp then comes long after that end.
        shallower = suspect.before.inspired_mm < 0.75 * self._last_inspired_mm
        return shallower and suspect.blast < self._last_blast + _RECOVERY

    def _dismiss(self, suspect: _Suspect, weights: Floats) -> None:
        """A real blow may have begun meanwhile, or show better in another bin."""
        beside = abs(np.arange(len(weights)) - suspect.bin) <= _SAME_PART_BINS
        for bin_ in np.flatnonzero(beside & (weights <= weights[suspect.bin])).tolist():
            self._cleared[bin_] = suspect.found + _SUSTAINED
        self._suspect, self._seen = None, suspect.found

    def _find_suspect(
        self, traces_mm: Floats, quiet: Flags, first: int, weights: Floats
    ) -> _Suspect | None:
        free = max(0, self._last_end - first)
        start = max(free, len(traces_mm) - _RISE)
        if len(traces_mm) - start < 2 * TICK:
            return None
        rises_mm = (traces_mm[-1] - traces_mm[start:].min(axis=0)) * (weights > 0)
        rising = np.flatnonzero(rises_mm >= _LEAST_RISE_MM)
        for bin_ in rising[np.argsort(-(weights * rises_mm**2)[rising])][:2].tolist():
            trace_mm, rise_mm = traces_mm[:, bin_], float(rises_mm[bin_])
            tidal_mm = self._tidal_mm(trace_mm, quiet, first, bin_)
            if rise_mm < 1.2 * tidal_mm:
                continue
            onset = back_extrapolate(trace_mm[start:], RATE_HZ)
            full = start + onset.full_index
            blast = first + start + round(onset.time_zero_s * RATE_HZ)
            before_mm = trace_mm[max(free, full - _INSPIRATION) : blast - first + 1]
            unseen = first + full - self._first_sample < _samples(1.0)
            earliest = max(self._last_blast + _LEAST_APART, self._cleared.get(bin_, 0))
            if blast < earliest or (np.ptp(before_mm) < LEAST_BLOW_MM and not unseen):
                continue
            before = preparation(before_mm, tidal_mm)
            if unseen:
                # The recording began too late to hold the breath in.
                before = Preparation(tidal_mm, max(before.inspired_mm, 2 * rise_mm), before.held_s)
            inspired_mm = before.inspired_mm
            if inspired_mm >= 1.7 * tidal_mm and rise_mm >= 0.35 * inspired_mm:
                brisk = onset.steepest_slope >= 1.1 * inspired_mm and inspired_mm >= 2.5 * tidal_mm
                return _Suspect(bin_, first + full, blast, first + len(trace_mm), before, brisk)
        return None

    def _tidal_mm(self, trace_mm: Floats, quiet: Flags, first: int, bin_: int) -> float:
        second = (first + len(trace_mm)) // _samples(1.0)
        if self._strokes.get(bin_, (None,))[0] != second:
            self._strokes[bin_] = second, _stroke_mm(trace_mm, quiet)
        return self._strokes[bin_][1]


def _chest_joined(suspect: _Suspect, chest: int | None, history: History, now: int) -> bool:
    """A hand that sways by itself can look like a blow."""
    if chest is None:
        return True
    traces_mm = history.traces_mm(suspect.full, min(now, suspect.blast + _RISE))
    own_mm, chest_mm = (traces_mm - traces_mm[0]).max(axis=0)[[suspect.bin, chest]]
    return bool(chest_mm >= 0.4 * own_mm)


def _stroke_mm(trace_mm: Floats, quiet: Flags) -> float:
    """The stroke of quiet breathing, from before the deep inspiration."""
    window, before = _samples(3.0) // TICK, slice(0, max(0, len(trace_mm) - _samples(2.7)), TICK)
    if len(trace_mm[before]) < window:
        return _USUAL_TIDAL_MM
    strokes_mm = np.ptp(sliding_window_view(trace_mm[before], window), axis=1)
    strokes_mm = np.sort(strokes_mm[sliding_window_view(quiet[before], window).all(axis=1)])
    if not len(strokes_mm):
        return _USUAL_TIDAL_MM
    return float(np.clip(strokes_mm[len(strokes_mm) // 3], *_TIDAL_MM))


def _end_of(trace_mm: Floats) -> int | None:
    """The sample where the next breath in began, once that is beyond doubt."""
    if len(trace_mm) <= _SMOOTHING + _SUSTAINED:
        return None
    sums = np.cumsum(trace_mm)
    smoothed_mm = (sums[_SMOOTHING:] - sums[:-_SMOOTHING]) / _SMOOTHING
    size_mm = float(smoothed_mm.max())
    top = int(smoothed_mm.argmax()) + _SMOOTHING // 2
    fallen_mm = size_mm - trace_mm[max(top, len(trace_mm) - _SUSTAINED) :]
    sustained = len(fallen_mm) == _SUSTAINED and fallen_mm.min() >= _FALL_BACK * size_mm
    if not sustained and fallen_mm[-1] < _DEEP_FALL_BACK * size_mm:
        return None
    # Walk back up the last descent to where it was still nearly level.
    high = np.flatnonzero(smoothed_mm >= (1 - _FALL_BACK) * size_mm)
    descent_mm = smoothed_mm[: high[-1] + 1] if len(high) else smoothed_mm
    level = np.flatnonzero(np.diff(descent_mm) * RATE_HZ > -0.06 * size_mm)
    return (int(level[-1]) if len(level) else 0) + _SMOOTHING // 2 + 1
