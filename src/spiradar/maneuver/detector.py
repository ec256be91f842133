"""Finds each rise of the chest as it happens, and asks at its end if it was a blow."""

from collections import defaultdict, deque
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from spiradar.arrays import Floats
from spiradar.maneuver.candidate import GROWN, STEP, Candidate, Place, View, in_samples
from spiradar.maneuver.expiration import RATE_HZ
from spiradar.maneuver.history import History
from spiradar.maneuver.prompts import Prompts
from spiradar.maneuver.records import Maneuver
from spiradar.maneuver.rise import STRIDE, USUAL_STROKE_MM, Rise
from spiradar.maneuver.settings import DetectorSettings

TICK = 10
"""The detector looks once in so many samples, on the same samples in every run."""

_PEAK_TICKS = 10
"""A rise begins at a step that is larger than any other within so many ticks."""
_LATE_PROMPT = in_samples(2.6)
"""A prompt may be told 2 s late, so nothing is decided sooner than this after a blast."""
_BEFORE_INSPIRATION = in_samples(2.0)
_REVISED = in_samples(2.8)
_AFTER_A_BLOW = in_samples(3.5)
"""The samples after a blow's end that are not quiet breathing."""
_STEADIED_SHARE = 0.65
"""Of a rise's log odds at the second look. The rest is from the chest with the trunk in it."""


@dataclass(frozen=True)
class Detection:
    """A maneuver in one column. `start`, `blast` and `end` are sample numbers in the stream."""

    column: int
    start: int
    blast: int
    end: int
    score: float
    prompt_s: float | None = None
    place: Place = "located"


Extract = Callable[[Detection, int], Maneuver | None]
"""Makes a detection's maneuver, from the data up to a sample."""

Steady = Callable[[Maneuver], Floats]
"""Gives a maneuver's chest less the trunk's motion: (samples,)."""

_Found = tuple[Detection, Maneuver | None]
"""With its maneuver, if that has been made already."""


class Detector:
    """Call `look` at every tick of the history. Its traces rise on expiration.

    With `steady`, a rise that may be a blow is scored anew on its maneuver's whole chest.
    Quiet breathing cannot tell who the subject is, so each body in view is watched by itself.
    """

    def __init__(
        self,
        history: History,
        prompts: Prompts,
        settings: DetectorSettings,
        extract: Extract,
        steady: Steady | None = None,
    ) -> None:
        self._history, self._prompts, self._settings = history, prompts, settings
        self._extract, self._steady = extract, steady
        self._seen = history.end
        self._strengths: dict[Place, deque[float]] = defaultdict(lambda: deque([0.0], _PEAK_TICKS))
        self._candidates: list[Candidate] = []
        self._last_end = -np.inf
        self._stroke_mm = USUAL_STROKE_MM
        self._attempts: dict[float, Detection] = {}
        """For each open prompt, the likeliest rise so far."""

    @property
    def blowing(self) -> bool:
        """Whether a blow is under way, as far as can be told yet."""
        return any(each.likely and each.end is None for each in self._candidates)

    def look(self, now: int, view: View, last: bool = False) -> list[Maneuver]:
        """The maneuvers that have ended by sample `now`. `last`: the stream ends here."""
        while self._seen + TICK - self._seen % TICK <= now:
            self._seen += TICK - self._seen % TICK
            self._watch(self._seen, view)
        ready = [each for each in self._candidates if self._follow(each, now, view) or last]
        found = [blow for each in ready if (blow := self._decide(each, now, view))]
        oldest = min([now if last else now - _LATE_PROMPT, *(c.steepest for c in self._candidates)])
        while (prompt_s := self._prompts.overdue(oldest / RATE_HZ, last)) is not None:
            found.append((self._last_resort(prompt_s, now, view), None))
        maneuvers = []
        for detection, made in sorted(found, key=lambda each: each[0].blast):
            self._history.mark_restless(detection.start, detection.end + _AFTER_A_BLOW)
            if maneuver := made or self._extract(detection, now):
                maneuvers.append(replace(maneuver, blow_score=detection.score))
        return maneuvers

    def look_again(self, now: int) -> None:
        """The history's last seconds were corrected: look for a blast in them afresh."""
        self._seen = min(self._seen, max(now - _REVISED, self._history.start_before(now)))
        self._candidates = [c for c in self._candidates if c.steepest + STEP // 2 <= self._seen]
        self._strengths.clear()

    def _watch(self, now: int, view: View) -> None:
        """Take each body's largest step, in any of its columns, for the start of a rise."""
        history, steepest = self._history, now - STEP // 2
        if now - STEP <= max(history.start_before(now), self._last_end):
            self._strengths.clear()
            return
        recent_mm = history.traces_mm(now - STEP, now)[:, : len(view.weights)]
        steps_mm = recent_mm[-1] - recent_mm[0]
        strengths = (steps_mm >= self._settings.least_step_mm) * view.weights * steps_mm**2
        for place in view.bodies:
            column = view.strongest(strengths, place)
            if strengths[column] > max(self._strengths[place]):
                self._candidates = [
                    each
                    for each in self._candidates
                    if each.place != place or steepest - each.steepest > _PEAK_TICKS * TICK
                ]
                self._candidates.append(Candidate(history, column, place, steepest, now))
                if steps_mm[column] >= self._settings.least_size_mm:
                    self._foresee(self._candidates[-1], now, view)
            self._strengths[place].append(float(strengths[column]))

    def _follow(self, candidate: Candidate, now: int, view: View) -> bool:
        """Whether the rise is over, and so is the breath in after it."""
        age = now - candidate.steepest
        if candidate.end is None:
            candidate.climb(now)
            if age // TICK == GROWN // TICK:
                if candidate.size_mm < self._settings.least_size_mm:
                    self._candidates = [c for c in self._candidates if c is not candidate]
                    return False
                self._foresee(candidate, now, view)
            candidate.end_if_back(now, view, self._settings)
        return age >= _LATE_PROMPT and candidate.recovered(now)

    def _foresee(self, candidate: Candidate, now: int, view: View) -> None:
        score = self._settings.classifier(self._rise(candidate, now, None, view))
        candidate.likely = score >= self._settings.least_score + self._settings.foresight_margin

    def _decide(self, candidate: Candidate, now: int, view: View) -> _Found | None:
        """The blow, if this is one. A rise that overlaps it may be a better view of its start."""
        if not any(each is candidate for each in self._candidates):
            return None
        self._candidates = [each for each in self._candidates if each is not candidate]
        end = now - 1 if candidate.end is None else candidate.end
        (found, rise), maneuver = self._first_look(candidate, now, end, view), None
        if self._may_count(found):
            others = (
                self._first_look(c, now, end, view) for c in self._candidates if c.steepest < end
            )
            rivals = [each for each in others if self._may_count(each[0])]
            if found.place != "located" and any(each.place == "located" for each, _ in rivals):
                # A ghost of the chest, or a coach who blows along.
                return None
            rivals = [each for each in rivals if each[0].place == found.place]
            found, rise = max([(found, rise), *rivals], key=lambda each: each[0].score)
            if self._steady and (maneuver := self._extract(found, now)):
                first, classifier = in_samples(maneuver.start_s), self._settings.classifier
                whole, steadied = (
                    classifier(rise.overlaid(first, each_mm))
                    for each_mm in (maneuver.displacement_mm, self._steady(maneuver))
                )
                # Either can mislead: the first by the trunk, and the second by taking a hand's
                # motion, or later breaths, for the trunk.
                found = replace(found, score=whole + _STEADIED_SHARE * (steadied - whole))
        if found.prompt_s is not None and found.place == "located":
            so_far = self._attempts.get(found.prompt_s, found)
            self._attempts[found.prompt_s] = max(so_far, found, key=lambda each: each.score)
        if not self._counts(found):
            return None
        self._candidates = [each for each in self._candidates if each.steepest >= end]
        if found.score >= self._settings.least_score:
            self._stroke_mm = self._rise(candidate, now, end, view).stroke_mm
            self._last_end = end
        if found.prompt_s is not None:
            self._answer(found.prompt_s)
        return found, maneuver

    def _may_count(self, found: Detection) -> bool:
        looked_at_again = self._steady and found.score >= self._settings.second_look_score
        return bool(looked_at_again) or self._counts(found)

    def _counts(self, found: Detection) -> bool:
        settings = self._settings
        if found.place != "located":
            return found.score >= settings.least_score + settings.elsewhere_margin
        prompted = found.prompt_s is not None
        return found.score >= (settings.least_prompted_score if prompted else settings.least_score)

    def _first_look(
        self, candidate: Candidate, now: int, end: int, view: View
    ) -> tuple[Detection, Rise]:
        rise = self._rise(candidate, now, end, view)
        blast, least_lead = rise.sample(rise.blast), in_samples(self._settings.lead_s[0])
        start = min(rise.sample(rise.start) - _BEFORE_INSPIRATION, blast - least_lead)
        start = max(start, rise.first)
        score = self._settings.classifier(rise)
        prompt_s, end = self._prompts.open_at(blast / RATE_HZ), max(end, blast + 1)
        # The blow itself may have drawn the localizer to this body.
        place = "located" if candidate.column in view.bodies["located"] else candidate.place
        return Detection(candidate.column, start, blast, end, score, prompt_s, place), rise

    def _rise(self, candidate: Candidate, now: int, end: int | None, view: View) -> Rise:
        earliest = candidate.steepest - in_samples(self._settings.lead_s[1])
        first = now - (now - max(earliest, self._history.start_before(now))) // STRIDE * STRIDE
        trace_mm = self._history.traces_mm(first, now)[:, candidate.column]
        still = candidate.stillest(now, view)
        return Rise(
            trace_mm.reshape(-1, STRIDE).mean(axis=1),
            first,
            (candidate.steepest - first) // STRIDE,
            None if end is None else (end - first) // STRIDE,
            (candidate.steepest - self._last_end) / RATE_HZ,
            self._stroke_mm,
            still and still[1],
        ).since_seated()

    def _last_resort(self, prompt_s: float, now: int, view: View) -> Detection:
        """The likeliest rise that came of a prompt, or else the seconds that followed it."""
        blast, lead = in_samples(prompt_s), in_samples(self._settings.lead_s[0])
        column = view.strongest(view.weights) if view.chest is None else view.chest
        nothing = Detection(column, blast - lead, blast, min(blast + lead, now), -np.inf)
        found = self._attempts.get(prompt_s, nothing)
        self._answer(prompt_s)
        lowest = 4 * self._settings.least_prompted_score
        return replace(found, score=max(found.score, lowest), prompt_s=prompt_s)

    def _answer(self, prompt_s: float) -> None:
        self._prompts.answer(prompt_s)
        self._attempts = {key: each for key, each in self._attempts.items() if key > prompt_s}
