"""Tells a forced blow from breaths, sighs, coughs and fidgets, and finds its end."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from spiradar.arrays import Flags, Floats
from spiradar.maneuver.expiration import LONGEST_EXPIRATION_S, RATE_HZ, back_extrapolate


def _samples(duration_s: float) -> int:
    return round(duration_s * RATE_HZ)


TICK = 10
"""The detector looks once in so many samples, on the same samples in every run."""

_RISE = _samples(1.2)
_INSPIRATION = _samples(5.0)
_JUDGED_AFTER = _samples(3.0)
_SMOOTHING = _samples(0.4)
_SUSTAINED = _samples(0.6)
_LEAST_APART = _samples(4.0)
_LEAST_RISE_MM = 2.0
_LEAST_BLOW_MM = 5.0
_TIDAL_MM = (1.0, 6.0)
_FALL_BACK = 0.18
_DEEP_FALL_BACK = 0.45


@dataclass(frozen=True)
class Detection:
    """A forced blow in one bin. `blast` and `end` are sample numbers in the stream."""

    bin: int
    blast: int
    end: int


@dataclass
class _Suspect:
    """A fast rise after a deep breath. `full` is the sample number of full inspiration."""

    bin: int
    full: int
    blast: int
    inspired_mm: float
    tidal_mm: float
    brisk: bool
    confirmed: bool = False


class Detector:
    """Call `look` at every tick from `first_sample` on. Traces rise on expiration."""

    def __init__(self, first_sample: int) -> None:
        self._first_sample = first_sample
        self._suspect: _Suspect | None = None
        self._free_from = 0
        self._earliest_blast = 0

    @property
    def blowing(self) -> bool:
        """Whether a blow is under way, as far as can be told yet."""
        return self._suspect is not None and (self._suspect.brisk or self._suspect.confirmed)

    def look(
        self, traces_mm: Floats, quiet: Flags, first: int, weights: Floats, last: bool = False
    ) -> Detection | None:
        """The blow that has just ended, if one has.

        `traces_mm` (samples, bins) runs from sample `first` until now, and `quiet` (samples,)
        leaves out earlier blows. `weights` (bins,) is each bin's moving power, or 0 where its
        phase means nothing. `last` says that the stream ends here.
        """
        suspect = self._suspect
        if suspect is None:
            self._suspect = self._find_suspect(traces_mm, quiet, first, weights)
            return None
        trace_mm = traces_mm[suspect.full - first :, suspect.bin]
        trace_mm = trace_mm - trace_mm[0]
        since_blast = suspect.full + len(trace_mm) - suspect.blast
        end = _end_of(trace_mm)
        if end is None and (last or since_blast >= _samples(LONGEST_EXPIRATION_S)):
            end = len(trace_mm) - 1
        if not suspect.confirmed and (end is not None or since_blast >= _JUDGED_AFTER):
            suspect.confirmed = _is_forced(trace_mm[: None if end is None else end + 1], suspect)
            if not suspect.confirmed:
                self._suspect = None
                self._free_from = suspect.full + (len(trace_mm) if end is None else end)
                return None
        if end is None:
            return None
        self._suspect = None
        self._free_from = suspect.full + end
        self._earliest_blast = suspect.blast + _LEAST_APART
        return Detection(suspect.bin, suspect.blast, suspect.full + end)

    def _find_suspect(
        self, traces_mm: Floats, quiet: Flags, first: int, weights: Floats
    ) -> _Suspect | None:
        free = max(0, self._free_from - first)
        start = max(free, len(traces_mm) - _RISE)
        if len(traces_mm) - start < 2 * TICK or first + len(traces_mm) < self._earliest_blast:
            return None
        rises_mm = (traces_mm[-1] - traces_mm[start:].min(axis=0)) * (weights > 0)
        rising = np.flatnonzero(rises_mm >= _LEAST_RISE_MM)
        for bin_ in rising[np.argsort(-(weights * rises_mm**2)[rising])][:2]:
            trace_mm = traces_mm[:, bin_]
            onset = back_extrapolate(trace_mm[start:], RATE_HZ)
            full = start + onset.full_index
            inspired_mm = float(np.ptp(trace_mm[max(free, full - _INSPIRATION) : full + 1]))
            if first + full - self._first_sample < _samples(1.0):
                inspired_mm = max(inspired_mm, float(rises_mm[bin_]))  # it was not recorded
            if inspired_mm < 0.6 * _LEAST_BLOW_MM or rises_mm[bin_] < 0.35 * inspired_mm:
                continue
            tidal_mm = _tidal_mm(trace_mm[:full], quiet[:full])
            if inspired_mm >= 1.7 * tidal_mm and rises_mm[bin_] >= 1.2 * tidal_mm:
                blast = first + start + round(onset.time_zero_s * RATE_HZ)
                brisk = onset.steepest_slope >= 1.1 * inspired_mm and inspired_mm >= 2.5 * tidal_mm
                return _Suspect(int(bin_), first + full, blast, inspired_mm, tidal_mm, brisk)
        return None


def _tidal_mm(trace_mm: Floats, quiet: Flags) -> float:
    """The stroke of quiet breathing, from before the deep inspiration."""
    window, before = _samples(3.0) // TICK, slice(0, max(0, len(trace_mm) - _samples(2.5)), TICK)
    if len(trace_mm[before]) < window:
        return _TIDAL_MM[0]
    strokes_mm = np.ptp(sliding_window_view(trace_mm[before], window), axis=1)
    strokes_mm = np.sort(strokes_mm[sliding_window_view(quiet[before], window).all(axis=1)])
    if not len(strokes_mm):
        return _TIDAL_MM[0]
    return float(np.clip(strokes_mm[len(strokes_mm) // 5], *_TIDAL_MM))


def _is_forced(trace_mm: Floats, suspect: _Suspect) -> bool:
    """Whether a rise from full inspiration is large, and either a blast or a full emptying."""
    size_mm = float(trace_mm.max())
    if len(trace_mm) < _samples(0.4) or size_mm < max(_LEAST_BLOW_MM, 2.8 * suspect.tidal_mm):
        return False
    onset = back_extrapolate(trace_mm, RATE_HZ, slice(0, suspect.blast - suspect.full + _RISE))
    speed = onset.steepest_slope / size_mm
    to_peak_s = onset.steepest_index / RATE_HZ - onset.time_zero_s
    tenth, half, most = (int((trace_mm >= share * size_mm).argmax()) for share in (0.1, 0.5, 0.9))
    # A blast peaks at once and tails off. A sigh or a shift in the chair is nearly symmetric.
    blast = to_peak_s <= 0.16 and speed >= 0.8
    tailing = most - half >= 1.8 * (half - tenth)
    # Only a forced blow goes on past where the breath in began.
    emptied = size_mm >= 1.15 * suspect.inspired_mm
    if suspect.inspired_mm < 0.25 * size_mm:
        return False
    if size_mm < 4.0 * suspect.tidal_mm:
        # This small, it may be a fit of coughing, which comes in separate bursts.
        slopes = np.diff(trace_mm[onset.steepest_index :: TICK]) * RATE_HZ / TICK
        pauses = np.flatnonzero(slopes < 0.1 * onset.steepest_slope)
        burst_mm = trace_mm[onset.steepest_index + TICK * pauses[0]] if len(pauses) else size_mm
        return blast and burst_mm >= 0.6 * size_mm
    return blast or (speed >= 0.45 and (emptied or tailing))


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
