import numpy as np
import pytest
from scipy.signal import savgol_filter
from sketches import sketch_maneuver, sketch_reference, sketch_volume

from spiradar.maneuver import paper
from spiradar.maneuver.expiration import RATE_HZ, back_extrapolate


def test_time_zero_is_where_the_steepest_line_meets_full_inspiration():
    times_s = np.arange(0, 4, 0.01)
    trace = np.interp(times_s, [0, 1.0, 1.5, 2.0, 4.0], [0, 0, 0.2, 2.2, 3.0])
    assert back_extrapolate(trace, 100.0).time_zero_s == pytest.approx(1.45)


def test_smoothing_is_savitzky_golay_of_degree_two_over_a_second():
    trace = np.random.default_rng(0).normal(size=400).cumsum()
    assert paper.smooth(trace) == pytest.approx(savgol_filter(trace, 125, 2))


def test_the_logarithm_keeps_the_start_the_slope_and_the_end():
    times_s = np.arange(0, 5, 1 / RATE_HZ)
    values = 20 * -np.expm1(-times_s / 0.6) + times_s - 2 * np.exp(-(((times_s - 2.5) / 0.3) ** 2))
    corrected = paper.correct_logarithmically(values)
    joint = np.flatnonzero(corrected != values)[0] - 1
    assert np.diff(values).min() < 0 < np.diff(corrected).min()
    assert 1.5 < times_s[joint] < 2.2
    assert corrected[-1] == pytest.approx(values[-1])
    assert np.diff(corrected)[joint] == pytest.approx(np.diff(values)[joint], rel=0.02)


def test_a_rising_curve_is_left_alone():
    values = np.sqrt(np.arange(100.0))
    assert paper.correct_logarithmically(values) == pytest.approx(values)


def test_both_curves_start_at_zero_at_time_zero_and_last_at_most_seven_seconds():
    volume_l = sketch_volume(2.5)
    expiration = paper.paper_expiration(sketch_maneuver(volume_l, 8.0))
    reference = sketch_reference(volume_l)
    assert expiration.values[0] == paper.paper_reference(reference)[0] == 0
    assert expiration.time_zero_s == pytest.approx(reference.time_zero_s, abs=0.15)
    assert expiration.total == pytest.approx(20, rel=0.12)
    slow = np.concatenate([np.zeros(200), -np.expm1(-np.arange(1500) / 300)])
    assert paper.truncate(slow, 0, 1.6, 13).duration_s == pytest.approx(7)


def test_a_hand_cannot_win_by_the_longest_expiration():
    maneuver = sketch_maneuver(sketch_volume())
    chest, times_s = maneuver.displacement_mm, maneuver.times_s
    hand = 0.2 * chest + 0.3 * times_s
    early = chest - 2 * np.maximum(times_s - 2, 0)
    when = (0.0, maneuver.time_zero_s, maneuver.end_s)
    assert paper.choose_beam(np.array([hand, early, chest]), chest, *when) == (2, True)
    assert paper.choose_beam(np.array([0.05 * chest, hand]), chest, *when) == (1, False)
