"""One blow's values, each with its interval."""

import math
from dataclasses import replace

from spiradar.clinical.best import Z_90_PERCENT
from spiradar.clinical.blow import Blow
from spiradar.clinical.predicted import Name, Value
from spiradar.maneuver.indices import INDEX_NAMES
from spiradar.model.estimate import Estimate
from spiradar.model.robust.index_transform import log_odds

_MID_FLOW_POWER, _MID_FLOW_SD = 0.37, 0.08
"""Log FEF25-75 errs as log FEV1 does, plus the first of these times the error of the ratio's log
odds, and by an SD of its own: a regression on simulated children who blow real curves."""


def value_of(blow: Blow, name: Name) -> Value | None:
    """A method bounds the four indices. Other volumes and flows have their bounds from those."""
    if blow.estimate is None:
        return None
    if name in INDEX_NAMES:
        return _index(blow.estimate, name, blow.number)
    if (measure := getattr(blow.measures, name)) is None:
        return None
    value = Value(name, measure, blow.number)
    fev1 = _index(blow.estimate, "fev1_l", blow.number)
    if name == "fef25_75_l_s":
        ratio = _index(blow.estimate, "fev1_fvc_percent", blow.number)
        pef = _index(blow.estimate, "pef_l_s", blow.number)
        return at_most(_bounded_mid_flow(value, fev1, ratio), pef)
    return at_most(_within(value, log_margin(fev1)), fev1) if name == "fev075_l" else value


def mid_flow_for(blow: Blow, fev1: Value, ratio: Value) -> Value | None:
    """The blow's FEF25-75, had it had this FEV1 and this FEV1/FVC."""
    own_l_s = blow.measures.fef25_75_l_s
    if own_l_s is None or blow.estimate is None:
        return None
    indices = blow.estimate.indices
    odds = log_odds(ratio.value / 100) - log_odds(indices.fev1_fvc_percent / 100)
    factor = fev1.value / indices.fev1_l * math.exp(_MID_FLOW_POWER * odds)
    return _bounded_mid_flow(Value("fef25_75_l_s", own_l_s * factor, blow.number), fev1, ratio)


def log_margin(value: Value) -> float | None:
    """The half-width of an interval in logs, or for FEV1/FVC in log odds.

    It is even in those, but its upper end may have been cut at what lungs can do.
    """
    if not value.low:
        return None
    if value.name == "fev1_fvc_percent":
        return log_odds(value.value / 100) - log_odds(value.low / 100)
    return math.log(value.value / value.low)


def at_most(part: Value | None, whole: Value | None) -> Value | None:
    """The two may come from different blows, and each is corrected by itself."""
    if part is None or whole is None:
        return part
    low, high = (
        own and min(own, most or own)
        for own, most in ((part.low, whole.low), (part.high, whole.high))
    )
    return replace(part, value=min(part.value, whole.value), low=low, high=high)


def _index(estimate: Estimate, name: Name, number: int) -> Value:
    interval = estimate.interval
    bounds = (getattr(interval.low, name), getattr(interval.high, name)) if interval else ()
    return Value(name, getattr(estimate.indices, name), number, *bounds)


def _bounded_mid_flow(value: Value, fev1: Value, ratio: Value) -> Value:
    size, shape = log_margin(fev1), log_margin(ratio)
    if size is None or shape is None:
        return value
    return _within(value, math.hypot(size, _MID_FLOW_POWER * shape, Z_90_PERCENT * _MID_FLOW_SD))


def _within(value: Value, margin: float | None) -> Value:
    if margin is None:
        return value
    return replace(value, low=value.value / math.exp(margin), high=value.value * math.exp(margin))
