"""The numbers and phrases that terminal, page and PDF share, so that they never disagree."""

from datetime import date

from spiradar.clinical.blow import DISCLAIMER
from spiradar.clinical.grading import Grade
from spiradar.clinical.phase import PhaseSummary
from spiradar.clinical.predicted import EQUATION_TITLES, LABELS, Name, Value
from spiradar.clinical.response import RULES, Change, Response
from spiradar.clinical.summary import Summary
from spiradar.particulars import one_line as one_line
from spiradar.session.history import VisitContext
from spiradar.session.patients import phase_doubt
from spiradar.subject import DAYS_PER_YEAR, Phase, VisitDetails

UNKNOWN = "-"
SIMULATED = "The signal was simulated: no person was measured."
WIDER_LIMITS = (
    "Grades have the letters of ATS/ERS 2019, but blows are judged from chest motion, by limits "
    "wider than the standard's: a spirometer may give a lower grade."
)
TYPED_SIZE = (
    "With no personal calibration, liters depend on the typed height, weight, age and sex: a "
    "mistyped one moves every volume."
)
CORRECTED_BEST = (
    "Best values are corrected for the upward bias of the largest of several noisy blows, so "
    "they can lie below that blow's own."
)
INFERRED_PEF = "A chest shows peak flow poorly: PEF mostly follows FEV1, and may miss a low peak."
LONG_FET = "FET includes any pause after the air has stopped, which a chest does not show."
FEV075_SOURCE = (
    "FEV0.75 is predicted by GLI-2012, which has it for white children of 3 to 7 years alone."
)
PHASE_TITLES: dict[Phase, str] = {"pre": "Pre-bronchodilator", "post": "Post-bronchodilator"}
COLORS: dict[Phase, str] = {"pre": "#1b5a9e", "post": "#c2410c"}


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
    doubt = ", unconfirmed" if grade.unconfirmed else ""
    return f"grade {grade.letter} ({grade.acceptable} acceptable{spread}{doubt})"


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


def source(summary: Summary) -> str:
    """What the results were estimated from."""
    traced = any(each.from_trace for each in summary.provenances)
    return "estimate from a chest trace, not a radar" if traced else "contactless radar estimate"


def warnings(summary: Summary) -> list[str]:
    """Those of the recording and the model, and then any doubt of the phases."""
    return [one_line(text) for text in (*summary.warnings, phase_warning(summary)) if text]


def phase_warning(summary: Summary) -> str:
    """One recording of the post phase is an ordinary thing to analyze, so it gets none."""
    return "" if summary.recordings else phase_doubt([blow.phase for blow in summary.blows])


def limits(summary: Summary) -> list[str]:
    """What a reader must know of how the grades and the values came about."""
    estimates = [blow.estimate for blow in summary.blows if blow.estimate]
    notes = {
        WIDER_LIMITS: bool(summary.blows),
        TYPED_SIZE: not all(each.calibrated for each in summary.provenances),
        CORRECTED_BEST: len(estimates) > 1 and any(each.repeat_sd for each in estimates),
        INFERRED_PEF: any(each.repeat_sd for each in estimates),
        LONG_FET: any(phase.value("fet_s") for phase in summary.phases),
        FEV075_SOURCE: any(phase.value("fev075_l") for phase in summary.phases),
    }
    return [note for note, applies in notes.items() if applies]


def intervals(summary: Summary) -> str:
    """What the intervals mean, or that there are none. With no estimate, nothing is known."""
    estimates = [blow.estimate for blow in summary.blows if blow.estimate]
    if any(each.interval for each in estimates):
        return (
            "The interval is where a spirometer's value is expected; a verdict is uncertain if "
            "its interval straddles the threshold."
        )
    if estimates and not any(each.gain_free_sd for each in estimates):
        return "This method gives no intervals, so no verdict is marked as uncertain."
    return ""


def calibration_age(made_on: date, used_on: date) -> str:
    days = (used_on - made_on).days
    if days < 1:
        return "made that day"
    if days < 61:
        return f"{days} day{'s' * (days > 1)} old"
    years = days / DAYS_PER_YEAR
    return f"{12 * years:.0f} months old" if years < 2 else f"{years:.1f} years old"


def calibration(summary: Summary, context: VisitContext) -> str:
    applied = any(each.calibrated for each in summary.provenances)
    if context.calibrated_at is None:
        return "From a file" if applied else "None"
    if summary.blows and not applied:
        return "Not applied: of another sensor"
    if context.calibrated_at == summary.started_at:
        return "From this visit"
    made_on = context.calibrated_at.date()
    return f"{made_on}, {calibration_age(made_on, summary.started_at.date())}"


def bronchodilator(details: VisitDetails) -> str:
    return one_line(", ".join(filter(None, (details.drug, details.dose))))


def versions(context: VisitContext) -> list[str]:
    """A line for each version after the first."""
    return [
        one_line(
            f"Version {number}, {revision.at:%Y-%m-%d %H:%M}: {'; '.join(revision.changes)}"
            + (f" ({revision.reason})." if revision.reason else ".")
        )
        for number, revision in enumerate(context.revisions, 2)
    ]
