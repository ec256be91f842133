"""A visit as a FHIR R4 bundle: a DiagnosticReport, its Observations, the Patient and a Device."""

import json
from typing import Any
from uuid import NAMESPACE_URL, uuid5

from spiradar.clinical.phase import PhaseSummary
from spiradar.clinical.predicted import LABELS, Name, Value
from spiradar.clinical.summary import Summary
from spiradar.report import wording
from spiradar.report.wording import one_line

Resource = dict[str, Any]

LOINC = "http://loinc.org"
UCUM = "http://unitsofmeasure.org"
PANEL_CODE = "81459-0"

_TERMS = "http://terminology.hl7.org/CodeSystem"
_CODES: dict[Name, dict[str, str]] = {
    "fvc_l": {"alone": "19868-9", "pre": "19876-2", "post": "19874-7"},
    "fev1_l": {"alone": "20150-9", "pre": "20157-4", "post": "20155-8"},
    "fev1_fvc_percent": {"alone": "19926-5", "pre": "19926-5", "post": "69970-2"},
    "pef_l_s": {"alone": "33452-4", "pre": "69975-1", "post": "69976-9"},
    "fef25_75_l_s": {"alone": "19927-3", "pre": "69972-8", "post": "69973-6"},
    "fet_s": {"alone": "65819-5", "pre": "65819-5", "post": "65819-5"},
}
"""LOINC, by phase. "alone" is a visit with no bronchodilator, whose codes name no phase."""


def fhir_bundle(summary: Summary) -> bytes:
    """A collection, in JSON. The same visit always gives the same identifiers."""
    observations = {
        f"{phase.phase}-{key}": observation
        for phase in summary.phases
        for key, observation in _phase_observations(phase, summary).items()
    } | _response_observations(summary)
    shared = {
        "status": "preliminary",
        "subject": _reference(summary, "patient"),
        # A recording does not say when it was made.
        **({} if summary.recordings else {"effectiveDateTime": _started(summary)}),
    }
    resources = {
        "report": {**_report(summary, list(observations)), **shared},
        "patient": _patient(summary),
        "device": _device(summary),
        **{
            key: {**_observation(summary), **shared, **content}
            for key, content in observations.items()
        },
    }
    bundle: Resource = {
        "resourceType": "Bundle",
        "type": "collection",
        "timestamp": (summary.ended_at or summary.started_at).isoformat(timespec="seconds"),
        "entry": [
            {
                "fullUrl": f"urn:uuid:{_id(summary, key)}",
                "resource": {"resourceType": None, "id": _id(summary, key), **_pruned(resource)},
            }
            for key, resource in resources.items()
        ],
    }
    if summary.simulated:
        bundle["meta"] = {"security": [_coding(f"{_TERMS}/v3-ActReason", "HTEST")]}
    return json.dumps(bundle, indent=2, ensure_ascii=False, allow_nan=False).encode() + b"\n"


def _report(summary: Summary, observations: list[str]) -> Resource:
    conclusion = [
        f"{wording.PHASE_TITLES[phase.phase]}: {wording.pattern(phase)}; {wording.grades(phase)}."
        for phase in summary.phases
    ]
    if summary.response:
        conclusion += [
            f"Bronchodilator response, {title} rule: {verdict}."
            for title, _, verdict in wording.rules(summary.response)
        ]
    return {
        "resourceType": "DiagnosticReport",
        "category": [{"coding": [_coding(f"{_TERMS}/v2-0074", "PF")]}],
        "code": {"coding": [_coding(LOINC, PANEL_CODE)], "text": "Spirometry, radar estimate"},
        "result": [_reference(summary, key) for key in observations],
        "conclusion": " ".join([*conclusion, *_warnings(summary), *wording.provenance(summary)]),
    }


def _patient(summary: Summary) -> Resource:
    subject = summary.subject
    return {
        "resourceType": "Patient",
        "identifier": [{"value": one_line(subject.id)}],
        "name": [{"text": one_line(subject.name)}],
        "gender": "female" if subject.sex == "F" else "male",
    }


def _device(summary: Summary) -> Resource:
    return {
        "resourceType": "Device",
        "deviceName": [{"name": "SpiRadar", "type": "user-friendly-name"}],
        "type": {"text": "Software that estimates spirometry from a millimeter-wave radar"},
        "note": [{"text": text} for text in wording.provenance(summary)],
    }


def _observation(summary: Summary) -> Resource:
    return {
        "resourceType": "Observation",
        "category": [{"coding": [_coding(f"{_TERMS}/observation-category", "procedure")]}],
        "method": {"text": " ".join(wording.provenance(summary))},
        "device": _reference(summary, "device"),
        "note": [{"text": text} for text in _warnings(summary)],
    }


def _phase_observations(phase: PhaseSummary, summary: Summary) -> dict[str, Resource]:
    timing = phase.phase if summary.post else "alone"
    suffix = f", {wording.PHASE_TITLES[phase.phase].lower()}" if summary.post else ""
    observations: dict[str, Resource] = {}
    for value in phase.values:
        codes = [_coding(LOINC, _CODES[value.name][timing])] if value.name in _CODES else []
        code = {"coding": codes, "text": LABELS[value.name][0] + suffix}
        observations[value.name] = {"code": code, **_measurement(value, summary)}
    for title, grade in (("FEV1", phase.fev1_grade), ("FVC", phase.fvc_grade)):
        observations[f"{title}-grade"] = {
            "code": {"text": f"{title} quality grade (ATS/ERS 2019){suffix}"},
            "valueCodeableConcept": {"text": grade.letter},
        }
    return observations


def _measurement(value: Value, summary: Summary) -> Resource:
    unit = LABELS[value.name][1]
    content: Resource = {"valueQuantity": _quantity(value.value, unit), "component": []}
    if value.low is not None and value.high is not None:
        title = f"{wording.interval_title(summary)} of the estimate"
        content["component"].append(_range(title, value.low, value.high, unit))
    if value.lower_limit is not None:
        flag = _coding(f"{_TERMS}/v3-ObservationInterpretation", "L" if value.below_limit else "N")
        doubt = "Uncertain: the interval straddles the lower limit" if value.straddles_limit else ""
        content["interpretation"] = [{"coding": [flag], "text": doubt}]
        content["referenceRange"] = [
            {
                "low": _quantity(value.lower_limit, unit),
                "text": f"Lower limit of normal, {wording.equations(summary)}",
            }
        ]
    content["component"] += [
        {"code": {"text": title}, "valueQuantity": _quantity(number, its_unit)}
        for title, number, its_unit in (
            ("Predicted", value.predicted, unit),
            ("Percent of predicted", value.percent_predicted, "%"),
            ("z-score", value.z_score, "1"),
        )
        if number is not None
    ]
    return content


def _response_observations(summary: Summary) -> dict[str, Resource]:
    response = summary.response
    if response is None:
        return {}
    observations: dict[str, Resource] = {}
    for title, change in (("FEV1", response.fev1), ("FVC", response.fvc)):
        if change is None:
            continue
        parts: list[Resource] = [
            {"code": {"text": text}, "valueQuantity": _quantity(percent, "%")}
            for text, percent in (
                ("Percent of the value before", change.percent),
                ("Percent of predicted", change.percent_predicted),
            )
        ]
        if change.percent_interval:
            text = "90% interval of the percent of the value before"
            parts.append(_range(text, *change.percent_interval, "%"))
        observations[f"{title}-change"] = {
            "code": {"text": f"{title} change after bronchodilator"},
            "valueQuantity": _quantity(change.change_l, "L"),
            "component": parts,
        }
    for title, criterion, verdict in wording.rules(response):
        observations[f"response-{title}"] = {
            "code": {"text": f"Bronchodilator response, {title} rule: {criterion}"},
            "valueCodeableConcept": {"text": verdict},
        }
    return observations


def _warnings(summary: Summary) -> list[str]:
    return [f"Warning: {one_line(warning)}" for warning in summary.warnings]


def _started(summary: Summary) -> str:
    return summary.started_at.isoformat(timespec="seconds")


def _id(summary: Summary, key: str) -> str:
    return str(uuid5(NAMESPACE_URL, f"spiradar:{summary.id!a}:{summary.started_at}:{key}"))


def _reference(summary: Summary, key: str) -> Resource:
    return {"reference": f"urn:uuid:{_id(summary, key)}"}


def _coding(system: str, code: str) -> Resource:
    return {"system": system, "code": code}


def _quantity(value: float, unit: str) -> Resource:
    return {"value": round(value, 3), "unit": unit, "system": UCUM, "code": unit}


def _range(title: str, low: float, high: float, unit: str) -> Resource:
    bounds = {"low": _quantity(low, unit), "high": _quantity(high, unit)}
    return {"code": {"text": title}, "valueRange": bounds}


def _pruned(content: Any) -> Any:
    """FHIR allows no empty string, list or object."""
    empty: tuple[Any, ...] = ("", [], {})
    if isinstance(content, dict):
        return {key: kept for key, item in content.items() if (kept := _pruned(item)) not in empty}
    if isinstance(content, list):
        return [kept for item in content if (kept := _pruned(item)) not in empty]
    return content
