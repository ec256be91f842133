"""One row of a cohort table, processed."""

from dataclasses import dataclass

from spiradar.chest.location import Location
from spiradar.maneuver.expiration import Expiration
from spiradar.maneuver.records import Maneuver
from spiradar.subject import Phase, Subject


@dataclass(frozen=True, eq=False)
class Trial:
    """One subject's sitting: the radar's blows, the spirometer's, and which belong together.

    `subject_id` is the table's `subject`. Each pair is (place in `maneuvers`, place in
    `references`). A trial with a `problem` has no pairs and is not used; its `subject` is None
    only when that could not be read. `simulated` says that the recording came from the simulator.
    """

    subject_id: str
    subject: Subject | None
    group: str
    phase: Phase
    maneuvers: tuple[Maneuver, ...] = ()
    references: tuple[Expiration, ...] = ()
    pairs: tuple[tuple[int, int], ...] = ()
    location: Location | None = None
    simulated: bool = False
    notes: tuple[str, ...] = ()
    problem: str | None = None
