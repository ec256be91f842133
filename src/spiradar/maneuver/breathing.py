"""The rate of quiet breathing."""

import numpy as np

from spiradar.arrays import Flags, Floats
from spiradar.maneuver.expiration import RATE_HZ

RATES_PER_MIN = (6.0, 60.0)

_STRIDE = 25
_SHORTEST_S = 5.0
_LEAST_STROKE_MM = 0.3
_TRANSFORM = 2048


def breathing_rate_per_min(trace_mm: Floats, quiet: Flags) -> float | None:
    """The strongest rhythm in the `quiet` stretches of a trace, or None if they are too short."""
    rate_hz = RATE_HZ / _STRIDE
    speeds = np.diff(trace_mm[::_STRIDE])
    usable = quiet[::_STRIDE][1:] & quiet[::_STRIDE][:-1]
    edges = np.flatnonzero(np.diff(usable, prepend=False, append=False)).reshape(-1, 2)
    runs = [speeds[start:stop] for start, stop in edges if stop - start >= _SHORTEST_S * rate_hz]
    if not runs or max(np.ptp(np.cumsum(run)) for run in runs) < _LEAST_STROKE_MM:
        return None
    # Speed plays down sway, and its limit plays down a deep breath or a fidget.
    limit = 2 * np.median(abs(np.concatenate(runs)))
    spectrum = np.zeros(_TRANSFORM // 2 + 1)
    for run in runs:
        limited = np.clip(run, -limit, limit)
        window = np.sqrt(np.hanning(len(run) + 2)[1:-1])
        spectrum += abs(np.fft.rfft((limited - limited.mean()) * window, _TRANSFORM)) ** 2
    rates = 60 * np.fft.rfftfreq(_TRANSFORM, 1 / rate_hz)
    plausible = (rates >= RATES_PER_MIN[0]) & (rates <= RATES_PER_MIN[1])
    rate = float(rates[plausible][spectrum[plausible].argmax()])
    breaths = rate / 60 * max(map(len, runs)) / rate_hz
    return rate if breaths >= 1.5 else None
