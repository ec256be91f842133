"""Simulated people: their size, lungs, torso and habits. A seed is one person for good."""

from dataclasses import dataclass

import numpy as np

from spiradar.arrays import Floats
from spiradar.gli import normal_values
from spiradar.simulation.lungs import Lungs, lungs_with
from spiradar.simulation.settings import Realism
from spiradar.subject import Phase, Sex, Subject

_AGES_YEARS = (6, 10, 13, 15, 18)
_HEIGHTS_CM = {"F": (118, 138, 153, 158, 161), "M": (119, 138, 154, 163, 170)}
_TYPICAL_FVC_L = 2.5
_TYPICAL_EXCURSION_MM = 22.0

# Sternum, upper chest, ribs, abdomen and shoulders, for a child of 150 cm. The columns: across (m),
# behind the sternum (m), echo, breathing gain, and lever in a lean from the hips.
_PARTS = np.array(
    [
        (0.00, 0.000, 1.00, 1.00, 1.00),
        (0.01, 0.025, 0.60, 0.80, 1.20),
        (-0.08, 0.020, 0.55, 0.85, 0.95),
        (0.08, 0.020, 0.55, 0.85, 0.95),
        (0.00, 0.035, 0.65, 1.25, 0.65),
        (-0.14, 0.075, 0.30, 0.30, 1.35),
        (0.14, 0.075, 0.30, 0.30, 1.35),
    ]
)


@dataclass(frozen=True, eq=False)
class Torso:
    """Scatterers on the trunk. Every array is (parts,)."""

    across_m: Floats
    depth_m: Floats
    echo: Floats
    mm_per_liter: Floats
    curvature: Floats
    lag_s: Floats
    lever: Floats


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


@dataclass(frozen=True, eq=False)
class Person:
    """Someone to put in the chair."""

    subject: Subject
    lungs: dict[Phase, Lungs]
    torso: Torso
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
    rng: np.random.Generator, subject: Subject, asthma: bool, realism: Realism
) -> Person:
    """Everything about a subject that size does not tell."""
    predicted_l = normal_values(subject, "FVC").median
    habits = Habits(
        breath_s=60 / np.clip(rng.normal(25 - 0.55 * min(subject.age_years, 18), 2), 11, 28),
        tidal=rng.uniform(0.1, 0.17),
        reserve=rng.uniform(0.24, 0.36),
        heart_hz=rng.uniform(1.1, 1.7),
        restlessness=np.exp(rng.normal(0, 0.35)),
        lurch=rng.normal(0, 0.7),
        lean=rng.normal(-0.3, 0.6),
    )
    torso = _draw_torso(rng, subject, predicted_l, realism)
    return Person(subject, _draw_lungs(rng, subject, asthma), torso, habits)


def _draw_lungs(rng: np.random.Generator, subject: Subject, asthma: bool) -> dict[Phase, Lungs]:
    size_z, ratio_z, peak, shape = np.clip(rng.normal(size=4), -2.5, 2.5)
    # The paper's children had smaller lungs, and less spread with age, than GLI predicts.
    usual_z = -0.8 - 0.13 * (min(subject.age_years, 18) - 12)
    fvc_l = normal_values(subject, "FVC").value_at(0.7 * size_z + usual_z)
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


def _draw_torso(
    rng: np.random.Generator, subject: Subject, predicted_l: float, realism: Realism
) -> Torso:
    across_m, depth_m, echo, gain, lever = _PARTS.T
    parts, scale = len(_PARTS), subject.height_cm / 150
    mm_per_liter = (
        _TYPICAL_EXCURSION_MM
        / _TYPICAL_FVC_L
        * (predicted_l / _TYPICAL_FVC_L) ** realism.gain_size_exponent
        * (subject.bmi / 19) ** -0.3
        * np.exp(realism.gain_spread * np.clip(rng.normal(), -2.5, 2.5))
    )
    return Torso(
        across_m=scale * across_m + rng.normal(0, 0.012, parts),
        depth_m=scale * depth_m + rng.normal(0, 0.008, parts) * (depth_m > 0),
        echo=scale * echo * np.exp(rng.normal(0, 0.3, parts)),
        mm_per_liter=mm_per_liter * gain * np.exp(rng.normal(0, 0.15, parts)),
        curvature=realism.curvature * (0.6 * rng.normal() + 0.8 * rng.normal(size=parts)),
        lag_s=realism.lag_s * np.exp(0.3 * rng.normal() + 0.45 * rng.normal(size=parts)),
        lever=lever * np.exp(rng.normal(0, 0.08, parts)),
    )
