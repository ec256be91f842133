"""Where the chest is."""

from dataclasses import dataclass

import numpy as np

from spiradar.arrays import Floats

ANGLES_DEG = np.arange(-90.0, 90.0)
"""The angle grid of the paper's equation 14."""

REGION_RANGE_M = (0.5, 1.5)
REGION_ANGLE_DEG = 40.0


@dataclass(frozen=True)
class Cell:
    """A place on the map. The angle is positive toward the first receiver's side."""

    range_m: float
    angle_deg: float


@dataclass(frozen=True, eq=False)
class Location:
    """What moved in the seconds before frame `end_frame`.

    `chest` is None when nobody is in the region of interest. `nearest_mover_m` is the range of
    the nearest thing that moves anywhere on the map, for advice on seating. `candidates` are the
    cells above the paper's threshold, strongest first. `power` is (ranges, angles), on the grids
    `ranges_m` and `ANGLES_DEG`, with a largest value of 1, or all zeros when nothing moves.
    """

    end_frame: int
    chest: Cell | None
    echo_snr_db: float | None
    nearest_mover_m: float | None
    candidates: tuple[Cell, ...]
    ranges_m: Floats
    power: Floats
