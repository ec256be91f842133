import csv
from collections import Counter

import pytest

from spiradar.clinical.predicted import predict
from spiradar.clinical.response import Change, Response
from spiradar.subject import Subject


def answers(fev1, fvc=None):
    return [verdict.text for verdict in Response(fev1, fvc).verdicts]


def test_responders_among_the_nhanes_children(real_data):
    with (real_data / "spirometry/nhanes/nhanes_g_spirometry.csv").open() as file:
        rows = [r for r in csv.DictReader(file) if int(r["RIDAGEYR"]) <= 18 and r["SPXBFEV1"]]
    responders = Counter()
    for row in rows:
        age_years = float(row["RIDEXAGM"]) / 12 if row["RIDEXAGM"] else float(row["RIDAGEYR"])
        sex = "M" if row["RIAGENDR"] == "1" else "F"
        subject = Subject(sex, age_years, float(row["BMXHT"]), float(row["BMXWT"]))
        predicted = {each.name: each.value for each in predict(subject)}
        fev1, fvc = (
            Change(
                float(row[f"SPXN{key}"]) / 1000, float(row[f"SPXB{key}"]) / 1000, predicted[name]
            )
            for key, name in (("FEV1", "fev1_l"), ("FVC", "fvc_l"))
        )
        responders.update(each.rule for each in Response(fev1, fvc).verdicts if each.positive)
    assert len(rows) == 145
    assert responders == {"paper": 65, "ats-ers-2005": 58, "ers-ats-2022": 75}


def test_the_worked_example_of_2022():
    assert Change(2.0, 2.4, 3.32).percent_predicted == pytest.approx(12.05, abs=0.005)


@pytest.mark.parametrize(
    ("fev1", "fvc", "expected"),
    [
        (Change(2.5, 2.8, 3.0), None, ["positive", "negative", "negative"]),
        (Change(1.0, 1.2, 1.5), None, ["positive", "negative", "positive"]),
        (Change(1.0, 1.201, 2.5), None, ["positive", "positive", "negative"]),
        (Change(2.0, 2.0, 2.0), Change(2.0, 2.3, 2.5), ["negative", "positive", "positive"]),
        (Change(2.0, 1.5, 2.0), Change(2.5, 2.0, 2.5), ["negative"] * 3),
    ],
)
def test_each_rule_at_its_edges(fev1, fvc, expected):
    assert answers(fev1, fvc) == expected


def test_an_interval_across_the_threshold_is_uncertain():
    assert answers(Change(2.0, 2.3, 2.0, log_sd=0.005)) == ["positive"] * 3
    assert answers(Change(2.0, 2.3, 2.0, log_sd=0.05)) == ["uncertain, leaning positive"] * 3
    assert answers(Change(2.0, 2.15, 2.0, log_sd=0.05)) == ["uncertain, leaning negative"] * 3
    assert Change(2.0, 2.3, 2.0, 0.05).percent_interval == pytest.approx((5.92, 24.86), abs=0.01)


def test_a_clear_rise_in_fvc_settles_the_rules_that_count_it():
    found = answers(Change(2.0, 2.25, 2.0, 0.05), Change(2.0, 3.0, 2.5, 0.05))
    assert found == ["uncertain, leaning positive", "positive", "positive"]
