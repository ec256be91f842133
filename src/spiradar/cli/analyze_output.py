"""What `spiradar analyze` prints: text, or JSON in which the unknown is None."""

from dataclasses import asdict

from spiradar.analysis import Analysis
from spiradar.recordings import KIND_NAMES
from spiradar.report.document import (
    Document,
    maneuver_document,
    model_document,
    predicted_document,
    session_document,
)
from spiradar.report.text import blow_text, maneuver_text, summary_text
from spiradar.report.wording import number, one_line

_WIDEST_ANGLE_DEG = 75
"""The antennas see nothing beyond it, so a wider angle comes from uncalibrated receivers."""
_GIVE_A_PROMPT = "If a blow was made, give its time with --prompt to see what was amiss."
_GIVE_A_SUBJECT = "they need a subject; give --sex, --age, --height and --weight"


def analysis_document(analysis: Analysis) -> Document:
    """`predicted` at the top is for the recording's subject, and null if it has several."""
    subjects = {summary.subject for summary in analysis.sessions}
    blowers = {summary.subject for summary in analysis.sessions if summary.blows}
    only = [s for s in analysis.sessions if {s.subject} == (blowers or subjects)]
    return {
        "recording": str(analysis.path),
        "kind": analysis.kind,
        "layout": analysis.layout,
        "notes": list(analysis.notes),
        "warnings": list(analysis.warnings),
        "simulated": analysis.simulated,
        "duration_s": analysis.duration_s,
        "lost_frames": analysis.lost_frames,
        "location": asdict(analysis.location) if analysis.location else None,
        "breathing_rate_per_min": analysis.breathing_rate_per_min,
        "maneuvers": [
            {
                **maneuver_document(found.maneuver, found.quality, found.blow),
                "session": found.session,
                "prompt_s": found.maneuver.prompt_s,
                "advice": found.quality.advice,
            }
            for found in analysis.maneuvers
        ],
        "predicted": predicted_document(only[0].predicted if only else ()),
        "model": model_document(analysis.model),
        "sessions": [session_document(summary) for summary in analysis.sessions],
    }


def analysis_text(analysis: Analysis) -> str:
    place, rate = analysis.location, analysis.breathing_rate_per_min
    facts = [f"{analysis.duration_s:.1f} s", analysis.layout or KIND_NAMES[analysis.kind]]
    facts += [f"{analysis.lost_frames} frames lost"] * bool(analysis.lost_frames)
    facts += ["simulated"] * analysis.simulated
    rows = [("Recording", f"{analysis.path} ({', '.join(facts)})")]
    if analysis.layout is None:
        rows += [("Read", note) for note in analysis.notes if note not in analysis.warnings]
    if place:
        angle = f"at {number(place.angle_deg, 0)} degrees"
        if abs(place.angle_deg) > _WIDEST_ANGLE_DEG:
            angle = "at an angle that the receivers' phases do not show"
        rows.append(("Chest", f"{place.range_m:.2f} m away, {angle}"))
    elif not analysis.model.from_trace:
        rows.append(("Chest", "not found"))
    rows += [
        ("Breathing", "unknown" if rate is None else f"{rate:.1f} breaths a minute"),
        ("Maneuvers", str(len(analysis.maneuvers) or "none found")),
        *[("Advice", _GIVE_A_PROMPT)] * (rate is not None and not analysis.maneuvers),
        *(
            (
                "Prompt",
                f"at {found.maneuver.prompt_s:.1f} s, for the one at {found.time_zero_s:.2f} s",
            )
            for found in analysis.maneuvers
            if found.maneuver.prompt_s is not None
        ),
    ]
    # A visit's summary has them, beside its results.
    rows += [("Warning", warning) for warning in analysis.warnings if not analysis.sessions]
    parts = ["\n".join(f"{title:<11}{one_line(text)}" for title, text in rows)]
    if unowned := [found for found in analysis.maneuvers if found.blow is None]:
        lines = [maneuver_text(found.time_zero_s, found.quality) for found in unowned]
        remedy = "nobody was enrolled" if analysis.sessions else _GIVE_A_SUBJECT
        parts.append("\n".join([*lines, f"No liters: {remedy}."]))
    for summary in analysis.sessions:
        parts += [*map(blow_text, summary.blows), summary_text(summary)]
    return "\n\n".join(parts)
