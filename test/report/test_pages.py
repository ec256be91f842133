import io
import shutil
import subprocess
from dataclasses import replace
from datetime import date
from html.parser import HTMLParser

import pytest
from clinical.synthetic import CHILD, SLIPPED, ScaleModel, maneuver, visit
from pypdf import PdfReader

from spiradar.model.estimate import Calibration
from spiradar.model.file import load_model
from spiradar.report.export import render
from spiradar.report.figures import COLORS, curves_svg
from spiradar.report.sheet import build_sheet
from spiradar.session.history import VisitContext
from spiradar.session.session import Session
from spiradar.subject import Subject, VisitDetails

MARKUP = '<script>x</script> #panic("x") $y$ {{ 7*7 }} *b* &lt;'


class Page(HTMLParser):
    def __init__(self, summary, *context):
        super().__init__()
        self.tags, self.pieces, self.addresses = set(), [], []
        self.feed(render(summary, "html", *context).decode())

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.addresses += [value for key, value in attributes if key in ("src", "href")]

    def handle_data(self, data):
        self.pieces.append(data)


def html_text(summary, *context):
    return "".join("".join(Page(summary, *context).pieces).split())


def pdf_text(summary, *context):
    (page,) = PdfReader(io.BytesIO(render(summary, "pdf", *context))).pages
    return "".join(page.extract_text().split())


def assert_shown(text, *phrases):
    assert [phrase for phrase in phrases if "".join(phrase.split()) not in text] == []


both = pytest.mark.parametrize("text_of", [html_text, pdf_text])


@both
def test_the_page_holds_the_visit(text_of):
    model = ScaleModel(0.15, (0.02, 0.02), warnings=("age 30 years is outside",))
    session = visit(Session(replace(CHILD, name="Zoë Ωμέγα Юля"), simulated=True), model)
    session.set_rejected(3, True, "leaned forward")
    assert_shown(
        text_of(session.summary()),
        *(
            "Zoë Ωμέγα Юля",
            "GLI Global 2022",
            "90% interval",
            "2.16 1.69 1.95 1.66-2.24 90 -0.73 2.14 1.82-2.46 99 -0.06 +0.19 +9.8",
        ),
        *("FEV1 grade B", "FVC grade A", "Obstruction", "Within normal limits"),
        *("Paper positive", "ATS/ERS 2005 positive", "ERS/ATS 2022 positive"),
        *("trained on simulated data", "not a medical device", "no person was measured"),
        *("age 30 years is outside", "Rejected by the operator: leaned forward"),
    )


@both
def test_markup_stays_text(text_of):
    subject = replace(CHILD, id=f"I{MARKUP}", name=f"N{MARKUP}", notes=f"O{MARKUP}")
    model = ScaleModel(trained_on=f"T{MARKUP}", warnings=(f"W{MARKUP}",), curves=False)
    session = visit(Session(subject), model, pre=(2.0, 2.0), post=())
    session.set_rejected(1, True, f"R{MARKUP}")
    shown = text_of(session.summary())
    assert_shown(shown, *(letter + MARKUP for letter in "INOTWR"), "gives indices alone")


def test_the_html_is_one_file_with_no_script():
    page = Page(visit(Session(replace(CHILD, name=MARKUP)), post=()).summary())
    assert "script" not in page.tags
    assert [address[:5] for address in page.addresses] == ["data:"]


def long_visit():
    subject = replace(CHILD, age_years=6, id="x" * 300, name="name " * 200, notes="note " * 999)
    model = ScaleModel(0.15, (0.02, 0.02), warnings=tuple(f"warning {n}" for n in range(8)))
    session = visit(Session(subject), model, pre=[1.5] * 12, post=[1.7] * 12)
    for number in range(2, 20):
        session.set_rejected(number, True, "because " * 50)
    return session


def usual_visit():
    return visit(model=load_model())


def test_a_long_visit_with_long_names_fits_one_page():
    assert_shown(pdf_text(long_visit().summary()), "8 more in the CSV", "FEV0.75", "warning 7")


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("chromium"), reason="Chromium is not installed")
@pytest.mark.parametrize("make", [visit, usual_visit, long_visit])
def test_a_browser_prints_the_html_on_one_page(make, tmp_path):
    page, printed = tmp_path / "report.html", tmp_path / "printed.pdf"
    page.write_bytes(render(make().summary(), "html"))
    offline = ["--disable-background-networking", "--disable-component-update", "--no-first-run"]
    offline += ["--host-resolver-rules=MAP * ~NOTFOUND", f"--user-data-dir={tmp_path}/profile"]
    command = ["chromium", "--headless", "--no-sandbox", *offline, f"--print-to-pdf={printed}"]
    subprocess.run([*command, page.as_uri()], capture_output=True, check=True, timeout=120)
    (only,) = PdfReader(printed).pages
    assert "Bronchodilator response" in only.extract_text()


def test_a_character_with_no_font_still_gives_a_pdf(caplog):
    summary = visit(Session(replace(CHILD, name="A\U00050000Z")), post=()).summary()
    assert_shown(pdf_text(summary), "FEV1 grade A")
    assert "no font on this machine" in caplog.text


@both
def test_a_visit_with_no_usable_blow(text_of):
    session = Session(CHILD)
    session.measure(maneuver(signal=SLIPPED), "pre", ScaleModel())
    assert_shown(text_of(session.summary()), "grade F", "No usable blow", "phase slip")


def test_pre_and_post_are_overlaid_and_rejected_blows_left_out():
    session = visit()
    assert all(color in curves_svg(session.summary()) for color in COLORS.values())
    for number in (4, 5, 6):
        session.set_rejected(number, True)
    assert COLORS["post"] not in curves_svg(session.summary())


def test_a_value_below_the_limit_is_marked_left_of_it():
    sheet = build_sheet(visit().summary())
    (limit,) = (place for place, text in sheet.ticks if text == "LLN")
    marks = [
        (mark, best.flagged)
        for row in sheet.rows
        for mark, best in zip(row.marks, row.cells[2::4], strict=False)
    ]
    assert [flagged for _, flagged in marks] == [False, False, True, False, True, False]
    for mark, flagged in marks:
        assert (mark.place < limit) == flagged
        assert mark.low < mark.place < mark.high


@both
def test_the_page_has_the_visits_details_and_its_limits(text_of):
    details = VisitDetails(date(2016, 3, 4), "Operator 1", "Room 2", "salbutamol", "400 µg", "Cold")
    summary = visit(model=ScaleModel(0.15, repeat_sd=(0.02, 0.02, 0.1, 0.04))).summary()
    assert_shown(
        text_of(summary, VisitContext(details)),
        *("born 2016-03-04", "Operator 1", "Room 2", "salbutamol, 400 µg", "Comments Cold"),
        *("Signature", "wider than the standard's", "depend on the typed height", "upward bias"),
        *("PEF mostly follows FEV1", "FET includes any pause"),
    )


def test_a_calibrated_result_does_not_depend_on_the_typed_size():
    summary = visit(Session(CHILD, calibration=Calibration("S01", 0.1)), post=()).summary()
    assert "typed height" not in build_sheet(summary).legend


@pytest.mark.parametrize(
    ("model", "none"),
    [(ScaleModel(0.15), False), (ScaleModel(None, (0.02, 0.02)), False), (ScaleModel(), True)],
)
def test_only_a_method_with_no_intervals_is_said_to_have_none(model, none):
    session = visit(model=model, pre=(2.0,), post=())
    session.set_rejected(1, True)
    assert ("gives no intervals" in build_sheet(session.summary()).legend) == none


@pytest.mark.parametrize("kind", ["html", "fhir", "csv"])
def test_every_format_names_a_chest_trace_a_recordings_fault_and_a_lone_post(kind):
    session = Session(CHILD, recording_warnings=("3% of the samples are clipped",))
    session.measure(replace(maneuver(), cell=None), "post", ScaleModel())
    text = render(session.summary(), kind).decode()
    assert "samples are clipped" in text
    assert "No Pre blow comes before Post" in text
    assert kind == "csv" or "chest trace, not a radar" in text
    assert "radar estimate" not in text.lower()


def test_a_page_drawn_by_a_child_process_is_the_same():
    summary = visit().summary()
    assert render(summary, "html", apart=True) == render(summary, "html")


def test_a_prompted_attempt_that_failed_shows_its_advice():
    session = Session(CHILD)
    blow = session.measure(replace(maneuver(signal=SLIPPED), prompt_s=8.0), "pre", ScaleModel())
    assert blow.quality.advice[:20] in build_sheet(session.summary()).blows[0][-1]


@pytest.mark.parametrize(("ethnicity", "predicted"), [(None, "1.14"), ("other", "-")])
def test_fev075_is_predicted_where_gli_has_an_equation(ethnicity, predicted):
    boy = Subject("M", 5, 115, 20, ethnicity=ethnicity)
    sheet = build_sheet(visit(Session(boy), pre=(1.3,), post=()).summary())
    (row,) = (row for row in sheet.rows if row.label.startswith("FEV0.75"))
    assert row.cells[0].text == predicted
    assert "white children" in sheet.legend
