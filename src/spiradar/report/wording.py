"""The numbers and phrases that terminal, page and PDF share, so that they never disagree."""

import unicodedata

from spiradar.clinical.blow import DISCLAIMER
from spiradar.clinical.grading import Grade
from spiradar.clinical.phase import PhaseSummary
from spiradar.clinical.predicted import EQUATION_TITLES, LABELS, Name, Value
from spiradar.clinical.response import RULES, Change, Response
from spiradar.clinical.summary import Summary
from spiradar.subject import Phase

UNKNOWN = "-"
SIMULATED = "The radar signal was simulated: no person was measured."
PHASE_TITLES: dict[Phase, str] = {"pre": "Pre-bronchodilator", "post": "Post-bronchodilator"}

_DIRECTION_OVERRIDES = {*range(0x202A, 0x202F), *range(0x2066, 0x206A)}


def one_line(text: str) -> str:
    """Users' text without what would steer a terminal or reorder its neighbors."""
    return " ".join(
        "".join(
            " "
            if unicodedata.category(character) in ("Cc", "Cs")
            or ord(character) in _DIRECTION_OVERRIDES
            else character
            for character in text
        ).split()
    )


def number(value: float | None, decimals: int, signed: bool = False) -> str:
    if value is None:
        return UNKNOWN
    # Adding zero turns a rounded -0.0 into 0.0.
    return f"{round(value, decimals) + 0.0:{'+' if signed else ''}.{decimals}f}"


def amount(name: Name, value: float | None, signed: bool = False) -> str:
    """A value at the precision that is usual for its kind."""
    return number(value, 1 if name in ("fev1_fvc_percent", "fet_s") else 2, signed)


def label(name: Name) -> str:
    return "{} ({})".format(*LABELS[name])


def interval(value: Value) -> str:
    if value.low is None or value.high is None:
        return UNKNOWN
    return f"{amount(value.name, value.low)}-{amount(value.name, value.high)}"


def interval_title(summary: Summary) -> str:
    """Such as "90% interval"."""
    estimates = [blow.estimate for blow in summary.blows if blow.estimate]
    coverages = {estimate.interval.coverage for estimate in estimates if estimate.interval}
    return f"{coverages.pop():.0%} interval" if len(coverages) == 1 else "Interval"


def results(phase: PhaseSummary, summary: Summary) -> list[list[str]]:
    """A header, then a row for each of the phase's values."""
    header = ["", "Best", interval_title(summary), "Pred.", "LLN", "% pred.", "z-score"]
    rows = [
        [
            label(value.name),
            amount(value.name, value.value),
            interval(value),
            amount(value.name, value.predicted),
            amount(value.name, value.lower_limit),
            number(value.percent_predicted, 0),
            number(value.z_score, 2),
        ]
        for value in phase.values
    ]
    return [header, *rows]


def grades(phase: PhaseSummary) -> str:
    return f"FEV1 {_grade(phase.fev1_grade)}, FVC {_grade(phase.fvc_grade)}"


def _grade(grade: Grade) -> str:
    spread = "" if grade.spread_l is None else f", within {1000 * grade.spread_l:.0f} mL"
    return f"grade {grade.letter} ({grade.acceptable} acceptable{spread})"


def pattern(phase: PhaseSummary) -> str:
    return phase.pattern.text if phase.pattern else "No pattern: too few usable values"


def changes(response: Response) -> list[tuple[str, str]]:
    pairs = (("FEV1", response.fev1), ("FVC", response.fvc))
    return [(title, _change(change)) for title, change in pairs if change]


def _change(change: Change) -> str:
    bounds = ""
    if change.percent_interval:
        low, high = (number(bound, 0, True) for bound in change.percent_interval)
        bounds = f" (90% interval {low} to {high}%)"
    return (
        f"{number(1000 * change.change_l, 0, True)} mL, {number(change.percent, 1, True)}%{bounds}"
        f", {number(change.percent_predicted, 1, True)}% of predicted"
    )


def rules(response: Response) -> list[tuple[str, str, str]]:
    """Each rule's title, criterion and verdict."""
    return [(*RULES[verdict.rule], verdict.text) for verdict in response.verdicts]


def equations(summary: Summary) -> str:
    title = EQUATION_TITLES[summary.equations]
    if summary.equations == "gli-2012":
        return f"{title}, {summary.subject.ethnicity or 'other'}"
    return title


def provenance(summary: Summary) -> list[str]:
    """What must be said wherever a visit's liters are shown."""
    statements = [one_line(each.statement) for each in summary.provenances]
    return [*statements, *([SIMULATED] if summary.simulated else []), DISCLAIMER]
