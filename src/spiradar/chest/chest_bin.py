"""Which range bin holds the chest, once a whole maneuver is in view."""

import numpy as np

from spiradar.arrays import Complexes, Flags, Floats
from spiradar.chest import phase
from spiradar.chest.tracker_settings import TRACKER


def breathing_travel(
    echoes: Complexes, blow: slice, near_by: Flags, noise: float, mm_per_rad: float
) -> Floats:
    """Each bin's Doppler energy in the frames `blow`, as far as a breath in came before them.

    `echoes` is (frames, channels, bins), and the chest is one of the bins `near_by`.
    """
    power, out_rad = _turn(echoes[blow], noise)
    in_rad = _turn(echoes[: blow.start], noise)[1] if blow.start > 1 else 0.0
    # A hand may move further than the chest at a blast, but took no breath before it.
    breathed_rad = np.minimum(out_rad, TRACKER.most_out_over_in * in_rad)
    seen = breathed_rad[near_by].max() * mm_per_rad >= TRACKER.least_breath_mm
    turned_rad = breathed_rad if seen else out_rad
    # Beside a faint chest, a companion's quiet breath has the more energy, but turns far less.
    far = turned_rad >= TRACKER.least_turn * turned_rad[near_by].max()
    return far * (turned_rad * power) ** 2 / (power + 2 * noise)


def _turn(echoes: Complexes, noise: float) -> tuple[Floats, Floats]:
    """Each bin's power, with the noise, and the span of its phase: (bins,)."""
    power = phase.power(echoes).mean(axis=(0, 1), dtype=float) + noise + 1e-30
    # Noise turns both ways and cancels here, where a difference of frames would count it.
    turning = np.cumsum(phase.pulse_pairs(echoes).imag, axis=0, dtype=float)
    return power, np.ptp(turning, axis=0) / power / echoes.shape[1]
