"""What a person does in the chair, one episode at a time. Each starts and ends at rest."""

from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np

from spiradar.arrays import Floats
from spiradar.maneuver.expiration import back_extrapolate
from spiradar.simulation.people import Habits
from spiradar.simulation.settings import MOTION_RATE_HZ, Fault, Realism

Distraction = Literal["sigh", "cough", "fidget"]
DISTRACTIONS: tuple[Distraction, ...] = get_args(Distraction)


@dataclass(frozen=True, eq=False)
class Episode:
    """Arrays (samples,) at `MOTION_RATE_HZ`.

    `expired_l` counts from the end of a quiet breath, and `trunk_mm` away from the radar.
    `blow` is the forced expiration's samples, if there is one.
    """

    expired_l: Floats
    trunk_mm: Floats
    blow: slice | None = None
    fault: Fault | None = None


def _glide(start: float, end: float, duration_s: float, skew: float = 1.0) -> Floats:
    """A smooth move. With a skew under 1, the fastest part comes early."""
    progress = np.linspace(0, 1, max(1, round(duration_s * MOTION_RATE_HZ)), endpoint=False)
    return start + (end - start) * (1 - np.cos(np.pi * progress**skew)) / 2


def _step(times_s: Floats, duration_s: float) -> Floats:
    return (1 - np.cos(np.pi * np.clip(times_s / duration_s, 0, 1))) / 2


def breath(habits: Habits, capacity_l: float, rng: np.random.Generator) -> Episode:
    """One quiet breath."""
    depth_l = habits.tidal * capacity_l * np.exp(rng.normal(0, 0.12))
    period_s = habits.breath_s * np.exp(rng.normal(0, 0.08))
    volume_l = np.concatenate(
        [_glide(0, -depth_l, 0.42 * period_s), _glide(-depth_l, 0, 0.58 * period_s, 0.75)]
    )
    return Episode(volume_l, np.zeros_like(volume_l))


def distraction(
    kind: Distraction, habits: Habits, capacity_l: float, rng: np.random.Generator
) -> Episode:
    """Something that is not a forced blow."""
    if kind == "fidget":
        volume_l = np.concatenate([breath(habits, capacity_l, rng).expired_l for _ in range(2)])
        times_s = np.arange(len(volume_l)) / MOTION_RATE_HZ
        back_s = times_s[-1] - rng.uniform(1.0, 2.5)
        shift = _step(times_s, rng.uniform(0.5, 1.5)) - _step(times_s - back_s, 1.0)
        return Episode(volume_l, rng.choice([-1, 1]) * rng.uniform(5, 25) * shift)
    if kind == "sigh":
        depth_l = rng.uniform(0.35, 0.65) * capacity_l
        pieces = [
            _glide(0, -depth_l, rng.uniform(1.5, 2.5)),
            _glide(-depth_l, 0, rng.uniform(2.0, 3.5), 0.75),
        ]
    else:
        level_l = -rng.uniform(0.12, 0.25) * capacity_l
        pieces = [_glide(0, level_l, 0.7)]
        for _ in range(rng.integers(1, 4)):
            burst_l = rng.uniform(0.07, 0.12) * capacity_l
            pieces += [_glide(level_l, level_l, 0.2), _glide(level_l, level_l + burst_l, 0.2, 0.6)]
            level_l += burst_l
        pieces.append(_glide(level_l, 0, 0.8))
    volume_l = np.concatenate(pieces)
    return Episode(volume_l, np.zeros_like(volume_l))


def maneuver(
    expiration_l: Floats,
    capacity_l: float,
    habits: Habits,
    realism: Realism,
    rng: np.random.Generator,
    fault: Fault | None = None,
) -> Episode:
    """A full inspiration, this expiration (from zero), and the breath that follows."""
    full_l = -(1 - habits.reserve) * capacity_l
    before = np.concatenate(
        [_glide(0, full_l, rng.uniform(1.2, 2.2)), _glide(full_l, full_l, rng.uniform(0.1, 0.7))]
    )
    end_l = full_l + expiration_l[-1]
    gasp_l = min(end_l, 0) - rng.uniform(0.15, 0.4) * capacity_l
    after = np.concatenate(
        [_glide(end_l, gasp_l, rng.uniform(0.9, 1.5)), _glide(gasp_l, 0, rng.uniform(1.6, 2.4))]
    )
    volume_l = np.concatenate([before, full_l + expiration_l, after])
    # A recorded curve may hesitate before its blast.
    blast_s = back_extrapolate(expiration_l, MOTION_RATE_HZ).time_zero_s
    lead_s = max(0.0, blast_s - 0.06)
    times_s = (np.arange(len(volume_l)) - len(before)) / MOTION_RATE_HZ - lead_s
    blow_s = len(expiration_l) / MOTION_RATE_HZ - lead_s
    trunk_mm = _straining(times_s, blow_s, habits, realism, rng)
    if fault == "movement":
        shift = _step(times_s - rng.uniform(0.6, 1.8), rng.uniform(0.4, 0.9))
        shift -= rng.uniform(0.4, 1.0) * _step(times_s - rng.uniform(2.6, 3.2), 0.8)
        trunk_mm += rng.choice([-1, 1]) * rng.uniform(12, 25) * shift
    trunk_mm *= 1 - _step(times_s - blow_s, len(after) / MOTION_RATE_HZ)
    return Episode(volume_l, trunk_mm, slice(len(before), len(before) + len(expiration_l)), fault)


def _straining(
    times_s: Floats, blow_s: float, habits: Habits, realism: Realism, rng: np.random.Generator
) -> Floats:
    """The trunk during a blow: a lurch at the blast, a slow lean, and late wobbles."""
    since_s = np.maximum(times_s, 0)
    kept = rng.uniform(0, 0.5)
    lurch = _step(times_s - rng.uniform(-0.03, 0.05), rng.uniform(0.15, 0.35))
    lurch *= kept + (1 - kept) * np.exp(-since_s / rng.uniform(0.3, 0.9))
    trunk_mm = realism.lurch_mm * (habits.lurch + rng.normal(0, 0.7)) * lurch
    trunk_mm += realism.lean_mm * (habits.lean + rng.normal(0, 0.7)) * _step(times_s, blow_s)
    for _ in range(rng.integers(1, 4)):
        middle_s, width_s = rng.uniform(1.3, max(blow_s, 1.4)), rng.uniform(0.3, 0.8)
        swing = np.sin(2 * np.pi * (rng.uniform(0.5, 1.6) * times_s + rng.random()))
        envelope = np.exp(-(((times_s - middle_s) / width_s) ** 2))
        trunk_mm += realism.wobble_mm * rng.uniform(0.4, 1.6) * swing * envelope
    return habits.restlessness * trunk_mm
