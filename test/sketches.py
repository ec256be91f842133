"""Blows and trials drawn from formulas, with no radar: quick, and with known answers."""

from dataclasses import replace

import numpy as np

from spiradar.chest.location import ANGLES_DEG, Cell, Location
from spiradar.maneuver.expiration import RATE_HZ, back_extrapolate, cut_expiration
from spiradar.maneuver.records import Maneuver, SignalQuality
from spiradar.study.trial import Trial
from spiradar.subject import Subject

CHILD = Subject("F", 11.0, 145.0, 38.0, id="S00")
CHEST = Cell(0.8, 5.0)
_BLAST_S = 3.0
_BLOW_S = 5.0


def sketch_volume(fvc_l=2.5, emptying_s=0.5, rise_s=0.08):
    """Liters expired at `RATE_HZ`: a deep breath in, the blow, and a breath in again."""
    times_s = np.arange(0, _BLAST_S + _BLOW_S + 2, 1 / RATE_HZ)
    effort = -np.expm1(-((np.maximum(times_s - _BLAST_S, 0) / rise_s) ** 2))
    blow = -np.expm1(-np.cumsum(effort) / RATE_HZ / emptying_s)
    before = 0.35 * (1 + np.cos(np.pi * np.minimum(times_s / (_BLAST_S - 0.6), 1)))
    after = 0.15 * (1 - np.cos(np.pi * np.maximum(times_s - _BLAST_S - _BLOW_S, 0) / 2))
    return fvc_l * (before + blow - after)


def sketch_reference(volume_l, start_s=0.0):
    return cut_expiration(volume_l, RATE_HZ, back_extrapolate(volume_l, RATE_HZ), start_s=start_s)


def sketch_maneuver(volume_l, mm_per_liter=8.0, start_s=0.0):
    """A chest that follows the volume exactly."""
    motion_mm = mm_per_liter * volume_l
    return Maneuver(
        start_s=start_s,
        time_zero_s=start_s + back_extrapolate(volume_l, RATE_HZ).time_zero_s,
        end_s=start_s + _BLAST_S + _BLOW_S,
        cell=CHEST,
        displacement_mm=motion_mm,
        beam_mm=motion_mm,
        parts_mm=motion_mm[None],
        part_shares=np.ones(1),
        signal=SignalQuality(40.0, 0.0, 0.0, False, 0),
    )


def sketch_location():
    ranges_m = 0.043 * np.arange(50)
    spread = ((ranges_m[:, None] - CHEST.range_m) / 0.05) ** 2
    power = np.exp(-spread - ((ANGLES_DEG - CHEST.angle_deg) / 8) ** 2)
    return Location(2500, CHEST, 40.0, CHEST.range_m, (CHEST,), ranges_m, power / power.max())


def sketch_cohort(seed=0, healthy=6, asthma=6, *, blows=1, gain_spread=0.12, wobble_l=0.04):
    """Trials of children whose chests differ in gain. Those with asthma have two each."""
    rng = np.random.default_rng(seed)
    trials = []
    for number in range(healthy + asthma):
        age_years = rng.uniform(6, 18)
        height_cm = (95 + 4.3 * age_years) * rng.lognormal(0, 0.04)
        weight_kg = 18 * rng.lognormal(0, 0.12) * (height_cm / 100) ** 2
        subject = Subject("FM"[number % 2], age_years, height_cm, weight_kg, f"S{number + 1:02}")
        fvc_l = 2.5 * (height_cm / 147) ** 2.6 * rng.lognormal(0, 0.1)
        gain = 8 * (height_cm / 147) ** (-16 * gain_spread) * rng.lognormal(0, gain_spread)
        emptying_s = {"pre": 0.5 * rng.lognormal(0, 0.15)}
        if number >= healthy:
            emptying_s = {"pre": rng.uniform(0.6, 1.2), "post": rng.uniform(0.5, 0.7)}
        for phase, time_s in emptying_s.items():
            maneuvers, references = [], []
            for blow in range(blows):
                volume_l = sketch_volume(fvc_l * rng.uniform(0.95, 1), time_s)
                late_s = np.maximum(np.arange(len(volume_l)) / RATE_HZ - _BLAST_S - 1, 0)
                seen_l = volume_l + wobble_l * np.sin(rng.uniform(2, 5) * late_s)
                maneuvers.append(sketch_maneuver(seen_l, gain, 15.0 * blow))
                references.append(sketch_reference(volume_l, 15.0 * blow + 100))
            trials.append(
                Trial(
                    subject.id,
                    subject,
                    "asthma" if number >= healthy else "healthy",
                    phase,
                    tuple(maneuvers),
                    tuple(references),
                    tuple((blow, blow) for blow in range(blows)),
                    sketch_location(),
                    simulated=True,
                )
            )
    return trials


def with_references_scaled(trial, factor):
    scaled = tuple(replace(each, values=factor * each.values) for each in trial.references)
    return replace(trial, references=scaled)


def failed(trial, problem="the reference holds no blow"):
    return replace(trial, references=(), pairs=(), problem=problem)
