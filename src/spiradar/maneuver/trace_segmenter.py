"""The displacement stage for a sensor that gives the chest's motion itself."""

import math
from collections.abc import Iterator

import numpy as np

from spiradar.arrays import Floats
from spiradar.chest.phase import resample
from spiradar.chest.trace import ChestTrace
from spiradar.maneuver.candidate import View
from spiradar.maneuver.detector import Detection, Detector
from spiradar.maneuver.expiration import RATE_HZ
from spiradar.maneuver.extraction import AFTER, maneuver_of, unseen
from spiradar.maneuver.history import KEPT, History
from spiradar.maneuver.monitor import Monitor, Output, Prompted
from spiradar.maneuver.prompts import Prompts
from spiradar.maneuver.records import Maneuver, SignalQuality
from spiradar.maneuver.settings import DetectorSettings
from spiradar.radar.faults import SLOW_FRAMES, SignalFault

_VIEW = View(np.ones(1))
_SUBSAMPLES = 4
"""A sample is the mean of so many, so that a fast sensor's noise averages out."""
_LONGEST_STEP_S = 0.26
"""Between two samples further apart, the trace is not valid."""
_AT_ONCE = round(10 * RATE_HZ)
_LONGEST_GAP_S = {"blast": 0.15, "later": 1.5}
"""A gap spoils a blow if it is longer than this, in its first 1.2 s and after them."""
_LONGEST_SAMPLE_S = 0.105
"""With fewer than ten samples in its first second, a blow's start cannot be judged."""
_TOO_SLOW = SignalFault(
    SLOW_FRAMES, "The samples are too far apart to time a blast.", "Record at 20 Hz or more."
)


class TraceSegmenter(Prompted):
    """Pieces of a chest trace in, the running trace and maneuvers out, as from `Segmenter`."""

    def __init__(self, settings: DetectorSettings | None = None) -> None:
        super().__init__(settings)
        self._run: _TraceRun | None = None
        self._last_s = -math.inf

    def feed(self, piece: ChestTrace) -> list[Output]:
        """Take the next samples. One that is not later than all before it is ignored."""
        known = np.isfinite(piece.displacement_mm) & np.isfinite(piece.times_s)
        times_s, trace_mm = piece.times_s[known], piece.displacement_mm[known]
        latest_s = np.maximum.accumulate(np.append(self._last_s, times_s))
        steps_s = times_s - latest_s[:-1]
        times_s, trace_mm, steps_s = (each[steps_s > 0] for each in (times_s, trace_mm, steps_s))
        self._last_s = float(latest_s[-1])

        outputs: list[Output] = []
        breaks = steps_s > self._settings.longest_gap_s
        for part in np.split(np.arange(len(times_s)), np.flatnonzero(breaks)):
            if not len(part):
                continue
            if self._run is None or breaks[part[0]]:
                outputs += self.finish()
                self._run = _TraceRun(float(times_s[part[0]]), self._prompts, self._settings)
            outputs += self._run.take(times_s[part], trace_mm[part])
        return outputs

    def finish(self) -> list[Output]:
        """The stream has ended: give out a blow that was under way."""
        run, self._run = self._run, None
        return run.monitor.finish(_VIEW) if run else []


class _TraceRun:
    """A stretch of a trace with no long gap in it."""

    def __init__(self, first_s: float, prompts: Prompts, settings: DetectorSettings) -> None:
        self._history = History(RATE_HZ, math.ceil(first_s * RATE_HZ), 1)
        detector = Detector(self._history, prompts, settings, self._extract)
        self.monitor = Monitor(self._history, detector)
        self._times_s: Floats = np.zeros(0)
        self._trace_mm: Floats = np.zeros(0)
        self._level_mm = 0.0

    def take(self, times_s: Floats, trace_mm: Floats) -> Iterator[Output]:
        kept = np.searchsorted(self._times_s, (self._history.end - KEPT) / RATE_HZ)
        self._times_s = np.append(self._times_s[kept:], times_s)
        self._trace_mm = np.append(self._trace_mm[kept:], trace_mm)
        stop = math.floor(self._times_s[-1] * RATE_HZ - 0.5) + 1
        places, steps_s = self._times_s * RATE_HZ * _SUBSAMPLES, np.diff(self._times_s)
        for first in range(self._history.end, stop, _AT_ONCE):
            samples = np.arange(first, min(first + _AT_ONCE, stop))
            even_mm = resample(places, self._trace_mm, samples * float(_SUBSAMPLES), _SUBSAMPLES)
            before = np.searchsorted(self._times_s[1:-1], samples / RATE_HZ)
            steps_mm, self._level_mm = np.diff(even_mm, prepend=self._level_mm), even_mm[-1]
            self._history.extend(samples, steps_mm[:, None], steps_s[before] <= _LONGEST_STEP_S)
            yield from self.monitor.advance(_VIEW)

    def _extract(self, found: Detection, now: int) -> Maneuver | None:
        first = max(found.start, self._history.start_before(now))
        stop = min(now, found.end + AFTER)
        if not first <= found.blast < found.end <= stop:
            return unseen(found, None, 0)
        trace_mm = self._history.traces_mm(first, stop)[:, 0].copy()
        parts = (trace_mm[None], np.ones(1))
        return maneuver_of(found, first, trace_mm, parts, None, self._signal_quality(found))

    def _signal_quality(self, found: Detection) -> SignalQuality:
        blast_s, end_s = found.blast / RATE_HZ, found.end / RATE_HZ
        first, last = np.searchsorted(self._times_s, (blast_s - 0.2, end_s))
        times_s = self._times_s[max(0, first - 2) : last + 1]
        steps_s = np.diff(times_s)
        usual_s = float(np.median(steps_s))
        # Many loggers' clocks jitter by a sample.
        gaps_s = np.where(steps_s > 2.5 * usual_s, steps_s - usual_s, 0.0)
        limits_s = np.where(times_s[:-1] < blast_s + 1.2, *_LONGEST_GAP_S.values())
        return SignalQuality(
            echo_snr_db=None,
            lost_fraction=float(gaps_s.sum() / steps_s.sum()),
            longest_gap_s=float(gaps_s.max()),
            gap_too_long=bool((gaps_s > limits_s).any()),
            phase_slips=0,
            receivers=0,
            sample_rate_hz=round(1 / usual_s, 3),
            faults=(_TOO_SLOW,) * (usual_s > _LONGEST_SAMPLE_S),
        )
