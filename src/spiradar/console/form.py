"""The subject's card: a form until a session is open, and then its phase and its end."""

import re
from functools import partial
from typing import Any

from nicegui import ui

from spiradar.console.controls import Controls
from spiradar.console.widgets import Button, Question, View, box, card, field, text
from spiradar.errors import InputError
from spiradar.subject import (
    AGE_RANGE_YEARS,
    ETHNICITIES,
    HEIGHT_RANGE_CM,
    WEIGHT_RANGE_KG,
    Sex,
    Subject,
)

_MEASURES = {
    "Age": ("years", AGE_RANGE_YEARS),
    "Height": ("cm", HEIGHT_RANGE_CM),
    "Weight": ("kg", WEIGHT_RANGE_KG),
}
_SEXES: dict[Sex, str] = {"F": "Female", "M": "Male"}
_NUMBER = re.compile(r"\d+([.,]\d{0,2})?|\d+\.\d+")


def read_measure(label: str, typed: str) -> float:
    """The number typed in a field, with a decimal point or comma, and perhaps its unit."""
    unit, (low, high) = _MEASURES[label]
    digits = typed.strip().lower().removesuffix(unit).strip()
    if _NUMBER.fullmatch(digits) and low <= (value := float(digits.replace(",", "."))) <= high:
        return value
    raise InputError(f"Give {low:g} to {high:g} {unit}")


class SubjectCard:
    def __init__(self, controls: Controls) -> None:
        self._controls = controls
        self._session: Any = None
        self._sex: Sex | None = None
        with card("subject", "Subject"):
            text("Subject", tag="h2")
            with box("form") as self._form:
                self._build_form()
            with box("seated") as self._seated:
                self._who = View("who", "who")
                with box("segments").props("role=group aria-label=Phase"):
                    self._phases = {
                        phase: Button(phase.capitalize(), partial(controls.set_phase, phase), phase)
                        for phase in ("pre", "post")
                    }
                text("Before or after the bronchodilator", "caption")
                Button("End session", self._end, icon="task_alt")
        self._ending = Question(
            "End and file", "Its report is filed, and its blows can no longer be changed."
        )

    def _build_form(self) -> None:
        self._id, self._name = (field(label).props("maxlength=100") for label in ("ID", "Name"))
        with box("segments wide").props("role=group aria-label=Sex"):
            self._sexes = {
                sex: Button(title, partial(self._choose, sex)) for sex, title in _SEXES.items()
            }
        self._measures = {label: field(label, unit) for label, (unit, _) in _MEASURES.items()}
        for label, entry in self._measures.items():
            entry.classes("third").on("blur", partial(self._check_typed, label), [])
            entry.on_value_change(partial(self._check_again, label))
        with box("wide", "details"):
            text("Notes and ethnicity", tag="summary")
            self._notes = field("Notes").props("maxlength=1000")
            groups = {name: name.replace("-", " ").capitalize() for name in ETHNICITIES}
            self._ethnicity = ui.select(
                groups, label="Ethnicity, for GLI-2012 only", clearable=True
            )
            self._ethnicity.props("outlined dense stack-label")
        self._problem = text("", "problem wide").props("role=alert")
        start = Button("Start session", self._start, "primary wide")
        self._entries = (self._id, self._name, *self._measures.values(), self._notes)
        for entry in self._entries:
            entry.on("keydown.enter", start.press, [])
        self._clear()

    def show(self, session: Any) -> None:
        """`session` is the open one, or None."""
        self._session = session
        self._form.set_visibility(session is None)
        self._seated.set_visibility(session is not None)
        if session:
            self._who.show(session.subject)
            for phase, button in self._phases.items():
                button.set_pressed(phase == session.phase)

    async def _choose(self, sex: Sex) -> None:
        self._set_sex(sex)

    def _set_sex(self, sex: Sex | None) -> None:
        self._sex, self._problem.text = sex, ""
        for each, button in self._sexes.items():
            button.set_pressed(each == sex)

    def _read(self, label: str) -> float | None:
        entry = self._measures[label]
        try:
            value = read_measure(label, entry.value or "")
        except InputError as error:
            entry.error = str(error)
            return None
        entry.error = None
        return value

    def _check_typed(self, label: str) -> None:
        if self._measures[label].value:
            self._read(label)

    def _check_again(self, label: str) -> None:
        if self._measures[label].error:
            self._read(label)

    async def _start(self) -> None:
        age, height, weight = map(self._read, _MEASURES)
        self._problem.text = "" if self._sex else "Choose female or male."
        if not (self._sex and age and height and weight):
            return
        id_, name, notes = ((e.value or "").strip() for e in (self._id, self._name, self._notes))
        try:
            subject = Subject(
                self._sex, age, height, weight, id_, name, self._ethnicity.value, notes
            )
        except InputError as error:
            self._problem.text = f"{str(error).removeprefix('impossible subject: ')}."
            return
        await self._controls.start_session(subject)
        self._clear()

    def _clear(self) -> None:
        for entry in self._entries:
            entry.error, entry.value = None, ""
        self._ethnicity.value = None
        self._set_sex(None)

    async def _end(self) -> None:
        session = self._session
        if session and await self._ending.ask("End this session?") is not None:
            await self._controls.end_session(session.session_id)
