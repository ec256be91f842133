"""Recordings to results, with no ROS: the Python API behind `spiradar analyze` and `report`."""

import logging
import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from spiradar.arrays import Floats
from spiradar.breath.splicing import spliced_mm
from spiradar.chest.location import DEFAULT_REGION, Cell, SearchRegion
from spiradar.chest.trace import ChestTrace
from spiradar.clinical.blow import Provenance
from spiradar.clinical.measurement import TrainedModel
from spiradar.clinical.summary import Summary
from spiradar.errors import InputError
from spiradar.gli import DEFAULT_EQUATIONS, Equations
from spiradar.maneuver.expiration import RATE_HZ
from spiradar.maneuver.records import Maneuver, Trace
from spiradar.model.estimate import Calibration
from spiradar.model.file import load_model
from spiradar.pipeline import NOBODY, FoundManeuver, Scan, judge, scan
from spiradar.progress import progress
from spiradar.radar.ti.config.files import RadarConfig, config_from
from spiradar.recordings import (
    IN_MEMORY,
    Kind,
    ReadingOptions,
    Recording,
    open_recording,
    recording_in_memory,
)
from spiradar.session.session import Session, enrollment_at
from spiradar.subject import Enrollment, Phase, Subject

_log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Analysis:
    """All that a recording holds.

    Attributes:
        path: The recording's file.
        layout: A capture's or a bag's sample layout, such as `two-lane-iq`; otherwise None.
        notes: What was read, and how that is known.
        simulated: Whether the signal came from SpiRadar's simulator or emulator.
        duration_s: The recording's length, gaps included.
        lost_frames: How many frames, or samples of a trace, are missing.
        location: The chest's `range_m` and `angle_deg`. None if nobody was found, and for a trace.
        breathing_rate_per_min: The median during quiet breathing, if it is known.
        maneuvers: Each forced maneuver, with its `time_zero_s`, `quality` and `blow`.
        sessions: A summary of each subject's visit: grades, best values, pattern and response.
        model: Where the liters came from.
        times_s: (samples,), at 125 Hz. Empty unless `analyze` was asked for the `displacement`.
        displacement_mm: (samples,), rising on expiration; NaN where the chest was not seen.
            Around a radar's maneuver that was not rejected, it is the whole chest less the trunk.
        kind: `capture`, `bag`, `array`, `iq` or `trace`.
        warnings: What is amiss with the recording. Read them before you trust a number.
    """

    path: Path
    layout: str | None
    notes: tuple[str, ...]
    simulated: bool
    duration_s: float
    lost_frames: int
    location: Cell | None
    breathing_rate_per_min: float | None
    maneuvers: tuple[FoundManeuver, ...]
    sessions: tuple[Summary, ...]
    model: Provenance
    times_s: Floats
    displacement_mm: Floats
    kind: Kind = "capture"
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True)
class SessionSetup:
    """Who is measured, and with what. With no `subject`, a bag names its own."""

    model: TrainedModel
    subject: Subject | None = None
    calibration: Calibration | None = None
    equations: Equations = DEFAULT_EQUATIONS

    def start_session(
        self, recordings: Sequence[Recording], warnings: Iterable[str], subject: Subject
    ) -> Session:
        if self.calibration and not subject.id:
            # A subject given by size alone is the one whose calibration came with it.
            subject = replace(subject, id=self.calibration.subject_id)
        return Session(
            subject,
            self.equations,
            self.calibration,
            simulated=any(recording.simulated for recording in recordings),
            recordings=tuple(recording.path.resolve().name for recording in recordings),
            recording_warnings=tuple(warnings),
        )


def analyze(
    recording: str | Path | ArrayLike | ChestTrace,
    subject: Subject | None = None,
    *,
    phase: Phase | None = None,
    stream: int | None = None,
    radar_config: str | Path | Mapping[str, object] | None = None,
    layout: str | None = None,
    rate_hz: float | None = None,
    carrier_ghz: float | None = None,
    variable: str | None = None,
    axes: str | Sequence[str] | None = None,
    column: str | None = None,
    unit: str | None = None,
    prompts_s: Iterable[float] = (),
    region: SearchRegion = DEFAULT_REGION,
    model: TrainedModel | None = None,
    calibration: Calibration | None = None,
    equations: Equations = DEFAULT_EQUATIONS,
    displacement: bool = False,
) -> Analysis:
    """Find the chest and every forced maneuver in a recording, and measure them.

    Args:
        recording: The path of a raw capture, a bag, an array (.npy, .npz, .mat, HDF5) or a table
            of chest motion. Or the signal itself: an array of raw samples with `radar_config`,
            slow-time I/Q with `rate_hz` and `carrier_ghz`, millimeters with `rate_hz`, or a
            `ChestTrace`.
        subject: Liters need one. A bag names its own, and this takes their place.
        phase: `pre` or `post` a bronchodilator. Default: as a bag says, or else `pre`.
        stream: Which one, from 1, in a bag that holds several.
        radar_config: The radar's configuration file, if it does not lie beside the recording; or
            a dict with the names and values of a profile file.
        layout: A capture's sample layout, such as `two-lane-iq`. Default: detected.
        rate_hz: The sample rate of slow-time I/Q, or of a trace that has no times.
        carrier_ghz: The frequency of slow-time I/Q.
        variable: The array's name in its file, or `"I_NAME,Q_NAME"`. Default: the one that fits.
        axes: The array's axes, such as `"frame,chirp,receiver,sample"`. Default: inferred.
        column: A table's column of chest motion, by its name or its number from 1.
        unit: A chest trace's unit, such as `cm`, where its table does not say.
        prompts_s: When blows were asked for. Each gets a maneuver, however poor the attempt.
        region: Where the chest is looked for.
        model: From `load_model`. Default: the shipped one, which is trained on simulation.
        calibration: The subject's own, from `load_calibration`.
        equations: For predicted values: `gli-global-2022` or `gli-2012`.
        displacement: Keep the chest's whole trace, which grows with the recording.

    Raises:
        InputError: A file or a value cannot be used. The message has the cause and the remedy.
    """
    options = _options(
        radar_config, layout, rate_hz, carrier_ghz, variable, axes, column, unit, region
    )
    options = replace(options, stream=stream, prompts_s=tuple(map(float, prompts_s)))
    opened = _open(recording, options)
    setup = SessionSetup(model or load_model(), subject, calibration, equations)
    return analyze_recording(opened, setup, phase, displacement)


def compare(
    pre: str | Path | ArrayLike | ChestTrace,
    post: str | Path | ArrayLike | ChestTrace,
    subject: Subject | None = None,
    *,
    streams: tuple[int | None, int | None] = (None, None),
    radar_config: str | Path | Mapping[str, object] | None = None,
    layout: str | None = None,
    rate_hz: float | None = None,
    carrier_ghz: float | None = None,
    variable: str | None = None,
    axes: str | Sequence[str] | None = None,
    column: str | None = None,
    unit: str | None = None,
    prompts_s: tuple[Iterable[float], Iterable[float]] = ((), ()),
    region: SearchRegion = DEFAULT_REGION,
    model: TrainedModel | None = None,
    calibration: Calibration | None = None,
    equations: Equations = DEFAULT_EQUATIONS,
) -> Summary:
    """One visit, from a recording before a bronchodilator and one after it.

    The arguments are those of `analyze`; `streams` and `prompts_s` have an entry for each
    recording. Without `subject`, both must be bags of the same subject. A bag that marks both
    phases gives only the blows of the phase that it stands for.

    Returns:
        The visit. `pre` and `post` have the best values, `response` the change and its verdicts,
        and `warnings` what is amiss.

    Raises:
        InputError: A recording cannot be used, holds no blow, or is of another subject.
    """
    options = _options(
        radar_config, layout, rate_hz, carrier_ghz, variable, axes, column, unit, region
    )
    first, second = (
        _open(each, replace(options, stream=stream, prompts_s=tuple(times_s)))
        for each, stream, times_s in zip((pre, post), streams, prompts_s, strict=True)
    )
    setup = SessionSetup(model or load_model(), subject, calibration, equations)
    return compare_recordings(first, second, setup)


def _open(recording: str | Path | ArrayLike | ChestTrace, options: ReadingOptions) -> Recording:
    if isinstance(recording, str | os.PathLike):
        return open_recording(Path(recording), options)
    return recording_in_memory(recording, options)


def _options(
    radar_config: str | Path | Mapping[str, object] | None,
    layout: str | None,
    rate_hz: float | None,
    carrier_ghz: float | None,
    variable: str | None,
    axes: str | Sequence[str] | None,
    column: str | None,
    unit: str | None,
    region: SearchRegion,
) -> ReadingOptions:
    config: Path | RadarConfig | None = None
    if isinstance(radar_config, Mapping):
        config = config_from(radar_config)
    elif radar_config is not None:
        config = Path(radar_config)
    return ReadingOptions(
        radar_config=config,
        layout=layout,
        rate_hz=rate_hz,
        carrier_ghz=carrier_ghz,
        variable=variable,
        axes=axes if axes is None or isinstance(axes, str) else ",".join(axes),
        column=column,
        unit=unit,
        region=region,
    )


def scan_with_progress(
    recording: Recording, traces: list[Trace] | None = None, bar: bool = False
) -> Scan:
    """`scan`, with its warnings logged, its running trace kept in `traces`, and a progress bar."""
    start_s, end_s = recording.span_s
    with progress(recording.path.name, end_s - start_s, shown=bar) as advance:

        def take(trace: Trace) -> None:
            advance(len(trace.valid) / RATE_HZ)
            if traces is not None:
                traces.append(trace)

        scanned = scan(recording, take)
    for warning in scanned.warnings:
        _log.warning("%s: %s", recording.path, warning)
    return scanned


def analyze_recording(
    recording: Recording,
    setup: SessionSetup,
    phase: Phase | None = None,
    displacement: bool = False,
    bar: bool = False,
) -> Analysis:
    """`analyze`, of a recording that is open."""
    traces: list[Trace] = []
    scanned = scan_with_progress(recording, traces if displacement else None, bar)
    model = setup.model
    found, summaries = judge(
        scanned.maneuvers,
        _enrollments(recording, scanned.maneuvers, setup.subject, phase),
        model,
        partial(setup.start_session, [recording], scanned.warnings),
    )
    motion_mm = [np.where(trace.valid, trace.displacement_mm, np.nan) for trace in traces]
    times_s = np.concatenate([[], *(trace.times_s for trace in traces)])
    # What spoiled a rejected maneuver should stay in sight.
    spliced = [f.maneuver for f in found if displacement and f.quality.verdict != "rejected"]
    return Analysis(
        path=recording.path,
        layout=recording.layout.name if recording.layout else None,
        notes=recording.notes,
        simulated=recording.simulated,
        duration_s=scanned.duration_s,
        lost_frames=scanned.lost_frames,
        location=scanned.location.chest if scanned.location else None,
        breathing_rate_per_min=scanned.breathing_rate_per_min,
        maneuvers=found,
        sessions=summaries,
        model=Provenance(
            model.method,
            model.trained_on,
            model.simulated,
            setup.calibration is not None,
            recording.trace is not None,
        ),
        times_s=times_s,
        displacement_mm=spliced_mm(times_s, np.concatenate([[], *motion_mm]), spliced),
        kind=recording.kind,
        warnings=scanned.warnings,
    )


def compare_recordings(
    pre: Recording, post: Recording, setup: SessionSetup, bar: bool = False
) -> Summary:
    """`compare`, of recordings that are open."""
    first, second = ((each.path.resolve(), each.topic, each.span_s) for each in (pre, post))
    if first == second and pre.path is not IN_MEMORY:
        _log.warning("%s is given as both pre and post", pre.path)
    pre_ids, post_ids = (
        {each.subject.id for each in recording.enrollments if each.subject and each.subject.id}
        for recording in (pre, post)
    )
    if pre_ids and post_ids and not pre_ids & post_ids:
        raise _two_subjects(post.path, pre.path)
    blows: list[tuple[Maneuver, Phase]] = []
    subjects: dict[Subject, Path] = {}
    warnings: list[str] = []
    phases: dict[Phase, Recording] = {"pre": pre, "post": post}
    for phase, recording in phases.items():
        if not (setup.subject or any(each.subject for each in recording.enrollments)):
            raise InputError(
                f"{recording.path}: names no subject; give the sex, age, height and weight"
            )
        scanned = scan_with_progress(recording, bar=bar)
        warnings += [f"{recording.path.name}: {warning}" for warning in scanned.warnings]
        for maneuver, seated in _blows_of(recording, scanned.maneuvers, setup.subject, phase):
            blows.append((maneuver, phase))
            subjects.setdefault(seated, recording.path)
    if len(subjects) > 1:
        raise _two_subjects(list(subjects.values())[1], pre.path)
    session = setup.start_session([pre, post], warnings, next(iter(subjects)))
    for maneuver, phase in blows:
        session.measure(maneuver, phase, setup.model, stream_id=phase)
    return session.summary()


def _two_subjects(path: Path, first: Path) -> InputError:
    return InputError(
        f"{path}: its subject is not the same as in {first}; give two recordings of one subject"
    )


def _blows_of(
    recording: Recording, maneuvers: Sequence[Maneuver], subject: Subject | None, phase: Phase
) -> list[tuple[Maneuver, Subject]]:
    """The maneuvers of a recording that stands for one phase, each with its subject."""
    enrollments = _enrollments(recording, maneuvers, subject, None)
    owned = [
        (maneuver, owner.subject, owner.phase)
        for maneuver in maneuvers
        if (owner := enrollment_at(enrollments, maneuver.time_zero_s)) and owner.subject
    ]
    marked = {own_phase for _, _, own_phase in owned}
    if marked == {"post"} and phase == "pre":
        raise InputError(
            f"{recording.path}: was recorded after the bronchodilator; give the pre recording first"
        )
    blows = [(each, who) for each, who, when in owned if when == phase or len(marked) == 1]
    if not blows:
        raise InputError(
            f"{recording.path}: holds no forced maneuver by its subject; check it with "
            "`spiradar analyze`"
        )
    return blows


def _enrollments(
    recording: Recording,
    maneuvers: Sequence[Maneuver],
    subject: Subject | None,
    phase: Phase | None,
) -> list[Enrollment]:
    """Who sits when, in order and from the very start, with the caller's word over the bag's."""
    enrollments = [NOBODY, *sorted(recording.enrollments, key=lambda each: each.since_s)]
    owners = (enrollment_at(enrollments, maneuver.time_zero_s) for maneuver in maneuvers)
    blowers = {owner.subject for owner in owners if owner and owner.subject}
    if subject and len(blowers) > 1:
        raise InputError(
            f"{recording.path}: holds blows by {len(blowers)} subjects, which one subject's "
            "details would mix up; leave the subject out"
        )
    return [
        replace(each, subject=subject or each.subject, phase=phase or each.phase)
        for each in enrollments
    ]
