"""Repeatability and the grades of ATS/ERS 2019."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from spiradar.clinical.best import Z_90_PERCENT, full_efforts

Letter = Literal["A", "B", "C", "D", "E", "U", "F"]

YOUNG_BELOW_YEARS = 7.0
"""The standard's "age 6 and under" lasts until the seventh birthday."""

_STEP_L = 0.05


@dataclass(frozen=True)
class Grade:
    """The grade of FEV1 or of FVC. `spread_l` parts the two largest acceptable values.

    `unconfirmed` is true for a C that would be an A, but those two may agree by chance.
    """

    letter: Letter
    acceptable: int
    usable: int
    spread_l: float | None
    unconfirmed: bool = False


def repeatability_l(age_years: float, largest_l: float, steps: int = 0) -> float:
    """The limit for grades A and B, or for the grade so many steps below."""
    if age_years < YOUNG_BELOW_YEARS:
        return max(0.100 + steps * _STEP_L, 0.1 * largest_l)
    return 0.150 + steps * _STEP_L


def grade(
    acceptable_l: Sequence[float], usable: int, age_years: float, repeat_sd: float = 0.0
) -> Grade:
    """From one phase's acceptable values, and the count of those that are only usable.

    `repeat_sd` is each value's scatter in log units. With none, this is the standard's grade.
    """
    count = len(acceptable_l)
    if count < 2:
        return Grade("E" if count else "U" if usable else "F", count, usable, None)
    second_l, largest_l = sorted(acceptable_l)[-2:]
    spread_l = largest_l - second_l
    letters: tuple[Letter, ...] = ("A" if count >= 3 else "B", "C", "D")
    for steps, letter in enumerate(letters):
        # 2.15 - 2.0 must count as within 0.150, whatever binary fractions make of it.
        if round(spread_l - repeatability_l(age_years, largest_l, steps), 9) <= 0:
            unconfirmed = letter == "A" and _third_falls_short(acceptable_l, repeat_sd)
            return Grade("C" if unconfirmed else letter, count, usable, spread_l, unconfirmed)
    return Grade("E", count, usable, spread_l)


def _third_falls_short(values_l: Sequence[float], repeat_sd: float) -> bool:
    """Whether the third largest lies further below the other two than noise explains.

    The blows then truly differ, and noise may have brought two unequal ones together.
    """
    return bool(repeat_sd) and len(full_efforts(values_l, repeat_sd, Z_90_PERCENT)) < 3
