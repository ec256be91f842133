"""The paper's preprocessing of a blow (section III-A), and its choice among candidate cells."""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from spiradar.arrays import Floats
from spiradar.maneuver.expiration import RATE_HZ, Expiration, back_extrapolate
from spiradar.maneuver.records import Maneuver

LONGEST_S = 7.0
CHEST_SIZED = (0.7, 1.5)
"""Only a cell that moves this much, against the whole chest, may compete."""

_HALF_WINDOW = int(RATE_HZ) // 2
_SEARCH_S = (-0.5, 1.5)
_NEAR_BLAST_S = 0.1
"""Smoothing spreads a lurch over a second, and would carry time zero along."""
_STEEPER = 2.0
"""The logarithm starts where the curve still rises this much faster than the rest must."""


@dataclass(frozen=True, eq=False)
class PaperSteps:
    """Each step's result, for a figure. The arrays are (samples,), on the stream's clock."""

    times_s: Floats
    raw_mm: Floats
    smoothed_mm: Floats
    time_zero_s: float
    truncated: Expiration
    corrected: Expiration


@cache
def _savitzky_golay() -> Floats:
    # SciPy has this filter, but importing it takes as long as analyzing a minute of frames.
    design = np.vander(np.arange(-_HALF_WINDOW, _HALF_WINDOW + 1), 3)
    return design @ np.linalg.pinv(design)


def smooth(trace: Floats) -> Floats:
    """Savitzky-Golay of degree 2 over one second. The ends follow their own window's parabola."""
    fits = _savitzky_golay()
    if len(trace) < len(fits):
        return trace
    head, tail = fits[:_HALF_WINDOW], fits[_HALF_WINDOW + 1 :]
    middle = np.convolve(trace, fits[_HALF_WINDOW], "valid")
    return np.concatenate([head @ trace[: len(fits)], middle, tail @ trace[-len(fits) :]])


def truncate(smoothed_mm: Floats, start_s: float, blast_s: float, end_s: float) -> Expiration:
    """From the back-extrapolated time zero to the extreme within 7 s, starting at zero.

    Time zero stays near `blast_s`, and the blow does not pass `end_s`.
    """
    last = len(smoothed_mm) - round(0.1 * RATE_HZ) - 1
    first = int(np.clip((blast_s + _SEARCH_S[0] - start_s) * RATE_HZ, 0, max(last, 0)))
    search = slice(first, first + round((_SEARCH_S[1] - _SEARCH_S[0]) * RATE_HZ))
    zero_s = back_extrapolate(smoothed_mm, RATE_HZ, search).time_zero_s
    zero_s = min(max(zero_s, blast_s - start_s - _NEAR_BLAST_S), blast_s - start_s + _NEAR_BLAST_S)
    count = max(2, int(min(LONGEST_S, end_s - start_s - zero_s) * RATE_HZ) + 1)
    places = zero_s * RATE_HZ + np.arange(count)
    values = np.interp(places, np.arange(len(smoothed_mm)), smoothed_mm)
    values = values[: max(2, int(values.argmax()) + 1)] - values[0]
    return Expiration(values, RATE_HZ, start_s + zero_s, start_s + zero_s)


def correct_logarithmically(values: Floats) -> Floats:
    """Replace the curve from just before its first fall with a logarithm.

    The logarithm keeps the value and slope where it starts, and the curve's last value.
    """
    slopes = np.diff(values)
    falls = np.flatnonzero(slopes < 0)
    if not len(falls):
        return values
    needed = (values[-1] - values[:-1]) / np.arange(len(slopes), 0, -1)
    joints = np.flatnonzero(((slopes > _STEEPER * needed) & (needed > 0))[: falls[0]])
    if not len(joints):
        return np.maximum.accumulate(values)
    joint = int(joints[-1])
    # Solve log(1 + x) / x = needed / slope. From above, the fixed point is reached monotonically.
    bend = 1e12
    for _ in range(60):
        bend = np.log1p(bend) * slopes[joint] / needed[joint]
    shape = np.log1p(bend * np.linspace(0, 1, len(values) - joint)) / np.log1p(bend)
    return np.concatenate([values[:joint], values[joint] + (values[-1] - values[joint]) * shape])


def choose_beam(
    beams_mm: Floats, chest_mm: Floats, start_s: float, blast_s: float, end_s: float
) -> tuple[int, bool]:
    """The longest expiration among `beams_mm` (cells, samples) that are as large as the chest's.

    Returns its row, and whether any was; if none was, the row that comes nearest.
    """
    chest, *blows = (
        truncate(smooth(trace), start_s, blast_s, end_s) for trace in (chest_mm, *beams_mm)
    )
    sizes = np.array([blow.total for blow in blows]) / max(chest.total, 1e-9)
    competing = (sizes >= CHEST_SIZED[0]) & (sizes <= CHEST_SIZED[1])
    if not competing.any():
        return int(abs(sizes - 1).argmin()), False
    return int(np.where(competing, [len(blow.values) for blow in blows], 0).argmax()), True


def paper_steps(maneuver: Maneuver) -> PaperSteps:
    """The chosen cell's trace through every step."""
    smoothed_mm = smooth(maneuver.beam_mm)
    truncated = truncate(smoothed_mm, maneuver.start_s, maneuver.time_zero_s, maneuver.end_s)
    return PaperSteps(
        maneuver.times_s + maneuver.time_zero_s,
        maneuver.beam_mm,
        smoothed_mm,
        truncated.time_zero_s,
        truncated,
        replace(truncated, values=correct_logarithmically(truncated.values)),
    )


def paper_expiration(maneuver: Maneuver, correct: bool = True) -> Expiration:
    """The paper's v, in millimeters."""
    steps = paper_steps(maneuver)
    return steps.corrected if correct else steps.truncated


def paper_reference(reference: Expiration) -> Floats:
    """The paper's s: a spirometer's blow at `RATE_HZ`, zeroed at time zero, for at most 7 s."""
    values = reference.from_time_zero()[: int(LONGEST_S * RATE_HZ) + 1]
    return values - values[0]
