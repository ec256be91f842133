"""What the displacement stage gives out: the running trace, and each forced maneuver."""

from dataclasses import dataclass

import numpy as np

from spiradar.arrays import Flags, Floats
from spiradar.chest.location import Cell
from spiradar.maneuver.expiration import RATE_HZ
from spiradar.radar.faults import SignalFault


@dataclass(frozen=True, eq=False)
class Trace:
    """A piece of the chest's running displacement at `RATE_HZ`, positive away from the radar.

    `displacement_mm` and `valid` are (samples,); a sample is not valid where frames were lost or
    nobody is there. `blowing` is true from a blast until its maneuver ends.
    """

    start_s: float
    displacement_mm: Floats
    valid: Flags
    breathing_rate_per_min: float | None
    blowing: bool

    @property
    def times_s(self) -> Floats:
        return self.start_s + np.arange(len(self.displacement_mm)) / RATE_HZ


@dataclass(frozen=True)
class SignalQuality:
    """How well the sensor saw a maneuver."""

    echo_snr_db: float | None
    """The chest's moving echo over the noise, in one frame. A chest trace has none."""
    lost_fraction: float
    """The share of the expiration's frames that were lost."""
    longest_gap_s: float
    gap_too_long: bool
    """Whether the chest could have moved a whole wrap, unseen, within a gap."""
    phase_slips: int
    """How often the phase jumped so that a wrap may have been missed."""
    receivers: int = 4
    """0 for a chest trace."""
    sample_rate_hz: float | None = None
    """Of the frames, or of the chest trace."""
    faults: tuple[SignalFault, ...] = ()


@dataclass(frozen=True, eq=False)
class Maneuver:
    """One forced blow as the radar saw it, with the seconds around it and no correction.

    The traces are at `RATE_HZ` from `start_s`, in millimeters away from the radar:
    `displacement_mm` (samples,) combines the whole chest; `beam_mm` (samples,) is the one cell
    that the paper's rule chose; `parts_mm` (parts, samples) follows each resolved part of the
    torso, and `part_shares` (parts,) is each one's share of the echo. After the range bins come the
    torso's stillest mixture of echoes, with the weakest bin's share, and the chest less the torso's
    deformation, with none. Times count from the start of the stream. A chest trace has no `cell`,
    and is its own beam and only part.
    """

    start_s: float
    time_zero_s: float
    end_s: float
    cell: Cell | None
    displacement_mm: Floats
    beam_mm: Floats
    parts_mm: Floats
    part_shares: Floats
    signal: SignalQuality
    prompt_s: float | None = None
    """When this blow was asked for, if it was."""
    blow_score: float | None = None
    """The detector's log odds that this is a forced blow, where it is known."""

    @property
    def from_trace(self) -> bool:
        """Whether it came from a chest trace, and not from a radar's frames."""
        return self.cell is None

    @property
    def echoing(self) -> Flags:
        """Which parts are the body's own, and not the deformation: (parts,)."""
        return self.part_shares > 0

    @property
    def deformation_mm(self) -> Floats | None:
        """How far the torso's parts have moved against each other, summed whichever way.

        It is (samples,), or None for a chest trace and a maneuver of release 0.1.0.
        """
        if len(self.part_shares) < 2 or self.part_shares[-1]:
            return None
        return np.append(0, np.cumsum(abs(np.diff(self.displacement_mm - self.parts_mm[-1]))))

    @property
    def times_s(self) -> Floats:
        """Each sample's time, counted from time zero."""
        return self.start_s - self.time_zero_s + np.arange(len(self.displacement_mm)) / RATE_HZ
