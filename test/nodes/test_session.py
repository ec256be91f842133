"""The services and the action, on one running graph."""

import json
import re
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import pytest
from nodes.stations import environment, mannequin, require_ros, station

require_ros()

from lifecycle_msgs.msg import Transition
from lifecycle_msgs.srv import GetState
from nodes import checks
from rcl_interfaces.srv import DescribeParameters, SetParameters
from rclpy.parameter import Parameter
from spiradar.action import MeasureManeuver
from spiradar.msg import SessionSummary

from spiradar.messages.convert import subject_of
from spiradar.nodes import topics
from spiradar.nodes.base import ENCODER
from spiradar.radar.ti.capture.writer import write_capture
from spiradar.recordings import open_recording
from spiradar.subject import Enrollment, Subject

pytestmark = pytest.mark.slow

Result, Feedback = MeasureManeuver.Result, MeasureManeuver.Feedback
CHILD = Subject("F", 10, 140, 33, id="S01")


@pytest.fixture(scope="module")
def running(tmp_path_factory):
    with station(
        tmp_path_factory.mktemp("session"), autostart=False, blows=0, one_process=True
    ) as client:
        yield client


@pytest.fixture
def client(running):
    """With the driver unconfigured, and nobody enrolled."""
    yield running
    for state, way_out in (
        ("active", Transition.TRANSITION_DEACTIVATE),
        ("inactive", Transition.TRANSITION_CLEANUP),
    ):
        if running.call("radar_driver/get_state", GetState).current_state.label == state:
            assert checks.change_state(running, way_out)
    running.call("spirometry/end_session")


def enroll(client, subject=CHILD):
    response = client.call("spirometry/set_subject", subject=ENCODER.subject(subject))
    assert response.success, response.message
    return response.session_id


def start_driver(client, **values):
    light = str(client.graph.folder / "light.cfg")
    values = {"source": "sim", "recording": "", "radar_config": light, "speed": 12.0} | values
    changes = [Parameter(name, value=value).to_parameter_msg() for name, value in values.items()]
    client.call("radar_driver/set_parameters", SetParameters, parameters=changes)
    client.seen[topics.PROFILE].clear()
    return checks.activate(client)


def await_trace(client):
    stream_id = client.heard(topics.PROFILE).stream_id
    traces = client.seen[topics.DISPLACEMENT]
    client.until(lambda: traces and traces[-1].stream_id == stream_id, "its trace")


def test_a_visit_before_and_after_a_bronchodilator(client):
    assert start_driver(client)
    child = client.call("sim/choose_child", asthma=True, seed=3).subject
    session_id = enroll(client, subject_of(child))
    feedback = []
    pre = client.outcome(client.ask_for_blow(on_feedback=feedback.append))
    assert client.call("spirometry/set_phase", phase="post").success
    post = client.outcome(client.ask_for_blow())

    assert (pre.error_code, post.error_code) == (Result.NONE, Result.NONE)
    assert [(r.result.number, r.result.phase) for r in (pre, post)] == [(1, "pre"), (2, "post")]
    # At this speed the result can overtake the later steps, which test/station checks in order.
    assert Feedback.READY in {each.state for each in feedback}
    session = client.heard(topics.SESSION, lambda session: len(session.blows) == 2)
    assert [each.rule for each in session.responses] == ["paper", "ats-ers-2005", "ers-ats-2022"]
    change_l = post.result.indices.fev1_l - pre.result.indices.fev1_l
    assert session.responses[0].fev1_change_l == pytest.approx(change_l)

    assert not client.call("spirometry/reject_blow", session_id="other", number=2).success
    assert "no blow 9" in client.call("spirometry/reject_blow", number=9, rejected=True).message
    assert client.call("spirometry/reject_blow", number=2, rejected=True, reason="coughed").success
    session = client.heard(topics.SESSION, lambda session: session.blows[1].rejected_by_operator)
    assert (session.blows[1].review_note, session.responses) == ("coughed", [])
    assert client.call("spirometry/reject_blow", number=2, rejected=False).success
    client.heard(topics.SESSION, lambda session: len(session.responses) == 3)

    assert checks.change_state(client, Transition.TRANSITION_DEACTIVATE)
    enroll(client)
    listed = client.call("spirometry/list_sessions", limit=2).sessions
    assert [each.subject_id for each in listed] == [CHILD.id, child.id]
    export = client.call("spirometry/export_session", session_id=session_id, format="fhir")
    assert json.loads(bytes(export.content))["resourceType"] == "Bundle"
    assert export.file_name == f"report-{session_id}.fhir.json"
    folder = client.graph.folder / "spiradar" / "sessions" / session_id
    assert list(folder.glob("*.pdf")), "the next subject ends a session, and files its report"


def test_the_example_in_the_docs(client, tmp_path):
    page = (Path(__file__).parents[2] / "docs" / "ros.md").read_text()
    (tmp_path / "example.py").write_text(
        re.search(r"```python\n(import rclpy.*?)```", page, re.DOTALL)[1]
    )
    assert start_driver(client)
    await_trace(client)
    done = subprocess.run(
        [sys.executable, tmp_path / "example.py"],
        env=environment(tmp_path, client.graph.domain),
        capture_output=True,
        text=True,
        timeout=120,
    )
    assert done.returncode == 0, done.stderr
    (blow,) = client.heard(
        topics.SESSION, lambda each: each.subject.id == "S01" and each.blows
    ).blows
    assert f"FEV1 {blow.indices.fev1_l:.2f} L" in done.stdout


@pytest.mark.parametrize(
    ("service", "request_", "cause"),
    [
        ("spirometry/set_phase", {"phase": "post"}, "no session is open"),
        ("spirometry/set_phase", {"phase": "during"}, "give pre or post"),
        ("spirometry/reject_blow", {"number": 1}, "no session is open"),
        ("spirometry/end_session", {}, "no session is open"),
        ("spirometry/export_session", {"session_id": "../bags"}, "has no session"),
        ("spirometry/export_session", {"format": "docx"}, "give one of pdf"),
    ],
)
def test_refusals_say_why(client, service, request_, cause):
    response = client.call(service, **request_)
    assert not response.success
    assert cause in response.message


def test_an_impossible_subject_leaves_the_session_as_it_was(client):
    session_id = enroll(client)
    impossible = ENCODER.subject(CHILD)
    impossible.height_cm = 1.35
    response = client.call("spirometry/set_subject", subject=impossible)
    assert not response.success
    assert "height 1.35 cm" in response.message
    assert enroll(client) == session_id


def test_a_subject_can_come_by_topic(client):
    publisher = topics.SUBJECT.publisher(client.node)
    client.until(lambda: publisher.get_subscription_count() >= 3, "the subscribers")
    client.pause(0.5)
    publisher.publish(ENCODER.enrollment(Enrollment(0, replace(CHILD, id="S02"), "post")))
    session = client.heard(topics.SESSION, lambda session: session.subject.id == "S02")
    publisher.close()
    assert (session.state, session.phase) == (SessionSummary.OPEN, "post")


def test_recording_on_and_off(client):
    assert start_driver(client)
    await_trace(client)
    enroll(client)
    path = Path(client.call("recorder/set_recording", data=True).message)
    client.until(lambda: sum(f.stat().st_size for f in path.iterdir()) > 2e6, "frames on disk")
    assert client.heard(topics.RECORDER, lambda status: status.recording).path == str(path)
    assert client.call("recorder/set_recording", data=False).success
    client.heard(topics.RECORDER, lambda status: not status.recording)
    recording = open_recording(path)
    assert recording.enrollments[-1].subject == CHILD
    assert recording.frame_count > 0


def test_parameters_describe_themselves(client):
    described = client.call("radar_driver/describe_parameters", DescribeParameters, names=["speed"])
    assert described.descriptors[0].floating_point_range[0].to_value == 1000
    assert "real time" in described.descriptors[0].description


def test_goals_fail_by_name(client):
    def code(handle):
        result = client.outcome(handle)
        assert result.error_msg
        return result.error_code

    assert code(client.ask_for_blow()) == Result.NO_SUBJECT
    enroll(client)
    assert code(client.ask_for_blow(-1.0)) == Result.INVALID_GOAL

    waiting = client.ask_for_blow()
    assert code(client.ask_for_blow()) == Result.BUSY
    client.answer(waiting.cancel_goal_async())
    assert code(waiting) == Result.CANCELED
    waiting = client.ask_for_blow()
    client.call("spirometry/set_phase", phase="post")
    assert code(waiting) == Result.SESSION_CHANGED
    assert code(client.ask_for_blow()) == Result.NO_RADAR


@pytest.mark.parametrize(("empty_room", "code"), [(True, Result.NO_CHEST), (False, Result.TIMEOUT)])
def test_a_goal_times_out(client, tmp_path, empty_room, code):
    session = mannequin(2, blows=0, quiet_s=25, empty_room=empty_room)
    capture, config = write_capture(session, tmp_path / "quiet.bin", simulated=True)
    files = {"recording": str(capture), "radar_config": str(config)}
    assert start_driver(client, source="file", speed=2.0, **files)
    await_trace(client)
    enroll(client)
    assert "source:=sim" in client.call("sim/choose_child").message
    assert client.outcome(client.ask_for_blow(1.0)).error_code == code


def test_a_bad_setting_fails_the_transition_and_shows_in_diagnostics(client):
    assert not start_driver(client, source="file", recording="absent.bin")
    client.until(lambda: "absent.bin" in checks.health(client).get("message", ""), "the cause")
    assert start_driver(client, speed=1.0)
    checks.the_driver_is_active_and_healthy(client)
