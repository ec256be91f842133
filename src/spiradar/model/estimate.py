"""What every method learns from, and what it gives."""

from dataclasses import dataclass
from typing import Protocol

from spiradar.breath.fit import BreathFit
from spiradar.breath.size import USUAL_INSPIRED
from spiradar.maneuver.expiration import Expiration
from spiradar.maneuver.indices import ChestIndices, Indices
from spiradar.subject import Phase, Subject


@dataclass(frozen=True, eq=False)
class Example:
    """One blow seen by both radar and spirometer.

    `subject.id` tells people apart, and `sitting` one person's trials.
    """

    subject: Subject
    phase: Phase
    breath: BreathFit
    reference: Expiration
    sitting: int = 0


@dataclass(frozen=True)
class Interval:
    """Bounds on each index, meant to hold the spirometer's value with probability `coverage`."""

    low: Indices
    high: Indices
    coverage: float


@dataclass(frozen=True)
class Calibration:
    """One person's chest gain, fixed by blows whose liters a spirometer gave.

    Attributes:
        subject_id: Whose it is.
        liters_per_mm: FVC over the chest's excursion.
        radar: Those blows as the chest showed them, in millimeters.
        spirometer: The same in liters, where all four indices are known.
        printed: FEV1 in L and PEF in L/s, as far as they are known, where `spirometer` is None.
        inspired: The breath in before those blows, as a share of them.
        blows: How many there were.
        from_trace: Whether they came from a chest trace, and not from a radar's frames.
        version: Of the format. Earlier ones read a radar's millimeters smaller.
    """

    subject_id: str
    liters_per_mm: float
    radar: ChestIndices | None = None
    spirometer: Indices | None = None
    printed: tuple[float | None, float | None] = (None, None)
    inspired: float = USUAL_INSPIRED
    blows: int = 1
    from_trace: bool = False
    version: int = 3

    @property
    def fev1_l(self) -> float | None:
        """The spirometer's, if it is known."""
        return self.spirometer.fev1_l if self.spirometer else self.printed[0]

    @property
    def pef_l_s(self) -> float | None:
        """The spirometer's, if it is known."""
        return self.spirometer.pef_l_s if self.spirometer else self.printed[1]


@dataclass(frozen=True, eq=False)
class Estimate:
    """A method's answer for one blow.

    `curve` is in liters, finite and never falling; None for a method that gives indices alone.
    `warnings` are sentences for the user, such as a feature outside the training data.
    `gain_free_sd` is the standard deviation, in log units, of the part of the error in FVC and in
    FEV1 that two blows of one visit do not share: it sets the uncertainty of a change.
    """

    time_zero_s: float
    indices: Indices
    curve: Expiration | None
    interval: Interval | None = None
    gain_free_sd: tuple[float, float] | None = None
    warnings: tuple[str, ...] = ()
    repeat_sd: tuple[float, float, float, float] | None = None
    """The scatter of equal blows in log FVC, log FEV1, the ratio's log odds and log PEF."""


class Estimator(Protocol):
    """A fitted method."""

    def estimate(
        self, breath: BreathFit, subject: Subject, calibration: Calibration | None = None
    ) -> Estimate:
        """One blow's result, on which no other blow bears."""
        ...
