"""examples/clinic.launch.py, a parent with two stations: `launch_test` this file."""

import os
import signal
import sys
import unittest
from contextlib import closing
from pathlib import Path

import launch_testing
from ament_index_python import get_package_share_directory
from launch.actions import GroupAction, IncludeLaunchDescription, SetLaunchConfiguration
from launch_ros.actions import SetParameter, SetRemap
from launch_testing.actions import ReadyToTest
from rcl_interfaces.srv import GetParameters

from launch import LaunchDescription

sys.path.insert(0, str(Path(__file__).parents[1]))

from nodes import checks
from nodes.stations import isolate, light_config

from spiradar.nodes import topics
from spiradar.nodes.client import Client

FOLDER = isolate()
MARK = "qos_overrides./left/moved.publisher.depth"


def generate_test_description():
    file = Path(get_package_share_directory("spiradar"), "examples", "clinic.launch.py")
    both = {"console": False, "speed": 10, "blows": 1, "mannequin": True, "one_process": True}
    both |= {"radar_config": light_config(FOLDER)}
    # The group's settings are gone by the time that a node is restarted.
    actions = [SetLaunchConfiguration(f"spiradar_{name}", str(v)) for name, v in both.items()]
    actions += [SetRemap("chest/map", "moved"), SetParameter(MARK, 7)]
    parent = GroupAction([*actions, IncludeLaunchDescription(str(file))])
    return LaunchDescription([parent, ReadyToTest()])


def process_in(proc_info, namespace):
    started = [proc_info[each] for each in proc_info.processes()]
    running = [each for each in started if not hasattr(each, "returncode")]
    return next((each.pid for each in running if f"__ns:={namespace}" in each.cmd), None)


class WhileRunning(unittest.TestCase):
    def test_both_measure_and_the_parent_outlives_one(self, proc_info):
        with (
            closing(Client("/left", checks.HEARD)) as left,
            closing(Client("/right", checks.HEARD)) as right,
        ):
            first, second = (checks.blows(each, 1)[0] for each in (left, right))
            assert first.subject_id != second.subject_id
            assert first.header.frame_id == "left_radar"
            assert not any(each.heard(topics.RECORDER).recording for each in (left, right))

            os.kill(victim := process_in(proc_info, "/left"), signal.SIGKILL)
            left.heard(topics.PROFILE, lambda profile: profile.stream_id != first.stream_id)
            assert process_in(proc_info, "/left") not in (victim, None)
            left.until(lambda: left.node.count_publishers("/left/moved"), "the remapped topic")
            # DDS lists the dead server for a while yet, and a request may go to it alone.
            caller = left.node.create_client(GetParameters, "localizer/get_parameters")
            asked = []

            def answered():
                asked.append(caller.call_async(GetParameters.Request(names=[MARK])))
                left.pause(0.5)
                return next((each.result() for each in asked if each.done()), None)

            assert left.until(answered, "the parameter").values[0].integer_value == 7

            # Now it cannot start again.
            sessions = FOLDER / "spiradar" / "sessions" / "left"
            os.kill(process_in(proc_info, "/left"), signal.SIGSTOP)
            sessions.rename(sessions.with_name("moved"))
            sessions.touch()
            os.kill(process_in(proc_info, "/left"), signal.SIGKILL)
            right.until(lambda: 2 in exit_codes(proc_info), "the failure")
            right.pause(2)
            right.seen[topics.DISPLACEMENT].clear()
            right.until(lambda: right.seen[topics.DISPLACEMENT], "the other station", 20)
            assert process_in(proc_info, "/left") is None


def exit_codes(proc_info):
    return [getattr(proc_info[each], "returncode", None) for each in proc_info.processes()]


@launch_testing.post_shutdown_test()
class AfterShutdown(unittest.TestCase):
    def test_nothing_was_recorded(self):
        assert not list(FOLDER.rglob("*.mcap"))
        assert not Path("false").exists()
