"""How hard the simulated world is."""

from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np

Fault = Literal[
    "slow-start",
    "cough",
    "early-stop",
    "movement",
    "weak-echo",
    "lost-frames",
    "phase-slip",
    "shallow-breath",
    "glottic-closure",
]
FAULTS: tuple[Fault, ...] = get_args(Fault)

Structure = Literal["points", "facets", "surface", "bands"]
STRUCTURES: tuple[Structure, ...] = get_args(Structure)
FITTED: tuple[Structure, ...] = ("points", "facets", "surface")
HELD_OUT: Structure = "bands"
"""Nothing is fitted or tuned on this torso. It only shows how the rest carries over."""

MOTION_RATE_HZ = 500.0
"""The rate at which lungs and body are computed, whatever the radar's frame rate."""


@dataclass(frozen=True)
class Realism:
    """The sizes of everything that stands between lung volume and the radar's samples.

    The chest wall's follow strap recordings of real blows, and the body's the paper's baseline
    figures (docs/simulator.md). A spread is the SD of a logarithm.
    """

    structures: tuple[Structure, ...] = ("points", "facets")
    """Each person's torso has one of these. `surface` takes twice as long to simulate."""
    excursion_mm: float = 22.0
    """Of the sternum, for an FVC of 2.5 L. A radar sees less, since the rest moves less."""
    gain_spread: float = 0.2
    """Of millimeters per liter, between people of one size."""
    gain_size_exponent: float = -0.61
    """How millimeters per liter fall with predicted FVC."""
    seating_spread: float = 0.03
    """Of the whole torso's gain, between one person's sittings."""
    placement_spread: float = 0.25
    """Of one site's gain, between days."""
    share_spread: float = 0.11
    """Of the rib cage's share of the volume, between blows."""
    abdominal_push: float = 0.12
    """The unit of `Habits.push` and `Habits.lift`, as a share of the blow."""
    compression: float = 0.08
    """The share of the lungs' gas that a blast compresses. The chest leads the air by it."""
    curvature: float = 0.38
    """SD of each torso part's departure from moving in proportion to volume."""
    lag_s: float = 0.025
    """The median lag of a torso part behind the lungs."""
    hold_s: float = 1.2
    """The median hold at full inspiration. Some people hold ten times as long."""
    inspiration_s: tuple[float, float] = (0.9, 2.6)
    """The shortest and the longest breath in before a blow, or its first stage."""
    pause_chance: float = 0.75
    """That someone waits before breathing in after a blow, while the chest falls further."""
    tidal: tuple[float, float] = (0.1, 0.17)
    """The least and the most that a quiet breath is of a person's vital capacity."""
    sway_mm: float = 0.7
    lurch_mm: float = 2.4
    most_lurch_kept: float = 0.5
    """The share of a lurch that may stay to the end of the blow."""
    lean_mm: float = 1.5
    lean_share: float = 1.0
    """The share of the blow's time that a lean takes."""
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


MANNEQUIN = Realism(
    structures=("points",),
    gain_spread=0.0,
    seating_spread=0.0,
    placement_spread=0.0,
    share_spread=0.0,
    abdominal_push=0.0,
    curvature=0.0,
    hold_s=0.4,
    sway_mm=0.0,
    lurch_mm=0.0,
    lean_mm=0.0,
    wobble_mm=0.0,
    hand_chance=0.0,
    bystander_chance=0.0,
)
"""A body that does nothing but breathe, for checks of everything except accuracy."""


def draw_realism(rng: np.random.Generator) -> Realism:
    """One of many plausible worlds. What is fitted on these leans on no one guess of a size."""
    calm = rng.uniform(0.3, 1.3)
    return Realism(
        structures=FITTED,
        excursion_mm=rng.uniform(17, 25),
        lag_s=rng.uniform(0.01, 0.07),
        compression=rng.uniform(0, 0.12),
        abdominal_push=rng.uniform(0, 0.18),
        hold_s=rng.choice([0.15, 0.4, 1.2]),
        inspiration_s=(0.6, 1.4) if rng.random() < 0.4 else (0.9, 2.6),
        # A blow that a breath in ends at once is the harder one to tell from a sigh.
        pause_chance=0.4,
        tidal=(0.1, 0.17) if rng.random() < 0.6 else (0.17, 0.28),
        lurch_mm=2.4 * calm,
        most_lurch_kept=rng.choice([0.5, 1.0]),
        wobble_mm=1.2 * calm,
    )
