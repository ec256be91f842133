"""Where a rise ends, in a chest's column and a shoulder's."""

import numpy as np
import pytest

from spiradar.maneuver.candidate import View
from spiradar.maneuver.detector import TICK, Detector
from spiradar.maneuver.expiration import RATE_HZ
from spiradar.maneuver.history import History
from spiradar.maneuver.prompts import Prompts
from spiradar.maneuver.settings import DetectorSettings

TIMES_S = np.arange(-8, 12, 1 / RATE_HZ)


def ramp(size_mm, from_s, to_s):
    return np.interp(TIMES_S, (from_s, to_s), (0, size_mm))


SMALL_BLOW = ramp(-6, -3, -1) - 8 * np.expm1(-TIMES_S.clip(0) / 0.4) + ramp(-5, 6, 7)


def end_s(breath_mm, trunk_mm=0.0, shoulder_share=0.3):
    traces_mm = np.outer(breath_mm, (1, shoulder_share)) + np.reshape(trunk_mm, (-1, 1))
    history = History(RATE_HZ, 0, 2)
    history.extend(np.arange(len(TIMES_S)), np.diff(traces_mm, axis=0, prepend=0), True)
    history.end = 0
    detector = Detector(history, Prompts(28), DetectorSettings(classifier=lambda _: 9.0))
    history.end, view = len(TIMES_S), View(np.array([1.0, 0.3]), 0, 6)
    (found,) = (each for now in range(TICK, history.end, TICK) for each in detector.look(now, view))
    return TIMES_S[found.end]


@pytest.mark.parametrize("lean_mm", [0, -3.5, -6])
def test_a_lean_that_the_shoulders_share_does_not_end_a_small_blow(lean_mm):
    assert end_s(SMALL_BLOW, ramp(lean_mm, 2, 4.5)) == pytest.approx(6, abs=0.3)


def test_a_breath_in_of_the_same_size_does():
    assert end_s(SMALL_BLOW + ramp(-3.5, 2, 4.5)) == pytest.approx(2, abs=0.3)


def test_so_does_a_lean_that_no_stiller_part_shows():
    assert end_s(SMALL_BLOW, ramp(-3.5, 2, 4.5), shoulder_share=0.9) == pytest.approx(2, abs=0.3)


def test_a_large_lean_ends_it_all_the_same():
    assert end_s(SMALL_BLOW, ramp(-20, 2, 3)) < 3
