"""A station in someone else's system: their player, their driver, their clock and their QoS."""

import json
import subprocess
import sys
from contextlib import closing
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from nodes.stations import environment, mannequin, require_ros, station

require_ros()

from ament_index_python import get_package_prefix
from nodes import checks
from rcl_interfaces.srv import SetParameters
from rclpy.parameter import Parameter
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rosbags.highlevel import AnyReader
from rosgraph_msgs.msg import Clock
from spiradar.action import MeasureManeuver
from tf2_msgs.msg import TFMessage

from spiradar.bags.writer import write_session
from spiradar.bringup.graph import config_folder
from spiradar.messages.convert import stamp_ns
from spiradar.nodes import topics
from spiradar.nodes.base import ENCODER
from spiradar.nodes.client import Client
from spiradar.nodes.transport import Topic
from spiradar.station.blow_request import BlowStep, OutcomeCode
from spiradar.station.results import PLAYER_PATIENCE_S
from spiradar.subject import Enrollment

pytestmark = pytest.mark.slow

ROOT = Path(__file__).parents[2]
STAGES = "localizer,displacement,spirometry,recorder"
LATCHED = QoSProfile(depth=500, durability=DurabilityPolicy.TRANSIENT_LOCAL)


@pytest.fixture(scope="module")
def stages(tmp_path_factory):
    """A station with no driver of its own."""
    with station(tmp_path_factory.mktemp("stages"), nodes=STAGES, one_process=True) as client:
        client.until(lambda: checks.progress(client, "recorder"), "the station")
        yield client
        assert "Traceback" not in client.graph.log


def play(client, bag, qos, only=None):
    """Publish a bag's messages as they were stored, as `ros2 bag play` does.

    It goes as fast as the station does, so that a busy host loses nothing.
    """
    kinds = {"/" + topic.name.lstrip("/"): topic for topic in topics.TOPICS}
    signals = (topics.FRAMES, topics.TRACE)

    def has_read(message, within):
        state = checks.progress(client, "displacement")
        return (
            state.stream_id == message.stream_id and 0 <= message.sequence - state.sequence < within
        )

    with AnyReader([bag]) as reader:
        out = {
            n: client.node.create_publisher(kinds[n].type, n, qos) for n in only or reader.topics
        }
        client.until(lambda: all(each.get_subscription_count() for each in out.values()), "readers")
        client.pause(1)
        for connection, _, data in reader.messages():
            if connection.topic not in out:
                continue
            out[connection.topic].publish(data)
            if kinds[connection.topic] in signals:
                last = reader.deserialize(data, connection.msgtype)
                if last.sequence % 32 == 0:
                    client.until(partial(has_read, last, 32), "the station")
    client.until(partial(has_read, last, 1), "the end")
    for publisher in out.values():
        client.node.destroy_publisher(publisher)


def await_results(client, count):
    client.until(lambda: len(client.seen[topics.RESULT]) >= count, f"{count} results", 60)


def test_a_bag_played_twice_from_outside_and_then_its_frames_alone(stages, tmp_path):
    session = mannequin(5)
    write_session(tmp_path / "bag", session, [Enrollment(0, session.subject)], simulated=True)
    stages.seen[topics.RESULT].clear()
    best_effort = QoSProfile(depth=500, reliability=ReliabilityPolicy.BEST_EFFORT)
    for count, how in enumerate([(LATCHED,), (500,), (best_effort, ["/radar/frames"])], 1):
        play(stages, tmp_path / "bag", *how)
        await_results(stages, count)
    first, second, third = stages.seen[topics.RESULT]
    assert len({each.session_id for each in (first, second, third)}) == 3
    assert (first.indices, first.header) == (second.indices, second.header)
    assert third.indices.fvc_l == pytest.approx(first.indices.fvc_l, rel=0.02)
    with AnyReader([tmp_path / "bag"]) as reader:
        blast_s = (stamp_ns(first.header) - reader.start_time) / 1e9
    assert blast_s == pytest.approx(session.blows[0].time_zero_s, abs=0.15)


def test_the_example_driver_is_measured_recorded_and_forgotten(stages, tmp_path, spiradar):
    # A best-effort driver's pieces are lost until the station finds it, which can take seconds.
    session = mannequin(6, quiet_s=40)
    strap = session.strap()
    table = np.column_stack([strap.times_s, strap.displacement_mm])
    np.savetxt(tmp_path / "strap.csv", table, delimiter=",", header="time_s,displacement_mm")
    stages.call("spirometry/set_subject", subject=ENCODER.subject(session.subject))
    bag = stages.call("recorder/set_recording", data=True).message
    stages.seen[topics.RESULT].clear()
    command = [sys.executable, ROOT / "examples" / "strap_driver.py", tmp_path / "strap.csv", "5"]
    with subprocess.Popen(command, env=environment(tmp_path, stages.graph.domain)) as driver:
        try:
            await_results(stages, 1)
            assert driver.wait(60) == 0
        finally:
            driver.kill()
    assert stages.call("recorder/set_recording", data=False).success
    (result,) = stages.seen[topics.RESULT]
    assert result.time_zero_s == pytest.approx(session.blows[0].time_zero_s, abs=0.15)
    (offline,) = json.loads(spiradar("analyze", bag, "--json").stdout)["maneuvers"]
    assert offline["fvc_l"] == pytest.approx(result.indices.fvc_l, abs=0.002)

    personal = topics.MANEUVER, topics.DETECTED, topics.RESULT

    def late_subscriber_hears(expected):
        with closing(Client("/", topics.TOPICS, domain=stages.graph.domain)) as late:
            late.until(lambda: all(late.seen[each] for each in expected), "the latched topics")
            late.pause(1)
            return [topic for topic in personal if late.seen[topic]]

    assert late_subscriber_hears(personal) == list(personal)
    stages.call("spirometry/set_subject", subject=ENCODER.subject(mannequin(5).subject))
    assert late_subscriber_hears([topics.SESSION, topics.RUN]) == []


def test_all_the_topics_of_a_recorded_bag_played_twice(stages, tmp_path):
    session = mannequin(6)
    write_session(tmp_path / "inputs", session.strap(), [Enrollment(0, session.subject)])
    stages.call("spirometry/end_session")
    bag = Path(stages.call("recorder/set_recording", data=True).message)
    results, sessions = stages.seen[topics.RESULT], stages.seen[topics.SESSION]
    results.clear()
    play(stages, tmp_path / "inputs", LATCHED)
    await_results(stages, 1)
    stages.pause(0.5)
    stages.call("recorder/set_recording", data=False)
    sessions.clear()

    def measured_again():
        ours = [each for each in sessions if each.session_id != results[0].session_id]
        return {each.session_id: each.blows for each in ours if each.blows}

    for plays in (1, 2):
        play(stages, bag, LATCHED)
        stages.until(lambda: len(measured_again()) == plays, "the blow", 30)  # noqa: B023
    stages.pause(PLAYER_PATIENCE_S + 1)
    assert checks.volumes_l(results) == 3 * checks.volumes_l(results)[:1]
    assert [len(blows) for blows in measured_again().values()] == [1, 1]
    assert "all of a bag's topics" in stages.graph.log


def test_simulated_time_qos_overrides_and_the_mount(tmp_path):
    (tmp_path / "robot.yaml").write_text(
        "/ward/radar_driver:\n  ros__parameters:\n"
        "    {mount_frame: base_link, mount_z_m: 0.9, mount_yaw_deg: 180}\n"
        "/**:\n  ros__parameters:\n"
        "    qos_overrides: {/ward/radar/frames: {publisher: {reliability: best_effort}}}\n"
    )
    mounts = Topic("/tf_static", TFMessage, 1, latched=True)
    arguments = {"params_file": tmp_path / "robot.yaml", "use_sim_time": True, "blows": 1}
    listen = [*checks.HEARD, mounts]
    with station(tmp_path, namespace="ward", speed=8, listen=listen, **arguments) as client:
        # The clock stands still, which must hold up nothing.
        clock, now = client.node.create_publisher(Clock, "/clock", 1), Clock()
        now.clock.sec = 5000
        client.node.create_timer(0.1, lambda: clock.publish(now))
        (result,) = checks.blows(client, 1)
        (offer,) = client.node.get_publishers_info_by_topic("/ward/radar/frames")
        change = Parameter("source", value="banana").to_parameter_msg()
        refusal = client.call("radar_driver/set_parameters", SetParameters, parameters=[change])

        def reporting():
            return {each.name for array in client.seen[topics.DIAGNOSTICS] for each in array.status}

        nodes = {f"/ward/{name}" for name in ("radar_driver", *STAGES.split(","))}
        client.until(lambda: reporting() >= nodes, "every node's diagnostics")
        (mount,) = client.heard(mounts).transforms
    assert 4950 < result.header.stamp.sec <= 5000
    assert offer.qos_profile.reliability == ReliabilityPolicy.BEST_EFFORT
    assert not refusal.results[0].successful
    assert "give one of sim" in refusal.results[0].reason
    assert (mount.header.frame_id, mount.child_frame_id) == ("base_link", "radar")
    assert (mount.transform.translation.z, mount.transform.rotation.z) == (0.9, 1.0)
    assert reporting() == nodes


def test_the_command_is_where_ros2_run_looks_for_it():
    program = Path(get_package_prefix("spiradar"), "lib", "spiradar", "spiradar")
    done = subprocess.run([program, "up", "--show-args"], capture_output=True, text=True)
    assert "one_process" in done.stdout


def test_the_codes_are_the_actions():
    assert all(getattr(MeasureManeuver.Result, each.name) == each for each in OutcomeCode)
    assert all(getattr(MeasureManeuver.Feedback, each.name) == each for each in BlowStep)


def test_the_viewers_show_topics_and_fields_that_exist():
    import yaml

    kinds = {topic.name.lstrip("/"): topic.type for topic in topics.TOPICS}
    rviz = yaml.safe_load((config_folder() / "station.rviz").read_text())
    shown = [each for each in rviz["Visualization Manager"]["Displays"] if "Topic" in each]
    assert len(shown) == 3
    for display in shown:
        kind = display["Class"].rpartition("/")[2]
        assert kinds[display["Topic"]["Value"]].__name__.startswith(kind)

    layout = json.loads((config_folder() / "station.foxglove.json").read_text())
    panels = layout["configById"].values()
    paths = [line["value"] for panel in panels for line in panel.get("paths", ())]
    paths += [panel["topicPath"] for panel in panels if "topicPath" in panel]
    assert len(paths) >= 3
    for path in paths:
        topic, *names = path.lstrip("/").split(".")
        value = kinds[topic]()
        for name in names:
            value = getattr(value, name.partition("[")[0])
