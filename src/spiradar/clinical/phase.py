"""One phase of a visit, pre or post: its grades, best values and pattern."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from statistics import fmean

import numpy as np

from spiradar.clinical.best import Z_90_PERCENT, largest, narrowed, ratio_errors
from spiradar.clinical.blow import Blow
from spiradar.clinical.grading import YOUNG_BELOW_YEARS, Grade, grade
from spiradar.clinical.pattern import Pattern, pattern_of
from spiradar.clinical.predicted import (
    LABELS,
    LOWER_LIMIT_Z,
    Name,
    Value,
    distribution_of,
)
from spiradar.clinical.values import at_most, log_margin, mid_flow_for, value_of
from spiradar.gli import Equations
from spiradar.model.robust.index_transform import log_odds, ratio_of
from spiradar.quality.findings import Verdict
from spiradar.subject import Phase, Subject

_SCATTER_PLACES: dict[Name, int] = {
    "fvc_l": 0,
    "fev1_l": 1,
    "fev075_l": 1,
    "fev1_fvc_percent": 2,
    "pef_l_s": 3,
}
"""Each value's place in `Estimate.repeat_sd`."""
_RATIO_POWERS: dict[Name, float] = {"fvc_l": -0.5, "fev1_l": 0.5, "fev075_l": 0.5}
"""How an error of FEV1/FVC divides between the volumes, which scatter about alike."""


@dataclass(frozen=True)
class PhaseSummary:
    """`values` holds what could be reported, in the order of `LABELS`.

    `best_blow` is the number of the blow whose curve stands for the phase.
    """

    phase: Phase
    blow_count: int
    fev1_grade: Grade
    fvc_grade: Grade
    values: tuple[Value, ...]
    best_blow: int | None
    pattern: Pattern | None

    def value(self, name: Name) -> Value | None:
        return next((value for value in self.values if value.name == name), None)

    @property
    def complete(self) -> bool:
        """Whether the standard asks for no more blows: three acceptable, and repeatable."""
        return self.fev1_grade.letter == self.fvc_grade.letter == "A"

    @property
    def warnings(self) -> tuple[str, ...]:
        """Why a grade is lower than the standard's, which its letter cannot say."""
        grades = {"FEV1": self.fev1_grade, "FVC": self.fvc_grade}
        titles = " and ".join(title for title, each in grades.items() if each.unconfirmed)
        warning = (
            f"The {self.phase} phase's grade for {titles} is C, not A: the third largest blow was "
            "plainly smaller, so the two largest may agree by chance. One more like them would "
            "confirm it."
        )
        return (warning,) if titles else ()


def summarize_phase(blows: Sequence[Blow], subject: Subject, equations: Equations) -> PhaseSummary:
    """From one or more blows of the same phase (ATS/ERS 2019)."""
    for_fev1 = _reportable(blows, lambda blow: blow.fev1_verdict)
    for_fvc = _reportable(blows, lambda blow: blow.fvc_verdict)
    whole = _reportable(
        [blow for blow in blows if "rejected" not in (blow.fev1_verdict, blow.fvc_verdict)],
        lambda blow: blow.verdict,
    )
    best = max(whole, key=_fvc_plus_fev1_l, default=None)
    errors, averaged = _ratio_errors([blow for blow in for_fvc if blow in for_fev1])
    fvc, pef = _largest(for_fvc, "fvc_l", errors), _largest(for_fev1, "pef_l_s", errors)
    fev1 = at_most(_largest(for_fev1, "fev1_l", errors), fvc)
    ratio = _ratio(fev1, fvc, blows, averaged) if fev1 and fvc else None
    young = subject.age_years < YOUNG_BELOW_YEARS
    found = [
        fvc,
        fev1,
        ratio,
        pef,
        at_most(_mid_flow(best, fev1, ratio), pef) if best else None,
        at_most(_largest(for_fev1, "fev075_l", errors), fev1) if young else None,
        _largest([blow for blow in blows if fvc and blow.number == fvc.blow], "fet_s", errors),
    ]
    values = {value.name: _compared(value, subject, equations) for value in found if value}
    calibrated = all(blow.provenance.calibrated for blow in (*for_fvc, *for_fev1))
    return PhaseSummary(
        phase=blows[0].phase,
        blow_count=len(blows),
        fev1_grade=_grade(blows, "fev1_l", lambda blow: blow.fev1_verdict, subject),
        fvc_grade=_grade(blows, "fvc_l", lambda blow: blow.fvc_verdict, subject),
        values=tuple(values[name] for name in LABELS if name in values),
        best_blow=best.number if best else fvc.blow if fvc else None,
        pattern=(
            pattern_of(values["fvc_l"], values["fev1_l"], values["fev1_fvc_percent"], calibrated)
            if "fev1_fvc_percent" in values
            else None
        ),
    )


def _reportable(blows: Sequence[Blow], verdict_of: Callable[[Blow], Verdict]) -> list[Blow]:
    """The acceptable blows or, failing any, the usable ones."""
    acceptable = [blow for blow in blows if verdict_of(blow) == "acceptable"]
    return acceptable or [blow for blow in blows if verdict_of(blow) == "usable"]


def _values(blows: Sequence[Blow], name: Name) -> list[Value]:
    return [value for blow in blows if (value := value_of(blow, name))]


def _repeat_sd(blows: Sequence[Blow], name: Name) -> float:
    """A value's scatter between these blows; 0 unless the method knows it for each."""
    scatters = [blow.estimate.repeat_sd for blow in blows if blow.estimate]
    if name not in _SCATTER_PLACES or not scatters or not all(scatters):
        return 0.0
    return fmean(scatter[_SCATTER_PLACES[name]] for scatter in scatters if scatter)


def _ratio_errors(blows: Sequence[Blow]) -> tuple[dict[int, float], float]:
    """`ratio_errors`, by each blow's number."""
    ratios = _values(blows, "fev1_fvc_percent")
    errors, averaged = ratio_errors(
        [ratio.value / 100 for ratio in ratios], _repeat_sd(blows, "fev1_fvc_percent")
    )
    return dict(zip((ratio.blow for ratio in ratios), errors.tolist(), strict=True)), averaged


def _largest(blows: Sequence[Blow], name: Name, errors: dict[int, float]) -> Value | None:
    """The largest blow's value and interval, corrected for the luck that made it the largest."""
    values = _values(blows, name)
    if not values:
        return None
    top = max(values, key=lambda value: value.value)
    if not (repeat_sd := _repeat_sd(blows, name)):
        return top
    power = _RATIO_POWERS.get(name, 0.0)
    best, averaged = largest([v.value / errors.get(v.blow, 1) ** power for v in values], repeat_sd)
    best = min(best, top.value)
    if (margin := log_margin(top)) is None or top.high is None:
        return replace(top, value=best, averaged=averaged)
    factor = math.exp(narrowed(margin, Z_90_PERCENT * repeat_sd, averaged))
    low, high = best / factor, min(best * factor, top.high)
    return replace(top, value=best, low=low, high=high, averaged=averaged)


def _mid_flow(best: Blow, fev1: Value | None, ratio: Value | None) -> Value | None:
    """The best blow's FEF25-75, corrected for that blow's luck as far as FEV1 and the ratio are."""
    if fev1 and ratio and _repeat_sd([best], "fev1_l"):
        return mid_flow_for(best, fev1, ratio)
    return value_of(best, "fef25_75_l_s")


def _fvc_plus_fev1_l(blow: Blow) -> float:
    return blow.estimate.indices.fvc_l + blow.estimate.indices.fev1_l if blow.estimate else 0.0


def _grade(
    blows: Sequence[Blow], name: Name, verdict_of: Callable[[Blow], Verdict], subject: Subject
) -> Grade:
    acceptable = [blow for blow in blows if verdict_of(blow) == "acceptable"]
    usable = sum(verdict_of(blow) == "usable" for blow in blows)
    values_l = [value.value for value in _values(acceptable, name)]
    return grade(values_l, usable, subject.age_years, _repeat_sd(acceptable, name))


def _ratio(fev1: Value, fvc: Value, blows: Sequence[Blow], averaged: float) -> Value:
    """The best FEV1 over the best FVC, with the interval of FEV1's blow moved onto it."""
    percent = min(100.0, 100 * fev1.value / fvc.value)
    (blow,) = (each for each in blows if each.number == fev1.blow)
    (own,) = _values([blow], "fev1_fvc_percent")
    if (margin := log_margin(own)) is None:
        return replace(own, value=percent)
    margin = narrowed(margin, Z_90_PERCENT * _repeat_sd([blow], "fev1_fvc_percent"), averaged)
    low, high = (100 * ratio_of(log_odds(percent / 100) + margin * np.array([-1, 1]))).tolist()
    return replace(own, value=percent, low=low, high=max(high, percent), averaged=averaged)


def _compared(value: Value, subject: Subject, equations: Equations) -> Value:
    normal = distribution_of(value.name, subject, equations)
    if normal is None:
        return value
    return replace(
        value,
        predicted=normal.median,
        lower_limit=normal.value_at(LOWER_LIMIT_Z),
        z_score=normal.z_score(value.value),
        percent_predicted=100 * value.value / normal.median,
    )
