"""From the simulator to results and a bag, and from that bag to the same results."""

import json
from types import SimpleNamespace

import pytest
from nodes.stations import mannequin, require_ros, station

require_ros()

from nodes import checks
from rosbags.highlevel import AnyReader

from spiradar.nodes import topics
from spiradar.nodes.base import ENCODER
from spiradar.nodes.recorder import RECORDED
from spiradar.recordings import open_recording
from spiradar.session.store import Store
from spiradar.spirometer.references import reference_of_trace

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def live(tmp_path_factory):
    """One run, with the outcome of each shared check, and how it ended."""
    folder = tmp_path_factory.mktemp("live")
    with station(folder, speed=20, record=folder / "bags") as client:
        checks.the_driver_is_active_and_healthy(client)
        checks.the_chest_is_drawn_where_it_is(client)
        reference = topics.REFERENCE.publisher(client.node)
        client.until(lambda: reference.get_subscription_count() == 2, "the recorder")
        trace = mannequin(1).reference()
        reference.publish(ENCODER.reference(*trace))
        checks.three_blows_are_measured(client)
        assert client.outcome(client.ask_for_blow()).result.number == 4
        results = checks.blows(client, 4)
        prompt = client.heard(topics.PROMPT)
        checks.the_session_ends_with_a_report(client)
        processes = client.graph.nodes()
        status = client.graph.stop()
        (bag,) = (folder / "bags").iterdir()
        return SimpleNamespace(
            results=results,
            prompt_s=prompt.time_s,
            trace=trace,
            processes=processes,
            status=status,
            log=client.graph.log,
            bag=bag,
        )


def test_ctrl_c_ends_every_node_cleanly(live):
    assert live.status == 0
    assert len(live.processes) == 5
    assert not any(process.is_running() for process in live.processes.values())
    assert "Traceback" not in live.log
    assert "ERROR" not in live.log


def test_the_bag_is_standard_and_holds_every_topic(live):
    with AnyReader([live.bag]) as reader:
        counts = {name: topic.msgcount for name, topic in reader.topics.items()}
        results = [
            reader.deserialize(data, connection.msgtype)
            for connection, _, data in reader.messages(
                reader.topics["/spirometry/result"].connections
            )
        ]
    assert set(counts) == {"/" + topic.name.lstrip("/") for topic in RECORDED}
    assert {name for name, count in counts.items() if not count} == {"/chest/trace"}
    latest = {each.number: each for each in results}
    assert checks.volumes_l(latest.values()) == checks.volumes_l(live.results)


def test_the_bag_holds_a_whole_trial(live):
    recording = open_recording(live.bag)
    assert (recording.first_frame, recording.notes, recording.simulated) == (0, (), True)
    assert recording.prompts_s == (live.prompt_s,)
    assert recording.enrollments[0].subject.id == live.results[0].subject_id
    assert recording.reference[1].tolist() == live.trace[1].tolist()
    assert len(reference_of_trace(*recording.reference).blows) == 1


def test_offline_analysis_gives_the_live_indices(live, spiradar):
    found = json.loads(spiradar("analyze", live.bag, "--json").stdout)["maneuvers"]
    found_l = [(each["fvc_l"], each["fev1_l"]) for each in found]
    checks.assert_same_blows(found_l, checks.volumes_l(live.results))


@pytest.mark.parametrize("how", [{"speed": 0}, {"speed": 25, "one_process": True}], ids=str)
def test_a_replay_gives_the_live_indices_and_exits(live, tmp_path, how):
    with station(tmp_path, "--replay", recording=live.bag, listen=(), **how) as client:
        assert client.graph.wait() == 0
    store = Store(tmp_path / "spiradar" / "sessions")
    (saved,) = store.sessions()
    session = store.load(saved.id)
    checks.assert_same_blows(
        checks.volumes_l(blow.estimate for blow in session.blows), checks.volumes_l(live.results)
    )
    assert [blow.maneuver.prompt_s for blow in session.blows] == [None, None, None, live.prompt_s]
    assert session.ended_at
    assert session.simulated
    assert len(list(saved.folder.glob("*.pdf"))) == 1
