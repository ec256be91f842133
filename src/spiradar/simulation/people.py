"""Simulated people: their size, lungs, torso and habits. A seed is one person for good."""

from dataclasses import dataclass

import numpy as np

from spiradar.gli import normal_values
from spiradar.simulation.lungs import Lungs, lungs_with
from spiradar.simulation.settings import Realism
from spiradar.simulation.torsos import TorsoModel, draw_torso
from spiradar.subject import Phase, Sex, Subject

_AGES_YEARS = (6, 10, 13, 15, 18)
_HEIGHTS_CM = {"F": (118, 138, 153, 158, 161), "M": (119, 138, 154, 163, 170)}
_TYPICAL_FVC_L = 2.5


@dataclass(frozen=True)
class Habits:
    """How someone breathes and moves. Volumes are fractions of the vital capacity."""

    breath_s: float
    tidal: float
    reserve: float
    heart_hz: float
    restlessness: float
    lurch: float
    lean: float
    hold_s: float
    push: float
    """How hard the abdomen pushes the ribs out in a blow. Below 0, the ribs follow it late."""
    lift: float
    """How far the ribs are raised for the breath in, and kept so until the blow is over."""
    strength: float


@dataclass(frozen=True, eq=False)
class Person:
    """Someone to put in the chair."""

    subject: Subject
    lungs: dict[Phase, Lungs]
    torso: TorsoModel
    mm_per_liter: float
    habits: Habits


def draw_subject(rng: np.random.Generator, sex: Sex | None, subject_id: str) -> Subject:
    """A child of 6 to 18, sized like the paper's cohort (its table I)."""
    drawn_sex: Sex = "M" if rng.random() < 0.5 else "F"
    sex = sex or drawn_sex
    age_years = 6 + 12 * rng.beta(1.0, 1.07)
    height_cm = np.interp(age_years, _AGES_YEARS, _HEIGHTS_CM[sex]) * np.exp(rng.normal(0, 0.035))
    bmi = (15.7 + 0.52 * (age_years - 6)) * np.exp(rng.normal(0, 0.16))
    weight_kg = max(bmi, 12.5) * (height_cm / 100) ** 2
    age, height, weight = (round(float(value), 1) for value in (age_years, height_cm, weight_kg))
    return Subject(sex, age, height, weight, subject_id)


def draw_person(
    rng: np.random.Generator,
    subject: Subject,
    asthma: bool,
    realism: Realism,
    lung_size: float | None = None,
) -> Person:
    """Everything about a subject that size does not tell.

    `lung_size` is FVC over its predicted value; without it, one is drawn.
    """
    predicted_l = normal_values(subject, "FVC").median
    habits = Habits(
        breath_s=60 / np.clip(rng.normal(25 - 0.55 * min(subject.age_years, 18), 2), 11, 28),
        tidal=rng.uniform(*realism.tidal),
        reserve=rng.uniform(0.24, 0.36),
        heart_hz=rng.uniform(1.1, 1.7),
        restlessness=np.exp(rng.normal(0, 0.35)),
        lurch=rng.normal(0, 0.7),
        lean=rng.normal(-0.3, 0.6),
        hold_s=realism.hold_s * np.exp(rng.normal(0, 0.9)),
        push=rng.normal(0.3, 1.5),
        lift=rng.spawn(1)[0].normal(1.3, 1),
        strength=rng.uniform(0.2, 1.8),
    )
    mm_per_liter = (
        realism.excursion_mm
        / _TYPICAL_FVC_L
        * (predicted_l / _TYPICAL_FVC_L) ** realism.gain_size_exponent
        * (subject.bmi / 19) ** -0.3
        * np.exp(realism.gain_spread * np.clip(rng.normal(), -2.5, 2.5))
    )
    structure = realism.structures[int(rng.random() * len(realism.structures))]
    lungs = _draw_lungs(rng, subject, asthma, lung_size and lung_size * predicted_l)
    torso = draw_torso(structure, rng, realism).scaled(subject.height_cm / 150)
    return Person(subject, lungs, torso, mm_per_liter, habits)


def _draw_lungs(
    rng: np.random.Generator, subject: Subject, asthma: bool, fvc_l: float | None
) -> dict[Phase, Lungs]:
    size_z, ratio_z, peak, shape = np.clip(rng.normal(size=4), -2.5, 2.5)
    # The paper's children had smaller lungs, and less spread with age, than GLI predicts.
    usual_z = -0.8 - 0.13 * (min(subject.age_years, 18) - 12)
    fvc_l = fvc_l or normal_values(subject, "FVC").value_at(0.7 * size_z + usual_z)
    normal_ratio = normal_values(subject, "FEV1FVC")
    if asthma:
        ratio = normal_ratio.value_at(0.8 * ratio_z - 0.9)
        fev1_rise = np.clip(rng.normal(0.14, 0.13), -0.02, 0.5)
    else:
        ratio = normal_ratio.value_at(0.9 * ratio_z)
        fev1_rise = rng.normal(0.025, 0.02)
    ratio = min(ratio, 0.97)
    fvc_rise = 0.3 * fev1_rise + rng.normal(0, 0.02)
    ratio_before = np.clip(ratio * (1 + fvc_rise) / (1 + fev1_rise), 0.45, 0.97)
    return {
        "pre": lungs_with(fvc_l / (1 + fvc_rise), float(ratio_before), peak, shape),
        "post": lungs_with(fvc_l, ratio, peak, shape),
    }
