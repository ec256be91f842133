"""The priors by which a breath is told from the rest of the body's motion."""

from dataclasses import dataclass


@dataclass(frozen=True)
class BreathSettings:
    """All are standard deviations, unless they say otherwise.

    The trunk's began as the simulator's, and the chest wall's follow strap recordings of real
    blows. Most were then tuned on simulated blows of unequal size, a third with real curves,
    for the least error at a slope of 1 (`benchmarks/instrument.py` reports on other seeds).
    """

    slow_sway_mm: float = 0.7
    quick_sway_mm: float = 0.2
    lurch_mm: float = 2.7
    lean_mm: float = 1.65
    wobble_mm: float = 0.6

    hand_sway: float = 1.35
    """A hand's own sway, against the trunk's."""
    most_stray: float = 3.0
    """A hand that leaves the trunk by so many of them, as the torso shows it, moved by itself."""
    lever_doubt: float = 0.5
    """Of how far a part moves with the trunk, where no wobble shows it."""
    part_stroke: float = 0.1
    """Of a usual part's share of the breath: between the breath in and the blow,"""
    part_bend: float = 0.07
    """between full lungs and empty ones,"""
    speckle: float = 0.27
    """and from one millimeter to the next, as its echoes interfere."""
    part_errors: tuple[float, float] = (0.25, 1.8)
    """Those three are scaled by the first of these, plus the second times the part's own share."""
    jitter_shares: tuple[float, float, float] = (0.025, 0.04, 0.015)
    """Of a part's error variance, what it keeps at rest: in a sample, over 0.1 s and over 0.8 s."""
    trunk_doubt: float = 0.2
    """Of the trunk's motion that was taken out, as a share of it."""

    bend: float = 0.27
    """The chest's lead or lag in mid-blow, as a share of the rise."""
    push: float = 0.075
    """What the rib cage and the abdomen trade late in a blow, as a share of the rise."""
    single_site_push: float = 0.15
    """The same for a chest trace, which sees one of the two."""
    departure: float = 0.01
    """A real blow's smooth departure from every fitted shape, as a share of the rise."""
    surge_per_s: float = 0.1
    """Where the chest speeds up again by more than this share of the rise a second,"""
    surge_s: tuple[float, float] = (1.0, 0.03)
    """its level gathers a variance in each second: this long, times the excess speed squared. The
    second holds after 4 s, when ribs that let go also show what their push had hidden."""
    recovery_per_s: float = 0.03
    """How fast the chest may leave the blow's curve after 4 s, as a share of the rise."""
    longest_s: float = 10.0
    """The most of a blow that is fitted. Later, a chest shows little but its recovery."""

    inspiration_weight: float = 0.12
    """What the breath in counts in a blow's size. Lungs that empty less after an equal breath in
    show a change that is smaller by this share, so it is kept low."""


DEFAULT_SETTINGS = BreathSettings()
