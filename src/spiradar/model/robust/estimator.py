"""From a fitted breath to liters, in proportion to the chest's motion."""

import math
from dataclasses import replace
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from spiradar.arrays import Floats
from spiradar.breath.fit import BreathFit
from spiradar.breath.size import USUAL_INSPIRED
from spiradar.gli import normal_values
from spiradar.maneuver.expiration import Expiration, back_extrapolate
from spiradar.maneuver.indices import ChestIndices, Indices, indices_of
from spiradar.model.base import Stored
from spiradar.model.estimate import Calibration, Estimate, Interval
from spiradar.model.features import RADAR_FVC, RADAR_PEF, RADAR_RATIO
from spiradar.model.robust.index_transform import (
    indices_from,
    log_odds,
    per_index,
    ratio_of,
    transformed,
)
from spiradar.model.support import Feature, Support, sensor_values, subject_values
from spiradar.subject import Subject

COVERAGE = 0.9
_Z = 1.645

# Standard deviations of `per_index` values. One site on the chest is a poor gauge: these two are
# from eleven real blows that a strap and a spirometer both recorded.
_SINGLE_SITE_REPEAT_SD = np.array([0.15, 0.15, 0.45, 0.25])
_SINGLE_SITE_DAY_SD = np.array([0.28, 0.28, 0.45, 0.3])

_DAY_SD = np.array([0.045, 0.045, 0.0, 0.045])
"""What another day adds to another sitting for a radar, on simulated torsos."""
_BY_TRUNK = np.array([0.25, 0.25, 0.5, 0.25])
"""The share of a typical blow's variance that does not shrink with the blow."""

READ_SMALLER = {1: (1.25, 0.1), 2: (1.09, 0.06)}
"""By a calibration's format version: the factor by which a radar then read the chest's rise
smaller, on the default simulated torsos, and the SD of its logarithm between torsos."""

_FROM_REST = (0.55, 0.95)
"""A breath in from rest, as a share of the blow, in nine of ten simulated chests. One beyond this
began somewhere else, as when people breathe out first, and says no more of the chest wall."""

_STALLED_RATIO = 0.94
"""A chest that does more than this in its first second has stalled, as when the straining abdomen
pushes the ribs out. The lungs' own ratio is then no higher for it."""

_LIMITS = np.array([(-6.0, -2.0, -1.5), (6.0, 3.5, 1.8)])
"""Of the transformed values, so that a curve can be drawn. `clinical` refuses the impossible."""

_Value = Annotated[float, Field(ge=-1e3, le=1e3)]
_Width = Annotated[float, Field(ge=0, le=100)]
_Row = tuple[_Value, _Value, _Value, _Value, _Value, _Value, _Value, _Value]
_Widths = tuple[_Width, _Width, _Width, _Width]


class RobustEstimator(Stored):
    """A linear map from `predictors` to the spirometer's `transformed` indices.

    The widths are of `per_index` values, for a blow of `typical_mm`. `margins` are the conformal
    half-widths with no calibration, or None where there were too few subjects to set them.
    `repeat_sd` is the error's scatter within a sitting, and `sitting_sd` that between sittings.
    `gain_on` is the volume that is in proportion to the chest's: FVC before format version 3.
    """

    coefficients: tuple[_Row, _Row, _Row]
    gain_on: Literal["fvc", "fev1"]
    margins: _Widths | None
    repeat_sd: _Widths
    sitting_sd: _Widths
    typical_mm: float = Field(gt=0, le=1e4)
    support: Support

    def estimate(
        self, breath: BreathFit, subject: Subject, calibration: Calibration | None = None
    ) -> Estimate:
        """The gain comes from the calibration, or else from the subject's size."""
        single_site = breath.maneuver.from_trace
        warnings = self.support.warnings(checked_values(subject, breath))
        if calibration and calibration.from_trace != single_site:
            warnings += (
                "the personal calibration was made with another kind of sensor, and is not used; "
                "calibrate again with this one",
            )
            calibration = None
        values = self._mapped(predictors(breath.indices, breath.size.inspired, subject))
        if calibration:
            values += self._personal_offset(calibration, breath.indices, subject)
            if _read_smaller(calibration)[1]:
                made = "release 0.1.0" if calibration.version == 1 else "an older format"
                warnings += (f"the personal calibration is from {made}; renew it when you can",)
        curve = reshape(breath.curve, np.clip(values, *_LIMITS))
        indices = indices_of(curve)

        smallness = min(self.typical_mm / breath.indices.excursion_mm, 4.0)
        repeat_sd = np.array(self.repeat_sd) * np.sqrt(1 + _BY_TRUNK * (smallness**2 - 1))
        if single_site:
            repeat_sd = np.maximum(repeat_sd, _SINGLE_SITE_REPEAT_SD)
        margins = self._margins(repeat_sd, single_site, calibration)
        fvc_sd, fev1_sd = np.hypot(repeat_sd, self.sitting_sd)[:2].tolist()
        return Estimate(
            curve.time_zero_s,
            indices,
            curve,
            None if margins is None else _interval(indices, margins),
            (fvc_sd, fev1_sd),
            warnings,
            tuple(repeat_sd.tolist()),
        )

    def _mapped(self, seen: Floats) -> Floats:
        """From a blow's `predictors` to its `transformed` indices."""
        coefficients = np.array(self.coefficients)
        values = coefficients @ seen
        if self.gain_on == "fev1":
            values[0] += unseen_tail(coefficients[1], seen)
        return values

    def _personal_offset(
        self, calibration: Calibration, blow: ChestIndices, subject: Subject
    ) -> Floats:
        """What the map missed in the calibration's blows: (3,)."""
        # Without their indices, they are taken to have been like this blow.
        chest = calibration.radar or blow
        seen = predictors(chest, calibration.inspired, subject)
        seen[1] += math.log(_read_smaller(calibration)[0])
        fvc_l = calibration.liters_per_mm * chest.excursion_mm
        fev1_l, pef_l_s = calibration.fev1_l, calibration.pef_l_s
        true = transformed(Indices(fvc_l, fev1_l or fvc_l, 0.0, pef_l_s or fvc_l))
        known = np.array(
            [True, bool(fev1_l and calibration.radar), bool(pef_l_s and calibration.radar)]
        )
        return known * (true - self._mapped(seen))

    def _margins(
        self, repeat_sd: Floats, single_site: bool, calibration: Calibration | None
    ) -> Floats | None:
        """The half-widths (4,) for a blow that scatters by `repeat_sd`."""
        own = None
        if self.margins:
            variance = (np.array(self.margins) / _Z) ** 2 - np.square(self.repeat_sd)
            variance = np.maximum(variance, 0) + repeat_sd**2 + single_site * _SINGLE_SITE_DAY_SD**2
            own = _Z * np.sqrt(variance)
        if calibration is None:
            return own
        variance = repeat_sd**2 * (1 + 1 / calibration.blows) + 2 * np.square(self.sitting_sd)
        variance += (_SINGLE_SITE_DAY_SD if single_site else _DAY_SD) ** 2
        variance += _read_smaller(calibration)[1] ** 2
        margins = _Z * np.sqrt(variance)
        if own is not None and not calibration.fev1_l:
            margins[2] = own[2]
        if own is not None and not calibration.pef_l_s:
            margins[3] = max(
                margins[3], math.sqrt(max(own[3] ** 2 - own[0] ** 2, 0) + margins[0] ** 2)
            )
        return margins


def _read_smaller(calibration: Calibration) -> tuple[float, float]:
    alike = (1.0, 0.0)
    return alike if calibration.from_trace else READ_SMALLER.get(calibration.version, alike)


def _interval(indices: Indices, margins: Floats) -> Interval:
    middle = per_index(transformed(indices))
    low, high = (indices_from(middle + side * margins) for side in (-1, 1))
    ratio = max(high.fev1_fvc_percent, indices.fev1_fvc_percent)
    low = replace(low, fev1_l=min(low.fev1_l, low.fvc_l))
    high = replace(high, fev1_l=min(high.fev1_l, high.fvc_l), fev1_fvc_percent=ratio)
    return Interval(low, high, COVERAGE)


def predictors(chest: ChestIndices, inspired: float, subject: Subject) -> Floats:
    """1, the chest's `transformed` indices, the log of its breath in, and `body_of`: (8,)."""
    inspired = min(max(inspired, _FROM_REST[0]), _FROM_REST[1])
    size, odds, peak = transformed(chest)
    odds = min(odds, log_odds(_STALLED_RATIO))
    return np.array([1, size, odds, peak, math.log(inspired), *body_of(subject)])


def unseen_tail(ratio_row: Floats, seen: Floats) -> Floats:
    """What log FVC gains if the map corrects the chest's FEV1/FVC, and the first second stays.

    Late in a blow the trunk hides the little air that moves, so the fitted tail leans toward the
    usual one: too short in obstruction. The breath in has no part in this, since it corrects a bend
    in mid-blow. `ratio_row` is the map's second row, and `seen` is (..., 8) `predictors`.
    """
    odds = seen @ ratio_row - ratio_row[4] * (seen[..., 4] - math.log(USUAL_INSPIRED))
    return np.log(ratio_of(seen[..., 2]) / ratio_of(np.clip(odds, *_LIMITS[:, 1])))


def body_of(subject: Subject) -> Floats:
    """The log of GLI's predicted FVC, the log odds of its FEV1/FVC, and log BMI: (3,)."""
    size_l, ratio = normal_values(subject, "FVC").median, normal_values(subject, "FEV1FVC").median
    return np.array([math.log(size_l), log_odds(ratio), math.log(subject.bmi)])


def checked_values(subject: Subject, breath: BreathFit) -> dict[Feature, float]:
    """What is compared with the training data."""
    return {
        **subject_values(subject),
        **sensor_values(breath.maneuver),
        RADAR_FVC: breath.indices.excursion_mm,
        RADAR_RATIO: breath.indices.ratio_percent,
        RADAR_PEF: breath.indices.peak_speed_mm_s,
    }


def reshape(curve: Expiration, values: Floats) -> Expiration:
    """The curve with these transformed indices. Its flow is tilted, and so stays positive."""
    times_s = curve.times_s
    flow = np.maximum(curve.flow, 0) + 1e-9
    blast = np.exp(-np.maximum(times_s[1:], 0) / 0.25)
    tail = 1 / (1 + np.exp(-np.clip((times_s[1:] - 1) / 0.2, -30, 30)))
    tilts = np.zeros(2)
    for _ in range(12):
        tilted = flow * np.exp(tilts[0] * tail + tilts[1] * blast)
        volume_l = np.append(0, np.cumsum(tilted)) * np.exp(values[0]) / tilted.sum()
        zero_s = back_extrapolate(volume_l[: round(2 * curve.rate_hz)], curve.rate_hz).time_zero_s
        shaped = Expiration(volume_l, curve.rate_hz, curve.start_s, curve.start_s + zero_s)
        _, odds, peak = values - transformed(indices_of(shaped))
        if max(abs(odds), abs(peak)) < 0.003:
            break
        tilts = np.clip(
            tilts + np.array([-1.2 * odds + 0.9 * peak, 1.9 * peak - 0.3 * odds]), -3, 3
        )
    return shaped
