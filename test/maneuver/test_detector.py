"""Where a rise ends and how it is scored, in a chest's column and a shoulder's."""

import numpy as np
import pytest
from clinical.synthetic import CLEAR

from spiradar.maneuver.candidate import View
from spiradar.maneuver.detector import TICK, Detector
from spiradar.maneuver.expiration import RATE_HZ
from spiradar.maneuver.extraction import maneuver_of
from spiradar.maneuver.history import History
from spiradar.maneuver.prompts import Prompts
from spiradar.maneuver.settings import DetectorSettings

TIMES_S = np.arange(-8, 18, 1 / RATE_HZ)


def ramp(size_mm, from_s, to_s):
    return np.interp(TIMES_S, (from_s, to_s), (0, size_mm))


NO_GASP = ramp(-6, -3, -1) - 8 * np.expm1(-TIMES_S.clip(0) / 0.4)
SMALL_BLOW = NO_GASP + ramp(-5, 6, 7)


def maneuvers(breath_mm, trunk_mm=0.0, shoulder_share=0.3, steady=None, **settings):
    traces_mm = np.outer(breath_mm, (1, shoulder_share)) + np.reshape(trunk_mm, (-1, 1))
    history = History(RATE_HZ, 0, 2)
    history.extend(np.arange(len(TIMES_S)), np.diff(traces_mm, axis=0, prepend=0), True)

    def extract(found, now):
        chest_mm, parts = traces_mm[:now, 0], (traces_mm[:now].T, np.array([0.9, 0.1]))
        return maneuver_of(found, 0, chest_mm, parts, None, CLEAR)

    history.end = 0
    detector = Detector(history, Prompts(28), DetectorSettings(**settings), extract, steady)
    history.end, view = len(TIMES_S), View(np.array([1.0, 0.3]), 0, 6)
    return [each for now in range(TICK, history.end, TICK) for each in detector.look(now, view)]


def end_s(*motion, **options):
    (found,) = maneuvers(*motion, classifier=lambda _: 9.0, **options)
    return TIMES_S[0] + found.end_s


@pytest.mark.parametrize("lean_mm", [0, -3.5, -6])
def test_a_lean_that_the_shoulders_share_does_not_end_a_small_blow(lean_mm):
    assert end_s(SMALL_BLOW, ramp(lean_mm, 2, 4.5)) == pytest.approx(6, abs=0.3)


def test_a_breath_in_of_the_same_size_does():
    assert end_s(SMALL_BLOW + ramp(-3.5, 2, 4.5)) == pytest.approx(2, abs=0.3)


def test_so_does_a_lean_that_no_stiller_part_shows():
    assert end_s(SMALL_BLOW, ramp(-3.5, 2, 4.5), shoulder_share=0.9) == pytest.approx(2, abs=0.3)


def test_a_large_lean_ends_it_all_the_same():
    assert end_s(SMALL_BLOW, ramp(-20, 2, 3)) < 3


@pytest.mark.parametrize("blow_s", [5, 7, 10])
def test_a_blow_with_no_gasp_ends_where_the_chest_begins_to_settle(blow_s):
    settling_mm = ramp(-3.5, blow_s, blow_s + 2)
    assert end_s(2.5 * NO_GASP + settling_mm) == pytest.approx(blow_s, abs=0.3)


def test_a_chest_that_comes_back_early_and_stays_is_still_blowing():
    breath_mm = 2.5 * NO_GASP + ramp(-4, 2, 3) + ramp(-12, 11, 12)
    assert end_s(breath_mm) == pytest.approx(11, abs=0.3)


def test_a_late_wobble_is_no_settling():
    wobble_mm = 2 * np.sin(2 * np.pi * TIMES_S) * np.exp(-((TIMES_S - 8.5) ** 2))
    breath_mm = 2.5 * NO_GASP + ramp(-12, 11, 12)
    assert end_s(breath_mm, wobble_mm, shoulder_share=0.9) == pytest.approx(11, abs=0.3)


def by_size(rise):
    return 2 * (rise.size_mm - 7)


@pytest.mark.parametrize(
    ("size_mm", "trunk_mm", "alone", "steadied"),
    [(9, -3, [], [1.9]), (5, 3, [2], []), (11, -7.5, [], [])],
    ids=["hidden by the trunk", "made by the trunk", "too unlikely to look at again"],
)
def test_a_second_look_without_the_trunk_counts_most(size_mm, trunk_mm, alone, steadied):
    breath_mm = size_mm / 8 * SMALL_BLOW
    lurch_mm = trunk_mm * -np.expm1(-TIMES_S.clip(0) / 0.4)

    def steady(maneuver):
        return breath_mm[: len(maneuver.displacement_mm)]

    for expected, option in ((alone, None), (steadied, steady)):
        found = maneuvers(breath_mm, lurch_mm, steady=option, classifier=by_size)
        assert [each.blow_score for each in found] == pytest.approx(expected, abs=0.1)
