"""`spiradar analyze` and `spiradar report`, on files as users have them."""

import json
import os
import shutil
import subprocess
import sys
import tracemalloc
from dataclasses import dataclass, replace

import numpy as np
import pytest
from clinical.synthetic import CHILD, visit

from spiradar.analysis import analyze
from spiradar.bags.writer import write_session
from spiradar.cli.main import main
from spiradar.maneuver.indices import INDEX_NAMES
from spiradar.radar.ti.capture.writer import write_capture
from spiradar.recordings import open_recording
from spiradar.session.store import Store
from spiradar.simulation.session import LIGHT_PROFILE, simulate_session
from spiradar.subject import Enrollment

SUBJECT = ["--sex", "F", "--age", "10", "--height", "140", "--weight", "33"]
HEADER = "time_s,displacement_mm"
OTHER = replace(CHILD, id="S02", height_cm=150.0)


@dataclass
class Outcome:
    status: int
    out: str
    error: str

    @property
    def json(self):
        assert self.status == 0, self.error
        return json.loads(self.out, parse_constant=pytest.fail)

    def assert_refused(self, *words):
        assert (self.status, self.out, self.error.count("\n")) == (2, "", 1), self
        assert [word for word in map(str, words) if word not in self.error] == []


@pytest.fixture
def run(monkeypatch, capsys, tmp_path):
    """The real entry point, without the cost of a new process."""
    monkeypatch.chdir(tmp_path)

    def call(*arguments):
        monkeypatch.setattr(sys, "argv", ["spiradar", *map(str, arguments)])
        with pytest.raises(SystemExit) as stop:
            main()
        return Outcome(stop.value.code, *capsys.readouterr())

    return call


@pytest.fixture(scope="module")
def session():
    return simulate_session(5, subject=CHILD, blows=2, profile=LIGHT_PROFILE)


@pytest.fixture(scope="module")
def capture(session, tmp_path_factory):
    return write_capture(session, tmp_path_factory.mktemp("capture") / "pre.bin", simulated=True)[0]


@pytest.fixture
def bag(capture, tmp_path):
    def write(name, *enrollments):
        write_session(tmp_path / name, open_recording(capture), enrollments, simulated=True)
        return tmp_path / name

    return write


def copied(capture, folder, content=None):
    shutil.copy(capture.with_suffix(".cfg"), folder / "copy.cfg")
    (folder / "copy.bin").write_bytes(capture.read_bytes() if content is None else content)
    return folder / "copy.bin"


def indices(document):
    return np.array([[blow[name] for name in INDEX_NAMES] for blow in document["maneuvers"]])


def test_the_real_breathing_capture(real_data, run, tmp_path):
    folder = real_data / "radar/iwr6843-breathing"
    options = ["--radar-config", folder / "radar.cfg", "--displacement", "out.csv", "--json"]
    found = run("analyze", folder / "demo.bin", *options).json
    assert found["location"]["range_m"] == pytest.approx(0.70, abs=0.03)
    assert found["breathing_rate_per_min"] == pytest.approx(15, abs=1)
    assert found["maneuvers"] == []
    times_s, motion_mm = np.loadtxt(tmp_path / "out.csv", delimiter=",", skiprows=1).T
    assert times_s[-1] == pytest.approx(20, abs=0.1)
    strokes_mm = [np.ptp(motion_mm[abs(times_s - middle_s) <= 2]) for middle_s in range(2, 20, 4)]
    assert min(strokes_mm) >= 3
    assert max(strokes_mm) <= 4.6
    # A slip is a step of half a wavelength, 2.4 mm, within one 50 ms frame.
    assert abs(motion_mm[7:] - motion_mm[:-7]).max() < 1.2


def test_a_capture_with_a_subject(spiradar, session, capture, tmp_path):
    done = spiradar("analyze", capture, *SUBJECT, "--displacement", tmp_path / "out.csv", "--json")
    found = Outcome(done.returncode, done.stdout, done.stderr).json
    assert found["location"]["range_m"] == pytest.approx(session.chest.range_m, abs=0.05)
    for blow, true in zip(found["maneuvers"], session.blows, strict=True):
        assert blow["time_zero_s"] == pytest.approx(true.time_zero_s, abs=0.15)
        assert blow["fvc_l"] == pytest.approx(true.total, rel=0.35)
        assert blow["fev1_fvc_percent"] == pytest.approx(100 * blow["fev1_l"] / blow["fvc_l"])
    assert (found["predicted"]["fvc_l"], found["predicted"]["fev1_l"]) == pytest.approx(
        (2.16, 1.91), abs=0.005
    )
    assert "simulated" in found["model"]["trained_on"]
    assert (tmp_path / "out.csv").read_text().startswith("time_s,displacement_mm\n")
    trace = np.loadtxt(tmp_path / "out.csv", delimiter=",", skiprows=1).T
    before_mm, after_mm = np.interp(session.blows[0].time_zero_s + np.array([0, 1]), *trace)
    assert after_mm - before_mm > 5, "breathing out is away from the radar"


def test_no_subject_gives_times_and_no_liters(run, capture):
    found = run("analyze", capture, "--json").json
    assert indices(found).tolist() == [[None] * 4] * 2
    assert (found["predicted"]["fvc_l"], found["sessions"]) == (None, [])
    assert "No liters: they need a subject" in run("analyze", capture).out


def test_the_terminal_says_where_the_liters_came_from(run, capture):
    text = run("analyze", capture, *SUBJECT, "--phase", "POST", "--equations", "gli-2012").out
    for phrase in ("Blow 2 (post)", "grade", "GLI-2012", "trained on simulated", "not a medical"):
        assert phrase in text


@pytest.mark.parametrize("equations", ["gli-global-2022", "gli-2012"])
def test_a_process_loads_no_pandas_and_gives_the_same_values(run, capture, equations):
    arguments = ["analyze", capture, *SUBJECT, "--json", "--equations", equations]
    script = """
import atexit, sys
from spiradar.cli.main import main
atexit.register(lambda: print("pandas" in sys.modules, file=sys.stderr))
main()"""
    done = subprocess.run(
        [sys.executable, "-c", script, *arguments], capture_output=True, text=True
    )
    assert done.stderr == "False\n"
    assert json.loads(done.stdout) == run(*arguments).json


def test_an_empty_room_is_no_error(run, tmp_path):
    room = simulate_session(1, blows=0, empty_room=True, profile=LIGHT_PROFILE)
    path, _ = write_capture(room, tmp_path / "room.bin", simulated=True)
    found = run("analyze", path, *SUBJECT, "--json").json
    assert (found["location"], found["breathing_rate_per_min"]) == (None, None)
    assert found["maneuvers"] == []
    run("report", path, *SUBJECT).assert_refused(path, "no blow")


def test_a_bag_gives_its_captures_values(run, capture, bag):
    from_bag = run("analyze", bag("one", Enrollment(0, CHILD)), "--json").json
    from_capture = run("analyze", capture, *SUBJECT, "--json").json
    assert indices(from_bag) == pytest.approx(indices(from_capture), abs=0.001)


def test_a_blow_is_never_credited_to_the_next_subject(run, session, bag):
    during_s = session.blows[0].time_zero_s + 1
    path = bag("two", Enrollment(0, CHILD), Enrollment(during_s, OTHER))
    found = run("analyze", path, "--json").json
    owners = [found["sessions"][blow["session"]]["subject"]["id"] for blow in found["maneuvers"]]
    assert owners == ["S01", "S02"]
    assert found["predicted"]["fvc_l"] is None
    run("analyze", path, *SUBJECT).assert_refused(path, "2 subjects")
    run("report", path).assert_refused(path, "2 visits")


def test_a_capture_cut_in_mid_frame_is_read_up_to_there(spiradar, capture, tmp_path):
    content = capture.read_bytes()
    done = spiradar("analyze", copied(capture, tmp_path, content[: 1024 * 4500 + 333]), "--json")
    found = Outcome(done.returncode, done.stdout, done.stderr).json
    assert (found["duration_s"], len(found["maneuvers"])) == (pytest.approx(18), 1)
    assert done.stderr.startswith("warning: ")
    assert done.stderr.count("\n") == 1


@pytest.mark.parametrize(
    "content", [b"", b"\1" * 100, b"time_s,volume_l\n" * 9000], ids=["empty", "truncated", "text"]
)
def test_a_file_that_is_no_capture_is_refused(run, capture, tmp_path, content):
    run("analyze", copied(capture, tmp_path, content), "--json").assert_refused("copy.bin")


def test_a_mismatched_configuration_is_refused(run, capture, tmp_path):
    other = simulate_session(1, blows=0, profile=replace(LIGHT_PROFILE, samples_per_chirp=60))
    _, config = write_capture(other, tmp_path / "other.bin", simulated=True)
    run("analyze", capture, "--radar-config", config).assert_refused(capture.name)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ([*SUBJECT, "--height", "1.35"], ["height 1.35 cm", "give it in cm"]),
        ([*SUBJECT, "--age", "ten"], ["--age 'ten'"]),
        ([*SUBJECT, "--weight", "nan"], ["weight nan"]),
        ([*SUBJECT, "--sex", "X"], ["F or M"]),
        (SUBJECT[:4], ["--height, --weight"]),
        (["--phase", "during"], ["pre or post"]),
        (["--equations", "knudson"], ["gli-2012"]),
        (["--model", "absent.json"], ["absent.json"]),
        (["--radar-config", "absent.cfg"], ["absent.cfg"]),
        (["--stream", "2"], ["no stream 2"]),
    ],
)
def test_a_bad_option_gets_one_line(run, capture, options, words):
    run("analyze", capture, *options).assert_refused(*words)


@pytest.mark.parametrize("command", ["analyze", "report"])
def test_a_missing_recording_gets_one_line(run, command):
    run(command, "absent.bin").assert_refused("absent.bin", "no such file")


def test_the_displacement_never_replaces_another_kind_of_file(run, capture, tmp_path):
    path = copied(capture, tmp_path)
    run("analyze", path, "--displacement", path).assert_refused("not a displacement table")
    assert path.read_bytes() == capture.read_bytes()


def test_analyze_imports_nothing_heavy(capture):
    command = [sys.executable, "-X", "importtime", "-m", "spiradar", "analyze", capture]
    lines = subprocess.run(command, capture_output=True, text=True, check=True).stderr.splitlines()
    imported = {line.split("|")[-1].strip().split(".")[0] for line in lines}
    assert "numpy" in imported
    assert not imported & {"scipy", "pandas", "matplotlib", "rosbags", "typst", "jinja2"}


@pytest.mark.slow
def test_memory_does_not_grow_with_the_recording(capture, tmp_path, monkeypatch):
    # With a reading thread, the peak would depend on the scheduler.
    monkeypatch.setattr("spiradar.pipeline.in_a_thread", iter)
    quiet = capture.read_bytes()[: 1024 * 1500]

    def peak_bytes(copies):
        path = copied(capture, tmp_path, quiet * copies)
        tracemalloc.start()
        try:
            assert not len(analyze(path).displacement_mm)
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    analyze(capture)  # The first call loads modules.
    # The shorter one, of 84 s, has filled the stages' histories.
    assert peak_bytes(42) < 1.05 * peak_bytes(14)


def test_two_recordings_give_a_response_and_every_format(run, capture, tmp_path):
    post = simulate_session(5, subject=CHILD, phase="post", blows=1, profile=LIGHT_PROFILE)
    path, _ = write_capture(post, tmp_path / "post.bin", simulated=True)
    found = run("report", capture, path, *SUBJECT, "--id", "李/1", "-o", "out", "--json").json
    assert [blow["phase"] for blow in found["maneuvers"]] == ["pre", "pre", "post"]
    pre_l, post_l = (found[phase]["values"]["fev1_l"]["value"] for phase in ("pre", "post"))
    assert found["response"]["fev1"]["change_l"] == pytest.approx(post_l - pre_l)
    assert list(found["response"]["rules"]) == ["paper", "ats-ers-2005", "ers-ats-2022"]
    assert sorted(file.name for file in (tmp_path / "out").iterdir()) == [
        f"report-李-1.{suffix}" for suffix in ("csv", "fhir.json", "html", "pdf")
    ]


def test_two_bags_must_be_one_subject_and_in_order(run, capture, bag):
    pre, post = bag("pre", Enrollment(0, CHILD)), bag("post", Enrollment(0, CHILD, "post"))
    other = bag("other", Enrollment(0, OTHER, "post"))
    assert "Bronchodilator response" in run("report", pre, post, "--format", "csv").out
    run("report", post, pre).assert_refused(post, "pre recording first")
    run("report", pre, other).assert_refused(other, "one subject")
    run("report", pre, other, *SUBJECT).assert_refused(other, "one subject")
    run("report", pre, capture).assert_refused(capture, "names no subject")


def test_a_saved_session_is_reported_as_it_was_measured(run, tmp_path):
    store = Store(tmp_path / "sessions")
    examination = visit(store.start(CHILD))
    examination.set_rejected(2, True, "talked")
    folder = store.folder(examination.id)
    found = run("report", folder, "--format", "csv", "--equations", "gli-2012", "--json").json
    assert found["files"] == {"csv": str(folder / "report-S01.csv")}
    assert (found["pre"]["fvc_grade"]["letter"], found["equations"]) == ("B", "gli-2012")
    assert found["maneuvers"][1]["reviews"][0]["note"] == "talked"
    run("report", folder, *SUBJECT).assert_refused("as it was measured")
    run("report", folder, "--drug", "salbutamol").assert_refused("sessions edit")
    run("report", folder, "--format", "docx").assert_refused("pdf, html")
    run("report", store.root).assert_refused(store.root, "folder of sessions", folder.name)


def test_a_recordings_report_takes_the_visits_details_and_other_units(run, capture, tmp_path):
    subject = ("--sex", "F", "--age", 10, "--height", "4'9\"", "--weight", "80 lb")
    details = ("--operator", "Operator 1", "--drug", "salbutamol", "--dose", "400 µg")
    found = run("report", capture, *subject, *details, "--format", "csv", "-o", tmp_path, "--json")
    assert [found.json["subject"][key] for key in ("height_cm", "weight_kg")] == [144.78, 36.29]
    assert ",Operator 1,,salbutamol,400 µg," in (tmp_path / "report.csv").read_text()


def test_a_terminal_without_the_names_script_gets_escapes(spiradar, tmp_path):
    store = Store(tmp_path)
    folder = store.folder(visit(store.start(replace(CHILD, name="李")), post=()).id)
    environment = {**os.environ, "PYTHONIOENCODING": "ascii"}
    done = spiradar("report", folder, "--format", "csv", env=environment)
    assert done.stdout.startswith("Subject: \\u674e, S01"), done.stderr


def test_a_written_displacement_reads_back_as_a_trace(run, capture):
    radar = run("analyze", capture, *SUBJECT, "--displacement", "chest.csv", "--json").json
    trace = run("analyze", "chest.csv", *SUBJECT, "--layout", "two-lane-iq", "--json").json
    assert set(trace) == set(radar)
    assert (trace["kind"], trace["location"], trace["layout"]) == ("trace", None, None)
    assert trace["model"]["from_trace"]
    assert "--layout is not used" in trace["warnings"][-1]
    times_s = [[each["time_zero_s"] for each in found["maneuvers"]] for found in (trace, radar)]
    assert times_s[0] == pytest.approx(times_s[1], abs=0.1)
    assert "Chest motion" in run("inspect", "chest.csv").out
    run("analyze", "chest.csv", "--prompt", "900").assert_refused("chest.csv", "--prompt 900")


@pytest.fixture(scope="module")
def chest(capture):
    """The capture's trace, with its ends level so that it can be repeated."""
    trace_mm = analyze(capture, displacement=True).displacement_mm
    trace_mm = trace_mm[np.isfinite(trace_mm)]
    return trace_mm - np.linspace(trace_mm[0], trace_mm[-1], len(trace_mm))


def test_a_prompt_in_a_trace_is_answered_by_every_command(run, tmp_path):
    times_s = np.arange(0, 40, 0.02)
    quiet_mm = np.sin(np.pi * times_s / 2)
    np.savetxt("a.csv", np.c_[times_s, quiet_mm], "%.3f", ",", header=HEADER, comments="")
    assert run("analyze", "a.csv", "--json").json["maneuvers"] == []
    assert "give its time with --prompt" in run("analyze", "a.csv").out
    (told,) = run("analyze", "a.csv", "--prompt", "12", "--json").json["maneuvers"]
    assert (told["prompt_s"], told["verdict"], bool(told["advice"])) == (12, "rejected", True)
    (found,) = analyze(quiet_mm, rate_hz=50, prompts_s=[12]).maneuvers
    assert found.quality.advice == told["advice"]
    report = run("report", "a.csv", *SUBJECT, "--prompt", "12", "--format", "csv", "--json").json
    assert [each["verdict"] for each in report["maneuvers"]] == ["rejected"]
    given = ("--prompt", "12", "--fvc", "2", "--id", "S1", "-o", "own.json")
    run("calibrate", "a.csv", *given).assert_refused(told["findings"][0]["reason"])


@pytest.mark.slow
def test_a_recording_of_210_blows_gives_them_all(chest):
    found = analyze(np.tile(chest, 105), CHILD, rate_hz=125)
    assert len(found.maneuvers) == len(found.sessions[0].blows) == 210


def test_printed_values_calibrate(run, capture):
    assert run("calibrate", capture, "--fvc", "3,1", "--id", "S1", "-o", "own.json").status == 0
    found = run("analyze", capture, *SUBJECT, "--calibration", "own.json", "--json").json
    assert max(each["fvc_l"] for each in found["maneuvers"]) == pytest.approx(3.1, rel=0.08)
    given = ("calibrate", capture, "--id", "S1", "-o", "other.json")
    run(*given, "--fvc", "3100").assert_refused("--fvc 3100", "liters")
    run(*given, "--fvc", "2", "--fev1", "2.5").assert_refused("--fev1 2.5")
    run(*given, "--pef", "5").assert_refused("--fvc")


def test_the_search_region_can_be_moved(run, capture):
    assert (
        run("analyze", capture, "--min-range", "1.6", "--max-range", "2", "--json").json["location"]
        is None
    )
    run("analyze", capture, "--min-range", "2").assert_refused("search region")
