"""The detector on chests drawn from formulas, as a strap at 25 Hz would record them."""

import numpy as np
import pytest

from spiradar.chest.trace import ChestTrace
from spiradar.maneuver.orientation import check_orientation
from spiradar.maneuver.records import Maneuver
from spiradar.maneuver.trace_segmenter import TraceSegmenter
from spiradar.quality.assessment import assess

TIMES_S = np.arange(0, 70, 0.04)
BLAST_S = 40.0


def move(size_mm, at_s, duration_s):
    return size_mm * np.sin(np.pi / 2 * ((TIMES_S - at_s) / duration_s).clip(0, 1)) ** 2


def quiet(from_s=0.0, to_s=70.0):
    return -3 * np.sin(np.pi * (TIMES_S.clip(from_s, to_s) - from_s) / 4) ** 2


def blow(size_mm=20.0, tau_s=0.5):
    return size_mm * -np.expm1(-(TIMES_S - BLAST_S).clip(0) / tau_s)


BREATH_IN, GASP = move(-14, 37.8, 1.8), move(-12, 46, 1.2) + move(6, 47.5, 2)
USUAL = quiet(0, 36) + BREATH_IN + blow() + GASP
BLOWS = {
    "usual": USUAL,
    "small": 0.4 * USUAL,
    "obstructed": quiet(0, 36) + BREATH_IN + blow(tau_s=1.2) + GASP,
    "a long hold": quiet(0, 20) + move(-14, 20, 2) + blow() + GASP,
    "in stages": quiet(0, 28) + move(-9, 30, 2) + move(-5, 35, 1) + blow() + GASP,
    "no breathing before": BREATH_IN + blow() + GASP,
    "brief": quiet(0, 36) + BREATH_IN + blow(tau_s=0.35) + move(-12, 43, 1.2) + move(6, 44.5, 2),
    "no gasp": quiet(0, 36) + BREATH_IN + blow() + move(3, 47, 3),
    "comes back": USUAL + move(-3.5, 41.2, 1.2) + move(3.5, 44, 1.5),
    "less out than in": quiet(0, 32) + move(-30, 34, 2.5) + blow() + GASP,
}
OTHERS = {
    "quiet": quiet(),
    "sigh": quiet(0, 36) + move(-10, 38, 2) + move(10, 40, 2.5) + quiet(44),
    "cough": quiet(0, 36) + move(-5, 39.2, 0.6) + move(7, 40, 0.2) + move(-2, 40.8, 1) + quiet(42),
    "lean": quiet() + move(20, 40, 0.8) + move(-20, 50, 1.5),
    "slow": quiet(0, 32) + move(-14, 34, 4) + move(20, 40, 7) + move(-6, 50, 2),
    "still": 0 * TIMES_S,
}


def found(trace_mm, prompts_s=(), piece=10_000, kept=slice(None)):
    segmenter, outputs = TraceSegmenter(), []
    for time_s in prompts_s:
        segmenter.prompt(time_s)
    times_s, trace_mm = TIMES_S[kept], trace_mm[kept]
    for start in range(0, len(times_s), piece):
        part = slice(start, start + piece)
        outputs += segmenter.feed(ChestTrace(times_s[part], trace_mm[part]))
    return [each for each in (*outputs, *segmenter.finish()) if isinstance(each, Maneuver)]


@pytest.mark.parametrize("trace_mm", BLOWS.values(), ids=BLOWS)
def test_a_blow_as_people_do_it_is_found_unasked(trace_mm):
    (maneuver,) = found(trace_mm)
    assert maneuver.time_zero_s == pytest.approx(BLAST_S, abs=0.06)
    assert maneuver.from_trace
    assert assess(maneuver).verdict == "acceptable"


@pytest.mark.parametrize("trace_mm", OTHERS.values(), ids=OTHERS)
def test_anything_else_is_reported_only_when_a_blow_was_asked_for(trace_mm):
    assert found(trace_mm) == []
    (answer,) = found(trace_mm, [37.0])
    assert answer.prompt_s == 37.0
    assert assess(answer).verdict != "acceptable"


def test_each_prompt_gets_one_answer():
    missed, blown, late = found(USUAL, [10.0, 36.0, 36.5, 60.0])
    assert (missed.prompt_s, blown.prompt_s, late.prompt_s) == (10.0, 36.0, 60.0)
    assert [assess(each).codes for each in (missed, blown)] == [("no-blow",), ()]


@pytest.mark.parametrize("piece", [1, 7, 333])
def test_the_size_of_the_pieces_changes_nothing(piece):
    (expected,), (maneuver,) = found(USUAL), found(USUAL, piece=piece)
    assert (maneuver.time_zero_s, maneuver.end_s, maneuver.blow_score) == pytest.approx(
        (expected.time_zero_s, expected.end_s, expected.blow_score)
    )


def test_a_gap_in_the_blast_rejects_the_blow():
    (maneuver,) = found(USUAL, kept=(TIMES_S < BLAST_S + 0.3) | (TIMES_S > BLAST_S + 0.6))
    assert assess(maneuver).codes == ("lost-frames",)


def test_a_slow_sensor_gives_no_acceptable_blow():
    (maneuver,) = found(USUAL, kept=slice(None, None, 5))
    assert "slow-frames" in assess(maneuver).codes


@pytest.mark.parametrize("name", ["usual", "a long hold", "small"])
def test_a_trace_the_wrong_way_up_is_named(name):
    right, wrong = (
        check_orientation(ChestTrace(TIMES_S, trace_mm), found(trace_mm))
        for trace_mm in (BLOWS[name], -BLOWS[name])
    )
    assert (right, wrong.code) == (None, "upside-down")


def test_a_blow_straight_after_the_last_ones_breath_in_is_found():
    blast_mm = -20 * np.expm1(-(TIMES_S - 50).clip(0) / 0.5) + move(-12, 56, 1.2)
    both = found(quiet(0, 36) + BREATH_IN + blow() + move(-20, 46, 1.8) + blast_mm)
    assert [each.time_zero_s for each in both] == pytest.approx([BLAST_S, 50], abs=0.06)
