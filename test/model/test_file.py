import json
from dataclasses import astuple
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sketches import CHILD, sketch_cohort, sketch_maneuver, sketch_volume

from spiradar.errors import InputError
from spiradar.maneuver.paper import paper_expiration
from spiradar.model.file import MAX_BYTES, load_model, save_model
from spiradar.model.methods import DEFAULT_METHOD, METHODS
from spiradar.study.training import train_model

FORMATS = Path(__file__).parents[1] / "formats"
STORED = (FORMATS / "model-1.json").read_text()
BLOW = sketch_maneuver(sketch_volume())


@pytest.fixture(scope="module")
def trials():
    return sketch_cohort(0, 20, 19)


@pytest.mark.parametrize("method", METHODS)
def test_a_saved_model_gives_the_same_estimate(trials, method, tmp_path):
    model = train_model(trials, method, "Zürich")
    save_model(model, tmp_path / "model.json")
    loaded = load_model(tmp_path / "model.json")
    assert loaded == model
    assert loaded.estimate(BLOW, CHILD).indices == model.estimate(BLOW, CHILD).indices


@pytest.mark.parametrize("method", METHODS)
def test_the_same_cohort_in_any_order_gives_the_same_bytes(trials, method, tmp_path):
    for name, rows in (("a", trials), ("b", trials[::-1])):
        save_model(train_model(rows, method), tmp_path / name)
    assert (tmp_path / "a").read_bytes() == (tmp_path / "b").read_bytes()


def test_saving_replaces_nothing_unasked(tmp_path):
    (tmp_path / "model.json").write_text("mine")
    with pytest.raises(FileExistsError):
        save_model(load_model(FORMATS / "model-1.json"), tmp_path / "model.json")
    assert (tmp_path / "model.json").read_text() == "mine"


def test_the_shipped_model_says_that_it_is_simulated():
    model = load_model()
    assert model.method == DEFAULT_METHOD
    assert model.simulated
    assert model.trained_on.startswith("simulated data")


def test_a_version_1_curve_model_keeps_its_meaning():
    model = load_model(FORMATS / "model-1.json")
    assert (model.method, model.simulated) == ("paper", True)
    v = paper_expiration(BLOW).values
    expected_l = 0.01 + (0.02 + 0.0005 * 145) * v + 1e-5 * 145 * v**2 + 1e-5 * v**3
    estimate = model.estimate(BLOW, CHILD)
    np.testing.assert_allclose(estimate.curve.values, expected_l)
    outside, unknown = estimate.warnings
    assert outside.startswith("age 11 years is outside the training data (14 to 18 years)")
    assert unknown.startswith("the model has no training range for sex, height, weight")


@pytest.mark.parametrize(
    ("method", "expected"),
    [("direct", (2.4, 1.95, 81.25, 4.9)), ("no-radar", (2.9, 2.32, 80.0, 5.8))],
)
def test_a_version_1_index_model_keeps_its_meaning(method, expected):
    estimate = load_model(FORMATS / f"model-1-{method}.json").estimate(BLOW, CHILD)
    assert astuple(estimate.indices) == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_model_that_an_editor_saved_again_is_the_same(encoding, tmp_path):
    (tmp_path / "model.json").write_text(STORED, encoding, newline="\r\n")
    assert load_model(tmp_path / "model.json") == load_model(FORMATS / "model-1.json")


@pytest.mark.parametrize(
    ("old", "new", "complaint"),
    [
        (STORED, "", "empty"),
        (STORED, STORED[:200], "not valid JSON"),
        (STORED, "[]", "not a .spiradar-model. file"),
        (STORED, STORED + " " * MAX_BYTES, "limit of 2 MB"),
        (STORED, "[" * 100_000, "limit of 32 levels"),
        ("spiradar-model", "spiradar-session", "not a .spiradar-model. file"),
        ('"version": 1', '"version": 5', "upgrade SpiRadar"),
        ('"paper"', '"neural"', "'neural', is not one of"),
        ('"paper"', '"direct"', "not a valid model"),
        ('"simulated": true', '"simulated": "no"', "at 'simulated'"),
        ('"trained_on"', '"origin"', "at 'trained_on'"),
        ("simulated data", "\\u001b[2J", "at 'trained_on'"),
        ('"height_cm"', '"height_m"', "height_m"),
        ('"height_cm"', '"female"', "'female' stands twice"),
        ("0.0005", "NaN", "height_cm.0"),
        ("0.0005", "1e300", "height_cm.0"),
        ("0.0005", "true", "height_cm.0"),
        ("0.0005", "0,0005", "not valid JSON"),
        ("0.0005", "0.0005, 0", "same number of powers"),
        ('"low": 14', '"low": 19', "low is above high"),
    ],
    ids=lambda text: text[:24],
)
def test_a_bad_file_gets_one_line_that_names_it(old, new, complaint, tmp_path):
    path = tmp_path / "model.json"
    path.write_text(STORED.replace(old, new))
    with pytest.raises(InputError, match=complaint) as refusal:
        load_model(path)
    assert str(refusal.value).startswith(str(path))
    assert "\n" not in str(refusal.value)


def test_a_version_3_model_must_say_which_volume_its_gain_is_on(tmp_path):
    document = json.loads((FORMATS / "model-3.json").read_text())
    del document["parameters"]["gain_on"]
    (tmp_path / "model.json").write_text(json.dumps(document))
    with pytest.raises(InputError, match="at 'gain_on'"):
        load_model(tmp_path / "model.json")


@pytest.mark.parametrize("name", ["model-1-robust.json", "model-2.json", "model-3.json"])
def test_an_older_model_that_is_saved_again_is_the_same(name, tmp_path):
    save_model(load_model(FORMATS / name), tmp_path / name)
    assert load_model(tmp_path / name) == load_model(FORMATS / name)


def _places(node):
    keys = node if isinstance(node, dict) else range(len(node)) if isinstance(node, list) else ()
    for key in keys:
        yield node, key
        yield from _places(node[key])


@given(
    name=st.sampled_from(sorted(path.name for path in FORMATS.glob("model-*.json"))),
    value=st.floats() | st.sampled_from([1e30, -1e30, 10**400, None, "", [], {}, "\ud800"]),
    place=st.integers(0, 1000),
)
def test_any_one_changed_value_is_refused_or_gives_finite_numbers(
    tmp_path_factory, name, value, place
):
    document = json.loads((FORMATS / name).read_text())
    places = list(_places(document))
    node, key = places[place % len(places)]
    node[key] = value
    path = tmp_path_factory.getbasetemp() / "changed.json"
    path.write_text(json.dumps(document))
    try:
        model = load_model(path)
    except InputError:
        return
    assert np.isfinite(astuple(model.estimate(BLOW, CHILD).indices)).all()
