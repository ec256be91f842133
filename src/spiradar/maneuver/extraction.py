"""From the data around a detected blow to its `Maneuver`."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from spiradar.arrays import Flags, Floats
from spiradar.chest.location import Cell
from spiradar.chest.phase import resample
from spiradar.chest.ranging import RangeBlock
from spiradar.chest.torso import Torso
from spiradar.chest.tracker_settings import TRACKER
from spiradar.maneuver.blast import blast_s
from spiradar.maneuver.detector import Detection
from spiradar.maneuver.expiration import RATE_HZ, back_extrapolate
from spiradar.maneuver.paper import choose_beam
from spiradar.maneuver.records import Maneuver, SignalQuality
from spiradar.radar.faults import SOMEONE_IN_FRONT, SignalFault, profile_faults
from spiradar.radar.profile import RadarProfile

AFTER = round(4 * RATE_HZ)
"""The most samples that a maneuver holds after its end: the breath in that follows."""

_MOST_CANDIDATES = 40
_BLAST_SEARCH = round(1.2 * RATE_HZ)
"""From 0.5 s before the detected blast. Any later, a wobble can be steeper than a weak blow."""

_ONE_PERSON = "Make sure that it was the subject's, and keep others out of the search region."
_ELSEWHERE = {
    "nearer": (
        SignalFault(
            "someone-behind",
            "The blow came from nearer to the radar than the breathing that was being followed.",
            _ONE_PERSON,
        ),
    ),
    "further": (
        SignalFault(
            SOMEONE_IN_FRONT,
            "The blow came from behind the breathing that was being followed.",
            _ONE_PERSON,
        ),
    ),
}


def extract(
    block: RangeBlock,
    ranges_m: Floats,
    profile: RadarProfile,
    detection: Detection,
    near_m: float,
    candidates: Sequence[Cell],
) -> Maneuver | None:
    """The maneuver, from the frames around it. The detector saw it at `near_m`."""
    frames, per_sample = block.frames, profile.frame_rate_hz / RATE_HZ
    blast, end = detection.blast * per_sample, detection.end * per_sample
    active = (blast - 0.3 * profile.frame_rate_hz, min(blast + 1.5 * profile.frame_rate_hz, end))
    if len(block.between(*active).frames) < 4 or np.ptp(frames) < profile.frame_rate_hz / 2:
        return unseen(detection, Cell(near_m, 0.0), profile.receivers)
    torso = Torso(block, ranges_m, profile, near_m, active)
    samples = np.arange(np.ceil(frames[0] / per_sample), np.floor(frames[-1] / per_sample) + 1)

    def sampled(traces_mm: Floats) -> Floats:
        places = samples * per_sample
        return np.array([resample(frames, trace, places, per_sample) for trace in traces_mm])

    chest_mm = sampled(torso.displacement_mm[None])[0]
    parts_mm, shares = torso.parts()
    signal = _signal_quality(
        torso, block, profile, detection.blast / RATE_HZ - 0.2, detection.end / RATE_HZ
    )
    signal = replace(signal, faults=(*signal.faults, *_ELSEWHERE.get(detection.place, ())))
    parts = (sampled(parts_mm), shares)
    maneuver = maneuver_of(detection, int(samples[0]), chest_mm, parts, torso.cell, signal)

    # Neighboring angles of one bin are nearly one signal, so a long list is thinned evenly.
    cells = list(candidates[:: 1 + len(candidates) // _MOST_CANDIDATES]) or [torso.cell]
    for keep_clutter in (True, False):
        beams_mm = sampled(torso.beams_mm(cells, keep_clutter))
        chosen, chest_sized = choose_beam(
            beams_mm, chest_mm, maneuver.start_s, maneuver.time_zero_s, maneuver.end_s
        )
        if chest_sized:
            break
        cells.append(torso.cell)
    return replace(maneuver, beam_mm=beams_mm[chosen].copy())


def maneuver_of(
    detection: Detection,
    first: int,
    chest_mm: Floats,
    parts: tuple[Floats, Floats],
    cell: Cell | None,
    signal: SignalQuality,
) -> Maneuver:
    """Times the blast anew, in traces from sample `first`. `parts` are (traces, shares)."""
    start_s, last = first / RATE_HZ, len(chest_mm) - 1
    near = int(np.clip(detection.blast - first - RATE_HZ / 2, 0, max(last - RATE_HZ / 4, 0)))
    onset = back_extrapolate(chest_mm, RATE_HZ, slice(near, near + _BLAST_SEARCH), 1.2)
    end = max(min(detection.end - first, last), onset.steepest_index + 1)
    return Maneuver(
        start_s,
        start_s + blast_s(onset.time_zero_s, chest_mm, *parts),
        start_s + end / RATE_HZ,
        cell,
        chest_mm,
        chest_mm,
        *parts,
        signal,
        detection.prompt_s,
        detection.score,
    )


def unseen(detection: Detection, cell: Cell | None, receivers: int) -> Maneuver | None:
    """Where too few data arrived to follow the chest. A prompt still gets its answer."""
    if detection.prompt_s is None:
        return None
    still_mm = np.zeros(round(2 * RATE_HZ))
    signal = SignalQuality(None, 1.0, len(still_mm) / RATE_HZ, True, 0, receivers)
    parts = (still_mm[None], np.ones(1))
    return maneuver_of(detection, detection.blast, still_mm, parts, cell, signal)


def _signal_quality(
    torso: Torso, block: RangeBlock, profile: RadarProfile, from_s: float, to_s: float
) -> SignalQuality:
    frames, period_s, steps_rad = block.frames, profile.frame_period_s, torso.steps_rad
    spans = np.diff(frames)
    during = (frames[1:] * period_s > from_s) & (frames[:-1] * period_s < to_s)
    too_long = False
    for gap in np.flatnonzero(during & (spans > 1)).tolist():
        before, after = torso.speeds_around(steps_rad, gap)
        unseen_mm = TRACKER.unseen_acceleration_mm_s2 * ((spans[gap] - 1) * period_s) ** 2 / 2
        doubt_rad = abs(after - before) * spans[gap] / 4 + unseen_mm / profile.mm_per_rad
        too_long |= bool(doubt_rad > np.pi)
    # The strongest echo also jumps where it fades for a frame. The whole chest then goes on.
    whole_rad = np.diff(torso.displacement_mm) / profile.mm_per_rad
    slipped = during & _jumps(steps_rad / spans) & _jumps(whole_rad / spans)
    return SignalQuality(
        echo_snr_db=torso.echo_snr_db,
        lost_fraction=float((spans[during] - 1).sum() / max(spans[during].sum(), 1)),
        longest_gap_s=float((spans[during].max(initial=1) - 1) * period_s),
        gap_too_long=too_long,
        phase_slips=int((np.diff(slipped.astype(int), prepend=0) == 1).sum()),
        receivers=profile.receivers,
        sample_rate_hz=profile.frame_rate_hz,
        faults=(
            *block.between(from_s / period_s, to_s / period_s).faults(),
            *profile_faults(profile),
            *torso.faults,
        ),
    )


def _jumps(speeds_rad: Floats) -> Flags:
    usual_rad = np.median(sliding_window_view(np.pad(speeds_rad, 2, "edge"), 5), axis=1)
    sudden = abs(np.diff(speeds_rad, prepend=speeds_rad[0])) > np.pi
    return (abs(speeds_rad - usual_rad) > TRACKER.slip_rad) | sudden
