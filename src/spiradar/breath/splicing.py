"""A recording's whole trace, with each maneuver in it as it was measured."""

from collections.abc import Sequence

import numpy as np

from spiradar.arrays import Floats
from spiradar.breath.fit import steadied_mm
from spiradar.maneuver.records import Maneuver


def spliced_mm(times_s: Floats, running_mm: Floats, maneuvers: Sequence[Maneuver]) -> Floats:
    """Around a radar's maneuvers, one range bin gives way to the whole chest less the trunk.

    The arrays are (samples,). Only steps are replaced, so no seam jumps, and a NaN stays one.
    """
    seen, added_mm = np.isfinite(running_mm), np.zeros(len(times_s))
    # The seconds before a blow can hold the last one, which was measured better by itself.
    for maneuver in reversed([each for each in maneuvers if not each.from_trace]):
        own_s = maneuver.times_s + maneuver.time_zero_s
        span = np.arange(*np.searchsorted(times_s, own_s[[0, -1]]))
        span = span[seen[span]]
        measured_mm = np.interp(times_s[span], own_s, steadied_mm(maneuver))
        added_mm[span[1:]] = np.diff(measured_mm - running_mm[span])
    return running_mm + np.cumsum(added_mm)
