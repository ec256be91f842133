"""Breathing apart from body motion.

Shoulders and hands follow the lungs far less than the chest does, but the trunk's lurch and sway
as much or more. What a part does beyond its share of the breath shows the trunk, which is then
taken out of the chest. That share is uneven, so a part errs while air moves, and little after it.
A hand can also move by itself, and is then left out.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from spiradar.arrays import Floats
from spiradar.breath.body_motion import BodyMotion, kernel
from spiradar.breath.parts import HAND_GAIN, Parts, parts_of
from spiradar.breath.settings import BreathSettings
from spiradar.maneuver.records import Maneuver

SHORTEST_S = 0.4
"""A shorter blow is followed for this long all the same."""

_LEAST_LEVER = 0.08
"""A part must follow the trunk by this much more than the breath, to show it."""
_USUAL_ERROR_MM = 0.35
_STRAY_S = 2.5
"""What a hand does later than this hardly bears on the blow."""
_TELLING_WOBBLE_MM2 = 200.0
"""So much wobble halves the variance of a lever."""


@dataclass(frozen=True, eq=False)
class Breath:
    """The chest, or the chest less the trunk, and the covariance of the trunk that is left in it.

    `trace_mm` is (samples,), at `times_s` from the maneuver's time zero. `blow` is its part that
    lies on `body_motion.BLOW_S`.
    """

    times_s: Floats
    blow: slice
    trace_mm: Floats
    doubt_mm2: Floats
    parts: Parts | None

    def throughout(self, maneuver: Maneuver) -> Floats:
        """Its maneuver's `displacement_mm`, less what was taken for the trunk."""
        times_s, chest_mm = maneuver.times_s, maneuver.displacement_mm
        trunk_mm = np.interp(self.times_s, times_s, chest_mm) - self.trace_mm
        return chest_mm - np.interp(times_s, self.times_s, trunk_mm)


def body_motion_of(maneuver: Maneuver, settings: BreathSettings) -> BodyMotion:
    """From the breath in to the end of the blow."""
    last_s = min(max(maneuver.end_s - maneuver.time_zero_s - 0.1, SHORTEST_S), settings.longest_s)
    return BodyMotion(float(maneuver.times_s[0]), last_s, settings)


def chest_of(maneuver: Maneuver, motion: BodyMotion) -> Breath:
    """The chest as it is."""
    times_s, own_mm = motion.times_s, maneuver.displacement_mm
    chest_mm = np.interp(times_s, maneuver.times_s, own_mm - own_mm[0])
    return Breath(times_s, motion.blow, chest_mm, motion.trunk_mm2, parts_of(maneuver, times_s))


def separate(
    chest: Breath, blow_mm: Floats, motion: BodyMotion, settings: BreathSettings
) -> Breath:
    """The chest less the trunk; `chest` itself if no part shows the trunk.

    `blow_mm` is a first guess at the breath during the blow, from zero.
    """
    if chest.parts is None:
        return chest
    guess_mm = chest.trace_mm.copy()
    guess_mm[chest.blow] = guess_mm[chest.blow][0] + blow_mm
    _, hands = chest.parts.gains(guess_mm)
    torso = chest.parts.without(hands)
    if hands.any() and (breath := _less_trunk(chest, torso, guess_mm, motion, settings)):
        hand_mm = chest.parts.traces_mm[np.argmax(chest.parts.shares * hands)]
        if _stray(hand_mm, chest, breath, motion, settings) > settings.most_stray:
            return breath
    return _less_trunk(chest, chest.parts, guess_mm, motion, settings) or chest


def _stray(
    hand_mm: Floats, chest: Breath, breath: Breath, motion: BodyMotion, settings: BreathSettings
) -> float:
    """How far a hand left the trunk that the torso shows, early in the blow, in SDs."""
    breathed_mm, trunk_mm = HAND_GAIN * breath.trace_mm, chest.trace_mm - breath.trace_mm
    doubt_mm2 = breath.doubt_mm2 + settings.hand_sway**2 * motion.sway_mm2
    doubt_mm2 += np.outer(breathed_mm, breathed_mm)
    doubt_mm2 += settings.lever_doubt**2 * (breath.doubt_mm2 + np.outer(trunk_mm, trunk_mm))
    first, own_mm = chest.blow.start, hand_mm - breathed_mm - trunk_mm
    variances_mm2 = np.diag(doubt_mm2) - 2 * doubt_mm2[first] + doubt_mm2[first, first]
    strays = abs(own_mm - own_mm[first]) / np.sqrt(variances_mm2 + _USUAL_ERROR_MM**2)
    return float(strays[chest.blow][chest.times_s[chest.blow] < _STRAY_S].max())


def _less_trunk(
    chest: Breath, parts: Parts, guess_mm: Floats, motion: BodyMotion, settings: BreathSettings
) -> Breath | None:
    """The Gaussian process's update, if these parts show the trunk."""
    views = list(_views(parts, guess_mm, motion, settings))
    if not views:
        return None
    count, prior_mm2 = len(guess_mm), chest.doubt_mm2
    joint = np.tile(prior_mm2, (len(views), len(views)))
    for number, (_, noise_mm2) in enumerate(views):
        own = slice(number * count, (number + 1) * count)
        joint[own, own] += noise_mm2
    seen = np.tile(prior_mm2, (len(views), 1))
    blend = np.linalg.solve(joint, seen).T
    trunk_mm = blend @ np.concatenate([view_mm for view_mm, _ in views])
    doubt_mm2 = prior_mm2 - blend @ seen + settings.trunk_doubt**2 * np.outer(trunk_mm, trunk_mm)
    return replace(chest, trace_mm=chest.trace_mm - trunk_mm, doubt_mm2=doubt_mm2, parts=parts)


def _views(
    parts: Parts, breath_mm: Floats, motion: BodyMotion, settings: BreathSettings
) -> Iterator[tuple[Floats, Floats]]:
    """The trunk (samples,) as the hands, the stillest part and the rest show it, and its noise."""
    gains, hands = parts.gains(breath_mm)
    levers = parts.levers - gains
    errors_mm = np.hypot(parts.errors_mm, settings.part_bend * gains * np.ptp(breath_mm))
    stillest = np.arange(len(gains)) == len(gains) - 1
    uneven_mm2, speckle_mm2 = _errors_along(breath_mm, motion, settings)
    each, quick, slow = settings.jitter_shares
    jitter = each * np.eye(len(breath_mm)) + quick * motion.smooth(0.1) + slow * motion.smooth(0.8)
    # The offset and the share of the breath are all but unknown.
    common_mm2 = 100 + 0.25 * np.outer(breath_mm - breath_mm.mean(), breath_mm - breath_mm.mean())
    lever_variance = settings.lever_doubt**2 / (1 + parts.wobble_mm2 / _TELLING_WOBBLE_MM2)
    common_mm2 += lever_variance * motion.trunk_mm2

    for group in (hands, ~hands & stillest, ~hands & ~stillest):
        weights = group * np.maximum(levers, 0) / errors_mm**2
        weights /= max(weights.sum(), 1e-9)
        lever = weights @ levers
        if lever < _LEAST_LEVER:
            continue
        # Neighboring bins share their echoes, so their errors add in full.
        error_mm = weights @ parts.errors_mm
        breathing = settings.part_errors[0] + settings.part_errors[1] * abs(weights @ gains)
        noise_mm2 = common_mm2 + error_mm**2 * jitter
        noise_mm2 += breathing**2 * (uneven_mm2 + (error_mm / _USUAL_ERROR_MM) ** 4 * speckle_mm2)
        if group is hands:
            noise_mm2 += settings.hand_sway**2 * motion.sway_mm2
        view_mm = weights @ (parts.traces_mm - np.outer(gains, parts.chest_mm)) / lever
        yield view_mm - view_mm.mean(), noise_mm2 / lever**2


def _errors_along(
    breath_mm: Floats, motion: BodyMotion, settings: BreathSettings
) -> tuple[Floats, Floats]:
    """What a usual part gathers along the breath, by its uneven share and by speckle.

    Each is a covariance (samples, samples): of a share that varies, summed over the steps.
    """
    steps_mm = np.diff(breath_mm, prepend=breath_mm[0])
    blowing = np.arange(len(breath_mm)) > motion.blow.start
    same_stroke = np.equal.outer(blowing, blowing)
    apart_mm2 = np.subtract.outer(breath_mm, breath_mm) ** 2
    rise_mm = max(float(breath_mm[-1] - breath_mm[motion.blow.start]), 2.0)

    def gathered(share_covariance: Floats) -> Floats:
        return (np.outer(steps_mm, steps_mm) * share_covariance).cumsum(axis=0).cumsum(axis=1)

    uneven_mm2 = gathered(
        settings.part_stroke**2 * same_stroke
        + settings.part_bend**2 * kernel(apart_mm2, 0.35 * rise_mm)
    )
    return uneven_mm2, gathered(settings.speckle**2 * same_stroke * kernel(apart_mm2, 0.55))
