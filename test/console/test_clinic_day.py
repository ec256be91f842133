"""From a day in the clinic to a trained model: an operator, Chromium and the whole graph."""

import json
from contextlib import closing

import pytest
from nodes.stations import free_port, require_ros, station
from playwright.sync_api import expect
from pypdf import PdfReader

require_ros()

from console.browsers import Tab
from session.visits import spirometer_file

from spiradar.bags.reader import read_streams
from spiradar.model.file import load_model
from spiradar.nodes import topics
from spiradar.session.store import Store
from spiradar.simulation.session import simulate_subject

pytestmark = [pytest.mark.timeout(900), pytest.mark.slow]

SEED = 1
CHILD = simulate_subject(SEED)
SEX = {"F": "Female", "M": "Male"}[CHILD.sex]
SIZE = {"Height": CHILD.height_cm, "Weight": CHILD.weight_kg}


def test_from_enrolling_to_a_trained_model(browser, spiradar, tmp_path):
    port, store = free_port(), Store(tmp_path / "spiradar/sessions")
    arguments = {"seed": SEED, "speed": 4, "blows": 0, "console": True, "console_port": port}
    with station(tmp_path, listen=[topics.SESSION], one_process=True, **arguments) as client:
        client.until(lambda: "The console is at" in client.graph.log, "the console")
        client.heard(topics.SESSION)
        with closing(Tab(browser, f"http://127.0.0.1:{port}/")) as tab:
            tab.wait_for_signal()
            tab.button("Record").click()
            calibrated_l = first_visit(tab, store, tmp_path)
            second_child(tab, store)
            return_visit(tab, store, calibrated_l)
            tab.button("Recording").click()
            expect(tab.button("Record")).to_have_attribute("aria-pressed", "false")

            table, model = tmp_path / "cohort.csv", tmp_path / "model.json"
            for command in (
                ("cohort", "--sessions", store.root, "-o", table),
                ("train", table, "-o", model),
            ):
                done = spiradar(*command)
                assert done.returncode == 0, done.stderr
            assert "2 subjects" in load_model(model).trained_on

            delete_patient(tab, store)
            assert tab.errors == []
        assert "Traceback" not in client.graph.log


def fvc_cell(tab):
    return tab(".results [data-index=fvc_l] td b")


def best_fvc_l(session):
    return session.summary().pre.value("fvc_l").value


def latest(store, version=None):
    return store.load(store.sessions()[0].id, version)


def end(tab):
    tab.button("End session").click()
    tab.button("End and file").click()
    expect(tab(".results")).to_contain_text("Filed as")


def first_visit(tab, store, folder):
    """A wrong height is mended, and the spirometer's file becomes the calibration."""
    typed = SIZE | {"Height": round(CHILD.height_cm + 9, 1)}
    tab.enroll(SEX, ID="P-101", Name="Zoë Møller", Age=CHILD.age_years, **typed)
    expect(tab(".seated")).to_contain_text("Calibration: none")
    tab.blow()
    tab.blow()

    tab.button("Correct").click()
    tab.field("Height").fill(str(CHILD.height_cm))
    tab.field("Operator").fill("Operator 1")
    tab.button("Save").click()
    expect(tab(".said")).to_contain_text(f"Height {typed['Height']:g} to {CHILD.height_cm:g} cm")
    expect(tab.field("Height")).to_have_value(f"{CHILD.height_cm:g}")
    session = latest(store)
    assert best_fvc_l(session) < 0.97 * best_fvc_l(latest(store, version=1))
    expect(fvc_cell(tab)).to_have_text(f"{best_fvc_l(session):.2f}")

    # The spirometer's clock has its own zero, and it finds a tenth more than the radar does.
    times_s = [8 + blow.time_zero_s - session.blows[0].time_zero_s for blow in session.blows]
    volumes_l = [1.1 * blow.estimate.indices.fvc_l for blow in session.blows]
    tab.button("Spirometer").click()
    wrong = spirometer_file(folder / "wrong.csv", [2.2 * each for each in volumes_l], times_s)
    tab("input[type=file]").set_input_files(wrong)
    expect(tab(".doubt").first).to_contain_text("is far from")
    expect(tab(".q-uploader__file")).to_have_count(0)
    tab("input[type=file]").set_input_files(spirometer_file(folder / "a.csv", volumes_l, times_s))
    expect(tab(".spirometer-panel .legend")).to_contain_text("a.csv")
    expect(tab(".doubt")).to_have_count(0)
    for device in ("radar", "spirometer"):
        expect(tab(f".spirometer-panel .plots .{device}").last).to_be_visible()
        expect(tab(f".spirometer-panel .plots .{device}")).to_have_count(4)
    tab.button("Use as the patient's calibration").click()
    expect(tab(".said")).to_contain_text("Calibrated with the spirometer")
    assert best_fvc_l(latest(store)) == pytest.approx(max(volumes_l), rel=0.06)
    tab.button("Close").click()
    end(tab)
    return max(volumes_l)


def second_child(tab, store):
    """The first child's ID is typed by mistake, and the spirometer only prints."""
    tab.enroll(SEX, ID="p-101", Name="Ada Okafor", Age=CHILD.age_years, **SIZE)
    expect(tab(".question")).to_contain_text("the name was Zoë Møller, and is Ada Okafor")
    tab.button("Cancel").click()
    tab.field("ID").fill("P-102")
    tab.button("Start session").click()
    expect(tab(".seated")).to_contain_text("Calibration: none")
    tab.blow()
    end(tab)
    printed = latest(store).blows[0].estimate.indices
    tab.button("Open record").click()
    tab.button("Spirometer").click()
    for label, value in (
        ("FVC", printed.fvc_l),
        ("FEV1", printed.fev1_l),
        ("PEF", printed.pef_l_s),
    ):
        tab.field(label).fill(f"{0.95 * value:.2f}")
    tab.button("Attach these values").click()
    expect(tab(".printed")).to_have_count(2)
    tab.button("Close").click()


def return_visit(tab, store, calibrated_l):
    tab.field("Returning patient").fill("ZOE moller")
    tab(".offer").click()
    expect(tab.field("ID")).to_have_value("P-101")
    tab.enroll(SEX, **SIZE)
    expect(tab(".seated")).to_contain_text("made that day")
    tab.blow()
    session = latest(store)
    assert session.blows[0].provenance.calibrated
    assert best_fvc_l(session) == pytest.approx(calibrated_l, rel=0.12)
    tab.button("Trend").click()
    expect(tab.page.get_by_role("img", name="Trend over 2 visits")).to_be_visible()
    expect(tab(".visits tr").nth(1)).to_contain_text(f"{best_fvc_l(session):.2f}")
    tab.button("Close").click()
    end(tab)
    assert "Trend" in PdfReader(tab.download("PDF").path()).pages[0].extract_text()


def delete_patient(tab, store):
    tab.button("Earlier sessions").click()
    tab(
        ".saved .link",
    ).first.click()
    tab.button("Correct").click()
    tab.button("Delete patient").click()
    expect(tab(".question .lines p")).to_have_count(3)
    tab.button("Delete").click()
    expect(tab(".saved [scope=row]")).to_have_text(["Ada Okafor P-102"])
    expect(tab(".results .empty")).to_be_visible()

    (bag,) = (store.root.parent / "bags").iterdir()
    (stream,) = read_streams(bag)
    assert {each.subject.id for each in stream.enrollments if each.subject} == {"P-102"}
    traces = (b"P-101", "Møller".encode(), json.dumps("Møller")[1:-1].encode())
    for path in store.root.parent.rglob("*"):
        assert path.is_dir() or not any(each in path.read_bytes() for each in traces), path
