"""The numbers by which an echo's phase is followed."""

from dataclasses import dataclass


@dataclass(frozen=True)
class TrackerSettings:
    """Ratios are of power. Each is a judgement, tried on simulated torsos and on real breathing."""

    kept_per_epoch: float = 0.9
    """How much of the clutter's estimate outlives an epoch."""
    center_doubt: float = 0.1
    """A center that is under this share of the moving echo cannot be told from zero."""
    circled_rad: float = 7.0
    """An echo that turns so far within an epoch shows its center."""
    faded: float = 0.03
    """An echo that falls to this share of itself needs a new center."""
    shifted: float = 0.1
    """A center that moves by this share of the echo has spoiled the last seconds."""
    lit_over_noise: float = 30.0
    """A bin's phase means something from here,"""
    lit_of_strongest: float = 1e-3
    """and from here, which is above a Hann window's sidelobes."""
    faint_over_noise: float = 10.0
    """Below this, an echo is followed through a mean of a few frames,"""
    faint_smoothing_s: float = 0.012
    """which span this long."""

    fast_rad: float = 1.0
    """After a step this large in one frame, the next may hide a whole turn."""
    kept_speed: float = 0.48
    """Of one frame's step, what is expected of the next. Under a half, no false turn persists."""
    longest_coast_s: float = 0.2
    """How far into a gap the last speed is carried."""
    longest_aliasing_s: float = 0.6
    """A blast may be too fast for the frames for this long, and still be restored."""
    slip_rad: float = 1.2
    """A step this far from its neighbors' is a phase slip."""
    unseen_acceleration_mm_s2: float = 200.0
    """What the chest may have done within a gap."""

    search_m: float = 0.2
    """A maneuver's chest is looked for so far from where the detector saw it."""
    least_turn: float = 0.4
    """Its phase turns by at least this share of the most in that span."""
    most_out_over_in: float = 1.6
    least_breath_mm: float = 4.0
    """A bin's turn counts up to this multiple of its breath in, if that leaves any bin so much."""
    companion_m: tuple[float, float] = (-0.1, 0.18)
    """The span around it in which a companion is looked for."""
    companion_share: float = 0.07
    loudest_companion: float = 4.0
    """A companion's echo is within these, against the chest's. The one real chest that we have
    puts half of the first outside its own beam."""
    own_gains: tuple[float, float] = (0.4, 1.5)
    """An echo that follows both the breath in and the blow within these is the torso's own."""
    chest_m: tuple[float, float] = (-0.06, 0.02)
    """The bins that make the chest's displacement: its front, and not the flanks behind."""
    parts_m: tuple[float, float] = (-0.3, 0.2)
    """Those that are followed as parts: from hands in front to the shoulders behind."""
    least_part_share: float = 0.003
    """Of the chest's echo, for a bin to be a part."""
    weakest_pattern: float = 0.002
    """Echo patterns under this share of the strongest are not raised to its level."""
    usual_gain: float = 0.7
    """A part's phase is unwrapped about this share of the chest's."""
    least_gain: float = 0.15
    """A pattern's gain, its motion against the chest's, is taken to be at least this."""
    chest_weighting: tuple[float, float] = (0.8, 3.0)
    """A pattern counts in the chest by its gain, up to the first, to the power of the second. So
    rib cage and abdomen count alike, and arms and flanks hardly."""
    still_weighting: tuple[float, float] = (1.2, -4.0)
    """The same for the stillest part."""
    pooled_rad: float = 1.0
    """For the torso's deformation, frames are averaged until the chest has turned so far,"""
    idle_rad_s: float = 8.0
    """and a chest at rest is taken to turn so fast."""


TRACKER = TrackerSettings()
