"""Judging a blow on the radar's uncorrected signal."""

from spiradar.clinical.quality import Finding, Quality
from spiradar.maneuver.records import Maneuver, SignalQuality

MIN_ECHO_SNR_DB = 10.0


def assess(maneuver: Maneuver) -> Quality:
    """The findings on one blow."""
    return Quality(tuple(_radar_troubles(maneuver.signal)))


def no_estimate(warnings: tuple[str, ...]) -> Finding:
    """For a blow from which the model made no possible volume, with the model's own warnings."""
    reason = " ".join(["The model gave no possible volume for this blow.", *warnings])
    advice = "Check the subject's details and the seating, then blow again."
    return Finding("no-estimate", "rejected", "rejected", reason, advice)


def _radar_troubles(signal: SignalQuality) -> list[Finding]:
    found = []
    if signal.echo_snr_db < MIN_ECHO_SNR_DB:
        reason = f"The chest's echo was weak: {signal.echo_snr_db:.0f} dB over the noise."
        advice = "Sit closer, face the radar, and keep the chest clear."
        found.append(Finding("weak-echo", "rejected", "rejected", reason, advice))
    if signal.gap_too_long:
        reason = f"The radar's data had a gap of {1000 * signal.longest_gap_s:.0f} ms."
        advice = "Check the radar's cable and the computer's load, then blow again."
        found.append(Finding("lost-frames", "rejected", "rejected", reason, advice))
    if signal.phase_slips:
        reason = "The radar lost track of the chest (a phase slip)."
        advice = "Sit still against the chair's back, and blow again."
        found.append(Finding("phase-slip", "rejected", "rejected", reason, advice))
    return found
