"""The priors by which a breath is told from the rest of the body's motion."""

from dataclasses import dataclass


@dataclass(frozen=True)
class BreathSettings:
    """All are standard deviations, unless they say otherwise.

    The trunk's are those of the simulator, whose body motion was set by the paper's figures. The
    chest wall's follow strap recordings of real blows. The rest were chosen for the least scatter
    of equal blows on simulated torsos (`benchmarks/accuracy.py` reports on other seeds).
    """

    slow_sway_mm: float = 0.7
    quick_sway_mm: float = 0.2
    lurch_mm: float = 2.0
    lean_mm: float = 1.9
    wobble_mm: float = 0.9

    hand_sway: float = 2.0
    """A hand's own sway, against the trunk's."""
    part_error: float = 1.3
    """A factor on each part's error, as its roughness predicts it."""
    lever_doubt: float = 0.3
    """Of how far a part moves with the trunk, against the estimate of it."""
    part_bend: float = 0.15
    """A part's departure from its share of the breath, as a share of that motion."""

    bend: float = 0.15
    """The chest's lead or lag in mid-blow, as a share of the rise."""
    push: float = 0.05
    """What the rib cage and the abdomen trade late in a blow, as a share of the rise."""
    single_site_push: float = 0.15
    """The same for a chest trace, which sees one of the two."""
    departure: float = 0.015
    """A real blow's smooth departure from every fitted shape, as a share of the rise."""
    recovery_per_s: float = 0.04
    """How fast the chest may leave the blow's curve after 4 s, as a share of the rise."""
    longest_s: float = 10.0
    """The most of a blow that is fitted. Later, a chest shows little but its recovery."""

    separated_weight: float = 0.25
    """What the separated breath counts in the chest's rise; the chest as it is has the rest."""
    still_parts_weight: float = 0.42
    """The most that the chest's rise against shoulders and hands counts in a blow's size."""
    inspiration_weight: float = 0.12
    """What the breath in counts in it. Lungs that empty less after an equal breath in show
    a change that is smaller by this share, so it is kept low."""


DEFAULT_SETTINGS = BreathSettings()
