"""Time zero when the trunk lurches at the blast."""

from dataclasses import replace

import numpy as np
import pytest
from sketches import sketch_maneuver, sketch_volume

from spiradar.maneuver.blast import blast_s
from spiradar.maneuver.detector import Detection
from spiradar.maneuver.expiration import RATE_HZ, back_extrapolate
from spiradar.maneuver.extraction import maneuver_of
from spiradar.maneuver.paper import paper_expiration

BLOW = sketch_maneuver(sketch_volume(emptying_s=0.9), mm_per_liter=5.0)
LURCH = np.sin(np.pi / 2 * np.clip(BLOW.times_s / 0.2 + 0.25, 0, 1)) ** 2


def errors_s(chest_mm, *parts_mm):
    own_s = back_extrapolate(chest_mm, RATE_HZ).time_zero_s
    found_s = blast_s(own_s, chest_mm, np.array(parts_mm), np.full(len(parts_mm), 0.1))
    return own_s - BLOW.time_zero_s, found_s - BLOW.time_zero_s


@pytest.mark.parametrize("lurch_mm", [-2.5, -5.0, -10.0])
def test_a_lurch_toward_the_radar_marks_the_blast(lurch_mm):
    own_s, found_s = errors_s(BLOW.displacement_mm + lurch_mm * LURCH, lurch_mm * LURCH)
    assert own_s > 0.1
    assert abs(found_s) < 0.04


def test_the_end_of_the_breath_in_and_a_noisy_part_are_no_lurch():
    noise_mm = np.cumsum(np.random.default_rng(0).normal(0, 0.3, len(LURCH)))
    assert errors_s(BLOW.displacement_mm, 0.3 * BLOW.displacement_mm, noise_mm) == (0, 0)


def test_a_last_sip_of_air_is_no_lurch():
    sip_mm = -2 * np.sin(np.pi / 2 * np.clip((BLOW.times_s + 0.45) / 0.35, 0, 1)) ** 2
    chest_mm = BLOW.displacement_mm + sip_mm
    assert errors_s(chest_mm, 0.4 * chest_mm) == pytest.approx((0, 0), abs=0.01)


def test_a_wobble_that_is_steeper_than_a_weak_blow_is_not_its_blast():
    weak = sketch_maneuver(sketch_volume(emptying_s=1.2), mm_per_liter=3.0)
    chest_mm = weak.displacement_mm + np.interp(weak.times_s, (0.8, 1.0), (0, 1.5))
    blast = round(weak.time_zero_s * RATE_HZ)
    found = Detection(0, 0, blast, round(weak.end_s * RATE_HZ), 5.0)
    timed = maneuver_of(found, 0, chest_mm, (chest_mm[None], np.ones(1)), None, weak.signal)
    assert timed.time_zero_s == pytest.approx(weak.time_zero_s, abs=0.01)


def test_smoothing_does_not_carry_the_papers_time_zero_away():
    lurched = replace(BLOW, beam_mm=BLOW.beam_mm - 10 * LURCH)
    assert paper_expiration(lurched).time_zero_s == pytest.approx(BLOW.time_zero_s + 0.1)
