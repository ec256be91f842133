"""What a graph must do, whether `spiradar up` or `ros2 launch` started it."""

import math
from pathlib import Path

import numpy as np
import pytest
from diagnostic_msgs.msg import DiagnosticStatus
from lifecycle_msgs.msg import Transition
from lifecycle_msgs.srv import ChangeState, GetState
from spiradar.msg import SessionSummary

from spiradar.messages.convert import stamp_ns
from spiradar.nodes import topics

HEARD = [topic for topic in topics.TOPICS if topic is not topics.FRAMES]


def blows(client, count):
    return client.heard(topics.SESSION, lambda session: len(session.blows) >= count).blows


def health(client):
    """The driver's latest diagnostic values, with its level and message."""
    name = client.node.resolve_topic_name("radar_driver")
    statuses = (
        each for array in reversed(client.seen[topics.DIAGNOSTICS]) for each in array.status
    )
    status = next((each for each in statuses if each.name == name), None)
    if status is None:
        return {}
    return {"level": status.level, "message": status.message} | {
        pair.key: pair.value for pair in status.values
    }


def volumes_l(results):
    return [(each.indices.fvc_l, each.indices.fev1_l) for each in results]


def assert_same_blows(found_l, expected_l):
    assert len(found_l) == len(expected_l) > 0
    np.testing.assert_allclose(found_l, expected_l, rtol=0, atol=0.001)


def three_blows_are_measured(client):
    results = blows(client, 3)
    assert [result.number for result in results] == [1, 2, 3]
    predicted_l = {each.name: each.predicted for each in client.last(topics.SESSION).predicted}
    for result in results:
        assert 0.5 < result.indices.fvc_l / predicted_l["fvc_l"] < 1.6
        assert 0.5 < result.indices.fev1_l / result.indices.fvc_l <= 1
        assert np.all(np.diff(result.volume_l) >= 0)
        assert result.volume_l[-1] == pytest.approx(result.indices.fvc_l, abs=0.01)
        assert result.simulated
        assert result.model.trained_on in result.model.statement
    last = client.heard(topics.RESULT, lambda result: result.number == 3)
    assert last.session_id == client.last(topics.SESSION).session_id


def the_chest_is_drawn_where_it_is(client):
    def latest():
        location, *pictures = (
            {stamp_ns(message.header): message for message in client.seen[topic]}
            for topic in (topics.LOCATION, topics.MAP, topics.POINTS, topics.POSE)
        )
        stamps = [s for s in set(location).intersection(*pictures) if location[s].found]
        return stamps and [each[max(stamps)] for each in (location, *pictures)]

    location, image, points, pose = client.until(latest, "a location with its pictures")
    assert location.header == image.header == points.header == pose.header
    assert 0.5 <= location.chest.range_m <= 1.5
    x_m, y_m, z_m, _ = np.frombuffer(points.data, "<f4")
    assert (points.header.frame_id, points.width, z_m) == ("radar", 1, 0)
    assert math.hypot(x_m, y_m) == pytest.approx(location.chest.range_m, abs=1e-5)
    assert math.degrees(math.atan2(y_m, x_m)) == pytest.approx(location.chest.angle_deg, abs=1e-3)
    assert (pose.pose.position.x, pose.pose.position.y) == pytest.approx((x_m, y_m), abs=1e-5)
    pixels = np.frombuffer(image.data, np.uint8).reshape(image.height, image.width)
    row, column = np.unravel_index(np.argmax(location.power), pixels.shape)
    assert pixels[-1 - row, -1 - column] == 255
    assert np.median(pixels) < 50


def the_driver_is_active_and_healthy(client):
    assert client.call("radar_driver/get_state", GetState).current_state.label == "active"
    client.until(lambda: health(client).get("level") == DiagnosticStatus.OK, "good health")
    values = health(client)
    assert float(values["frame_rate_hz"]) > 0
    assert values["lost_frames"] == values["localizer_dropped"] == "0"


def the_session_ends_with_a_report(client):
    summary = client.call("spirometry/end_session").summary
    assert summary.state == SessionSummary.ENDED
    assert summary.phases[0].fev1_grade in "ABCDE"
    assert Path(summary.report_path).read_bytes().startswith(b"%PDF")


def change_state(client, *transitions):
    responses = [
        client.call("radar_driver/change_state", ChangeState, transition=Transition(id=each))
        for each in transitions
    ]
    return all(response.success for response in responses)


def progress(client, stage):
    return next((m for m in reversed(client.seen[topics.PROGRESS]) if m.stage == stage), None)


def activate(client):
    """From unconfigured."""
    configured = change_state(client, Transition.TRANSITION_CONFIGURE)
    return configured and change_state(client, Transition.TRANSITION_ACTIVATE)


ALL = (
    the_driver_is_active_and_healthy,
    the_chest_is_drawn_where_it_is,
    three_blows_are_measured,
    the_session_ends_with_a_report,
)
