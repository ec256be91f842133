"""Every stage in order, from raw frames to a judged blow.

    frames -> RangeTransform -+-> Localizer --+
                              +---------------+-> Segmenter -+-> maneuvers      (`scan`)
    a chest trace ------------------------> TraceSegmenter --+

    a maneuver -> fitted breath -+-> findings and verdicts -+-> a blow of a session   (`judge`)
                                 +-> a model's liters ------+

The nodes drive these same objects.
"""

import math
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, fields, replace
from itertools import groupby
from statistics import median

import numpy as np

from spiradar.breath.fit import steadied_mm
from spiradar.chest.front_end import Forked, FrontEndStep, in_a_thread, steps_of
from spiradar.chest.location import DEFAULT_REGION, Location
from spiradar.chest.trace import ChestTrace
from spiradar.clinical.blow import Blow
from spiradar.clinical.measurement import TrainedModel
from spiradar.clinical.summary import Summary
from spiradar.maneuver.orientation import check_orientation
from spiradar.maneuver.records import Maneuver, Trace
from spiradar.maneuver.segmenter import Segmenter
from spiradar.maneuver.trace_segmenter import TraceSegmenter
from spiradar.quality.assessment import assess
from spiradar.quality.findings import Quality
from spiradar.radar.faults import SignalFault, profile_faults
from spiradar.radar.frames import FrameSource
from spiradar.radar.overload import overload_faults
from spiradar.recordings import Recording
from spiradar.session.session import Session, enrollment_at
from spiradar.subject import Enrollment, Subject

_ORIENTATION_SPAN_S = (-120.0, 240.0)
_TRACE_PIECE_SAMPLES = 30_000

Found = Location | Trace | Maneuver


class Pipeline:
    """Iterate over it for each location, piece of trace and maneuver, as it is found.

    A recording brings its prompts and its search region. With `read_ahead`, a second thread takes
    range bins and locations while this one follows the chest.
    """

    def __init__(self, source: FrameSource | Recording, read_ahead: bool = False) -> None:
        recording = source if isinstance(source, Recording) else None
        self._source = source.source if isinstance(source, Recording) else source
        self._region = recording.region if recording else DEFAULT_REGION
        self._prompts_s = recording.prompts_s if recording else ()
        self._faults = recording.faults if recording else ()
        self._read_ahead = read_ahead
        self.duration_s = 0.0
        self.lost_frames = 0
        self._good_frames = 0
        self._overload = np.zeros(2)

    @property
    def faults(self) -> tuple[SignalFault, ...]:
        """What is amiss with the stream as a whole, so far."""
        if isinstance(self._source, ChestTrace):
            return self._faults
        shares = (self._overload / max(self._good_frames, 1)).tolist()
        return *self._faults, *profile_faults(self._source.profile), *overload_faults(*shares)

    def __iter__(self) -> Iterator[Found]:
        source = self._source
        for found in (
            self._of_trace(source) if isinstance(source, ChestTrace) else self._of_frames(source)
        ):
            yield _marked(found, self._faults) if isinstance(found, Maneuver) else found

    def _of_frames(self, source: FrameSource) -> Iterator[Found]:
        segmenter = Segmenter(source.profile, steadied_mm, self._region)
        for time_s in self._prompts_s:
            segmenter.prompt(time_s)
        for step in self._front_end(source):
            for location in step.locations:
                yield location
                yield from segmenter.locate(location)
            if step.block:
                self._good_frames += len(step.block.frames)
                if step.block.overload is not None:
                    self._overload += step.block.overload.sum(axis=0, dtype=float)
                self.duration_s = step.span_frames * source.profile.frame_period_s
                self.lost_frames = step.span_frames - self._good_frames
                yield from segmenter.feed(step.block)
        yield from segmenter.finish()

    def _front_end(self, source: FrameSource) -> Iterator[FrontEndStep]:
        if isinstance(source, Forked):
            return source.steps()
        steps = steps_of(source, self._region)
        return in_a_thread(steps) if self._read_ahead else steps

    def _of_trace(self, trace: ChestTrace) -> Iterator[Found]:
        self.duration_s = float(trace.times_s[-1] - trace.times_s[0])
        self.lost_frames = int(np.isnan(trace.displacement_mm).sum())
        segmenter = TraceSegmenter()
        for time_s in self._prompts_s:
            segmenter.prompt(time_s)
        for start in range(0, len(trace.times_s), _TRACE_PIECE_SAMPLES):
            part = slice(start, start + _TRACE_PIECE_SAMPLES)
            yield from segmenter.feed(ChestTrace(trace.times_s[part], trace.displacement_mm[part]))
        yield from segmenter.finish()


def _marked(maneuver: Maneuver, faults: Sequence[SignalFault]) -> Maneuver:
    signal = replace(maneuver.signal, faults=(*maneuver.signal.faults, *faults))
    return replace(maneuver, signal=signal)


@dataclass(frozen=True, eq=False)
class Scan:
    """What a whole stream held.

    `location` is from a time when the chest was where it blew, or else where it mostly was; None
    if nobody was there, and for a chest trace. The breathing rate is the median over the stream.
    `warnings` are the recording's own, and what its samples showed.
    """

    location: Location | None
    breathing_rate_per_min: float | None
    maneuvers: tuple[Maneuver, ...]
    duration_s: float
    lost_frames: int
    warnings: tuple[str, ...] = ()


def scan(
    source: FrameSource | Recording,
    on_trace: Callable[[Trace], object] | None = None,
    read_ahead: bool = True,
) -> Scan:
    """Run a finite source through the stages. `on_trace` gets each piece of the running trace."""
    maneuvers: list[Maneuver] = []
    seen: dict[int, Location] = {}
    stays: Counter[int] = Counter()
    rates: Counter[float] = Counter()
    pipeline = Pipeline(source, read_ahead)
    for found in pipeline:
        if isinstance(found, Maneuver):
            maneuvers.append(found)
        elif isinstance(found, Trace):
            if found.breathing_rate_per_min and not found.blowing:
                rates[found.breathing_rate_per_min] += len(found.valid)
            if on_trace:
                on_trace(found)
        elif found.chest:
            place = round(found.chest.range_m / source.profile.range_bin_m)
            seen[place] = found
            stays[place] += 1

    doubts = _orientation_faults(source, maneuvers) if isinstance(source, Recording) else ()
    maneuvers = [_marked(maneuver, doubts) for maneuver in maneuvers]
    # Each kind of fault is told once: for the whole stream, or else for a blow that has it.
    of_blows = (fault for maneuver in maneuvers for fault in maneuver.signal.faults)
    faults = {fault.code: fault for fault in (*of_blows, *doubts, *pipeline.faults)}
    location: Location | None
    if seen and (blown_m := [each.cell.range_m for each in maneuvers if each.cell]):
        blown = median(blown_m) / source.profile.range_bin_m
        location = seen[min(seen, key=lambda place: abs(place - blown))]
    else:
        location = seen[stays.most_common(1)[0][0]] if seen else None
    return Scan(
        location and Location(*(getattr(location, field.name) for field in fields(Location))),
        _weighted_median(rates),
        tuple(maneuvers),
        pipeline.duration_s,
        pipeline.lost_frames,
        (
            *(source.warnings if isinstance(source, Recording) else ()),
            *(fault.text for fault in faults.values()),
        ),
    )


def _orientation_faults(
    recording: Recording, maneuvers: Sequence[Maneuver]
) -> tuple[SignalFault, ...]:
    # Slow-time I/Q was turned the right way up when it was read.
    trace = recording.trace if recording.kind != "iq" else None
    if trace is None:
        return ()
    if maneuvers:
        # The check scans the trace again, and a few minutes with a maneuver in them decide it.
        first_s, end_s = (maneuvers[0].time_zero_s + step_s for step_s in _ORIENTATION_SPAN_S)
        part = slice(*np.searchsorted(trace.times_s, (first_s, end_s)))
        trace = ChestTrace(trace.times_s[part], trace.displacement_mm[part])
        maneuvers = [maneuver for maneuver in maneuvers if maneuver.time_zero_s < end_s]
    fault = check_orientation(trace, maneuvers)
    return (fault,) if fault else ()


def _weighted_median(counts: Counter[float]) -> float | None:
    remaining = counts.total() / 2
    for value in sorted(counts):
        remaining -= counts[value]
        if remaining <= 0:
            return value
    return None


@dataclass(frozen=True, eq=False)
class FoundManeuver:
    """A forced maneuver and its verdict.

    Attributes:
        maneuver: The chest's motion, in mm.
        quality: Its findings, and the verdicts on FEV1 and FVC.
        blow: The maneuver in liters. None if nobody was enrolled.
        session: Its visit's place in `Analysis.sessions`.
    """

    maneuver: Maneuver
    quality: Quality
    blow: Blow | None = None
    session: int | None = None

    @property
    def time_zero_s(self) -> float:
        """On the recording's clock."""
        return (self.blow or self.maneuver).time_zero_s


NOBODY = Enrollment(-math.inf, None)
"""In force from the very start, until somebody is enrolled."""


def judge(
    maneuvers: Sequence[Maneuver],
    enrollments: Sequence[Enrollment],
    model: TrainedModel,
    start_session: Callable[[Subject], Session],
) -> tuple[tuple[FoundManeuver, ...], tuple[Summary, ...]]:
    """Each maneuver with its verdict and its subject's liters, and a summary of each visit.

    `enrollments` are in order, and the first is in force from the very start.
    """
    found: list[FoundManeuver] = []
    summaries: list[Summary] = []
    owners = [enrollment_at(enrollments, maneuver.time_zero_s) for maneuver in maneuvers]
    for subject, group in groupby(enrollments, lambda enrollment: enrollment.subject):
        visit = list(group)
        own = [(m, owner) for m, owner in zip(maneuvers, owners, strict=True) if owner in visit]
        if subject is None:
            found += [FoundManeuver(maneuver, assess(maneuver)) for maneuver, _ in own]
            continue
        session = start_session(subject)
        for maneuver, owner in own:
            session.measure(maneuver, (owner or NOBODY).phase, model)
        # A later blow can make an earlier one count, so the verdicts are read after the last.
        summary = session.summary()
        found += [FoundManeuver(b.maneuver, b.quality, b, len(summaries)) for b in summary.blows]
        summaries.append(summary)
    return tuple(found), tuple(summaries)
