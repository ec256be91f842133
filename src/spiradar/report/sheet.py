"""What the one-page report says. The HTML and PDF templates only lay it out."""

from dataclasses import dataclass

from spiradar.clinical.blow import Blow
from spiradar.clinical.phase import PhaseSummary, value_of
from spiradar.clinical.predicted import (
    LABELS,
    LOWER_LIMIT_Z,
    MODERATE_Z,
    SEVERE_Z,
    Name,
    Value,
    distribution_of,
)
from spiradar.clinical.summary import Summary
from spiradar.report import wording
from spiradar.report.figures import COLORS, curves_svg
from spiradar.report.wording import UNKNOWN, amount, number, one_line

Z_RANGE = (-5.0, 3.0)
MAX_LISTED_BLOWS = 16
"""Eight blows a phase are the most that the standard advises, and what fits the page."""

_MAX_NAME_CHARACTERS = 120
_MAX_NOTES_CHARACTERS = 400
_MAX_REMARK_CHARACTERS = 160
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


@dataclass(frozen=True)
class Row:
    """A line of results. `flagged` is below the lower limit."""

    cells: list[str]
    flagged: bool
    mark: Mark | None


@dataclass(frozen=True)
class Table:
    """One phase's results. The z-score bar follows the cells."""

    title: str
    color: str
    grades: str
    header: list[str]
    rows: list[Row]


@dataclass(frozen=True)
class Sheet:
    """Every text is one line. `zones` and `ticks` draw the z-score bar."""

    title: str
    banner: str
    facts: list[tuple[str, str]]
    notes: str
    tables: list[Table]
    zones: list[tuple[float, float, str]]
    ticks: list[tuple[float, str]]
    curves_svg: str | None
    no_curves: str
    patterns: list[tuple[str, str]]
    changes: list[tuple[str, str]]
    rules: list[tuple[str, str, str]]
    warnings: list[str]
    blow_header: list[str]
    blows: list[list[str]]
    unlisted: str
    legend: str


def build_sheet(summary: Summary) -> Sheet:
    subject, response = summary.subject, summary.response
    who = [_shortened(text, _MAX_NAME_CHARACTERS) for text in (subject.name, subject.id)]
    listed = _listed(summary)
    unlisted = len(summary.blows) - len(listed)
    usable = any(blow.verdict != "rejected" for blow in summary.blows)
    bounded = any(value.low is not None for phase in summary.phases for value in phase.values)
    return Sheet(
        title=", ".join(["Spirometry report", *filter(None, who)]),
        banner=" ".join(wording.provenance(summary)),
        facts=[
            ("Name", who[0] or UNKNOWN),
            ("ID", who[1] or UNKNOWN),
            (
                "Analyzed" if summary.recordings else "Tested",
                f"{summary.started_at:%Y-%m-%d %H:%M}",
            ),
            ("Reference values", wording.equations(summary)),
            ("Sex", "Female" if subject.sex == "F" else "Male"),
            ("Age", f"{subject.age_years:.1f} years"),
            ("Height", f"{subject.height_cm:.1f} cm"),
            ("Weight", f"{subject.weight_kg:.1f} kg (BMI {subject.bmi:.1f})"),
        ],
        notes=_shortened(subject.notes, _MAX_NOTES_CHARACTERS),
        tables=[_table(phase, summary) for phase in summary.phases],
        zones=[(_place(low), _place(high), color) for low, high, color in _ZONES],
        ticks=[
            (_place(z), text)
            for z, text in ((-4, "-4"), (LOWER_LIMIT_Z, "LLN"), (0, "0"), (2, "+2"))
        ],
        curves_svg=curves_svg(summary),
        no_curves="This method gives indices alone, and no curves."
        if usable
        else "No usable blow.",
        patterns=[(phase.phase.capitalize(), wording.pattern(phase)) for phase in summary.phases],
        changes=wording.changes(response) if response else [],
        rules=wording.rules(response) if response else [],
        warnings=[one_line(warning) for warning in summary.warnings],
        blow_header=["Blow", "FVC", "FEV1", "Ratio", "PEF", "FET", "BEV", "Verdict", "Remarks"],
        blows=[_blow_row(blow) for blow in listed],
        unlisted=f"{unlisted} more in the CSV export." if unlisted else "",
        legend=" ".join(
            [
                "LLN: lower limit of normal (z = -1.645); * is below it.",
                "Grades by ATS/ERS 2019, pattern by ERS/ATS 2022.",
                "The interval is where a spirometer's value is expected; a verdict is uncertain "
                "if its interval straddles the threshold."
                if bounded
                else "This method gives no intervals, so no verdict is marked as uncertain.",
                f"From {_shortened(' and '.join(summary.recordings), _MAX_REMARK_CHARACTERS)}."
                if summary.recordings
                else f"Session {one_line(summary.id)}.",
            ]
        ),
    )


def _table(phase: PhaseSummary, summary: Summary) -> Table:
    header, *lines = wording.results(phase, summary)
    rows = [
        Row(cells, value.below_limit, _mark(value, summary))
        for cells, value in zip(lines, phase.values, strict=True)
    ]
    title = wording.PHASE_TITLES[phase.phase]
    return Table(title, COLORS[phase.phase], wording.grades(phase), header, rows)


def _mark(value: Value, summary: Summary) -> Mark | None:
    normal = distribution_of(value.name, summary.subject, summary.equations)
    if normal is None:
        return None
    bounds = (value.value if bound is None else bound for bound in (value.low, value.high))
    return Mark(
        *(_place(normal.z_score(each)) if each > 0 else 0 for each in (value.value, *bounds))
    )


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
    return [
        f"{blow.number} {blow.phase}",
        *(amount(value.name, value.value) if value else UNKNOWN for value in values),
        number(blow.measures.bev_l, 2),
        blow.verdict,
        _shortened(" ".join(blow.reasons), _MAX_REMARK_CHARACTERS),
    ]


def _shortened(text: str, limit: int) -> str:
    line = one_line(text)
    return line if len(line) <= limit else line[: limit - 1] + "…"
