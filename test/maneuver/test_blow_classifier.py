from dataclasses import astuple, fields, replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from spiradar.maneuver.blow_classifier import TreeClassifier, load_classifier
from spiradar.maneuver.blow_features import BlowFeatures, features_of
from spiradar.maneuver.rise import RISE_RATE_HZ, Rise, samples

TIMES_S = np.arange(-10, 8, 1 / RISE_RATE_HZ)
NAMES = [each.name for each in fields(BlowFeatures)]
AGAINST = (
    "unfilled",
    "earlier",
    "repeated",
    "hold_motion",
    "bursts",
    "carried",
    "retreat",
    "unrest",
)


def ramp(size_mm, from_s, to_s):
    return np.interp(TIMES_S, (from_s, to_s), (0, size_mm))


def rise_of(trace_mm, steepest_s=0.1, **more):
    return Rise(trace_mm, 0, samples(10 + steepest_s), samples(15), np.inf, **more)


BLOW = ramp(-15, -3, -1) - 20 * np.expm1(-TIMES_S.clip(0) / 0.4) + ramp(-10, 5, 6)


def test_the_features_of_a_drawn_blow_are_what_they_say():
    found = features_of(rise_of(BLOW, carried=0.2))
    expected = {"filled": 0.75, "lead_s": 2, "beyond": 4 / 3, "emptied": 4 / 3, "stay_s": 5}
    expected |= {"gasp": 0.5, "blast": 1 - np.exp(-0.32 / 0.4), "bursts": 1, "carried": 0.2}
    assert {name: getattr(found, name) for name in expected} == pytest.approx(expected, rel=0.05)
    assert max(found.earlier, found.hold_motion, found.retreat) < 0.01


def test_a_steeper_stretch_later_on_does_not_take_time_zero_with_it():
    rise = rise_of(ramp(-15, -3, -1) + ramp(8, 0, 0.6) + ramp(10, 0.8, 1), steepest_s=0.9)
    assert TIMES_S[rise.blast] == pytest.approx(0, abs=0.2)


@given(arrays(float, st.integers(12, 300), elements=st.floats(-50, 50)), st.data())
def test_any_trace_has_finite_features(trace_mm, data):
    steepest = data.draw(st.integers(5, len(trace_mm) - 6))
    end = data.draw(st.none() | st.integers(steepest + 1, len(trace_mm)))
    rise = Rise(trace_mm, 0, steepest, end, data.draw(st.sampled_from([0.0, 7.0, np.inf])))
    assert np.isfinite(astuple(features_of(rise))).all()


def test_an_overlaid_trace_replaces_the_steps_that_it_covers_and_no_others():
    rise = replace(rise_of(BLOW), first=1003)
    laid = rise.overlaid(1003 + 5 * 100, 70 + 0.02 * np.arange(5 * 50 + 2))
    expected_mm = np.diff(BLOW)
    expected_mm[100:149] = 0.1
    np.testing.assert_allclose(np.diff(laid.trace_mm), expected_mm, atol=1e-9)


def test_the_end_of_the_last_blow_is_no_part_of_the_breath_in():
    after_a_blow = rise_of(BLOW + ramp(-7, -9.5, -8))
    assert after_a_blow.inspiration_mm[-1] == pytest.approx(15)


@pytest.mark.parametrize("begun_mm", [0, 2, 4])
def test_a_breath_in_is_found_behind_a_swaying_hold_however_far_the_blast_had_come(begun_mm):
    held_mm = ramp(-15, -9, -7) + ramp(-3, -6, -4) + ramp(3, -3, -1)
    rise = rise_of(held_mm + ramp(begun_mm, -0.4, -0.2) + ramp(18 - begun_mm, 0, 0.4))
    assert rise.inspiration_mm[-1] == pytest.approx(15, abs=0.5)
    assert TIMES_S[rise.start] == pytest.approx(-9, abs=0.1)


@pytest.mark.parametrize(("since_blow_s", "repeated"), [(np.inf, 0.5), (9.0, 0)])
def test_a_rise_some_seconds_earlier_counts_unless_it_was_a_blows(since_blow_s, repeated):
    coughed = rise_of(BLOW + ramp(-10, -10, -9) + ramp(10, -9, -8.5))
    found = features_of(replace(coughed, since_blow_s=since_blow_s))
    assert (found.earlier, found.repeated) == pytest.approx((0, repeated), abs=0.02)


def test_with_no_rest_since_a_blow_the_breath_in_stands_for_the_level_of_rest():
    found = features_of(replace(rise_of(BLOW), since_blow_s=3.2))
    assert (found.filled, found.emptied) == pytest.approx((0.75, 4 / 3), abs=0.02)


def test_the_log_odds_are_the_sum_of_each_trees_leaf():
    trees = [-1.0, ("depth", 2.0, -3.0, ("gasp", 0.4, 0.5, 2.0))]
    features = features_of(rise_of(BLOW))
    cases = [{"depth": 2.0}, {"depth": 3.0, "gasp": 0.1}, {"depth": 3.0, "gasp": 0.5}]
    odds = [TreeClassifier(trees).log_odds(replace(features, **case)) for case in cases]
    assert odds == [-4, -0.5, 1]


@pytest.mark.parametrize("name", NAMES)
def test_each_feature_counts_and_in_one_direction_only(name):
    usual = np.array(astuple(replace(features_of(rise_of(BLOW)), depth=3.0)))
    classifier, changes = load_classifier(), []
    for values in (usual + 0.2) * np.random.default_rng(0).lognormal(0, 0.6, (30, len(usual))):
        features = BlowFeatures(*values)
        more = replace(features, **{name: 1.5 * getattr(features, name)})
        changes.append(classifier.log_odds(more) - classifier.log_odds(features))
    changes = np.array(changes) * (-1 if name in AGAINST else 1)
    assert changes.min() >= -1e-9
    assert changes.max() > 0


def test_a_rise_before_a_far_deeper_breath_in_is_no_blow():
    classifier = load_classifier()
    assert classifier(rise_of(BLOW + ramp(-60, 5, 6))) < 0 < classifier(rise_of(BLOW))


def test_a_fall_as_the_muscles_let_go_is_no_new_blow_but_one_from_full_lungs_is():
    def after_a_blow(size_mm):
        return replace(rise_of(BLOW + ramp(size_mm, -9, -8.5)), since_blow_s=3.0)

    classifier, small, large = load_classifier(), after_a_blow(15), after_a_blow(60)
    unfilled = [features_of(each).unfilled for each in (small, large)]
    assert unfilled == pytest.approx((0, 45 / 20), abs=0.02)
    assert classifier(large) < 0 < min(classifier(small), classifier.log_odds(features_of(large)))
