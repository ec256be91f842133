"""An operator, Chromium and the whole graph."""

import json
import signal
from contextlib import closing, contextmanager
from urllib.parse import urlencode

import pytest
from nodes.stations import Graph, free_port, own_domain, require_ros, station
from playwright.sync_api import expect
from pypdf import PdfReader

require_ros()

from action_msgs.msg import GoalStatus, GoalStatusArray
from console.browsers import Tab
from rclpy.qos import qos_profile_action_status_default

from spiradar.nodes import topics
from spiradar.simulation.session import simulate_subject

pytestmark = [pytest.mark.timeout(600), pytest.mark.slow]

SEED = 1


@pytest.fixture(scope="module")
def running(tmp_path_factory):
    port = free_port()
    heard = [topics.SESSION, topics.RECORDER, topics.DISPLACEMENT]
    arguments = {"seed": SEED, "speed": 4, "blows": 0, "console": True, "console_port": port}
    with station(tmp_path_factory.mktemp("station"), listen=heard, **arguments) as client:
        client.host, client.url = f"127.0.0.1:{port}", f"http://127.0.0.1:{port}/"
        client.until(lambda: client.url in client.graph.log, "the console")
        client.heard(topics.SESSION)
        yield client


@pytest.fixture(scope="module")
def only_tab(browser, running):
    with closing(Tab(browser, running.url)) as tab:
        yield tab


@pytest.fixture
def tab(only_tab, running):
    only_tab.errors.clear()
    only_tab.wait_for_signal()
    yield only_tab
    assert only_tab.hosts == {running.host}


@contextmanager
def frozen(*processes):
    try:
        for process in processes:
            process.suspend()
        yield
    finally:
        for process in processes:
            process.resume()


def radar_at_rest(running):
    """For steps that need no signal, since simulating one takes a whole core."""
    return frozen(running.graph.nodes()["radar_driver"])


def seat(tab, running, kind):
    """Seat a simulated child, and give its id once the page shows it."""
    running.pause(0.2)
    before = running.last(topics.SESSION).session_id
    tab.button(kind).click()
    subject_id = running.heard(
        topics.SESSION, lambda session: session.session_id != before
    ).subject.id
    expect(tab(".subject .name")).to_have_text(subject_id)
    return subject_id


def test_from_an_empty_form_to_a_report(browser, running, tab):
    expect(tab(".seating")).to_contain_text("Good position")
    expect(tab.button("Start blow")).to_be_disabled()
    child = simulate_subject(SEED)
    measures = {"Age": child.age_years, "Height": child.height_cm, "Weight": child.weight_kg}
    tab.enroll({"F": "Female", "M": "Male"}[child.sex], ID="S01", Name="<b>&李", **measures)
    expect(tab(".subject .name")).to_have_text("<b>&李 S01")
    expect(tab("[data-index=fvc_l]")).to_contain_text("LLN")

    tab.page.evaluate("""() => new MutationObserver(() => {
        window.mostOut = Math.max(window.mostOut ?? 0, document.querySelectorAll('.out').length);
    }).observe(document.querySelector('.cake'), {subtree: true, attributes: true})""")
    for _ in range(3):
        tab.blow()
    assert tab.page.evaluate("mostOut") >= 4
    tab.button("Post").click()
    expect(tab.button("Post")).to_have_attribute("aria-pressed", "true")
    for _ in range(3):
        tab.blow()

    session = running.heard(topics.SESSION, lambda session: len(session.blows) == 6)
    assert [blow.phase for blow in session.blows] == ["pre"] * 3 + ["post"] * 3
    for column, phase in enumerate(session.phases, 1):
        for index in phase.indices[:2]:
            cell = tab(f"[data-index={index.name}] td").nth(column)
            expect(cell).to_contain_text(
                f"{index.best:.2f} {index.low:.2f}\N{EN DASH}{index.high:.2f}"
            )
    grades = [grade for each in session.phases for grade in (each.fev1_grade, each.fvc_grade)]
    expect(tab(".grade b")).to_have_text(grades)
    expect(tab(".rules li")).to_have_count(3)
    expect(tab("footer")).to_contain_text(session.model.statement)

    with radar_at_rest(running):
        review_in_two_tabs(browser, running, tab, session)
        end_and_download(tab, session)
    assert tab.errors == []


def review_in_two_tabs(browser, running, tab, session):
    best = session.phases[0].best_blow
    tab.button(f"Reject blow {best}").click()
    tab.field("Reason (optional)").fill("looked away")
    tab.page.keyboard.press("Enter")
    expect(tab(".blows")).to_contain_text("Rejected by the operator: looked away")
    shown = tab(".blows, .results, .subject").all_inner_texts()
    tab.page.reload()
    with closing(Tab(browser, running.url)) as second:
        for each in (tab, second):
            each.wait_for_signal("stalled")
            assert each(".blows, .results, .subject").all_inner_texts() == shown
        second.button(f"Restore blow {best}").click()
        expect(tab.button(f"Reject blow {best}")).to_be_visible()
        assert (second.errors, second.hosts) == ([], {running.host})


def end_and_download(tab, session):
    tab.button("End session").click()
    tab.button("End and file").click()
    expect(tab(".results")).to_contain_text("Filed as")
    expect(tab.field("Age")).to_have_value("")
    report = tab.download("PDF")
    assert report.suggested_filename == f"report-{session.session_id}.pdf"
    words = PdfReader(report.path()).pages[0].extract_text()
    assert "S01" in words
    assert f"{session.phases[1].indices[0].best:.2f}" in words
    tab.button("Earlier sessions").click()
    bundle = json.loads(tab.download("FHIR", ".saved tr:has-text('S01')").path().read_text())
    assert bundle["resourceType"] == "Bundle"
    tab.page.keyboard.press("Escape")
    expect(tab(".history")).to_be_hidden()


def test_a_visitor_seats_a_simulated_child_and_records(running, tab):
    seat(tab, running, "With asthma")
    expect(tab(".blows")).to_be_hidden()
    tab.button("Record").click()
    running.heard(topics.RECORDER, lambda status: status.recording)
    tab.button("Recording").click()
    expect(tab.button("Record")).to_have_attribute("aria-pressed", "false")
    assert list(running.graph.folder.glob("spiradar/bags/*/metadata.yaml"))
    assert tab.errors == []


def test_a_session_outside_the_folder_cannot_be_downloaded(running, tab):
    seat(tab, running, "Healthy")
    root = running.graph.folder / "spiradar" / "sessions"
    inside = running.until(lambda: sorted(root.glob("*/")), "a session")[0]
    outside = inside.rename(root.parent / "outside")
    try:
        for name in ("outside", "../outside", str(outside)):
            response = tab.page.request.get(f"{running.url}download?{urlencode({'session': name})}")
            assert response.status == 404
    finally:
        outside.rename(inside)
    expect(tab(".q-notification")).to_contain_text("has no session 'outside'")
    tab.button("Close").click()


def test_a_stalled_stream_never_looks_live(running, tab):
    nodes = running.graph.nodes()
    for name in ("radar_driver", "displacement"):
        with frozen(nodes[name]):
            expect(tab(".health")).to_contain_text("Signal stalled")
            expect(tab(".stalled")).to_be_visible()
            expect(tab(".chest")).to_have_count(0)
            expect(tab.button("Start blow")).to_be_disabled()
        expect(tab(".stalled")).to_be_hidden()
    with frozen(nodes["console"]):
        expect(tab(".offline")).to_be_visible()
        expect(tab(".stalled")).to_be_visible()
        expect(tab(".health")).to_be_hidden()
    expect(tab(".health")).to_be_visible()


def test_a_hung_or_closed_browser_never_stalls_the_driver(browser, running, tab):
    def radar_goes_on():
        traces = running.seen[topics.DISPLACEMENT]
        running.pause(0.5)
        until_s = traces[-1].start_s + 6
        running.until(lambda: traces[-1].start_s > until_s, "the trace to go on")

    with radar_at_rest(running):
        other = Tab(browser, running.url)
        other.wait_for_signal("stalled")
    with closing(other):
        debugger = other.page.context.new_cdp_session(other.page)
        debugger.send("Debugger.enable")
        debugger.send("Debugger.pause")
        radar_goes_on()
        before_s = tab("#trace-line").get_attribute("data-end-s")
        expect(tab("#trace-line")).not_to_have_attribute("data-end-s", before_s)
    radar_goes_on()
    assert "Traceback" not in running.graph.log


def test_the_page_comes_back_with_its_session_when_the_console_is_killed(running, tab):
    subject_id = seat(tab, running, "Healthy")
    with radar_at_rest(running):
        console = running.graph.nodes()["console"]
        # Otherwise the supervisor may have it back before the page is looked at.
        with frozen(console.parent()):
            console.send_signal(signal.SIGKILL)
            tab.wait_for_signal("offline")
        tab.wait_for_signal("stalled")
    tab.wait_for_signal("live")
    expect(tab(".subject .name")).to_have_text(subject_id)


def test_a_blow_can_be_canceled_and_does_not_outlive_the_spirometry_node(running, tab):
    seat(tab, running, "Healthy")
    nodes, goals = running.graph.nodes(), []
    running.node.create_subscription(
        GoalStatusArray,
        f"{topics.MEASURE}/_action/status",
        lambda message: goals.extend(each.status for each in message.status_list),
        qos_profile_action_status_default,
    )
    tab.button("Start blow").click()
    # The child must not blow meanwhile.
    with frozen(nodes["radar_driver"]):
        tab.button("Cancel").click()
        running.until(lambda: GoalStatus.STATUS_CANCELED in goals, "the goal to be canceled")
    tab.button("Start blow").click()
    with frozen(nodes["spirometry"]):
        expect(tab.button("Cancel")).to_be_visible()
        expect(tab.button("Start blow")).to_be_visible()


def test_it_does_not_start_on_the_network_without_a_token(tmp_path):
    arguments = {"nodes": "console", "console": True, "console_address": "0.0.0.0"}
    with own_domain() as domain, closing(Graph(tmp_path, domain, **arguments)) as graph:
        assert graph.wait() == 2
        assert "error: console_address '0.0.0.0' would show patient data" in graph.log
