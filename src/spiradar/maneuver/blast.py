"""When a blast began, before any model has looked at it."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from spiradar.arrays import Floats
from spiradar.maneuver.expiration import RATE_HZ, STEEPEST_SPAN_S

_SPAN = round(STEEPEST_SPAN_S * RATE_HZ)
_BEFORE, _AFTER = round(0.3 * RATE_HZ), round(0.05 * RATE_HZ)
_CALM = round(0.25 * RATE_HZ)
_LEAST_LURCH_MM_S = 4.0
_LURCH_LEAD_S = 0.03


def blast_s(chest_s: float, chest_mm: Floats, parts_mm: Floats, shares: Floats) -> float:
    """The chest's back-extrapolated time zero `chest_s`, or the start of a lurch just before it.

    A lurch toward the radar cancels the first of the chest's retreat, and so delays `chest_s`.
    Times count from the traces' first sample; `parts_mm` is (parts, samples).
    """
    near = round(chest_s * RATE_HZ)
    first = near - _BEFORE - _CALM
    if first < 0 or near + _AFTER + _SPAN > len(chest_mm):
        return chest_s
    traces_mm = np.vstack([chest_mm, parts_mm])[:, first : near + _AFTER + _SPAN]
    starts, speeds_mm_s = np.array([_lurch(trace_mm) for trace_mm in traces_mm]).T
    noise_mm_s = np.diff(traces_mm[:, : _CALM + _BEFORE], 2).std(axis=1) * RATE_HZ
    beyond_mm_s = np.maximum(speeds_mm_s - _LEAST_LURCH_MM_S - noise_mm_s, 0)
    # An approach that began earlier was the last stage of the breath in.
    weights = np.sqrt(np.append(1, shares)) * beyond_mm_s * (starts >= _CALM)
    if not weights.any():
        return chest_s
    order = np.argsort(starts)
    median = order[np.searchsorted(np.cumsum(weights[order]), weights.sum() / 2)]
    return min(chest_s, (first + float(starts[median])) / RATE_HZ + _LURCH_LEAD_S)


def _lurch(trace_mm: Floats) -> tuple[float, float]:
    """The sample where an approach gathered speed, and how much. A breath in only slows down."""
    approach_mm_s = (trace_mm[:-_SPAN] - trace_mm[_SPAN:]) * RATE_HZ / _SPAN
    gains_mm_s = approach_mm_s[_CALM:] - sliding_window_view(approach_mm_s, _CALM + 1).min(axis=1)
    fastest, gained_mm_s = _CALM + int(gains_mm_s.argmax()), float(gains_mm_s.max())
    calm = approach_mm_s[: fastest + 1] <= approach_mm_s[fastest] - 0.75 * gained_mm_s
    start = int(np.flatnonzero(calm)[-1]) + _SPAN / 2
    return start, min(gained_mm_s, float(approach_mm_s[fastest]))
