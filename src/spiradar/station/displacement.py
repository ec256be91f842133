"""Radar frames and locations, or a chest trace, in; the running trace and each maneuver out."""

from __future__ import annotations

import time
import uuid
from collections import deque
from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING

from spiradar.breath import fitting
from spiradar.breath.fit import steadied_mm
from spiradar.bringup.parameters import DETECTOR, Settings
from spiradar.chest.location import Location
from spiradar.chest.ranging import RangeBlock
from spiradar.chest.trace import ChestTrace
from spiradar.errors import InputError
from spiradar.maneuver.records import Maneuver, Trace
from spiradar.maneuver.segmenter import Segmenter
from spiradar.maneuver.settings import DetectorSettings
from spiradar.maneuver.trace_segmenter import TraceSegmenter
from spiradar.messages import convert
from spiradar.messages.encode import Encoder
from spiradar.messages.prompts import PromptLog
from spiradar.radar.faults import SignalFault, profile_faults
from spiradar.radar.overload import overload_faults
from spiradar.station.ports import THROTTLED, Health, Outlet, PatientHistory
from spiradar.station.progress import Upstream
from spiradar.station.signal_stage import SharedWork, SignalRun, SignalStage

if TYPE_CHECKING:
    import spiradar.msg as msg

LAST_LOCATION_PATIENCE_S = 10.0
"""How long a stream's end waits for a localizer that may have died."""
_AHEAD_S = 2.0
"""A stream's last location is dated at the end of its second, after the last frame."""
_PROMPTS_KEPT = 1000
_OVERLOAD_SHOWN_S = 3.0


class DisplacementStage(SignalStage):
    """Each maneuver goes out twice: whole on `detections`, and in its first type on `maneuvers`."""

    def __init__(
        self,
        encoder: Encoder,
        now_ns: Callable[[], int],
        settings: Settings,
        shared: SharedWork,
        *,
        runs: Outlet,
        traces: Outlet,
        detections: Outlet,
        maneuvers: Outlet,
        progress: Outlet,
    ) -> None:
        super().__init__("displacement", encoder, now_ns, progress, settings, shared)
        self._detector = DetectorSettings(**{each.name: settings[each.name] for each in DETECTOR})
        self._runs, self._traces = runs, traces
        self._detections, self._maneuvers = detections, maneuvers
        self._history = PatientHistory(detections, maneuvers)
        self._localizer = Upstream("localizer")
        self._waiting: deque[tuple[str, Location]] = deque(maxlen=64)
        self._prompts = PromptLog(_PROMPTS_KEPT)
        self._stream_faults: tuple[str, tuple[SignalFault, ...]] = "", ()
        self._overload: tuple[float, tuple[SignalFault, ...]] = 0.0, ()
        self._fed_at_s = 0.0
        fitting.prepare()

    def take_enrollment(self, message: msg.Enrollment) -> None:
        self._history.take_enrollment(message, self.stream_id)

    def take_faults(self, message: msg.StreamFaults) -> None:
        self._stream_faults = convert.stream_id_of(message), convert.faults_of(message)

    def take_progress(self, message: msg.Progress) -> None:
        if message.stage == self._localizer.stage:
            self._localizer.take_progress(message)
            if self.stream_id:
                self.report()

    def take_prompt(self, message: msg.Prompt) -> None:
        try:
            self._prompts.take(message)
        except InputError as error:
            self.log.warning("%s", error, extra=THROTTLED)
        if self.run:
            self._tell_prompts(self.run)

    def take_location(self, message: msg.ChestLocation) -> None:
        try:
            self._waiting.append((message.stream_id, convert.location_of(message)))
        except InputError as error:
            self.log.warning("%s", error, extra=THROTTLED)
        self._hand_over()

    def begin(self, run: SignalRun, repeated: bool) -> None:
        self._segmenter = (
            Segmenter(run.profile, steadied_mm, self.region, self._detector)
            if run.profile
            else TraceSegmenter(self._detector)
        )
        self._run_id, self._located_s = uuid.uuid4().hex, run.start_s
        self._told_s: set[float] = set()
        self._tell_prompts(run)
        if repeated:
            self._history.start_over()
        message = self.encoder.stamped(
            "StreamRun",
            stream_id=self.stream_id,
            run_id=self._run_id,
            start_s=run.start_s,
            repeated=repeated,
            from_trace=run.profile is None,
        )
        self._runs.publish(self.stamped(message, run.start_s))

    def feed(self, piece: RangeBlock | ChestTrace) -> None:
        self._fed_at_s = time.monotonic()
        shares = piece.overload if isinstance(piece, RangeBlock) else None
        if shares is not None and len(shares) and (faults := overload_faults(*shares.mean(axis=0))):
            self._overload = self._fed_at_s, faults
        self._publish(self._segmenter.feed(piece))  # type: ignore[arg-type]
        self._hand_over()

    def finish(self) -> None:
        self._publish(self._segmenter.finish())

    def report(self) -> None:
        if not (self.run and self.run.profile):
            super().report()
            return
        upstream = self._localizer.settled(self.stream_id)
        overdue = time.monotonic() - self._fed_at_s > LAST_LOCATION_PATIENCE_S
        if self.ended and (overdue or (upstream and upstream.finished)):
            super().report()
        elif upstream or not self._localizer.is_in(self.stream_id):
            self.progress.update(self.sequence)

    def health(self) -> Health:
        health = super().health()
        if self.run is None:
            return health
        faults = [*self._faults, *(profile_faults(self.run.profile) if self.run.profile else ())]
        seen_s, overload = self._overload
        faults += overload if time.monotonic() - seen_s < _OVERLOAD_SHOWN_S else ()
        text = " ".join(fault.text for fault in faults)
        return replace(health, level="warn", message=text) if faults else health

    @property
    def _faults(self) -> tuple[SignalFault, ...]:
        stream_id, faults = self._stream_faults
        return faults if stream_id == self.stream_id else ()

    def _tell_prompts(self, run: SignalRun) -> None:
        standing_s = set(self._prompts.standing(self.stream_id, run.start_s))
        for time_s in sorted(self._told_s - standing_s):
            self._segmenter.cancel_prompt(time_s)
        for time_s in sorted(standing_s - self._told_s):
            self._segmenter.prompt(time_s)
        self._told_s = standing_s

    def _hand_over(self) -> None:
        """Locations wait for their frames, since a looped bag uses each frame's number again."""
        if not (self.run and self.run.profile):
            return
        assert isinstance(self._segmenter, Segmenter)
        handed = 0
        for count, (stream_id, location) in enumerate(self._waiting, 1):
            time_s = location.end_frame * self.run.profile.frame_period_s
            if stream_id != self.stream_id:
                continue
            self._localizer.take_output(stream_id, time_s)
            if self._located_s < time_s <= self.run.end_s + _AHEAD_S:
                self._publish(self._segmenter.locate(location))
                self._located_s, handed = time_s, count
        for _ in range(handed):
            self._waiting.popleft()

    def _publish(self, outputs: list[Trace | Maneuver]) -> None:
        for output in outputs:
            if isinstance(output, Trace):
                message = self.encoder.trace(output, self.stream_id)
                self._traces.publish(self.stamped(message, output.start_s))
                continue
            time_s = float(output.time_zero_s)
            signal = replace(output.signal, faults=(*output.signal.faults, *self._faults))
            whole = self.encoder.detected(
                replace(output, signal=signal), self.stream_id, self._run_id
            )
            self.stamped(whole.maneuver, time_s)
            self._detections.publish(self.stamped(whole, time_s))
            self._maneuvers.publish(whole.maneuver)
            self._history.note(self.stream_id, time_s)
            self._history.drop_if_late(self.stream_id, time_s)
            self.progress.state.last_output_s = time_s
