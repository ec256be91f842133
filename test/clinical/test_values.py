from dataclasses import replace

import numpy as np
import pytest
from clinical.synthetic import CHILD, ScaleModel, maneuver

from spiradar.clinical.measures import measures_of
from spiradar.clinical.values import mid_flow_for, value_of
from spiradar.model.file import load_model
from spiradar.pipeline import scan
from spiradar.session.session import Session
from spiradar.simulation.session import LIGHT_PROFILE, simulate_session
from spiradar.study.simulated import prompted

MODEL = load_model()


def summary_of(model, *blows):
    session = Session(replace(CHILD, age_years=6.5), equations="gli-2012")
    for number, (fvc_l, tau_s) in enumerate(blows):
        session.measure(maneuver(fvc_l, tau_s, at_s=10 + 20 * number), "pre", model)
    return session.summary()


def test_a_mid_flow_is_less_sure_than_fev1_and_fev075_as_sure():
    phase = summary_of(MODEL, (1.2, 0.6)).pre
    fev1, early, middle = map(phase.value, ("fev1_l", "fev075_l", "fef25_75_l_s"))
    assert early.low / early.value == pytest.approx(fev1.low / fev1.value)
    assert middle.low / middle.value < 0.95 * fev1.low / fev1.value
    assert middle.below_limit or middle.straddles_limit
    assert phase.value("fet_s").low is None


def test_a_method_with_no_intervals_gives_the_best_blows_own_mid_flow():
    summary = summary_of(ScaleModel(), (2.0, 0.6), (1.8, 0.4))
    middle = summary.pre.value("fef25_75_l_s")
    assert (middle.value, middle.low) == (summary.blows[0].measures.fef25_75_l_s, None)


def test_the_best_mid_flow_does_not_keep_the_largest_blows_luck():
    summary = summary_of(MODEL, (1.5, 0.45), (1.62, 0.42), (1.39, 0.48))
    usual, lucky, _ = (value_of(blow, "fef25_75_l_s") for blow in summary.blows)
    best = summary.pre.value("fef25_75_l_s")
    assert best.blow == lucky.blow
    assert lucky.value > 1.1 * usual.value
    assert best.value == pytest.approx(usual.value, rel=0.04)
    assert best.value / best.low < lucky.value / lucky.low


def test_one_blows_mid_flow_is_carried_to_anothers_fev1_and_ratio():
    first, second = summary_of(MODEL, (1.5, 0.4), (1.2, 0.6)).blows
    carried = mid_flow_for(first, *(value_of(second, x) for x in ("fev1_l", "fev1_fvc_percent")))
    assert first.measures.fef25_75_l_s > 1.7 * second.measures.fef25_75_l_s
    assert carried.value == pytest.approx(second.measures.fef25_75_l_s, rel=0.1)


@pytest.mark.slow
def test_the_interval_of_a_mid_flow_holds_the_spirometers():
    held = []
    for seed in range(20):
        child = simulate_session(seed, asthma=seed % 2 == 1, blows=1, profile=LIGHT_PROFILE)
        (found,) = scan(prompted(child)).maneuvers
        value = value_of(Session(child.subject).measure(found, "pre", MODEL), "fef25_75_l_s")
        held.append(value.low < measures_of(child.blows[0]).fef25_75_l_s < value.high)
    assert np.mean(held) >= 0.8
