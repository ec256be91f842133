"""How hard the simulated world is."""

from dataclasses import dataclass
from typing import Literal, get_args

Fault = Literal[
    "slow-start", "cough", "early-stop", "movement", "weak-echo", "lost-frames", "phase-slip"
]
FAULTS: tuple[Fault, ...] = get_args(Fault)

MOTION_RATE_HZ = 500.0
"""The rate at which lungs and body are computed, whatever the radar's frame rate."""


@dataclass(frozen=True)
class Realism:
    """The sizes of everything that stands between lung volume and the radar's samples.

    The defaults are set by the paper's baseline figures (docs/simulator.md).
    """

    gain_spread: float = 0.15
    """SD of the log of millimeters per liter, between people of one size."""
    gain_size_exponent: float = -0.61
    """How millimeters per liter fall with predicted FVC."""
    seating_spread: float = 0.03
    """SD of the log of the gain, between one person's sittings."""
    curvature: float = 0.38
    """SD of each torso part's departure from moving in proportion to volume."""
    lag_s: float = 0.04
    """The median lag of a torso part behind the airflow."""
    sway_mm: float = 0.7
    lurch_mm: float = 2.4
    lean_mm: float = 1.5
    wobble_mm: float = 1.2
    heartbeat_mm: float = 0.15
    hand_chance: float = 0.6
    bystander_chance: float = 0.4
    furniture_echo: float = 5.0
    """The largest amplitude of a piece of furniture, relative to the torso's."""
    noise_counts: float = 40.0
    """SD of each 16-bit word."""
    receiver_phase_error_deg: float = 0.0
    """SD of each receiver's unknown phase."""
