"""A result may not depend on how the frames and the locations were delivered."""

import numpy as np
import pytest

from spiradar.breath.fit import steadied_mm
from spiradar.chest.localizer import Localizer
from spiradar.chest.ranging import RangeBlock, RangeTransform, join
from spiradar.maneuver.records import Maneuver, Trace
from spiradar.maneuver.segmenter import LONGEST_WAIT_EPOCHS, Segmenter
from spiradar.simulation.session import LIGHT_PROFILE, simulate_session
from spiradar.simulation.settings import Realism

SECOND = 250


@pytest.fixture(scope="module")
def session():
    """With no pause after the blow, which a chest cannot tell from the last of the air."""
    realism = Realism(pause_chance=0)
    return simulate_session(4, blows=1, quiet_s=10, profile=LIGHT_PROFILE, realism=realism)


@pytest.fixture(scope="module")
def whole(session):
    return join(list(map(RangeTransform(LIGHT_PROFILE), session.blocks(1000))))


def run(block, size=SECOND, late=0):
    """`late` holds each location back by so many frames."""
    localizer, segmenter = Localizer(LIGHT_PROFILE), Segmenter(LIGHT_PROFILE, steadied_mm)
    outputs, held = [], []
    for start in range(0, len(block.frames), size):
        piece = RangeBlock(block.frames[start : start + size], block.bins[start : start + size])
        held += localizer.feed(piece)
        outputs += segmenter.feed(piece)
        while held and held[0].end_frame + late <= piece.frames[-1] + 1:
            outputs += segmenter.locate(held.pop(0))
    for location in held + localizer.finish():
        outputs += segmenter.locate(location)
    outputs += segmenter.finish()
    traces = [each for each in outputs if isinstance(each, Trace)]
    return traces, [each for each in outputs if isinstance(each, Maneuver)]


def joined(traces, name):
    return np.concatenate(
        [np.broadcast_to(getattr(trace, name), trace.valid.shape) for trace in traces]
    )


@pytest.mark.parametrize(("size", "late"), [(7, 0), (333, 0), (50, 8 * SECOND), (2500, 100)])
def test_delivery_changes_nothing(whole, size, late):
    whole = RangeBlock(*(np.delete(part, slice(900, 930), 0) for part in vars(whole).values()))
    (expected_traces, (expected,)), (traces, (maneuver,)) = run(whole), run(whole, size, late)
    assert (maneuver.time_zero_s, maneuver.end_s) == (expected.time_zero_s, expected.end_s)
    assert maneuver.displacement_mm == pytest.approx(expected.displacement_mm, abs=1e-6)
    assert maneuver.beam_mm == pytest.approx(expected.beam_mm, abs=1e-6)
    for name in ("times_s", "displacement_mm", "valid", "blowing"):
        assert joined(traces, name) == pytest.approx(joined(expected_traces, name), abs=1e-4)


def test_blowing_is_raised_from_the_blast_to_the_end(session, whole):
    traces, _ = run(whole)
    blowing_s = joined(traces, "times_s")[joined(traces, "blowing")]
    (blow,) = session.blows
    assert 0 < blowing_s[0] - blow.time_zero_s < 0.6
    assert 0 < blowing_s[-1] - blow.time_zero_s - blow.duration_s < 1.5


def test_a_gap_keeps_its_place_in_time_and_is_marked(session, whole):
    traces, (maneuver,) = run(join([whole.between(0, 1000), whole.between(1250, np.inf)]))
    times_s = joined(traces, "times_s")
    assert np.diff(times_s) == pytest.approx(0.008)
    assert times_s[~joined(traces, "valid")][[0, -1]] == pytest.approx([4.0, 5.0], abs=0.01)
    assert maneuver.time_zero_s == pytest.approx(session.blows[0].time_zero_s, abs=0.1)


def test_it_joins_at_any_frame_and_starts_anew_after_a_long_gap(session, whole):
    later = 10**9 + 123
    _, maneuvers = run(
        join([whole.between(333, np.inf), RangeBlock(whole.frames + later, whole.bins)])
    )
    expected_s = session.blows[0].time_zero_s + np.array([0, later / SECOND])
    assert [each.time_zero_s for each in maneuvers] == pytest.approx(expected_s, abs=0.1, rel=0)


def test_a_stream_that_ends_in_a_blow_still_gives_it(session, whole):
    end_s = session.blows[0].time_zero_s + 2
    _, (maneuver,) = run(whole.between(0, end_s * SECOND))
    assert maneuver.end_s == pytest.approx(end_s, abs=0.02)


def test_frames_seen_before_are_ignored(whole):
    localizer, segmenter = Localizer(LIGHT_PROFILE), Segmenter(LIGHT_PROFILE, steadied_mm)
    first = whole.between(0, 1500)
    for location in localizer.feed(first):
        segmenter.locate(location)
    assert segmenter.feed(first)
    assert localizer.feed(first) == segmenter.feed(first) == []


def test_a_silent_localizer_delays_the_trace_but_cannot_stop_it(whole):
    traces = Segmenter(LIGHT_PROFILE, steadied_mm).feed(whole)
    behind_s = len(whole.frames) / SECOND - traces[-1].times_s[-1]
    assert LONGEST_WAIT_EPOCHS <= behind_s <= LONGEST_WAIT_EPOCHS + 1.1
    assert not joined(traces, "valid").any()


@pytest.mark.parametrize("count", [1, 2, 5, 60])
@pytest.mark.parametrize("scale", [0, 1])
def test_a_tiny_or_a_dead_stream_gives_no_maneuver(whole, count, scale):
    traces, maneuvers = run(RangeBlock(whole.frames[:count], scale * whole.bins[:count]))
    assert maneuvers == []
    assert np.isfinite(joined(traces, "displacement_mm")).all()
