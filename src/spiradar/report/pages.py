"""The one-page report, as HTML and as PDF."""

import base64
import json
import logging
import shutil
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import asdict
from functools import partial
from importlib.resources import files
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import jinja2
import matplotlib
import typst

from spiradar.clinical.summary import Summary
from spiradar.report.sheet import Sheet, build_sheet
from spiradar.session.history import VisitContext

_LINES_THAT_FIT = 22
"""Of tables and lists, on a printed page that also holds the curves. The count is rough, so this
leaves room for a few more."""

_log = logging.getLogger(__name__)


def html_report(summary: Summary, context: VisitContext) -> bytes:
    """One file that needs no script and no network."""
    sheet = build_sheet(summary, context)
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters["percent"] = "{:.1%}".format
    environment.filters["base64"] = lambda svg: base64.b64encode(svg.encode()).decode()
    template = environment.from_string(_template("page.html").decode())
    return template.render(sheet=sheet, print_zoom=_print_zoom(sheet)).encode()


def pdf_report(summary: Summary, context: VisitContext) -> bytes:
    """PDF/A, for archives, wherever this machine has a font for every character."""
    source = _template("page.typ")
    inputs = {"sheet": json.dumps(asdict(build_sheet(summary, context)))}
    with _fonts() as fonts:
        compiled: Callable[..., Any] = partial(
            typst.compile, source, font_paths=fonts, sys_inputs=inputs
        )
        try:
            return compiled(pdf_standards=["a-2b"])
        except typst.TypstError:
            # PDF/A forbids the box that stands for a missing glyph; plain PDF allows it.
            pdf = compiled()
    _log.warning(
        "no font on this machine has every character of the subject's details, so the PDF shows "
        "boxes; install fonts for that script, such as Noto, or use the HTML report"
    )
    return pdf


def _template(name: str) -> bytes:
    return files("spiradar.report").joinpath(name).read_bytes()


@contextmanager
def _fonts() -> Iterator[typst.Fonts]:
    """matplotlib's DejaVu Sans is on every machine; the system's fonts add the other scripts.

    It is set apart from matplotlib's Last Resort font, which would stand in for any letter.
    """
    with TemporaryDirectory() as folder:
        for name in ("DejaVuSans.ttf", "DejaVuSans-Bold.ttf"):
            shutil.copy(Path(matplotlib.get_data_path()) / "fonts" / "ttf" / name, folder)
        yield typst.Fonts(font_paths=[folder])


def _print_zoom(sheet: Sheet) -> float:
    """CSS cannot fit content to a page, so count its lines."""
    texts = [*(text for _, text in (*sheet.notes, *sheet.facts)), *sheet.warnings]
    lines = len(sheet.rows) + 3 + len(sheet.rules) + len(sheet.notes) + len(sheet.legend) // 130
    lines += 2 * ((len(sheet.facts) + 4) // 5) + (14 if sheet.trend_svg else 0)
    lines += sum(1 + len(row[-1]) // 90 for row in sheet.blows)
    lines += len(sheet.warnings) + sum(len(text) // 50 for text in texts)
    return round(min(1.0, 1 / (1 + (lines - _LINES_THAT_FIT) / 58)), 2)
