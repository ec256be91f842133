"""The shape of a blow in the chest's own trace: what the quality rules look at."""

from dataclasses import dataclass

import numpy as np

from spiradar.arrays import Floats
from spiradar.breath.body_motion import BLAST_S
from spiradar.breath.fit import BreathFit
from spiradar.breath.size import inspired_mm
from spiradar.maneuver.expiration import RATE_HZ, STEEPEST_SPAN_S
from spiradar.maneuver.records import Maneuver
from spiradar.maneuver.rise import largest_rise

_HOLD_S = 0.7
"""Full inspiration is the lowest point this long before time zero. Earlier, sway would set it."""
_FULL_SHARE = 0.04
"""A chest this near to full inspiration counts as there."""
_HELD_SHARE = 0.15
"""And this near, as holding its breath: it sways meanwhile."""
_ACTIVE_S = 5.0
"""Later than this, real chests shift as the muscles let go, though the lungs are nearly empty."""
_FLOWING_S = 2.5
"""Later than this, a good blow's chest may speed up again with the last squeeze."""
_CLOSED_S, _STILL_PER_S = 0.8, 10.0
"""Behind a closed glottis the chest stays put. One that the abdomen pushes out moves on."""
_START_S = 0.15
"""The time in which a good blast reaches its flow (ATS/ERS)."""
_DEFORMED_SHARE = 0.4
"""What the torso's deformation counts in the start of a blast."""
_FLANKS_DIP, _DEFORMATION_DIP = 0.8, 0.7
"""The least of a cough's dip that the flanks show, and the torso's deformation."""
_LEAST_DEFORMED = 0.2
"""A torso that deforms by less of a blast than this shows only noise in that."""
_EXCUSED_SHARE = 0.3
"""The trunk's motion harms a blow less once it is taken out, but the more of it, the more doubt."""
_BROAD_SPAN_S = 0.4
"""Longer than the trunk's lurch at the blast."""
_SLOW_SPAN_S = 0.6
"""Longer than half of a wobble."""
_COUGH_S = 0.14
"""From the middle of a closure of the glottis to the flow on either side."""
_RECOIL_S = 0.8
_WOBBLE_S = 0.8
_GASP_S = 3.5
"""Later than this, a child who breathes in has nearly emptied the lungs."""
_TINY = 1e-9


@dataclass(frozen=True)
class Motion:
    """Shares are of the excursion, so none depends on a trained model or the chest's gain."""

    excursion_mm: float
    inspired_share: float | None
    """The breath in before the blow, if the recording reaches back to it."""
    deeper_share: float
    """How far the breath in after the blow went beyond the one before it."""
    bev_share: float
    """How far the chest had come by time zero."""
    hesitation_s: float
    rise_time_s: float
    abruptness: float
    """The most speed that the chest gained from one 0.15 s to the next, over the blast's own."""
    deformed: bool
    """Whether the torso's deformation was a second view of the blast."""
    duration_s: float
    last_second_share: float
    """What the last second added to the fitted curve. In the trace, a wobble would set it."""
    dip_per_s: float
    """The deepest brief dip in speed in the first second, with the trunk and without it."""
    jitter_per_s: float
    """What noise and the heartbeat do to the speed outside the blast: its 80th centile."""
    closure_per_s: float
    """The highest speed from which the chest stopped dead, and stayed. `closed_s` is when."""
    closed_s: float
    surge_per_s: float
    """The most that the chest sped up again once it had slowed, while air still flows."""
    retreat_share: float
    """The most that the chest came back before the end."""
    gasp_share: float
    """The same early in the blow, and with the trunk's motion taken out."""
    lean: float
    """The evidence that a lean spoils the blow's size, in SDs: above 0, away from the radar."""
    recoil_per_s: float
    """How fast it came back after the end."""


@dataclass(frozen=True, eq=False)
class _Curve:
    """`values` (samples,) at `times_s`, which count from time zero."""

    times_s: Floats
    values: Floats

    def at(self, time_s: float) -> float:
        return float(np.interp(time_s, self.times_s, self.values))

    def later(self, shift_s: float) -> Floats:
        return np.interp(self.times_s + shift_s, self.times_s, self.values)

    def speed(self, span_s: float) -> "_Curve":
        return _Curve(self.times_s, (self.later(span_s / 2) - self.later(-span_s / 2)) / span_s)

    def mean_over(self, span_s: float) -> "_Curve":
        return _Curve(self.times_s, np.cumsum(self.values) / RATE_HZ).speed(span_s)

    def between(self, from_s: float, to_s: float) -> "_Curve":
        """At least one sample."""
        first, last = np.searchsorted(self.times_s[:-1], [from_s, max(from_s, to_s)])
        return _Curve(self.times_s[first : last + 1], self.values[first : last + 1])

    def peak(self) -> tuple[float, float]:
        """Its time, and its value, which is above zero."""
        index = int(self.values.argmax())
        return float(self.times_s[index]), max(float(self.values[index]), _TINY)


def motion_of(fitted: BreathFit) -> Motion:
    """Every figure is finite, whatever the trace."""
    maneuver, breath = fitted.maneuver, fitted.breath
    duration_s, times_s = maneuver.end_s - maneuver.time_zero_s, maneuver.times_s
    # A lurch of the trunk can imitate a blast or hide one, and a wobble can imitate a cough.
    chest, excursion_mm = _shares(times_s, maneuver.displacement_mm, duration_s)
    breath_mm = breath.throughout(maneuver)
    share, breathed_mm = _shares(times_s, breath_mm, duration_s)
    excused_mm = _EXCUSED_SHARE * (maneuver.displacement_mm - breath_mm)
    unsteady, _ = _shares(times_s, maneuver.displacement_mm - excused_mm, duration_s)
    deformation_mm = _deformation_mm(maneuver, breath_mm)
    beyond_mm = 0 if deformation_mm is None else deformation_mm - breath_mm
    blast, _ = _shares(times_s, breath_mm + _DEFORMED_SHARE * beyond_mm, duration_s)

    # A cough's burst can be the steepest part, and then time zero lies well into the blow.
    _, onset_s = _at_full_inspiration(share.between(-np.inf, 0), _FULL_SHARE)
    held = chest.between(*_at_full_inspiration(chest.between(-np.inf, 0), _HELD_SHARE))
    full_from_s = float(
        held.times_s[np.argmax(held.values <= np.median(held.values) + _FULL_SHARE)]
    )
    speed = share.speed(STEEPEST_SPAN_S)
    peak_s, peak_speed = speed.between(onset_s, min(onset_s + BLAST_S, duration_s)).peak()
    first_second = (onset_s + 0.1, min(onset_s + 1, duration_s))
    dips = [_dips(each).between(*first_second).peak()[1] for each in (share, chest)]
    if (flanks_mm := _flanks_mm(maneuver)) is not None:
        flanks, _ = _shares(times_s, flanks_mm, duration_s)
        dips.append(_dips(flanks).between(*first_second).peak()[1] / _FLANKS_DIP)
    if deformation_mm is not None:
        deformation = _Curve(times_s, deformation_mm / max(breathed_mm, 0.1))
        dips.append(_dips(deformation).between(*first_second).peak()[1] / _DEFORMATION_DIP)
    to_come = np.ptp([share.later(step_s) for step_s in np.linspace(0.04, _CLOSED_S, 8)], axis=0)
    stops = _Curve(times_s, speed.later(-0.06) - _STILL_PER_S * to_come)
    closed_s, closure_per_s = stops.between(0.15, min(2.0, duration_s - _CLOSED_S)).peak()

    blown = _Curve(fitted.curve.times_s, fitted.curve.values / fitted.curve.total)
    blown_mm = max(excursion_mm * fitted.size.over_chest, _TINY)
    active_s, flowing_s = min(duration_s, _ACTIVE_S), min(duration_s, _FLOWING_S)
    slow = unsteady.speed(_SLOW_SPAN_S).between(peak_s + _SLOW_SPAN_S / 2, flowing_s).values.clip(0)
    steady = share.mean_over(_WOBBLE_S)
    after = share.mean_over(0.3).between(duration_s, times_s[-1] - 0.15)
    return Motion(
        excursion_mm=excursion_mm,
        inspired_share=inspired_mm(breath, blown_mm) / blown_mm if times_s[0] < -3.5 else None,
        deeper_share=-float(after.values.min()),
        bev_share=max(0.0, min(share.at(0), chest.at(0))),
        hesitation_s=max(0.0, -full_from_s),
        rise_time_s=_rise_time_s(speed.between(-np.inf, peak_s).values / peak_speed),
        abruptness=_abruptness(blast, duration_s),
        deformed=deformation_mm is not None,
        duration_s=duration_s,
        last_second_share=1 - blown.at(blown.times_s[-1] - 1),
        dip_per_s=min(dips),
        jitter_per_s=_jitter_per_s(chest),
        closure_per_s=closure_per_s,
        closed_s=closed_s,
        surge_per_s=largest_rise(slow),
        retreat_share=largest_rise(-unsteady.mean_over(0.3).between(0, active_s).values),
        gasp_share=largest_rise(-steady.between(0, min(duration_s, _GASP_S)).values),
        lean=fitted.size.lean,
        recoil_per_s=-float(
            chest.speed(0.16).between(duration_s, duration_s + _RECOIL_S).values.min()
        ),
    )


def _shares(times_s: Floats, trace_mm: Floats, duration_s: float) -> tuple[_Curve, float]:
    """The trace from full inspiration, as a share of its rise, and that rise."""
    trace = _Curve(times_s, trace_mm)
    full_mm = float(trace.mean_over(_START_S).between(-_HOLD_S, 0).values.min())
    rise_mm = float(trace.between(0, min(duration_s, _ACTIVE_S)).values.max()) - full_mm
    return _Curve(times_s, (trace_mm - full_mm) / max(rise_mm, 0.1)), rise_mm


def _deformation_mm(maneuver: Maneuver, breath_mm: Floats) -> Floats | None:
    """Scaled to the breath's first second. A cough halts it, and a lurch hardly moves it."""
    if (deformation_mm := maneuver.deformation_mm) is None:
        return None
    blown_mm, deformed_mm = (
        float(np.ptp(_Curve(maneuver.times_s, each).between(-0.2, 1).values))
        for each in (breath_mm, deformation_mm)
    )
    if deformed_mm <= _LEAST_DEFORMED * blown_mm:
        return None
    return deformation_mm * blown_mm / deformed_mm


def _flanks_mm(maneuver: Maneuver) -> Floats | None:
    """The range bin behind the chest's. A cough shakes it too, and a flapping shirt does not."""
    bins_mm, shares = (
        each[maneuver.echoing][:-1] for each in (maneuver.parts_mm, maneuver.part_shares)
    )
    if len(shares) < 2:
        return None
    gains = np.ptp(bins_mm, axis=1) / max(float(np.ptp(maneuver.displacement_mm)), _TINY)
    behind = int(np.argmax(shares * gains.clip(0, 1) ** 4)) + 1
    return bins_mm[behind] if behind < len(bins_mm) else None


def _dips(trace: _Curve) -> _Curve:
    speed = trace.speed(STEEPEST_SPAN_S)
    sides = np.minimum(speed.later(-_COUGH_S), speed.later(_COUGH_S))
    return _Curve(trace.times_s, sides - speed.values.clip(0))


def _jitter_per_s(trace: _Curve) -> float:
    speed = trace.speed(STEEPEST_SPAN_S)
    quick = speed.values - (speed.later(-_COUGH_S) + speed.later(_COUGH_S)) / 2
    calm = (trace.times_s < -0.3) | (trace.times_s > 1.5)
    return float(np.quantile(np.append(abs(quick[calm]), 0), 0.8))


def _at_full_inspiration(before: _Curve, within: float) -> tuple[float, float]:
    """When the chest's last stay there began and ended."""
    full = before.values <= within
    last = len(full) - 1 - int(full[::-1].argmax())
    away = np.flatnonzero(~full[:last])
    return float(before.times_s[away[-1] + 1 if len(away) else 0]), float(before.times_s[last])


def _rise_time_s(rising: Floats) -> float:
    """`rising` is the speed up to its peak, as a share of it."""
    # Looking back from the peak ignores any stirring before the blast.
    start = np.flatnonzero(np.concatenate([[True], rising < 0.1]))[-1]
    return int(np.append(rising[start:] >= 0.9, True).argmax()) / RATE_HZ


def _abruptness(trace: _Curve, duration_s: float) -> float:
    middle_s, speed = trace.speed(_BROAD_SPAN_S).between(-0.3, min(1.1, duration_s)).peak()
    ahead, behind = trace.later(_START_S) - trace.values, trace.values - trace.later(-_START_S)
    _, kink = _Curve(trace.times_s, ahead - behind.clip(0)).between(middle_s - 0.7, middle_s).peak()
    return kink / _START_S / speed
