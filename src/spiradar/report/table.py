"""A visit as CSV: a row for each blow, then one for each phase's best values."""

from collections.abc import Iterable
from dataclasses import asdict, fields

from spiradar.clinical.blow import Blow, Provenance
from spiradar.clinical.measures import Measures
from spiradar.clinical.phase import PhaseSummary
from spiradar.clinical.predicted import LABELS, Value
from spiradar.clinical.response import RULES
from spiradar.clinical.summary import Summary
from spiradar.clinical.values import value_of
from spiradar.maneuver.indices import INDEX_NAMES
from spiradar.report import wording
from spiradar.session.history import VisitContext
from spiradar.tables.writing import csv_text

_Cells = dict[str, str | float | None]

_COMPARED = ("fvc_l", "fev1_l", "fev1_fvc_percent", "fef25_75_l_s")
_COMPARISONS = ("predicted", "lower_limit", "z_score", "percent_predicted")
_RULE_COLUMNS = {rule: f"response_{rule.replace('-', '_')}" for rule in RULES}
COLUMNS = (
    *("session", "subject", "name", "sex", "age_years", "height_cm", "weight_kg", "notes"),
    *("row", "phase", "blow", "measured_at", "time_zero_s"),
    *INDEX_NAMES,
    *(field.name for field in fields(Measures)),
    *(f"{name}_{bound}" for name in INDEX_NAMES for bound in ("low", "high")),
    *("verdict", "fev1_verdict", "fvc_verdict", "findings", "reasons", "reviews"),
    *("fev1_grade", "fvc_grade", "pattern", "severity", "pattern_uncertain"),
    *(f"{name}_{comparison}" for name in _COMPARED for comparison in _COMPARISONS),
    *("fev1_change_percent", "fvc_change_percent", *_RULE_COLUMNS.values()),
    *("equations", "warnings", "method", "trained_on", "calibrated", "simulated_signal"),
    *("from_trace", "version", "born", "operator", "site", "drug", "dose", "comments"),
    *(f"fev075_l_{comparison}" for comparison in _COMPARISONS),
    *(f"{name}_{bound}" for name in ("fef25_75_l_s", "fev075_l") for bound in ("low", "high")),
)


def csv_table(summary: Summary, context: VisitContext) -> bytes:
    return csv_bytes(table_rows(summary, context))


def csv_bytes(rows: Iterable[list[str]]) -> bytes:
    """UTF-8 with a byte-order mark, without which Excel garbles names."""
    return csv_text([COLUMNS, *rows], line_end="\r\n").encode("utf-8-sig", errors="replace")


def table_rows(summary: Summary, context: VisitContext) -> list[list[str]]:
    subject = summary.subject
    visit: _Cells = {
        "session": summary.id,
        "subject": subject.id,
        "name": subject.name,
        "sex": subject.sex,
        "age_years": subject.age_years,
        "height_cm": subject.height_cm,
        "weight_kg": subject.weight_kg,
        "notes": subject.notes,
        "equations": summary.equations,
        "simulated_signal": summary.simulated,
        "version": context.version,
        **{name: str(value or "") for name, value in asdict(context.details).items()},
    }
    rows = [_blow(blow, summary) for blow in summary.blows]
    rows += [_best(phase, summary) for phase in summary.phases]
    return [[_cell((visit | row).get(column)) for column in COLUMNS] for row in rows]


def _blow(blow: Blow, summary: Summary) -> _Cells:
    reviews = (
        f"{review.at.isoformat()} {'rejected' if review.rejected else 'restored'} {review.note}"
        for review in blow.reviews
    )
    return {
        **asdict(blow.measures),
        **_values([value for name in LABELS if (value := value_of(blow, name))]),
        **_model([blow.provenance]),
        "row": "blow",
        "phase": blow.phase,
        "blow": blow.number,
        "measured_at": None if summary.recordings else blow.measured_at.isoformat(),
        "time_zero_s": blow.time_zero_s,
        "verdict": blow.verdict,
        "fev1_verdict": blow.fev1_verdict,
        "fvc_verdict": blow.fvc_verdict,
        "findings": " ".join(blow.quality.codes),
        "reasons": " ".join(blow.reasons),
        "reviews": " | ".join(review.strip() for review in reviews),
        "warnings": " ".join(blow.estimate.warnings) if blow.estimate else None,
    }


def _best(phase: PhaseSummary, summary: Summary) -> _Cells:
    cells: _Cells = {
        **_values(list(phase.values)),
        **_model(list(summary.provenances)),
        "row": "best",
        "phase": phase.phase,
        "fev1_grade": phase.fev1_grade.letter,
        "fvc_grade": phase.fvc_grade.letter,
        "warnings": " ".join(filter(None, (*summary.warnings, wording.phase_warning(summary)))),
    }
    if pattern := phase.pattern:
        cells.update(
            pattern=pattern.name, severity=pattern.severity, pattern_uncertain=pattern.uncertain
        )
    if phase.phase == "post" and (response := summary.response):
        cells["fev1_change_percent"] = response.fev1.percent
        cells["fvc_change_percent"] = response.fvc.percent if response.fvc else None
        cells.update({_RULE_COLUMNS[verdict.rule]: verdict.text for verdict in response.verdicts})
    return cells


def _values(values: list[Value]) -> _Cells:
    cells: _Cells = {value.name: value.value for value in values}
    for key in ("low", "high", *_COMPARISONS):
        cells.update({f"{value.name}_{key}": getattr(value, key) for value in values})
    return cells


def _model(provenances: list[Provenance]) -> _Cells:
    return {
        "method": " | ".join(each.method for each in provenances),
        "trained_on": " | ".join(each.trained_on for each in provenances),
        "calibrated": any(each.calibrated for each in provenances),
        "from_trace": any(each.from_trace for each in provenances),
    }


def _cell(value: str | float | None) -> str:
    if value is None:
        return ""
    if isinstance(value, bool):
        return str(value).lower()
    return value if isinstance(value, str) else f"{round(value, 3) + 0.0:.10g}"
