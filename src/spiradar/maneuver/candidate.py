"""A rise of the chest that is under way, followed to its end."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from spiradar.arrays import Floats, Integers
from spiradar.maneuver.expiration import LONGEST_EXPIRATION_S, RATE_HZ
from spiradar.maneuver.history import History
from spiradar.maneuver.settings import DetectorSettings


def in_samples(duration_s: float) -> int:
    return round(duration_s * RATE_HZ)


STEP = in_samples(0.4)
GROWN = in_samples(1.6)
"""By this age, a blow has shown its size."""

_LEVEL = in_samples(0.8)
"""The chest's level is a mean over about one wobble of the trunk."""
_BREATH = in_samples(3.0)
"""A mean over this long hides quiet breathing too."""
_LONGEST_INSPIRATION = in_samples(2.0)
_LAST_DESCENT = 0.85
"""Of the return that ends a rise. A chest may stay back by less than this while air flows."""
_MOST_STILL_SHARE = 0.65
"""A column that follows more of a rise than this cannot tell a lean from a breath in."""
_LEAST_LEAN_SHARE = 0.6
"""The chest's return is a lean if the trunk made this much of it."""

Place = Literal["located", "nearer", "further"]
"""Where a body is, from the chest that the localizer chose."""


@dataclass(frozen=True, eq=False)
class View:
    """What can be watched now.

    `weights` (columns,) is the amplitude of each one's moving echo, or 0 where its trace means
    nothing. `chest` is the located chest's column, if its echo is clear. What was located may be a
    hand, and then the chest is up to `reach` columns behind it. Those within reach in front,
    up to the column `nearest`, are not watched, since a hand can lurch further than the chest at a
    blast. The columns beyond reach are someone else's, and that may be the subject.
    """

    weights: Floats
    chest: int | None = None
    reach: int = 0
    nearest: int = 0

    @cached_property
    def bodies(self) -> dict[Place, Integers]:
        """The columns in which each one's chest may be."""
        columns = np.arange(len(self.weights))
        apart = np.zeros_like(columns) if self.chest is None else columns - self.chest
        bodies: dict[Place, Integers] = {
            "located": columns[(columns >= self.nearest) & (apart <= self.reach)],
            "nearer": columns[apart < -self.reach],
            "further": columns[apart > self.reach],
        }
        return {place: own for place, own in bodies.items() if len(own)}

    def strongest(self, strengths: Floats, place: Place = "located") -> int:
        """The column of that body which has the most of these."""
        columns = self.bodies[place]
        return int(columns[strengths[columns].argmax()])


class Candidate:
    """A rise in one column of the history. `steepest`, `end` and `now` are sample numbers."""

    def __init__(
        self, history: History, column: int, place: Place, steepest: int, now: int
    ) -> None:
        self._history, self.column, self.place, self.steepest = history, column, place, steepest
        self._full_mm = self._top_mm = float(self._trace_mm(now - 2 * STEP - _LEVEL, now).min())
        self._level_mm, self._top_at, self._leaned_mm = self._full_mm, now, 0.0
        self._fell: int | None = None
        self.end: int | None = None
        self.likely = False
        """Whether it looks like a blow so far."""

    @property
    def size_mm(self) -> float:
        """From full inspiration to its highest level."""
        return self._top_mm - self._full_mm

    def climb(self, now: int) -> None:
        """Take the chest's present level."""
        recent_mm = self._trace_mm(now - _LEVEL, now)
        self._level_mm = float(recent_mm.sum()) / len(recent_mm)
        if self._level_mm >= self._top_mm:
            self._top_mm, self._top_at = self._level_mm, now

    def end_if_back(self, now: int, view: View, settings: DetectorSettings) -> None:
        """It ends where a breath in began, or when no blow could last longer."""
        back_mm = max(settings.fall_back_share * self.size_mm, settings.least_fall_back_mm)
        if self._top_mm - self._level_mm >= back_mm and not self._leaned(now, view, settings):
            self._fell, self.end = (
                now,
                self._last_level(now, self._top_mm - _LAST_DESCENT * back_mm),
            )
        elif (half_way_mm := self._settled_mm(now, settings)) is not None:
            self._fell, self.end = now, self._last_level(now, half_way_mm)
        elif now - self.steepest >= in_samples(LONGEST_EXPIRATION_S):
            self.end = now - 1

    def recovered(self, now: int) -> bool:
        """Whether it has ended, and so has the breath in after it."""
        if self._fell is None or now - self._fell >= _LONGEST_INSPIRATION:
            return self.end is not None
        recent_mm = self._trace_mm(now - STEP, now)
        return bool(recent_mm[-1] >= recent_mm[0] - 0.2)

    def stillest(self, now: int, view: View) -> tuple[int, float] | None:
        """The lit column of the same body that rose least, and its share of this rise."""
        column, steepest = self.column, self.steepest
        lit = np.flatnonzero(view.weights)
        lit = lit[(column - view.reach <= lit) & (lit <= column + view.reach // 2)]
        if len(lit) < 2:
            return None
        traces_mm = self._history.traces_mm(steepest - STEP, min(now, steepest + GROWN))
        rises_mm = traces_mm[len(traces_mm) // 2 :].mean(axis=0) - traces_mm[0]
        still = int(lit[rises_mm[lit].argmin()])
        return still, float(np.clip(rises_mm[still] / max(rises_mm[column], 0.5), 0, 1))

    def _leaned(self, now: int, view: View, settings: DetectorSettings) -> bool:
        """Whether the trunk brought the chest back from its top. If so, the rise goes with it."""
        still, share = self.stillest(now, view) or (self.column, 1.0)
        if share > _MOST_STILL_SHARE:
            return False
        top_mm, level_mm = (
            self._history.traces_mm(end - _LEVEL, end).mean(axis=0) for end in (self._top_at, now)
        )
        back_mm, still_mm = (top_mm - level_mm)[[self.column, still]].tolist()
        trunk_mm = min((still_mm - share * back_mm) / (1 - share), back_mm)
        leaned_mm = self._leaned_mm + trunk_mm
        if trunk_mm < _LEAST_LEAN_SHARE * back_mm or leaned_mm > settings.most_lean_mm:
            return False
        self._top_mm, self._top_at = float(level_mm[self.column]), now
        self._full_mm, self._leaned_mm = self._full_mm - trunk_mm, leaned_mm
        return True

    def _settled_mm(self, now: int, settings: DetectorSettings) -> float | None:
        """If the chest has come back to rest with no gasp, the level half way there."""
        if now - self.steepest < in_samples(settings.settling_s):
            return None
        # Earlier, a real chest may come back and stay while air still flows.
        level_mm = self._means_mm(now, _BREATH)[_BREATH:]
        back_mm = float(level_mm.max() - level_mm[-1])
        least_mm = max(settings.settling_share * self.size_mm, settings.least_settling_mm)
        return float(level_mm[-1]) + back_mm / 2 if back_mm >= least_mm else None

    def _means_mm(self, now: int, span: int) -> Floats:
        sums_mm = np.cumsum(self._trace_mm(self.steepest, now))
        return (sums_mm[span:] - sums_mm[:-span]) / span

    def _last_level(self, now: int, through_mm: float) -> int:
        """The sample where the last descent through this level began."""
        level_mm = self._means_mm(now, STEP)
        high = np.flatnonzero(level_mm >= through_mm)
        descent_mm = level_mm[: high[-1] + 1] if len(high) else level_mm
        level = np.flatnonzero(np.diff(descent_mm) * RATE_HZ > -0.06 * self.size_mm)
        return self.steepest + (int(level[-1]) if len(level) else 0) + STEP // 2 + 1

    def _trace_mm(self, start: int, end: int) -> Floats:
        return self._history.traces_mm(start, end)[:, self.column]
