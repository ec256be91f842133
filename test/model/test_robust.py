import json
from dataclasses import astuple, replace
from itertools import product
from pathlib import Path

import numpy as np
import pytest
from sketches import CHILD, sketch_cohort, sketch_maneuver, sketch_reference, sketch_volume

from spiradar.breath.fit import fit_breath
from spiradar.maneuver.indices import Indices, indices_of
from spiradar.model.estimate import Example
from spiradar.model.file import load_model
from spiradar.model.methods import fit
from spiradar.model.robust.estimator import RobustEstimator, reshape
from spiradar.model.robust.index_transform import transformed
from spiradar.model.robust.migration import upgraded
from spiradar.study.training import examples_of
from spiradar.subject import Subject

FORMATS = Path(__file__).parents[1] / "formats"
BLOW = sketch_maneuver(sketch_volume())
AS_READ_TODAY = sketch_maneuver(sketch_volume(), 8 * 1.09)
"""The chest that a radar read as `BLOW` when models were of version 3."""
BREATH = fit_breath(BLOW)


@pytest.mark.parametrize(("fev1_l", "pef_l_s"), [(1.3, 2.8), (1.7, 3.0), (1.9, 5.0), (1.7, 4.6)])
def test_the_curve_has_the_indices_that_the_model_found(fev1_l, pef_l_s):
    wanted = Indices(2.0, fev1_l, 50 * fev1_l, pef_l_s)
    curve = reshape(BREATH.curve, transformed(wanted))
    assert astuple(indices_of(curve)) == pytest.approx(astuple(wanted), rel=0.01)
    assert curve.flow.min() >= 0


@pytest.mark.slow
def test_intervals_cover_nine_in_ten_unseen_children():
    estimator, inside = fit("robust", examples_of(sketch_cohort(0, 20, 19))), []
    for each in examples_of(sketch_cohort(1, 60, 60)):
        estimate = estimator.estimate(each.breath, each.subject)
        low, value, high = (
            np.array(astuple(indices))
            for indices in (estimate.interval.low, estimate.indices, estimate.interval.high)
        )
        assert ((low <= value) & (value <= high)).all()
        truth = astuple(indices_of(each.reference))
        inside.append((low <= truth) & (truth <= high))
    assert 0.85 <= np.mean(inside) <= 0.96


def test_eight_subjects_are_too_few_for_an_interval():
    def interval(count):
        estimator = fit("robust", examples_of(sketch_cohort(0, count, 0)))
        return estimator.estimate(BREATH, CHILD).interval

    assert interval(8) is None
    assert interval(9).coverage == 0.9


@pytest.mark.parametrize("path", [None, FORMATS / "model-1-robust.json"], ids=["shipped", "old"])
@pytest.mark.parametrize("share", [0.6, 0.85, 0.95])
def test_a_change_counts_in_full_whatever_came_before(path, share):
    model, smaller = load_model(path), sketch_maneuver(sketch_volume(2.5 * share))
    before, alone = (model.estimate(each, CHILD).indices for each in (BLOW, smaller))
    for name in ("fvc", "fev1"):
        # The other volume has the ratio's error too.
        within = 0.01 if name == model.estimator.gain_on else 0.02
        found = getattr(alone, f"{name}_l") / getattr(before, f"{name}_l")
        assert found == pytest.approx(share, rel=within)
    assert model.estimate(smaller, CHILD, [BLOW]).indices == alone


def after_a_usual_breath_in(chest_l):
    breath = fit_breath(sketch_maneuver(chest_l))
    return replace(breath, size=replace(breath.size, inspired=0.75))


def half_seen_tail(emptying_s, subject=CHILD):
    """The chest shows the first second in full, and then half of what the lungs do."""
    volume_l = sketch_volume(2.5, emptying_s)
    reference = sketch_reference(volume_l)
    first_second = round((reference.time_zero_s + 1) * reference.rate_hz)
    seen_l = volume_l.copy()
    seen_l[first_second:] = (volume_l[first_second:] + volume_l[first_second]) / 2
    breath = after_a_usual_breath_in(seen_l)
    return Example(subject, "pre", breath, reference)


def test_a_bronchodilator_is_not_overstated_where_the_chest_hides_the_tail():
    times_s = np.linspace(0.45, 1.2, 60)
    estimator = fit("robust", [half_seen_tail(t, replace(CHILD, id=f"S{t}")) for t in times_s])
    blows = half_seen_tail(1.0), half_seen_tail(0.6)
    true, found = (
        np.divide(astuple(post), astuple(pre))
        for pre, post in (
            [indices_of(each.reference) for each in blows],
            [estimator.estimate(each.breath, CHILD).indices for each in blows],
        )
    )
    assert true[:2] == pytest.approx((1.0, 1.28), abs=0.02)
    assert found == pytest.approx(true, rel=0.05)


def test_a_noisy_ratio_is_right_on_average_in_points():
    def noisy(number, emptying_s, error):
        seen = half_seen_tail(emptying_s * np.exp(error), replace(CHILD, id=f"S{number}"))
        return replace(seen, reference=sketch_reference(sketch_volume(2.5, emptying_s)))

    cases = product(np.linspace(0.35, 0.9, 12), (-0.5, 0, 0.5))
    examples = [noisy(number, *case) for number, case in enumerate(cases)]
    estimator = fit("robust", examples)
    errors = [
        estimator.estimate(each.breath, CHILD).indices.fev1_fvc_percent
        - indices_of(each.reference).fev1_fvc_percent
        for each in examples
    ]
    assert abs(np.mean(errors)) < 0.3 < np.std(errors) / 10


def test_the_shipped_model_does_not_take_compressed_gas_for_air_in_obstruction():
    def read_over_true(emptying_s):
        volume_l = sketch_volume(2.5, emptying_s)
        reference = sketch_reference(volume_l)
        since_s = (np.arange(len(volume_l)) / reference.rate_hz - reference.time_zero_s).clip(0)
        pressure = np.minimum(since_s / 0.08, 1) * (1 + np.exp(-since_s / 1.5)) / 2
        chest_l = volume_l + 0.08 * pressure * (1.25 * 2.5 - volume_l)
        breath = after_a_usual_breath_in(chest_l)
        found = load_model().estimator.estimate(breath, CHILD).indices
        return (
            np.array([breath.indices.first_second_mm, found.fev1_l]) / indices_of(reference).fev1_l
        )

    chest, fev1 = read_over_true(1.3) / read_over_true(0.45)
    assert chest > 1.05
    assert abs(fev1 - 1) < (chest - 1) / 2


def test_an_adult_gets_adult_liters_and_a_warning():
    adult = Subject("M", 37, 178, 80)
    estimate = load_model().estimate(sketch_maneuver(sketch_volume(5.0), 4.2), adult)
    assert estimate.interval.low.fvc_l < 5.0 < estimate.interval.high.fvc_l
    assert estimate.indices.fvc_l == pytest.approx(5.0, rel=0.15)
    assert estimate.warnings[0].startswith("age 37 years is outside the training data")


def test_one_site_on_the_chest_gets_a_wider_interval():
    radar, strap = (
        load_model().estimate(each, CHILD).interval for each in (BLOW, replace(BLOW, cell=None))
    )
    assert strap.high.fvc_l / strap.low.fvc_l > 1.2 * radar.high.fvc_l / radar.low.fvc_l


def test_a_version_1_model_gives_a_typical_blow_the_liters_that_it_did():
    found = load_model(FORMATS / "model-1-robust.json").estimate(AS_READ_TODAY, CHILD)
    released = (2.338, 2.015, 86.172, 4.238)
    assert astuple(found.indices) == pytest.approx(released, rel=0.1)


@pytest.mark.parametrize(
    ("version", "blow", "expected"),
    [
        (2, AS_READ_TODAY, (2.651, 2.314, 87.28, 4.712)),
        (3, AS_READ_TODAY, (2.559, 2.230, 87.12, 4.598)),
        (4, BLOW, (2.554, 2.213, 86.65, 4.524)),
    ],
)
def test_a_later_model_keeps_its_meaning(version, blow, expected):
    # Its coefficients act on the fitted breath. A fit that reads a cohort's mean size or shape
    # otherwise needs a new format version.
    found = astuple(load_model(FORMATS / f"model-{version}.json").estimate(blow, CHILD).indices)
    assert found == pytest.approx(expected, rel=2e-3)


def test_an_older_model_of_chest_traces_is_not_rescaled():
    parameters = json.loads((FORMATS / "model-3.json").read_text())["parameters"]
    ranges = parameters["support"]["ranges"]
    ranges[:] = [each for each in ranges if each["name"] != "receivers"]
    assert upgraded(parameters, 3) == RobustEstimator.model_validate(parameters)
