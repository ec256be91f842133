"""A maneuver to its liters and findings, and what the blows of one visit say of each other."""

from collections.abc import Sequence
from dataclasses import astuple, dataclass, replace
from typing import Protocol

import numpy as np

from spiradar.breath.fit import fit_breath
from spiradar.clinical.blow import Blow, Provenance
from spiradar.clinical.grading import repeatability_l
from spiradar.clinical.measures import Measures, radar_measures
from spiradar.gli import normal_values
from spiradar.maneuver.indices import Indices
from spiradar.maneuver.records import Maneuver
from spiradar.model.estimate import Calibration, Estimate, Estimator
from spiradar.quality.assessment import assess_motion, excused, no_estimate
from spiradar.quality.findings import Quality
from spiradar.quality.motion import motion_of
from spiradar.subject import Subject

VOLUME_RANGE_L = (0.05, 15.0)
"""Wider than any person's FVC or FEV1."""
MAX_FLOW_L_S = 100.0

_MOST_OF_PREDICTED = 2.5
"""No lungs are so large. Below it, a chest with a large gain still gets its wide interval."""
_MOST_FVC_L, _MOST_PEF_L_S = 9.5, 22.0
_LEAST_EXCURSION_SHARE = 0.85
_ALIKE = 1.25
"""Equal blows seldom differ on a chest by more than this factor, and a sigh is smaller."""


class TrainedModel(Protocol):
    """What a visit needs of `model.file.Model`."""

    @property
    def estimator(self) -> Estimator: ...

    @property
    def method(self) -> str: ...

    @property
    def trained_on(self) -> str: ...

    @property
    def simulated(self) -> bool: ...


@dataclass(frozen=True, eq=False)
class Measurement:
    """What one maneuver gives by itself. `estimate` is None where no possible volume came of it."""

    estimate: Estimate | None
    measures: Measures
    quality: Quality
    provenance: Provenance


def measure(
    maneuver: Maneuver, subject: Subject, model: TrainedModel, calibration: Calibration | None
) -> Measurement:
    """No other blow bears on the result."""
    breath = fit_breath(maneuver)
    estimate = model.estimator.estimate(breath, subject, calibration)
    motion = motion_of(breath)
    quality = assess_motion(maneuver, motion)
    kept = _within_reach(estimate, subject)
    return Measurement(
        kept,
        radar_measures(motion, kept),
        quality if kept else quality.adding(no_estimate(estimate.warnings)),
        Provenance(
            model.method,
            model.trained_on,
            model.simulated,
            calibration is not None and calibration.from_trace == maneuver.from_trace,
            maneuver.from_trace,
        ),
    )


def credit_repeats(blows: Sequence[Blow], subject: Subject) -> tuple[Blow, ...]:
    """A visit's blows as they stand together. No value changes."""

    def credited(blow: Blow) -> Blow:
        quality = blow.quality
        if "early-stop" in quality.codes and _reaches_the_best(blow, _beside(blow, blows), subject):
            quality = excused(quality, "early-stop", "Its FVC repeats the best, so it counts.")
        if "doubtful" in quality.codes and _like_a_sure_one(blow, _beside(blow, blows)):
            quality = excused(quality, "doubtful", "But it is like one that was, so it counts.")
        return blow if quality is blow.quality else replace(blow, quality=quality)

    return tuple(map(credited, blows))


def _beside(blow: Blow, blows: Sequence[Blow]) -> list[Blow]:
    """The phase's other blows whose FVC stands."""
    others = (each for each in blows if each is not blow and each.phase == blow.phase)
    return [each for each in others if each.fvc_verdict != "rejected"]


def _reaches_the_best(blow: Blow, others: list[Blow], subject: Subject) -> bool:
    """Of the earlier blows or, if there were none, of the later ones (ATS/ERS 2019)."""
    if not others:
        return False
    best = max([each for each in others if each.number < blow.number] or others, key=_fvc_l)
    best_l, best_mm = _fvc_l(best), _excursion_mm(best.maneuver)
    # Some methods give much the same liters for any blow, so the chest must repeat too.
    return (
        _fvc_l(blow) >= best_l - repeatability_l(subject.age_years, best_l)
        and _excursion_mm(blow.maneuver) >= _LEAST_EXCURSION_SHARE * best_mm
    )


def _like_a_sure_one(blow: Blow, others: list[Blow]) -> bool:
    """Whether the chest moved as far as in a blow that was acceptable by itself."""
    own_mm = _excursion_mm(blow.maneuver)
    sure_mm = (_excursion_mm(each.maneuver) for each in others if each.verdict == "acceptable")
    return any(own_mm / _ALIKE <= each <= own_mm * _ALIKE for each in sure_mm)


def _fvc_l(blow: Blow) -> float:
    return blow.estimate.indices.fvc_l if blow.estimate else 0.0


def _excursion_mm(maneuver: Maneuver) -> float:
    times_s = maneuver.times_s
    blowing = (times_s > -0.2) & (times_s < maneuver.end_s - maneuver.time_zero_s + 0.1)
    return float(np.ptp(maneuver.displacement_mm[blowing]))


def _within_reach(estimate: Estimate, subject: Subject) -> Estimate | None:
    """None if no lungs of this body could give it. Its interval ends where they would."""
    most_l = min(_MOST_OF_PREDICTED * normal_values(subject, "FVC").median, _MOST_FVC_L)
    indices, interval = estimate.indices, estimate.interval
    if not plausible(indices) or indices.fvc_l > most_l or indices.pef_l_s > _MOST_PEF_L_S:
        return None
    if interval is None:
        return estimate
    most = Indices(most_l, most_l, 100.0, _MOST_PEF_L_S)
    high = Indices(*map(min, astuple(interval.high), astuple(most)))
    return replace(estimate, interval=replace(interval, high=high))


def plausible(indices: Indices) -> bool:
    """Far outside its training data, a model may give a flat curve or run away."""
    low_l, high_l = VOLUME_RANGE_L
    volumes_fit = all(low_l <= volume_l <= high_l for volume_l in (indices.fvc_l, indices.fev1_l))
    return volumes_fit and 0 < indices.pef_l_s <= MAX_FLOW_L_S and indices.fev1_fvc_percent > 0
