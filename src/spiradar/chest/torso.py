"""The torso's motion over one stretch of frames, with all of it in view."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from spiradar.arrays import Complexes, Floats
from spiradar.chest import phase, sparse, unmixing
from spiradar.chest.chest_bin import breathing_travel
from spiradar.chest.companion import COMPANION, companion_null
from spiradar.chest.localizer import peak_range_m
from spiradar.chest.location import Cell
from spiradar.chest.ranging import RangeBlock, slow_stride, taper
from spiradar.chest.tracker_settings import TRACKER
from spiradar.radar.faults import SignalFault
from spiradar.radar.profile import RadarProfile

_SPEED_STEPS = 3


class Torso:
    """`block` has the bins at `ranges_m`, of which the first and last only serve the taper.

    The chest is the bin near `near_m` that breathes most, in and before the frames `active`.
    Every displacement is in millimeters away from the radar, at the block's frames.
    """

    def __init__(
        self,
        block: RangeBlock,
        ranges_m: Floats,
        profile: RadarProfile,
        near_m: float,
        active: tuple[float, float],
    ) -> None:
        self._block, self._profile, self._ranges_m = block, profile, ranges_m[1:-1]
        self._stride = slow_stride(profile)
        self._spans = np.diff(block.frames)
        self._active = slice(*np.searchsorted(block.frames, active))
        bins = self._find_chest(block.bins, near_m)
        self.faults: tuple[SignalFault, ...] = ()
        if (null := self._companion_null()) is not None:
            bins, self.faults = self._find_chest(null @ block.bins, near_m), (COMPANION,)

        near = self._echoes[..., max(0, self._chest - 1) : self._chest + 2]
        self.steps_rad = self._steps_rad(near.reshape(len(near), -1))
        """The strongest echo's turn from each frame to the next: (frames - 1,)."""

        bin_m = profile.range_bin_m
        self._offsets = np.arange(
            int(TRACKER.parts_m[0] / bin_m), int(TRACKER.parts_m[1] / bin_m) + 1
        )
        moved_m = self._integrate(self.steps_rad) / 1e3
        moved_m -= moved_m[self._active].mean()
        places = (self.cell.range_m + np.clip(moved_m, -0.06, 0.06) - ranges_m[0]) / bin_m
        self._followed = unmixing.follow(bins, places, self._offsets)

    @cached_property
    def displacement_mm(self) -> Floats:
        """The whole chest: (frames,)."""
        return self._unmixed_mm(self._within(TRACKER.chest_m), TRACKER.chest_weighting)

    @property
    def echo_snr_db(self) -> float:
        """The chest's moving echo over the noise, in one channel and one frame."""
        # A louder echo after the blow leaves an error in the clutter, which does not move.
        blowing = self._echoes[self._active, :, self._chest]
        moving = phase.power(blowing - blowing.mean(axis=0)).mean(dtype=float)
        return phase.decibels(moving - self._noise, self._noise)

    def parts(self) -> tuple[Floats, Floats]:
        """Each lit bin around the chest, nearest first: (parts, frames), and their shares.

        Then comes the stillest mixture of the torso's echoes, which counts as the weakest bin, and
        last the chest less the torso's deformation, which has no share.
        """
        moving = phase.power(self._followed[self._active]).mean(axis=(0, 1), dtype=float)
        middle = self._offsets == 0
        chosen = np.flatnonzero(
            middle
            | (moving >= max(TRACKER.least_part_share * moving[middle].item(), 10 * self._noise))
        )
        expected_rad = TRACKER.usual_gain * self.steps_rad
        parts_mm = [
            self._integrate(self._steps_near(self._followed[..., part], expected_rad))
            for part in chosen
        ]
        torso = self._within((TRACKER.chest_m[0], np.inf))
        chest_rad = np.diff(self.displacement_mm) / self._profile.mm_per_rad
        spread_rad = unmixing.spread_steps_rad(
            torso, chest_rad, self._noise, self._profile.frame_period_s
        )
        parts_mm.append(self._unmixed_mm(torso, TRACKER.still_weighting))
        parts_mm.append(self._integrate(chest_rad - spread_rad))
        shares = np.append(moving[chosen], moving[chosen].min()) + np.finfo(float).tiny
        return np.array(parts_mm), np.append(shares / shares.sum(), 0.0)

    def beams_mm(self, cells: Sequence[Cell], keep_clutter: bool = True) -> Floats:
        """The paper's beamformer and unwrapping, on the first transmitter: (cells, frames)."""
        ranges_m = np.array([cell.range_m for cell in cells])
        bins = 1 + abs(self._ranges_m - ranges_m[:, None]).argmin(axis=1)
        angles_deg = np.array([cell.angle_deg for cell in cells])
        weights = sparse.steering(self._profile.receiver_numbers, angles_deg).conj()
        beams_mm = np.zeros((len(cells), len(self._block.frames)))
        for bin_ in dict.fromkeys(bins.tolist()):
            received = self._block.bins[:, 0, :, bin_]
            if not keep_clutter:
                received = self._without_clutter(received[..., None])[..., 0]
            beams = weights[bins == bin_].astype(np.complex64) @ received.T
            steps_rad = np.angle(beams[:, 1:] * beams[:, :-1].conj())
            beams_mm[bins == bin_, 1:] = self._profile.mm_per_rad * np.cumsum(
                steps_rad, 1, dtype=float
            )
        return beams_mm

    def speeds_around(self, steps_rad: Floats, gap: int) -> tuple[float, float]:
        """The turn per frame just before a gap and just after it."""
        sides = (slice(max(0, gap - _SPEED_STEPS), gap), slice(gap + 1, gap + 1 + _SPEED_STEPS))
        whole = [steps_rad[side][self._spans[side] == 1] for side in sides]
        before, after = (float(steps.mean()) if len(steps) else 0.0 for steps in whole)
        return before, after

    def _find_chest(self, bins: Complexes, near_m: float) -> Complexes:
        """Choose its bin and cell. Gives the bins less clutter: (frames, channels, bins)."""
        bins = self._without_clutter(bins.reshape(len(bins), -1, bins.shape[-1]))
        self._echoes = taper(bins)
        self._noise = phase.noise_power(self._echoes[-100:])
        near_by = abs(self._ranges_m - near_m) <= TRACKER.search_m
        travel = breathing_travel(
            self._echoes, self._active, near_by, self._noise, self._profile.mm_per_rad
        )
        self._chest = int(np.where(near_by, travel, -1).argmax())
        self.cell = Cell(peak_range_m(travel, self._chest, self._ranges_m), self._angle_deg())
        return bins

    def _companion_null(self) -> Complexes | None:
        behind_m = self._ranges_m - self._ranges_m[self._chest]
        receivers = self._profile.receiver_numbers
        before_m, beyond_m = TRACKER.companion_m
        near = self._echoes[..., (behind_m >= before_m) & (behind_m <= beyond_m)]
        looks = near.reshape(len(near), -1, len(receivers), near.shape[-1]).swapaxes(1, 2)
        echoes = looks.reshape(len(near), len(receivers), -1)
        return companion_null(echoes, self._active, receivers, self._noise)

    def _within(self, within_m: tuple[float, float]) -> Complexes:
        """The channels so far before and behind the chest: (frames, channels).

        However wide the bins, the one in front is among them: one alone cannot be unmixed in range.
        """
        first, last = np.divide(within_m, self._profile.range_bin_m)
        own = self._followed[..., (self._offsets >= min(first, -1)) & (self._offsets <= last)]
        return own.reshape(len(own), -1)

    def _unmixed_mm(self, echoes: Complexes, weighting: tuple[float, float]) -> Floats:
        return self._integrate(
            unmixing.mean_steps_rad(echoes, self.steps_rad, self._noise, weighting)
        )

    def _angle_deg(self) -> float:
        receivers = self._profile.receiver_numbers
        echoes = self._echoes[self._active, :, self._chest].reshape(-1, len(receivers))
        covariance = (echoes.T @ echoes.conj()).astype(complex)
        beams = sparse.beam_power(covariance[None], sparse.steering(receivers))
        return float(sparse.strongest_angle_deg(beams)[0])

    def _steps_rad(self, channels: Complexes) -> Floats:
        steps_rad = np.angle(phase.pulse_pairs(channels)).astype(float)
        whole = self._spans == 1
        longest = round(TRACKER.longest_aliasing_s * self._profile.frame_rate_hz)
        steps_rad[whole] = phase.follow_speed(steps_rad[whole], longest)
        for gap in np.flatnonzero(~whole).tolist():
            coasted_rad = np.mean(self.speeds_around(steps_rad, gap)) * self._spans[gap]
            steps_rad[gap] = coasted_rad + phase.wrap(steps_rad[gap] - coasted_rad)
        return steps_rad

    def _steps_near(self, channels: Complexes, expected_rad: Floats) -> Floats:
        return expected_rad + phase.wrap(np.angle(phase.pulse_pairs(channels)) - expected_rad)

    def _integrate(self, steps_rad: Floats) -> Floats:
        return self._profile.mm_per_rad * np.concatenate([[0.0], np.cumsum(steps_rad)])

    def _without_clutter(self, echoes: Complexes) -> Complexes:
        # From the blow on, the echo circles many times, and at the strength that matters.
        return echoes - phase.clutter(*phase.arc_sums(echoes[self._active.start :: self._stride]))
