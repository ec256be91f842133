"""What a sensor or its files got wrong, as opposed to the person who blows."""

from dataclasses import dataclass

from spiradar.radar.profile import RadarProfile

SLOW_FRAMES, SOMEONE_IN_FRONT = "slow-frames", "someone-in-front"
DOUBTFUL = (SLOW_FRAMES, SOMEONE_IN_FRONT)
"""A blow with one of these is usable at best."""
LONGEST_FRAME_S = 0.025
"""A blast takes about 0.1 s, and four frames are the fewest that show its shape. A judgement."""
LEAST_SPEED_MM_S = 40.0
"""About what a chest reaches in a blast. A judgement."""


@dataclass(frozen=True)
class SignalFault:
    """`reason` and `advice` are sentences for the user, and `code` is a name such as `clipping`.

    A blow that carries a fault gets a finding of that code. One that it `spoils` is rejected.
    """

    code: str
    reason: str
    advice: str
    spoils: bool = False

    @property
    def text(self) -> str:
        return f"{self.reason} {self.advice}"


def profile_faults(profile: RadarProfile) -> tuple[SignalFault, ...]:
    """What a profile cannot do, whatever it records."""
    return rate_faults(profile.frame_period_s, profile.wavelength_m)


def fastest_mm_s(period_s: float, wavelength_m: float) -> float:
    """Phase aliases beyond a quarter of a wavelength in each frame."""
    return 1e3 * wavelength_m / 4 / period_s


def rate_faults(period_s: float, wavelength_m: float) -> tuple[SignalFault, ...]:
    speed_mm_s = fastest_mm_s(period_s, wavelength_m)
    if period_s <= LONGEST_FRAME_S * 1.001 and speed_mm_s >= LEAST_SPEED_MM_S:
        return ()
    reason = (
        f"Frames of {period_s * 1e3:.3g} ms are too slow for a blast: they follow the chest up to "
        f"{speed_mm_s:.0f} mm/s."
    )
    return (SignalFault(SLOW_FRAMES, reason, "Record forced blows with frames of 10 ms or less."),)
