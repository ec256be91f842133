"""The Global Lung Function Initiative's reference equations, through pyspiro."""

import math
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import Any, Literal

from spiradar.subject import ETHNICITIES, Subject

Equations = Literal["gli-global-2022", "gli-2012"]
Quantity = Literal["FVC", "FEV1", "FEV1FVC", "FEF25_75"]
DEFAULT_EQUATIONS: Equations = "gli-global-2022"


@dataclass(frozen=True)
class Distribution:
    """Healthy people's values, by the LMS method. FEV1/FVC is a fraction, not a percentage."""

    skew: float
    median: float
    variation: float

    def z_score(self, value: float) -> float:
        """Where a positive value stands, in standard deviations."""
        return (math.pow(value / self.median, self.skew) - 1) / (self.skew * self.variation)

    def value_at(self, z_score: float) -> float:
        """The inverse of `z_score`."""
        return self.median * math.pow(1 + self.skew * self.variation * z_score, 1 / self.skew)


@cache
def _tables(equations: Equations) -> Any:
    # pyspiro pulls in pandas, which commands with no subject should not wait for.
    import pyspiro

    return pyspiro.GLI_2012() if equations == "gli-2012" else pyspiro.BOWERMAN_2022()


@lru_cache(maxsize=8192)
def distribution(
    subject: Subject, quantity: Quantity, equations: Equations = DEFAULT_EQUATIONS
) -> Distribution | None:
    """The reference distribution, or None where the equations have none."""
    tables = _tables(equations)
    if quantity not in tables.Parameters.__members__:
        return None
    person = [int(subject.sex == "M"), subject.age_years, subject.height_cm]
    if equations == "gli-2012":
        person.append(ETHNICITIES.index(subject.ethnicity or "other") + 1)
    lms = tables.lms(*person, tables.Parameters[quantity].value, None)
    try:
        return Distribution(*(float(value) for value in lms))
    except TypeError:
        return None  # pandas.NA: the age is outside this quantity's table


def normal_values(subject: Subject, quantity: Literal["FVC", "FEV1", "FEV1FVC"]) -> Distribution:
    """The GLI Global distribution, which exists for every valid subject."""
    found = distribution(subject, quantity)
    assert found is not None
    return found
