"""Judging a blow on the chest's own motion, since a model would smooth its faults away.

The rules are those of ATS/ERS 2019. Their limits are wider than a spirometer's, because a chest
lags, lurches and sways by more than the standard allows the air. A new rule is a function from
`Motion` to findings, in `_STAGES`, with its limits in `QualitySettings`.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from spiradar.breath.fit import BreathFit, fit_breath
from spiradar.maneuver.expiration import LONGEST_EXPIRATION_S
from spiradar.maneuver.records import Maneuver
from spiradar.quality.findings import Finding, Quality, Verdict
from spiradar.quality.motion import Motion, motion_of
from spiradar.quality.settings import DEFAULT_SETTINGS, QualitySettings
from spiradar.radar.faults import DOUBTFUL

_SIT_STILL = "Sit still against the chair's back, and blow again."
_BLAST = "Blast the air out, hard and fast, right from the start."
_KEEP_ON = "Blow out for longer, until no more air comes."
_WHOLE = "Fill your lungs, then blast the air out and keep blowing."

_Rule = Callable[[Maneuver, Motion, QualitySettings], Iterator[Finding]]


def assess(maneuver: Maneuver) -> Quality:
    """The findings on one blow. They need no subject and no trained model."""
    return assess_breath(fit_breath(maneuver))


def assess_breath(breath: BreathFit, settings: QualitySettings = DEFAULT_SETTINGS) -> Quality:
    """The same, where the breath has been fitted already."""
    return assess_motion(breath.maneuver, motion_of(breath), settings)


def assess_motion(
    maneuver: Maneuver, motion: Motion, settings: QualitySettings = DEFAULT_SETTINGS
) -> Quality:
    """The same, where its motion has been measured too."""
    quality = Quality()
    for rules in _STAGES:
        if quality.verdict == "rejected":
            break
        quality = quality.adding(*(f for rule in rules for f in rule(maneuver, motion, settings)))
    return quality


def excused(quality: Quality, code: str, note: str) -> Quality:
    """A finding of this code that left a blow usable costs it nothing, for the reason in `note`."""
    return Quality().adding(
        *(
            replace(each, fev1="acceptable", fvc="acceptable", reason=f"{each.reason} {note}")
            if (each.code, each.fvc) == (code, "usable")
            else each
            for each in quality.findings
        )
    )


def no_estimate(warnings: tuple[str, ...]) -> Finding:
    """For a blow from which the model made no possible volume, with the model's own warnings."""
    reason = " ".join(["The model gave no possible volume for this blow.", *warnings])
    advice = "Check the subject's details and the seating, then blow again."
    return Finding("no-estimate", "rejected", "rejected", reason, advice)


def _sensor(maneuver: Maneuver, _: Motion, limits: QualitySettings) -> Iterator[Finding]:
    signal = maneuver.signal
    for fault in signal.faults:
        verdict: Verdict = "usable" if fault.code in DOUBTFUL else "acceptable"
        verdict = "rejected" if fault.spoils else verdict
        yield Finding(fault.code, verdict, verdict, fault.reason, fault.advice)
    if signal.echo_snr_db is not None and signal.echo_snr_db < limits.least_echo_snr_db:
        reason = f"The chest's echo was weak: {signal.echo_snr_db:.0f} dB over the noise."
        advice = "Sit closer, face the radar, and take off any thick coat."
        yield Finding("weak-echo", "rejected", "rejected", reason, advice)
    if signal.gap_too_long:
        reason = f"The sensor's data had a gap of {1000 * signal.longest_gap_s:.0f} ms."
        advice = "Check the sensor's cable and the computer's load, then blow again."
        yield Finding("lost-frames", "rejected", "rejected", reason, advice)
    if signal.phase_slips:
        reason = "The radar lost track of the chest (a phase slip)."
        yield Finding("phase-slip", "rejected", "rejected", reason, _SIT_STILL)


def _faint(_: Maneuver, motion: Motion, limits: QualitySettings) -> Iterator[Finding]:
    if motion.excursion_mm < limits.least_excursion_mm:
        reason = f"No forced blow was seen: the chest moved by {motion.excursion_mm:.1f} mm."
        advice = f"{_WHOLE} If that was a blow, sit closer and face the sensor."
        yield Finding("no-blow", "rejected", "rejected", reason, advice)


def _movement(_: Maneuver, motion: Motion, limits: QualitySettings) -> Iterator[Finding]:
    slack = _slack(motion, limits)
    surge = _cost(motion.surge_per_s, slack * limits.most_surge_per_s, limits)
    moved = "The body moved during the blow."
    if surge == "rejected" or motion.retreat_share > slack * limits.most_retreat_share:
        yield Finding("movement", "rejected", "rejected", moved, _SIT_STILL)
    elif motion.recoil_per_s > limits.most_recoil_per_s and _stopped_early(motion, limits):
        reason = f"The body jerked forward, {motion.duration_s:.1f} s into the blow."
        yield Finding("movement", "rejected", "rejected", reason, _SIT_STILL)
    elif abs(motion.lean) > slack * limits.most_lean:
        way, read = ("away from", "large") if motion.lean > 0 else ("toward", "small")
        reason = f"The body leaned {way} the radar, so the blow may read too {read}."
        yield Finding("movement", "usable", "usable", reason, _SIT_STILL)
    elif surge:
        yield Finding("movement", surge, surge, moved, _SIT_STILL)


def _start(maneuver: Maneuver, motion: Motion, limits: QualitySettings) -> Iterator[Finding]:
    slack = _slack(motion, limits) ** 0.5
    most_dip_per_s = slack * limits.most_dip_per_s[maneuver.from_trace]
    most_bev_share = max(slack * limits.most_bev_share, limits.bev_s * motion.jitter_per_s)
    if motion.dip_per_s > _above_jitter(most_dip_per_s, motion, limits):
        reason = "A cough, or a catch in the throat, broke the first second."
        advice = "Have a sip of water, then blow in one smooth go."
        yield Finding("cough", "rejected", "acceptable", reason, advice)
    elif cost := _cost(motion.bev_share, most_bev_share, limits):
        reason = f"The start was slow: {motion.bev_share:.0%} of the blow came before time zero."
        yield Finding("slow-start", cost, cost, reason, _BLAST)
    elif motion.abruptness < limits.least_abruptness[not motion.deformed]:
        # Some chests follow a good blast sluggishly, so this is grounds for doubt and no more.
        reason = "The start looked slow: the chest gathered speed gradually."
        yield Finding("slow-start", "usable", "usable", reason, _BLAST)
    elif motion.rise_time_s > limits.most_rise_time_s:
        reason = f"The flow took {1000 * motion.rise_time_s:.0f} ms to rise, so PEF may be low."
        yield Finding("slow-rise", "acceptable", "acceptable", reason, _BLAST)
    if motion.hesitation_s > limits.most_hesitation_s:
        reason = f"The breath was held for {motion.hesitation_s:.1f} s before the blow."
        advice = "Blow as soon as your lungs are full."
        yield Finding("hesitation", "acceptable", "acceptable", reason, advice)


def _end(_: Maneuver, motion: Motion, limits: QualitySettings) -> Iterator[Finding]:
    most_closure_per_s = np.interp(
        motion.inspired_share or 1.0, limits.cut_short_inspired_shares, limits.most_closure_per_s
    )
    if _stopped_early(motion, limits):
        reason = f"The blow stopped after {motion.duration_s:.1f} s, before the lungs were empty."
        finding = Finding("early-stop", "acceptable", "usable", reason, _KEEP_ON)
        yield (
            finding if motion.duration_s >= 1 else replace(finding, fev1="rejected", fvc="rejected")
        )
    elif motion.gasp_share > limits.most_gasp_share:
        reason = "A breath in broke the blow, before the lungs were empty."
        yield Finding("early-stop", "acceptable", "usable", reason, _KEEP_ON)
    elif motion.closure_per_s > _above_jitter(float(most_closure_per_s), motion, limits):
        reason = f"The chest stopped dead after {motion.closed_s:.1f} s, as if the throat closed."
        advice = "Keep your throat open, as for a long, loud 'haaa'."
        fev1: Verdict = "usable" if motion.closed_s < 1 else "acceptable"
        yield Finding("glottic-closure", fev1, "usable", reason, advice)


def _breath_in(_: Maneuver, motion: Motion, limits: QualitySettings) -> Iterator[Finding]:
    advice = "Breathe in as deep as you can, until no more air fits."
    if motion.deeper_share > _slack(motion, limits) * limits.most_deeper_share:
        reason = (
            "The lungs were not full: the breath in after the blow went deeper, "
            f"by {motion.deeper_share:.0%} of the blow."
        )
        yield Finding("shallow-breath", "usable", "usable", reason, advice)
    elif motion.inspired_share is not None and motion.inspired_share < limits.least_inspired_share:
        reason = "No deep breath in was seen before the blow."
        yield Finding("shallow-breath", "usable", "usable", reason, advice)


def _noise(_: Maneuver, motion: Motion, limits: QualitySettings) -> Iterator[Finding]:
    if motion.jitter_per_s > limits.most_jitter_per_s:
        reason = "The signal is too noisy to show every cough or closed throat."
        advice = "Watch for those yourself, or use a steadier sensor."
        yield Finding("noisy", "acceptable", "acceptable", reason, advice)


def _no_blow(maneuver: Maneuver, _: Motion, limits: QualitySettings) -> Iterator[Finding]:
    if maneuver.blow_score is not None and maneuver.blow_score < limits.no_blow_score:
        yield Finding("no-blow", "rejected", "rejected", "No forced blow was seen.", _WHOLE)


def _doubt(maneuver: Maneuver, motion: Motion, limits: QualitySettings) -> Iterator[Finding]:
    """A sharp sigh or a shift in the chair can pass every other rule.

    But a sigh ends about where it began, and no breath in takes a shift back. Real blows can look
    so on a chest too, and then the detector must be surer, the more so the shorter the blow.
    """
    inspired = motion.inspired_share
    emptied = (
        inspired is not None and inspired < limits.emptied_inspired_share and not _endless(motion)
    )
    if maneuver.prompt_s is not None:
        least = limits.sure_prompted_scores[not emptied]
    elif emptied:
        least = limits.sure_score
    else:
        least = float(np.interp(motion.duration_s, limits.sigh_s, limits.sure_sigh_scores))
    if maneuver.blow_score is not None and maneuver.blow_score < least:
        reason = "This may not have been a forced blow."
        yield Finding("doubtful", "usable", "usable", reason, _WHOLE)


_STAGES: tuple[tuple[_Rule, ...], ...] = (
    (_sensor,),
    (_faint,),
    (_movement,),
    (_no_blow,),
    (_start, _end, _breath_in, _noise),
    (_doubt,),
)
"""A blow that one stage rejects says nothing of those after it."""


def _slack(motion: Motion, limits: QualitySettings) -> float:
    return max(1.0, limits.wobbly_excursion_mm / motion.excursion_mm)


def _cost(value: float, limit: float, limits: QualitySettings) -> Verdict | None:
    """None within the limit."""
    if value > limits.plain_excess * limit:
        return "rejected"
    return "usable" if value > limit else None


def _above_jitter(limit_per_s: float, motion: Motion, limits: QualitySettings) -> float:
    return max(limit_per_s, limits.least_over_jitter * motion.jitter_per_s)


def _stopped_early(motion: Motion, limits: QualitySettings) -> bool:
    return motion.last_second_share > limits.most_last_second_share and not _endless(motion)


def _endless(motion: Motion) -> bool:
    return motion.duration_s >= LONGEST_EXPIRATION_S - 0.5
