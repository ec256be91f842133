"""The demo, and real and bad input, as a user gives them."""

import re
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from nodes.stations import environment, needs_ros, own_domain, station, with_own_disk
from scipy.signal import find_peaks

from spiradar.bringup.graph import ros_is_present
from spiradar.pipeline import scan
from spiradar.recordings import open_recording

pytestmark = pytest.mark.slow

SOURCE = Path(__file__).parents[2] / "src"


@pytest.fixture
def env(tmp_path):
    with own_domain() as domain:
        yield environment(tmp_path, domain)


@pytest.fixture
def spiradar(spiradar):
    """Fast DDS's shared-memory ports serve all domains. It complains if other tests hold one."""
    return partial(spiradar, prefix=with_own_disk("/dev/shm", "512m"))


def assert_demo_output(done):
    assert (done.returncode, done.stderr) == (0, "")
    assert re.findall(r"^Blow (\d)", done.stdout, re.MULTILINE) == ["1", "2", "3"]
    assert re.search(r"[Gg]rade", done.stdout)
    assert "simulat" in done.stdout.partition("Blow 3")[2]
    report = done.stdout.splitlines()[-1].removeprefix("Report: ")
    assert Path(report).read_bytes().startswith(b"%PDF")


def test_the_demo_gives_the_same_blows_with_and_without_ros(spiradar, env):
    # The source tree has no built messages.
    alone = spiradar("demo", "--headless", env=env | {"PYTHONPATH": str(SOURCE)})
    assert_demo_output(alone)
    assert alone.stdout.startswith("In one process")
    if not ros_is_present():
        pytest.skip("the graph's half needs ROS 2; use ./run test")
    through_graph = spiradar("demo", "--headless", env=env)
    assert_demo_output(through_graph)
    assert through_graph.stdout.startswith("Through the ROS 2 node graph")
    assert through_graph.stdout.splitlines()[1:-1] == alone.stdout.splitlines()[1:-1]


def test_up_with_no_ros_says_what_to_do(spiradar, env):
    done = spiradar("up", env=env | {"PYTHONPATH": str(SOURCE)})
    assert done.returncode == 1
    assert re.fullmatch(r"error: the node graph needs ROS 2.*\n", done.stderr)


@needs_ros
@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("sim", "NAME:=VALUE"),
        ("nodes:=radar_driver,localizer recording:=Zoë's#1:.bin", "/Zoë's#1:.bin: no such file"),
        ("nodes:=radar_driver recording:=a.bin sex:=F age:=9 height:=1.35 weight:=30", "1.35 cm"),
        ("nodes:=spirometry model:=empty", "empty"),
        ("nodes:=recorder record:=empty/bags", "cannot record"),
    ],
)
def test_bad_input_gets_one_line_and_status_2(spiradar, env, tmp_path, arguments, cause):
    (tmp_path / "empty").touch()
    done = spiradar("up", *arguments.split(), env=env, cwd=tmp_path)
    assert done.returncode == 2
    assert re.fullmatch(f"error: .*{cause}.*\n", done.stderr)


@needs_ros
def test_real_breathing_through_the_graph(real_data, tmp_path):
    from nodes import checks

    from spiradar.nodes import topics

    (capture,) = (real_data / "radar" / "iwr6843-breathing").glob("*.bin")
    adult = {"sex": "M", "age": 25, "height": 175, "weight": 70}
    offline = []
    scan(open_recording(capture), lambda trace: offline.extend(trace.displacement_mm))
    with station(tmp_path, recording=capture, speed=0, autostart=False, **adult) as client:
        # A stage that is heard has found this client, and will send it the very first sample.
        client.until(lambda: checks.progress(client, "localizer"), "the localizer")
        client.until(lambda: checks.progress(client, "displacement"), "the stage")
        checks.activate(client)
        client.until(lambda: checks.health(client).get("state") == "ended", "the end")
        traces = client.seen[topics.DISPLACEMENT]
        client.until(lambda: sum(len(t.valid) for t in traces) >= len(offline), "the whole trace")
        locations = client.seen[topics.LOCATION]
        client.until(lambda: sum(each.found for each in locations) >= 15, "15 locations")
    ranges_m = [each.chest.range_m for each in locations if each.found]
    assert np.median(ranges_m) == pytest.approx(0.70, abs=0.05)
    assert not client.seen[topics.MANEUVER]
    assert traces[-1].breathing_rate_per_min == pytest.approx(15, abs=2)
    trace_mm = np.concatenate([each.displacement_mm for each in traces])
    np.testing.assert_allclose(trace_mm, offline, rtol=0, atol=1e-3)
    turns = np.sort(
        [*find_peaks(trace_mm, prominence=1)[0], *find_peaks(-trace_mm, prominence=1)[0]]
    )
    strokes_mm = abs(np.diff(trace_mm[turns]))
    assert len(strokes_mm) >= 7
    # A slip would add or take half a wavelength, 2.5 mm.
    assert np.all((strokes_mm > 2.8) & (strokes_mm < 4.8)), strokes_mm
