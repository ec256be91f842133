"""Processes die, disks fill, and messages are wrong."""

from contextlib import ExitStack, closing
from dataclasses import replace
from itertools import islice

import numpy as np
import pytest
from nodes.stations import Graph, mannequin, require_ros, station, with_own_disk

require_ros()

from nodes import checks
from nodes.checks import progress

from spiradar.bags.writer import write_session
from spiradar.bringup.parameters import STAGES
from spiradar.maneuver.records import Maneuver
from spiradar.nodes import topics
from spiradar.nodes.base import ENCODER
from spiradar.pipeline import Pipeline
from spiradar.radar.frames import FrameBlock
from spiradar.radar.layout import SampleLayout
from spiradar.recordings import open_recording
from spiradar.session.store import Store
from spiradar.simulation.session import LIGHT_PROFILE, simulate_subject
from spiradar.station.progress import REPORT_EVERY, WINDOW
from spiradar.station.sender import MESSAGE_S
from spiradar.subject import Enrollment

pytestmark = pytest.mark.slow


def kill_and_await(client, name):
    victim = client.graph.nodes()[name]
    victim.kill()
    client.until(lambda: client.graph.nodes().get(name, victim) != victim, f"a new {name}")
    client.pause(0.3)
    client.seen[topics.PROGRESS].clear()
    client.until(lambda: (m := progress(client, name)) and m.sequence, f"word from {name}")


def test_every_node_comes_back_and_no_blow_is_lost(tmp_path):
    with station(
        tmp_path, speed=12, blows=0, record=tmp_path / "bags", process_per_node=True
    ) as client:
        subject = ENCODER.subject(simulate_subject(1))
        session_id = client.call("spirometry/set_subject", subject=subject).session_id
        client.call("spirometry/set_phase", phase="post")
        client.until(lambda: client.seen[topics.DISPLACEMENT], "the trace")
        first = client.outcome(client.ask_for_blow()).result
        assert first.number == 1
        for name in ("recorder", "localizer", "displacement", "radar_driver", "spirometry"):
            kill_and_await(client, name)
        client.seen[topics.DISPLACEMENT].clear()
        client.until(lambda: client.seen[topics.DISPLACEMENT], "the trace")
        second = client.outcome(client.ask_for_blow()).result
        assert (second.session_id, second.number, second.phase) == (session_id, 2, "post")
        assert checks.volumes_l(checks.blows(client, 2)) == checks.volumes_l([first, second])
        assert client.graph.stop() == 0
    assert len(Store(tmp_path / "spiradar" / "sessions").load(session_id).blows) == 2
    assert len(list((tmp_path / "bags").iterdir())) == 2


def test_nodes_start_in_any_order(tmp_path):
    """The driver first, alone; then the others, from the last stage to the first."""
    session = mannequin(4)
    write_session(tmp_path / "bag", session, [Enrollment(0, session.subject)], simulated=True)
    arguments = {"recording": tmp_path / "bag", "speed": 0}
    with station(tmp_path, nodes="radar_driver", **arguments) as client, ExitStack() as stack:
        client.until(lambda: checks.health(client).get("state") == "waiting", "a waiting driver")
        assert checks.health(client)["frames"] == "0"
        for name in reversed(STAGES):
            stack.enter_context(closing(Graph(tmp_path, client.graph.domain, nodes=name)))
            client.until(lambda: progress(client, name), name)  # noqa: B023
        (blow,) = checks.blows(client, 1)
    assert blow.time_zero_s == pytest.approx(session.blows[0].time_zero_s, abs=0.15)


def test_a_frozen_reader_never_stalls_a_live_driver_and_a_killed_recorder_leaves_its_bag(tmp_path):
    names = "radar_driver,localizer,recorder"
    arguments = {"nodes": names, "wait_for": "localizer,recorder", "record": tmp_path / "bags"}
    (tmp_path / "short.yaml").write_text(
        "localizer: {ros__parameters: {qos_overrides./radar/frames.subscription.depth: 16}}"
    )
    with station(tmp_path, blows=0, params_file=tmp_path / "short.yaml", **arguments) as client:
        client.until(lambda: (m := progress(client, "localizer")) and m.sequence, "frames")
        client.until(lambda: progress(client, "radar_driver") and checks.health(client), "word")
        localizer = client.graph.nodes()["localizer"]
        localizer.suspend()
        try:
            until = progress(client, "radar_driver").sequence + 2 * WINDOW
            client.until(lambda: progress(client, "radar_driver").sequence > until, "the driver")
        finally:
            localizer.resume()
        client.until(lambda: int(checks.health(client)["localizer_dropped"]), "counted drops")
        assert "lost frames" in checks.health(client)["message"]

        written = client.until(lambda: progress(client, "recorder"), "the recorder")
        assert written.dropped == 0
        (bag,) = (tmp_path / "bags").iterdir()
        client.graph.nodes()["recorder"].kill()
    recording = open_recording(bag)
    assert "not closed" in recording.notes[0]
    frames = sum(block.frame_count for block in recording.blocks(1000))
    assert frames * LIGHT_PROFILE.frame_period_s > written.sequence * MESSAGE_S - 1


def test_a_full_disk_ends_the_recording_and_not_the_measurement(tmp_path):
    disk = tmp_path / "disk"
    disk.mkdir()
    if not (small_disk := with_own_disk(disk, "1m")):
        pytest.skip("this user may not mount a small disk")
    with station(
        tmp_path, prefix=small_disk, one_process=True, speed=0, blows=1, record=disk
    ) as client:
        checks.blows(client, 1)
        status = client.heard(topics.RECORDER, lambda status: status.error)
        assert not status.recording
        assert "the disk is full" in status.error
        assert client.graph.log.count("the disk is full") == 1
        assert "the disk is full" in client.call("recorder/set_recording", data=True).message


@pytest.fixture(scope="module")
def stages(tmp_path_factory):
    """The two nodes that read frames, fed by the test."""
    with station(tmp_path_factory.mktemp("stages"), nodes="localizer,displacement") as client:
        client.frames = topics.FRAMES.publisher(client.node)
        yield client
        assert "Traceback" not in client.graph.log


def say_where(client, stream_id, sequence, ended=False):
    nothing = FrameBlock(0, np.zeros((0, 0, 0), np.int16), SampleLayout())
    message = ENCODER.frames(nothing, LIGHT_PROFILE, stream_id, sequence)
    message.end_of_stream = ended
    client.frames.publish(message)


def play(client, stream_id, messages, end=True, awaited=0):
    """Send frames as a driver would, and return the maneuvers found in them."""

    def found():
        return [m.time_zero_s for m in client.seen[topics.MANEUVER] if m.stream_id == stream_id]

    def reached(sequence, finished=False):
        states = [progress(client, stage) for stage in ("localizer", "displacement")]
        return all(
            m and m.stream_id == stream_id and m.sequence >= sequence and m.finished >= finished
            for m in states
        )

    client.until(
        lambda: say_where(client, stream_id, 0) or client.pause(0.1) or reached(0), "the stages"
    )
    for sequence, message in enumerate(messages, 1):
        message.stream_id, message.sequence = stream_id, sequence
        client.frames.publish(message)
        client.until(lambda: reached(sequence - 2 * REPORT_EVERY), "the stages")  # noqa: B023
    say_where(client, stream_id, sequence, end)
    client.until(lambda: reached(sequence, end), "the end")
    client.until(lambda: len(found()) >= awaited, f"{awaited} maneuvers")
    client.pause(0.3)
    return found()


def messages_of(session):
    length = round(0.25 * session.profile.frame_rate_hz)
    return [ENCODER.frames(block, session.profile) for block in session.blocks(length)]


def offline(session):
    return [found.time_zero_s for found in Pipeline(session) if isinstance(found, Maneuver)]


ONE_BLOW = mannequin(5)


def test_a_bag_looped_by_a_player_gives_its_blow_each_time(stages):
    found = play(stages, "looped", messages_of(ONE_BLOW) + messages_of(ONE_BLOW), awaited=2)
    assert len(found) == 2
    assert found == pytest.approx(2 * offline(ONE_BLOW), abs=1e-6)


def test_a_stage_that_restarts_while_a_replay_waits_for_it_lets_the_replay_go_on(tmp_path):
    with station(tmp_path, nodes="localizer,displacement", process_per_node=True) as client:
        client.frames = topics.FRAMES.publisher(client.node)
        play(client, "held", messages_of(ONE_BLOW)[:24], end=False)
        client.graph.nodes()["displacement"].kill()
        client.until(lambda: not progress(client, "displacement").stream_id, "a new stage")
        # By now it has heard how far the localizer is, and still has no frames.
        client.pause(1.5)
        client.tend = lambda: say_where(client, "held", 24)
        assert client.until(lambda: progress(client, "displacement").sequence, "its word") == 24


def test_a_profile_changes_in_mid_stream(stages):
    other = mannequin(6, profile=replace(LIGHT_PROFILE, frame_period_s=0.005))
    found = play(stages, "changed", messages_of(ONE_BLOW) + messages_of(other), awaited=2)
    assert len(found) == 2
    assert found == pytest.approx(offline(ONE_BLOW) + offline(other), abs=1e-6)


def test_malformed_messages_are_counted_and_change_nothing(stages):
    def spoiled(spoil):
        message = ENCODER.frames(next(ONE_BLOW.blocks(5)), LIGHT_PROFILE)
        spoil(message)
        return message

    bad = [
        spoiled(lambda m: m.words.pop()),
        spoiled(lambda m: setattr(m, "layout", "sideways")),
        spoiled(lambda m: setattr(m, "frame_count", 2**32 - 1)),
        spoiled(lambda m: setattr(m, "first_frame", 2**64 - 1)),
        spoiled(lambda m: setattr(m.profile, "frame_period_s", float("nan"))),
        type(messages_of(ONE_BLOW)[0])(),
    ]
    good = messages_of(ONE_BLOW)
    repeated = messages_of(ONE_BLOW)[29:30]
    found = play(stages, "malformed", good[:30] + repeated + bad + good[30:], awaited=1)
    assert len(found) == 1
    assert found == pytest.approx(offline(ONE_BLOW), abs=1e-6)
    for stage in ("localizer", "displacement"):
        assert (progress(stages, stage).refused, progress(stages, stage).dropped) == (len(bad), 0)


@pytest.mark.parametrize(
    "change",
    [
        {"frame_period_s": 10.0},
        {"frame_period_s": 1e-5},
        {"slope_mhz_per_us": 1e-3},
        {"slope_mhz_per_us": 1e3, "sample_rate_ksps": 1.0},
    ],
    ids=str,
)
def test_a_useless_profile_crashes_nothing(stages, change):
    profile = replace(LIGHT_PROFILE, **change)
    messages = [ENCODER.frames(block, profile) for block in islice(ONE_BLOW.blocks(5), 20)]
    assert play(stages, str(change), messages) == []
    assert "starts again" not in stages.graph.log


def test_a_looped_recording_is_a_new_session_each_time(tmp_path):
    write_session(tmp_path / "bag", ONE_BLOW, [Enrollment(0, ONE_BLOW.subject)], simulated=True)
    with station(
        tmp_path, recording=tmp_path / "bag", loop=True, speed=0, one_process=True
    ) as client:
        client.until(lambda: len(client.seen[topics.RESULT]) >= 2, "two rounds")
    first, second = islice(client.seen[topics.RESULT], 2)
    assert (first.number, second.number) == (1, 1)
    assert first.session_id != second.session_id
    assert first.indices == second.indices


def test_no_node_outlives_a_killed_supervisor(tmp_path):
    with station(tmp_path, nodes="localizer") as client:
        client.until(lambda: progress(client, "localizer"), "the localizer")
        node = client.graph.nodes()["localizer"]
        client.graph.process.kill()
        client.tend = lambda: None
        client.until(lambda: not node.is_running() or node.status() == "zombie", "its end", 30)
