from dataclasses import astuple, replace
from pathlib import Path

import numpy as np
import pytest
from sketches import CHILD, sketch_cohort, sketch_maneuver, sketch_volume

from spiradar.breath.fit import fit_breath
from spiradar.maneuver.indices import Indices, indices_of
from spiradar.model.file import load_model
from spiradar.model.methods import fit
from spiradar.model.robust.estimator import reshape
from spiradar.model.robust.index_transform import transformed
from spiradar.study.training import examples_of
from spiradar.subject import Subject

FORMATS = Path(__file__).parents[1] / "formats"
BLOW = sketch_maneuver(sketch_volume())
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
    assert alone.fvc_l / before.fvc_l == pytest.approx(share, rel=0.01)
    assert alone.fev1_l / before.fev1_l == pytest.approx(share, rel=0.02)
    assert model.estimate(smaller, CHILD, [BLOW]).indices == alone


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
    found = load_model(FORMATS / "model-1-robust.json").estimate(BLOW, CHILD)
    released = (2.338, 2.015, 86.172, 4.238)
    assert astuple(found.indices) == pytest.approx(released, rel=0.1)


def test_a_version_2_model_keeps_its_meaning():
    # Its coefficients act on the fitted breath. A fit that reads a cohort's mean size or shape
    # otherwise needs a new format version.
    found = astuple(load_model(FORMATS / "model-2.json").estimate(BLOW, CHILD).indices)
    assert found == pytest.approx((2.651, 2.314, 87.28, 4.712), rel=2e-3)
