"""A `robust` model of an earlier format version, as today's estimator."""

import math
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from spiradar.model.base import Stored
from spiradar.model.features import RADAR_FVC, RADAR_PEF
from spiradar.model.robust.estimator import READ_SMALLER, RobustEstimator, body_of
from spiradar.model.robust.training import GAIN_EXPONENTS
from spiradar.model.support import AGE, HEIGHT, RECEIVERS, WEIGHT, Range, Support
from spiradar.subject import Subject

_GAIN_MARGIN = 0.36
"""Version 1 hid the unknown gain by pulling liters toward the prediction: 1.645 of its SD."""
_REPEAT_SD, _SITTING_SD = (0.09, 0.09, 0.25, 0.13), (0.04, 0.04, 0.08, 0.05)

_Value = Annotated[float, Field(ge=-1e3, le=1e3)]
_Width = Annotated[float, Field(ge=0, le=100)]
_Three = tuple[_Value, _Value, _Value]
_Eight = tuple[_Value, _Value, _Value, _Value, _Value, _Value, _Value, _Value]
_Margins = tuple[_Width, _Width, _Width, _Width]


class RobustVersion1(Stored):
    """`within` and what goes with it only served to damp a change."""

    between: tuple[_Eight, _Eight, _Eight]
    within: tuple[_Three, _Three, _Three]
    margins: _Margins | None
    calibrated_margins: _Margins | None
    gain_free_sd: tuple[_Width, _Width]
    support: Support

    def undamped(self) -> RobustEstimator:
        """The same liters for a typical blow of its cohort. Any other is in proportion to that."""
        middle = {each.name: (each.low + each.high) / 2 for each in self.support.ranges}
        age, height, weight, excursion_mm = (
            middle.get(feature.name, usual)
            for feature, usual in ((AGE, 12), (HEIGHT, 147), (WEIGHT, 42), (RADAR_FVC, 16))
        )
        size, _, bmi = body_of(Subject("M", age, height, weight))
        # The typical log excursion of a subject, as a row over the predictors.
        typical = np.zeros(8)
        typical[[5, 7]] = 1 - GAIN_EXPONENTS[0], -GAIN_EXPONENTS[1]
        typical[0] = math.log(max(excursion_mm, 0.1)) - typical[[5, 7]] @ (size, bmi)
        coefficients = np.array(self.between)
        coefficients += np.outer(coefficients[:, 1] - (1, 0, 0), typical)
        coefficients[:, 1] = 1, 0, 0

        gain = np.array([1, 1, 0, 1]) * _GAIN_MARGIN
        receivers = Range(name=RECEIVERS.name, low=4, high=4)
        return RobustEstimator(
            coefficients=coefficients.tolist(),
            gain_on="fvc",
            margins=self.margins and np.hypot(self.margins, gain).tolist(),
            repeat_sd=_REPEAT_SD,
            sitting_sd=_SITTING_SD,
            typical_mm=max(excursion_mm, 0.1),
            support=Support(ranges=(*self.support.ranges, receivers)),
        )


def upgraded(parameters: dict[str, Any], version: int) -> RobustEstimator:
    """What a file of version 1, 2 or 3 holds, for the millimeters that a radar reads today."""
    if version == 1:
        estimator = RobustVersion1.model_validate(parameters).undamped()
    else:
        implied = {"gain_on": "fvc"} if version == 2 else {}
        estimator = RobustEstimator.model_validate(implied | parameters)
    if not any(each.name == RECEIVERS.name for each in estimator.support.ranges):
        # It learned from chest traces alone, and those are read as they were.
        return estimator
    scale, coefficients = READ_SMALLER[min(version, 2)][0], np.array(estimator.coefficients)
    coefficients[:, 0] -= coefficients[:, 1] * math.log(scale)
    ranges = (
        Range(name=each.name, low=each.low * factor, high=each.high * factor)
        for each in estimator.support.ranges
        for factor in [scale if each.name in (RADAR_FVC.name, RADAR_PEF.name) else 1]
    )
    scaled = {
        "coefficients": coefficients.tolist(),
        "typical_mm": estimator.typical_mm * scale,
        "support": Support(ranges=tuple(ranges)),
    }
    return RobustEstimator.model_validate(dict(estimator) | scaled)
