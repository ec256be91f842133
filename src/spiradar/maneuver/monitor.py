"""What a radar's stream and a chest trace share: samples in, the running trace and blows out."""

from spiradar.maneuver.breathing import breathing_rate_per_min
from spiradar.maneuver.candidate import View
from spiradar.maneuver.detector import TICK, Detector
from spiradar.maneuver.expiration import RATE_HZ
from spiradar.maneuver.history import History
from spiradar.maneuver.prompts import Prompts
from spiradar.maneuver.records import Maneuver, Trace
from spiradar.maneuver.settings import DetectorSettings

Output = Trace | Maneuver

_RATE_EVERY, _RATE_OVER = round(2 * RATE_HZ), round(30 * RATE_HZ)


class Monitor:
    """Watches a history as it grows, with the detector that reads it."""

    def __init__(self, history: History, detector: Detector) -> None:
        self._history, self.detector = history, detector
        self._sent = history.end
        self._rate_per_min: float | None = None

    def advance(self, view: View) -> list[Output]:
        """Go through the samples that are new. A piece of trace ends wherever anything changes."""
        outputs: list[Output] = []
        for now in range(self._sent + TICK - self._sent % TICK, self._history.end + 1, TICK):
            before = (self._rate_per_min, self.detector.blowing)
            maneuvers = self.detector.look(now, view)
            if now % _RATE_EVERY == 0:
                self._update_rate(now)
            if maneuvers or before != (self._rate_per_min, self.detector.blowing):
                outputs += [self._trace(now, *before), *maneuvers]
        if self._sent < self._history.end:
            outputs.append(
                self._trace(self._history.end, self._rate_per_min, self.detector.blowing)
            )
        return outputs

    def finish(self, view: View) -> list[Output]:
        """The stream has ended: a blow that was under way, and an answer to each open prompt."""
        return list(self.detector.look(self._history.end, view, last=True))

    def _update_rate(self, now: int) -> None:
        history = self._history
        start = max(history.start_before(now), now - _RATE_OVER)
        if not history.valid(now - TICK, now).any():
            self._rate_per_min = None
        elif not self.detector.blowing and now > history.restless_until:
            trace_mm, quiet = history.traces_mm(start, now)[:, -1], history.quiet(start, now)
            self._rate_per_min = breathing_rate_per_min(trace_mm, quiet) or self._rate_per_min

    def _trace(self, end: int, rate_per_min: float | None, blowing: bool) -> Trace:
        start, self._sent = self._sent, end
        return Trace(
            start / RATE_HZ,
            self._history.traces_mm(start, end)[:, -1].copy(),
            self._history.valid(start, end).copy(),
            rate_per_min,
            blowing,
        )


class Prompted:
    """What every segmenter takes besides its data."""

    def __init__(self, settings: DetectorSettings | None) -> None:
        self._settings = settings or DetectorSettings()
        self._prompts = Prompts(self._settings.prompt_window_s)

    def prompt(self, time_s: float) -> None:
        """A blow was asked for at this time of the stream. It may be told early, or 2 s late."""
        self._prompts.add(time_s)

    def cancel_prompt(self, time_s: float) -> None:
        """The prompt of this time was taken back."""
        self._prompts.cancel(time_s)
