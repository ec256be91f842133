"""The posterior over `shapes`, for one blow.

The trace is a size times a shape, bent by the chest wall, plus what is left of the body's motion.
That is a Gaussian process of unknown strength, so a wobble is discounted and never patched.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np

from spiradar.arrays import Floats
from spiradar.breath.body_motion import BLAST_S, BLOW_S, one_of, smooth_in_blow, step, straining_mm2
from spiradar.breath.separation import Breath
from spiradar.breath.settings import DEFAULT_SETTINGS, BreathSettings
from spiradar.breath.shapes import library

_FREEDOM = 1.15
"""How firmly the strength of the noise is held to its prior, in samples. More would pull even a
clean blow toward the usual shape."""

_TELLING = 0.35
"""What a sample counts against the prior over shapes, since no real blow is exactly one."""

_COMPONENTS = 24
_SURGE_SPAN_S = 0.5
_LATE_S = 4.0
"""From here on, the chest may recover and the ribs let go."""


@dataclass(frozen=True, eq=False)
class ShapePosterior:
    """`weights` (shapes,) sum to 1. `size_mm` is the fitted trace's rise by the blow's end.

    `shares` (samples,) is the mean shape at the blow's samples, and ends at 1.
    """

    weights: Floats
    shares: Floats
    size_mm: float


@cache
def _basis() -> tuple[Floats, Floats, Floats]:
    """A few curves (components, times), and in them each shape and bend (shapes, components)."""
    rises = library().expired(BLOW_S)
    # Rib cage and abdomen take turns, so a chest leads or trails the volume in mid-blow.
    bends = 1.25 * rises * (1 - rises)
    curves = np.linalg.eigh(rises.T @ rises + bends.T @ bends)[1][:, -_COMPONENTS:]
    return curves.T, rises @ curves, bends @ curves


@cache
def _speckle_mm2() -> Floats:
    """The heartbeat, speckle and noise, and an unknown offset."""
    blowing = np.clip(BLOW_S / 0.3 + 0.5, 0.3, 1)
    return (
        0.15**2 * np.eye(len(blowing))
        + 0.55**2 * np.outer(blowing, blowing) * smooth_in_blow(0.055)
        + 0.1**2 * smooth_in_blow(0.6)
        + 100.0
    )


@cache
def _chest_wall(settings: BreathSettings, single_site: bool) -> Floats:
    """The ways in which a chest departs from every shape, for a rise of 1."""
    pushes = [step((BLOW_S - start_s) / span_s) for start_s in (0.2, 0.7) for span_s in (1, 1.8)]
    begun, late_s = step(BLOW_S / 0.5), np.maximum(BLOW_S - _LATE_S, 0)
    return (
        (settings.single_site_push if single_site else settings.push) ** 2 * one_of(pushes)
        + settings.departure**2 * np.outer(begun, begun) * smooth_in_blow(0.5)
        + settings.recovery_per_s**2 * np.outer(late_s, late_s) * smooth_in_blow(1.0)
    )


def _surges_mm2(trace_mm: Floats, rise_mm: float, settings: BreathSettings) -> Floats:
    """Flow only falls after the blast, so where the chest speeds up again its steps are doubted.

    Otherwise a shift of the body, or ribs that let go early, would pass for a long tail of air.
    """
    times_s, half_s = BLOW_S[: len(trace_mm)], _SURGE_SPAN_S / 2
    before_mm, after_mm = (
        np.interp(times_s + each, times_s, trace_mm) for each in (-half_s, half_s)
    )
    speeds_mm_s = np.maximum(after_mm - before_mm, 0) / _SURGE_SPAN_S
    slowing = times_s >= times_s[speeds_mm_s[times_s < BLAST_S].argmax()]
    least_mm_s = np.minimum.accumulate(np.where(slowing, speeds_mm_s, np.inf))
    surges_mm_s = slowing * np.maximum(speeds_mm_s - least_mm_s - settings.surge_per_s * rise_mm, 0)
    doubts_s = np.where(times_s < _LATE_S, *settings.surge_s)
    gathered_mm2 = np.cumsum(doubts_s * surges_mm_s**2 * np.gradient(times_s))
    return np.minimum.outer(gathered_mm2, gathered_mm2)


def prepare() -> None:
    """Build the tables now, so that a live station's first blow does not wait for them."""
    _basis()
    _speckle_mm2()
    _chest_wall(DEFAULT_SETTINGS, False)
    straining_mm2(DEFAULT_SETTINGS)


def fit_shapes(breath: Breath, single_site: bool, settings: BreathSettings) -> ShapePosterior:
    """The breath's last sample is the end of the blow."""
    trace_mm = breath.trace_mm[breath.blow] - breath.trace_mm[breath.blow][0]
    count, rise_mm = len(trace_mm), max(float(np.quantile(trace_mm, 0.8)), 1.0)
    curves, rises, bends = _basis()
    curves = curves[:, :count]
    columns = np.column_stack([curves.T, trace_mm])
    noise_mm2 = breath.doubt_mm2[breath.blow, breath.blow] + _speckle_mm2()[:count, :count]
    noise_mm2 += rise_mm**2 * _chest_wall(settings, single_site)[:count, :count]
    noise_mm2 += _surges_mm2(trace_mm, rise_mm, settings)
    products = columns.T @ np.linalg.solve(noise_mm2, columns)
    gram, on_trace = products[:-1, :-1], products[:-1, -1]

    # For each shape, a ridge regression on it and its bend.
    weighted = rises @ gram
    rise_rise = np.einsum("ij,ij->i", weighted, rises) + 1e-4
    rise_bend = np.einsum("ij,ij->i", weighted, bends)
    bend_bend = np.einsum("ij,ij->i", bends @ gram, bends)
    bend_bend += (settings.bend * rise_mm) ** -2
    on_rise, on_bend = rises @ on_trace, bends @ on_trace
    determinant = rise_rise * bend_bend - rise_bend**2
    sizes_mm = (bend_bend * on_rise - rise_bend * on_bend) / determinant
    bent_mm = (rise_rise * on_bend - rise_bend * on_rise) / determinant
    misfit = np.maximum(products[-1, -1] - sizes_mm * on_rise - bent_mm * on_bend, 0)

    log_weights = library().log_prior - 0.5 * np.log(determinant)
    log_weights -= (_TELLING * len(trace_mm) + _FREEDOM) / 2 * np.log(_FREEDOM + misfit)
    weights = np.exp(log_weights - log_weights.max())
    weights /= weights.sum()
    fitted_mm = (weights * sizes_mm) @ rises + (weights * bent_mm) @ bends
    shares = weights @ rises @ curves
    return ShapePosterior(weights, shares / shares[-1], float(fitted_mm @ curves[:, -1]))
