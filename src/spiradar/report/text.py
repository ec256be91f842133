"""Results as plain text, for a terminal."""

from collections.abc import Sequence

from spiradar.clinical.blow import Blow
from spiradar.clinical.phase import PhaseSummary
from spiradar.clinical.predicted import LABELS, Name
from spiradar.clinical.summary import Summary
from spiradar.clinical.values import value_of
from spiradar.quality.findings import Quality
from spiradar.report import wording
from spiradar.report.trend import trend_notes, trend_rows
from spiradar.report.wording import amount, one_line
from spiradar.session.history import VisitContext

_INDICES: tuple[Name, ...] = ("fvc_l", "fev1_l", "fev1_fvc_percent", "pef_l_s")


def blow_text(blow: Blow) -> str:
    """A few lines on one blow. Show its provenance nearby, as `summary_text` does."""
    verdict: str = blow.verdict
    if blow.fev1_verdict != blow.fvc_verdict:
        verdict += f" (FEV1 {blow.fev1_verdict}, FVC {blow.fvc_verdict})"
    values = [value for name in _INDICES if (value := value_of(blow, name))]
    lines = []
    if values:
        rows = [
            ["", *(wording.label(value.name) for value in values)],
            ["estimate", *(amount(value.name, value.value) for value in values)],
        ]
        if blow.estimate and blow.estimate.interval:
            coverage = blow.estimate.interval.coverage
            rows.append([f"{coverage:.0%} interval", *map(wording.interval, values)])
        lines += _table(rows)
    lines += _remarks(blow.reasons, blow.quality)
    lines += [f"Warning: {one_line(w)}" for w in (blow.estimate.warnings if blow.estimate else ())]
    title = f"Blow {blow.number} ({blow.phase}) at {blow.time_zero_s:.2f} s: {verdict}"
    return "\n".join([title, *_indented(lines)])


def maneuver_text(time_zero_s: float, quality: Quality) -> str:
    """A few lines on a maneuver that has no subject, and so no liters."""
    title = f"Maneuver at {time_zero_s:.2f} s: {quality.verdict}"
    return "\n".join([title, *_indented(_remarks(quality.reasons, quality))])


def summary_text(summary: Summary) -> str:
    """The grades, best values, pattern and response, and where the liters came from."""
    subject = summary.subject
    who = [one_line(text) for text in (subject.name, subject.id) if text]
    who += [subject.sex, f"{subject.age_years:g} years", f"{subject.height_cm:g} cm"]
    parts = [f"Subject: {', '.join(who)}, {subject.weight_kg:g} kg"]
    parts += [_phase_text(phase, summary) for phase in summary.phases]
    if not summary.phases:
        predicted = (
            f"{LABELS[each.name][0]} {amount(each.name, each.value)} {LABELS[each.name][1]}"
            for each in summary.predicted
        )
        parts.append(f"Predicted: {', '.join(predicted)}")
    if summary.response:
        lines = [f"{title} {text}" for title, text in wording.changes(summary.response)]
        lines += ["{} ({}): {}".format(*rule) for rule in wording.rules(summary.response)]
        parts.append("\n".join(["Bronchodilator response", *_indented(lines)]))
    notes = [f"Warning: {warning}" for warning in wording.warnings(summary)]
    notes += wording.limits(summary)
    notes += [f"Predicted values: {wording.equations(summary)}.", *wording.provenance(summary)]
    return "\n\n".join([*parts, "\n".join(notes)])


def context_text(summary: Summary, context: VisitContext) -> str:
    """A saved session's details, versions and trend."""
    details = context.details
    facts = {
        "Session": f"{summary.id}, version {context.version}",
        "Tested": f"{summary.started_at:%Y-%m-%d %H:%M}",
        "Born": str(details.born or ""),
        "Calibration": wording.calibration(summary, context),
        "Bronchodilator": wording.bronchodilator(details),
        "Operator": details.operator,
        "Site": details.site,
        "Comments": details.comments,
    }
    lines = [f"{title}: {one_line(text)}" for title, text in facts.items() if text]
    lines += wording.versions(context)
    if context.trend:
        lines += ["", "Trend", *_indented(_table(trend_rows(context.trend)))]
        lines += _indented(trend_notes(context.trend))
    return "\n".join(lines)


def _phase_text(phase: PhaseSummary, summary: Summary) -> str:
    rows = wording.results(phase, summary)
    if all(value.low is None for value in phase.values):
        rows = [row[:2] + row[3:] for row in rows]
    lines = [*(_table(rows) if phase.values else ()), wording.pattern(phase)]
    title = f"{wording.PHASE_TITLES[phase.phase]}: {wording.grades(phase)}"
    return "\n".join([title, *_indented(lines)])


def _remarks(reasons: Sequence[str], quality: Quality) -> list[str]:
    advice = [f"Advice: {one_line(quality.advice)}"] if quality.findings else []
    return [*map(one_line, reasons), *advice]


def _table(rows: Sequence[Sequence[str]]) -> list[str]:
    first, *widths = (max(map(len, column)) for column in zip(*rows, strict=True))
    return ["  ".join([row[0].ljust(first), *map(str.rjust, row[1:], widths)]) for row in rows]


def _indented(lines: Sequence[str]) -> list[str]:
    return [f"  {line}" for line in lines]
