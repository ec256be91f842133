"""What the one-page report says. The HTML and PDF templates only lay it out."""

from dataclasses import dataclass

from spiradar.clinical.blow import Blow
from spiradar.clinical.pattern import MODERATE_Z, SEVERE_Z
from spiradar.clinical.phase import PhaseSummary
from spiradar.clinical.predicted import (
    LABELS,
    LOWER_LIMIT_Z,
    Name,
    Value,
    distribution_of,
)
from spiradar.clinical.summary import Summary
from spiradar.clinical.values import value_of
from spiradar.report import wording
from spiradar.report.figures import curves_svg
from spiradar.report.trend import trend_notes, trend_svg
from spiradar.report.wording import COLORS, UNKNOWN, amount, number, one_line
from spiradar.session.history import NO_CONTEXT, VisitContext

Z_RANGE = (-5.0, 3.0)
MAX_LISTED_BLOWS = 16
"""Eight blows a phase are the most that the standard advises, and what fits the page."""

_MAX_NAME_CHARACTERS = 120
_MAX_NOTES_CHARACTERS = 400
_MAX_REMARK_CHARACTERS = 200
_MAX_VERSIONS = 4
_INK = "#1c1c1c"
_ZONES = (
    (Z_RANGE[0], SEVERE_Z, "#e7a49c"),
    (SEVERE_Z, MODERATE_Z, "#f3c7a5"),
    (MODERATE_Z, LOWER_LIMIT_Z, "#f9e9b8"),
    (LOWER_LIMIT_Z, Z_RANGE[1], "#dcebdc"),
)


@dataclass(frozen=True)
class Mark:
    """A value on a z-score bar, with its interval. Places run from 0 to 1 along the bar."""

    place: float
    low: float
    high: float
    color: str


@dataclass(frozen=True)
class ResultCell:
    """A `flagged` value is below the lower limit."""

    text: str
    strong: bool = False
    flagged: bool = False


@dataclass(frozen=True)
class ResultRow:
    """One index: predicted, each phase, and the change. The z-score bar follows the cells."""

    label: str
    cells: list[ResultCell]
    marks: list[Mark]


@dataclass(frozen=True)
class ColumnGroup:
    """Neighboring columns of the results, under one title."""

    title: str
    color: str
    columns: list[str]


@dataclass(frozen=True)
class Sheet:
    """Every text is one line. `zones` and `ticks` draw the z-score bar."""

    title: str
    source: str
    banner: str
    facts: list[tuple[str, str]]
    notes: list[tuple[str, str]]
    groups: list[ColumnGroup]
    rows: list[ResultRow]
    zones: list[tuple[float, float, str]]
    ticks: list[tuple[float, str]]
    curves_svg: str | None
    no_curves: str
    patterns: list[tuple[str, str, str]]
    changes: list[tuple[str, str]]
    rules: list[tuple[str, str, str]]
    warnings: list[str]
    trend_svg: str | None
    trend_notes: str
    blow_header: list[str]
    blows: list[list[str]]
    unlisted: str
    signature: list[str]
    legend: str


def build_sheet(summary: Summary, context: VisitContext = NO_CONTEXT) -> Sheet:
    subject, response = summary.subject, summary.response
    who = [_shortened(text, _MAX_NAME_CHARACTERS) for text in (subject.name, subject.id)]
    listed = _listed(summary)
    unlisted = len(summary.blows) - len(listed)
    usable = any(blow.verdict != "rejected" for blow in summary.blows)
    notes = [("Notes", subject.notes), ("Comments", context.details.comments)]
    notes += [("Revised", line) for line in wording.versions(context)[-_MAX_VERSIONS:]]
    reported = {value.name for phase in summary.phases for value in phase.values}
    return Sheet(
        title=", ".join(["Spirometry report", *filter(None, who)]),
        source=wording.source(summary),
        banner=" ".join(wording.provenance(summary)),
        facts=_facts(summary, context),
        notes=[(title, _shortened(text, _MAX_NOTES_CHARACTERS)) for title, text in notes if text],
        groups=_groups(summary),
        rows=[_row(name, summary) for name in LABELS if name in reported],
        zones=[(_place(low), _place(high), color) for low, high, color in _ZONES],
        ticks=[
            (_place(z), text)
            for z, text in ((-4, "-4"), (LOWER_LIMIT_Z, "LLN"), (0, "0"), (2, "+2"))
        ],
        curves_svg=curves_svg(summary),
        no_curves="This method gives indices alone, and no curves."
        if usable
        else "No usable blow.",
        patterns=[
            (phase.phase.capitalize(), wording.pattern(phase), wording.grades(phase))
            for phase in summary.phases
        ],
        changes=wording.changes(response) if response else [],
        rules=wording.rules(response) if response else [],
        warnings=wording.warnings(summary),
        trend_svg=trend_svg(context.trend, columns=5) if context.trend else None,
        trend_notes=" ".join(trend_notes(context.trend, drawn=True)),
        blow_header=["Blow", "FVC", "FEV1", "Ratio", "PEF", "FET", "BEV", "Verdict", "Remarks"],
        blows=[_blow_row(blow) for blow in listed],
        unlisted=f"{unlisted} more in the CSV export." if unlisted else "",
        signature=["Interpreted by", "Signature", "Date"],
        legend=_legend(summary, context),
    )


def _facts(summary: Summary, context: VisitContext) -> list[tuple[str, str]]:
    subject, details = summary.subject, context.details
    born = f" (born {details.born})" if details.born else ""
    facts = {
        "Name": subject.name or UNKNOWN,
        "ID": subject.id or UNKNOWN,
        "Analyzed" if summary.recordings else "Tested": f"{summary.started_at:%Y-%m-%d %H:%M}",
        "Reference values": wording.equations(summary),
        "Calibration": wording.calibration(summary, context),
        "Age": f"{subject.age_years:.1f} years{born}",
        "Sex": "Female" if subject.sex == "F" else "Male",
        "Height": f"{subject.height_cm:.1f} cm",
        "Weight": f"{subject.weight_kg:.1f} kg (BMI {subject.bmi:.1f})",
        "Bronchodilator": wording.bronchodilator(details) or "Not recorded" * bool(summary.post),
        "Operator": details.operator,
        "Site": details.site,
    }
    return [(key, _shortened(text, _MAX_NAME_CHARACTERS)) for key, text in facts.items() if text]


def _legend(summary: Summary, context: VisitContext) -> str:
    origin = f"Session {one_line(summary.id)}, version {context.version}."
    if summary.recordings:
        origin = f"From {_shortened(' and '.join(summary.recordings), _MAX_REMARK_CHARACTERS)}."
    notes = ["LLN: lower limit of normal (z = -1.645); * is below it.", wording.intervals(summary)]
    return " ".join([*notes, *wording.limits(summary), "Pattern by ERS/ATS 2022.", origin])


def _groups(summary: Summary) -> list[ColumnGroup]:
    columns = ["Best", wording.interval_title(summary), "% pred.", "z-score"]
    return [
        ColumnGroup("", _INK, ["Pred.", "LLN"]),
        *(
            ColumnGroup(wording.PHASE_TITLES[each.phase], COLORS[each.phase], columns)
            for each in summary.phases
        ),
        *[ColumnGroup("Change", _INK, ["", "%"])] * (len(summary.phases) > 1),
    ]


def _row(name: Name, summary: Summary) -> ResultRow:
    values = [phase.value(name) for phase in summary.phases]
    known = next(filter(None, values))
    cells = [ResultCell(amount(name, each)) for each in (known.predicted, known.lower_limit)]
    for value in values:
        cells += _value_cells(value) if value else [ResultCell(UNKNOWN)] * 4
    if len(values) > 1:
        pre, post = values
        change = post.value - pre.value if pre and post else None
        percent = 100 * change / pre.value if pre and pre.value and change is not None else None
        cells += [
            ResultCell(amount(name, change, True), True),
            ResultCell(number(percent, 1, True)),
        ]
    marks = [_mark(phase, name, summary) for phase in summary.phases]
    return ResultRow(wording.label(name), cells, list(filter(None, marks)))


def _value_cells(value: Value) -> list[ResultCell]:
    low = value.below_limit
    others = wording.interval(value), number(value.percent_predicted, 0), number(value.z_score, 2)
    best = ResultCell("*" * low + amount(value.name, value.value), True, low)
    return [best, *(ResultCell(text, False, low) for text in others)]


def _mark(phase: PhaseSummary, name: Name, summary: Summary) -> Mark | None:
    value, normal = phase.value(name), distribution_of(name, summary.subject, summary.equations)
    if value is None or normal is None:
        return None
    bounds = (value.value if bound is None else bound for bound in (value.low, value.high))
    place, low, high = (
        _place(normal.z_score(each)) if each > 0 else 0 for each in (value.value, *bounds)
    )
    return Mark(place, low, high, COLORS[phase.phase])


def _place(z_score: float) -> float:
    low, high = Z_RANGE
    return min(1.0, max(0.0, (z_score - low) / (high - low)))


def _listed(summary: Summary) -> list[Blow]:
    """The blows that fit: first those that gave a value, then the operator's, then the latest."""
    reported = {value.blow for phase in summary.phases for value in phase.values}
    ranked = sorted(
        summary.blows, key=lambda blow: (blow.number in reported, bool(blow.reviews), blow.number)
    )
    return sorted(ranked[-MAX_LISTED_BLOWS:], key=lambda blow: blow.number)


def _blow_row(blow: Blow) -> list[str]:
    names: list[Name] = [*list(LABELS)[:4], "fet_s"]
    values = [value_of(blow, name) for name in names]
    failed = blow.maneuver.prompt_s is not None and blow.quality.verdict == "rejected"
    advice = [f"Advice: {blow.quality.advice}"] if failed else []
    return [
        f"{blow.number} {blow.phase}",
        *(amount(value.name, value.value) if value else UNKNOWN for value in values),
        number(blow.measures.bev_l, 2),
        blow.verdict,
        _shortened(" ".join([*blow.reasons, *advice]), _MAX_REMARK_CHARACTERS),
    ]


def _shortened(text: str, limit: int) -> str:
    line = one_line(text)
    return line if len(line) <= limit else line[: limit - 1] + "…"
