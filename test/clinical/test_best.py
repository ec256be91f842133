from dataclasses import replace

import numpy as np
import pytest
from clinical.synthetic import CHILD, ScaleModel, maneuver
from hypothesis import given
from hypothesis import strategies as st

from spiradar.clinical.best import largest, ratio_errors
from spiradar.model.file import load_model
from spiradar.report.wording import grades
from spiradar.session.session import Session

MODEL = load_model()


def test_the_best_of_three_noisy_blows_is_nearly_unbiased():
    rng = np.random.default_rng(0)
    true_l = 2 * rng.lognormal(0, 0.025, (2000, 3))
    measured_l = true_l * rng.lognormal(0, 0.08, true_l.shape)
    best_l = np.array([largest(each, 0.08)[0] for each in measured_l])
    assert np.mean(measured_l.max(axis=1) / true_l.max(axis=1)) > 1.045
    assert np.mean(best_l / true_l.max(axis=1)) == pytest.approx(1, abs=0.01)


def test_a_blow_that_is_plainly_the_largest_stands():
    value, averaged = largest([1.0, 1.1, 2.0], 0.05)
    assert value == pytest.approx(2.0, rel=0.01)
    assert averaged < 0.05


@pytest.mark.parametrize(("repeat_sd", "weak_l"), [(0.08, 1.5), (0.15, 1.13), (0.15, 0.4)])
@pytest.mark.parametrize("full_l", [[2.0], [1.99, 2.01], [1.9, 2.1, 2.0]])
def test_a_plainly_weak_blow_does_not_move_the_best_value(full_l, weak_l, repeat_sd):
    assert largest([weak_l, *full_l], repeat_sd) == largest(full_l, repeat_sd)


def summary_of(model, *volumes_l):
    session = Session(CHILD)
    for number, fvc_l in enumerate(volumes_l):
        session.measure(maneuver(fvc_l, at_s=10 + 20 * number), "pre", model)
    return session.summary()


def phase_of(model, *volumes_l):
    return summary_of(model, *volumes_l).pre


@pytest.mark.parametrize("name", ["fvc_l", "fev1_l", "fev1_fvc_percent", "pef_l_s"])
def test_blows_that_agree_narrow_the_interval(name):
    one, three = (phase_of(MODEL, *[1.5] * count).value(name) for count in (1, 3))
    assert three.value == pytest.approx(one.value)
    assert one.low < three.low < three.value < three.high < one.high


def test_an_interval_that_was_cut_at_the_largest_possible_volume_still_reaches_it():
    summary = summary_of(MODEL, 4.0, 3.7, 3.6)
    top, best = summary.blows[0].estimate, summary.pre.value("fvc_l")
    assert best.value < 0.97 * top.indices.fvc_l
    assert best.high == top.interval.high.fvc_l < best.value**2 / best.low


def test_ratios_that_differ_by_noise_are_pooled_and_others_stand():
    ratios = np.array([0.84, 0.86, 0.79])
    errors, averaged = ratio_errors(ratios, 0.3)
    assert ratios / errors == pytest.approx([0.83] * 3, abs=0.01)
    assert averaged > 0.5
    assert ratio_errors([0.9, 0.7, 0.4], 0.1)[0] == pytest.approx([1] * 3, abs=0.01)


def test_the_blow_with_the_longest_tail_does_not_set_the_ratio_alone():
    session = Session(CHILD)
    for number, (fvc_l, tau_s) in enumerate([(1.3, 0.42), (1.6, 0.42), (1.9, 0.52)]):
        session.measure(maneuver(fvc_l, tau_s, at_s=10 + 20 * number), "pre", MODEL)
    summary = session.summary()
    first, _, last = (blow.estimate.indices.fev1_fvc_percent for blow in summary.blows)
    fvc, fev1, ratio = (summary.pre.value(n) for n in ("fvc_l", "fev1_l", "fev1_fvc_percent"))
    assert first - last > 4
    assert ratio.value == pytest.approx((2 * first + last) / 3, abs=1.2)
    assert ratio.value == pytest.approx(100 * fev1.value / fvc.value)
    assert fvc.value < summary.blows[2].estimate.indices.fvc_l


def test_a_method_with_no_known_scatter_reports_the_plain_largest():
    assert phase_of(ScaleModel(), 1.9, 2.0).value("fvc_l").value == pytest.approx(2.0, abs=0.01)


def test_blows_that_fall_are_not_graded_repeatable():
    assert phase_of(MODEL, 1.6, 1.36, 1.12).fvc_grade.letter in "DE"


def test_one_more_blow_confirms_two_that_may_agree_by_chance():
    before, after = summary_of(MODEL, 2.0, 1.4, 2.0), summary_of(MODEL, 2.0, 1.4, 2.0, 1.95)
    assert "FVC grade C (3 acceptable, within 0 mL, unconfirmed)" in grades(before.pre)
    (warning,) = set(before.warnings) - set(after.warnings)
    assert warning.startswith("The pre phase's grade for FEV1 and FVC is C, not A")
    assert (before.pre.complete, after.pre.complete) == (False, True)
    assert phase_of(ScaleModel(), 2.0, 1.4, 2.0).complete


@given(st.lists(st.tuples(st.floats(0.8, 2.4), st.floats(0.15, 1.2)), min_size=1, max_size=3))
def test_no_part_exceeds_its_whole(blows):
    session = Session(replace(CHILD, age_years=6.5))
    for number, (fvc_l, tau_s) in enumerate(blows):
        session.measure(maneuver(fvc_l, tau_s, at_s=10 + 20 * number), "pre", MODEL)
    values = {each.name: each for each in session.summary().pre.values}
    for part, whole in (("fev1_l", "fvc_l"), ("fev075_l", "fev1_l"), ("fef25_75_l_s", "pef_l_s")):
        assert values[part].value <= values[whole].value
    assert values["fev1_l"].high <= values["fvc_l"].high
    ratio = values["fev1_fvc_percent"]
    assert 0 < ratio.low <= ratio.value <= ratio.high <= 100


def test_a_first_blow_with_no_plateau_counts_once_a_later_one_repeats_it():
    def verdicts(*later_l):
        session = Session(CHILD)
        session.measure(maneuver(2.2, 0.8, blow_s=1.8), "pre", ScaleModel())
        for number, fvc_l in enumerate(later_l):
            session.measure(maneuver(fvc_l, at_s=30 + 20 * number), "pre", ScaleModel())
        return session.summary().blows[0].fvc_verdict

    assert (verdicts(), verdicts(2.0), verdicts(2.6)) == ("usable", "acceptable", "usable")


def test_a_doubtful_blow_counts_beside_a_sure_one_of_its_size_and_phase():
    def verdict(fvc_l, score=None, phase="pre", rejected=False):
        session = Session(CHILD)
        alone = session.measure(replace(maneuver(lead_s=4), blow_score=2), "pre", ScaleModel())
        other = replace(maneuver(fvc_l, at_s=30, lead_s=4), blow_score=score)
        session.measure(other, phase, ScaleModel())
        if rejected:
            session.set_rejected(2, True)
        first = session.summary().blows[0]
        assert (alone.verdict, first.estimate) == ("usable", alone.estimate)
        return first.verdict

    assert verdict(2.3) == verdict(1.7) == "acceptable"
    assert verdict(2.7) == verdict(1.5) == "usable"
    assert verdict(2, score=2) == verdict(2, phase="post") == verdict(2, rejected=True) == "usable"
