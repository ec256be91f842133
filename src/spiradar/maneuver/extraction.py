"""From the frames around a detected blow to its `Maneuver`."""

from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from spiradar.arrays import Floats, Integers
from spiradar.chest.location import Cell
from spiradar.chest.phase import resample
from spiradar.chest.ranging import RangeBlock
from spiradar.chest.torso import Torso
from spiradar.maneuver.blast import blast_s
from spiradar.maneuver.detector import Detection
from spiradar.maneuver.expiration import RATE_HZ, back_extrapolate
from spiradar.maneuver.paper import choose_beam
from spiradar.maneuver.records import Maneuver, SignalQuality
from spiradar.radar.profile import RadarProfile

LEAD_S = 4.0
"""How much is kept before the blast: the inspiration, and any hesitation."""

_MOST_CANDIDATES = 40
_SLIP_RAD = 1.2
_UNSEEN_ACCELERATION_MM_S2 = 200.0


def extract(
    block: RangeBlock,
    ranges_m: Floats,
    profile: RadarProfile,
    detection: Detection,
    candidates: Sequence[Cell],
) -> Maneuver | None:
    """The maneuver, or None if too few of its frames arrived to follow it."""
    frames, per_sample = block.frames, profile.frame_rate_hz / RATE_HZ
    blast, end = detection.blast * per_sample, detection.end * per_sample
    active = (blast - 0.3 * profile.frame_rate_hz, min(blast + 1.5 * profile.frame_rate_hz, end))
    if len(block.between(*active).frames) < 4:
        return None
    torso = Torso(block, ranges_m, profile, float(ranges_m[detection.bin + 1]), active)
    samples = np.arange(np.ceil(frames[0] / per_sample), np.floor(frames[-1] / per_sample) + 1)
    if len(samples) < RATE_HZ / 2:
        return None
    start_s, end_s = samples[0] / RATE_HZ, min(detection.end, samples[-1]) / RATE_HZ

    def sampled(traces_mm: Floats) -> Floats:
        places = samples * per_sample
        return np.array([resample(frames, trace, places, per_sample) for trace in traces_mm])

    chest_mm = sampled(torso.displacement_mm[None])[0]
    near = int(np.clip(detection.blast - samples[0] - RATE_HZ / 2, 0, len(samples) - RATE_HZ / 4))
    onset = back_extrapolate(chest_mm, RATE_HZ, slice(near, near + round(1.5 * RATE_HZ)), 1.5)
    unsampled_mm, shares = torso.parts()
    parts_mm = sampled(unsampled_mm)
    time_zero_s = start_s + blast_s(onset.time_zero_s, chest_mm, parts_mm, shares)
    end_s = max(end_s, start_s + (onset.steepest_index + 1) / RATE_HZ)

    # Neighboring angles of one bin are nearly one signal, so a long list is thinned evenly.
    cells = list(candidates[:: 1 + len(candidates) // _MOST_CANDIDATES]) or [torso.cell]
    for keep_clutter in (True, False):
        beams_mm = sampled(torso.beams_mm(cells, keep_clutter))
        chosen, chest_sized = choose_beam(beams_mm, chest_mm, start_s, time_zero_s, end_s)
        if chest_sized:
            break
        cells.append(torso.cell)
    return Maneuver(
        float(start_s),
        float(time_zero_s),
        float(end_s),
        torso.cell,
        chest_mm,
        beams_mm[chosen].copy(),
        parts_mm,
        shares,
        _signal_quality(torso, frames, profile, time_zero_s - 0.2, end_s),
    )


def _signal_quality(
    torso: Torso, frames: Integers, profile: RadarProfile, from_s: float, to_s: float
) -> SignalQuality:
    period_s, steps_rad = profile.frame_period_s, torso.steps_rad
    spans = np.diff(frames)
    during = (frames[1:] * period_s > from_s) & (frames[:-1] * period_s < to_s)
    too_long = False
    for gap in np.flatnonzero(during & (spans > 1)).tolist():
        before, after = torso.speeds_around(steps_rad, gap)
        unseen_mm = _UNSEEN_ACCELERATION_MM_S2 * ((spans[gap] - 1) * period_s) ** 2 / 2
        doubt_rad = abs(after - before) * spans[gap] / 4 + unseen_mm / profile.mm_per_rad
        too_long |= bool(doubt_rad > np.pi)
    speeds_rad = steps_rad / spans
    usual_rad = np.median(sliding_window_view(np.pad(speeds_rad, 2, "edge"), 5), axis=1)
    sudden = abs(np.diff(speeds_rad, prepend=speeds_rad[0])) > np.pi
    slipped = during & ((abs(speeds_rad - usual_rad) > _SLIP_RAD) | sudden)
    return SignalQuality(
        echo_snr_db=torso.echo_snr_db,
        lost_fraction=float((spans[during] - 1).sum() / max(spans[during].sum(), 1)),
        longest_gap_s=float((spans[during].max(initial=1) - 1) * period_s),
        gap_too_long=too_long,
        phase_slips=int((np.diff(slipped.astype(int), prepend=0) == 1).sum()),
        receivers=profile.receivers,
    )
