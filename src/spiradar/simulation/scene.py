"""One sitting: a person in a chair, in a furnished room, as a set of scatterers over time."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.signal import bilinear, lfilter

from spiradar.arrays import Complexes, Floats
from spiradar.chest.location import Cell
from spiradar.simulation.episodes import Episode
from spiradar.simulation.people import Person
from spiradar.simulation.settings import MOTION_RATE_HZ, Realism

_SWAY_TONES = 12
_RIB_CAGE_SHARE = 0.65
"""Of a seated person's vital capacity. The abdomen has the rest."""
_STRAP_GAIN = 0.8


@dataclass(frozen=True, eq=False)
class Scatterers:
    """Point reflectors at rest. Every array is (scatterers,); `echo` is the amplitude at 1 m."""

    range_m: Floats
    angle_rad: Floats
    echo: Complexes
    elevation_rad: Floats


def _scatterers(
    rng: np.random.Generator, rows: list[tuple[float, float, float]], up_m: Sequence[float] = ()
) -> Scatterers:
    """The first are `up_m` above the radar, and the others level with it."""
    range_m, angle_rad, echo = np.array(rows, float).reshape(-1, 3).T
    elevation_rad = np.arcsin(np.pad(up_m, (0, len(rows) - len(up_m))) / range_m)
    phasors = np.exp(2j * np.pi * rng.random(len(rows)))
    return Scatterers(range_m, angle_rad, echo * phasors, elevation_rad)


def draw_furniture(rng: np.random.Generator, realism: Realism) -> Scatterers:
    """The radar's own leakage, a table edge, a chair and whatever stands around."""
    ranges_m = [rng.uniform(0.4, 0.7), rng.uniform(0.8, 1.3), *rng.uniform(1.0, 3.8, 5)]
    rows = [
        (
            range_m,
            rng.uniform(-0.9, 0.9),
            realism.furniture_echo * rng.uniform(0.2, 1) * min(range_m, 1.5) ** 2,
        )
        for range_m in ranges_m
    ]
    return _scatterers(rng, [(0.06, 0.0, 0.01), *rows])


class Scene:
    """The moving scatterers: the torso's parts, then perhaps a hand, then perhaps a bystander.

    Episodes are added at the end and can be forgotten at the start, so it can run for ever.
    `day` draws what changes between visits: how each part lies, and where a strap sits.
    """

    def __init__(
        self,
        person: Person,
        capacity_l: float,
        realism: Realism,
        rng: np.random.Generator,
        day: np.random.Generator,
    ) -> None:
        torso = person.torso
        self._person, self._capacity_l, self._realism = person, capacity_l, realism
        distance_m, bearing = rng.uniform(0.7, 1.0), np.radians(np.clip(rng.normal(0, 4), -9, 9))
        across_m = distance_m * np.sin(bearing) + torso.across_m
        ahead_m = distance_m * np.cos(bearing) + torso.depth_m
        echo = torso.echo * np.exp(rng.normal(0, 0.15, len(across_m)))
        ranges_m = np.sqrt(across_m**2 + ahead_m**2 + torso.up_m**2)
        angles = np.arcsin(across_m / ranges_m)
        rows = list(zip(ranges_m, angles, echo, strict=True))
        self.chest = Cell(
            float(np.average(ranges_m, weights=echo**2)),
            float(np.degrees(np.average(angles, weights=echo**2))),
        )
        self.mm_per_liter = person.mm_per_liter * np.exp(rng.normal(0, realism.seating_spread))
        self._strap_gain = _STRAP_GAIN * np.exp(day.normal(0, realism.placement_spread))
        self._gain = torso.gain * np.exp(day.normal(0, realism.placement_spread / 3, len(echo)))

        hand = (
            distance_m - rng.uniform(0.1, 0.25),
            bearing + rng.normal(0, 0.12),
            rng.uniform(0.3, 1.0),
        )
        self._hand_breathing, self._hand_lever = rng.uniform(0, 0.15), rng.uniform(0.5, 1.5)
        self._has_hand = rng.random() < realism.hand_chance
        rows += [hand] * self._has_hand
        self.own_count = len(rows)
        """How many of the scatterers belong to the subject."""

        side = rng.choice([-1, 1]) * rng.uniform(0.45, 1.0)
        bystander = (distance_m + rng.uniform(0.25, 1.1), side, rng.uniform(1.5, 3.0))
        rows += [bystander] * (rng.random() < realism.bystander_chance)
        self._bystander_hz, self._bystander_mm = rng.uniform(0.18, 0.3), rng.uniform(1.5, 2.5)
        self.scatterers = _scatterers(rng, rows, torso.up_m.tolist())

        # Three independent sways: the trunk's, the hand's and the bystander's.
        self._sway_hz = np.exp(rng.uniform(np.log(0.02), np.log(0.6), (3, _SWAY_TONES)))
        self._sway_phase = rng.uniform(0, 2 * np.pi, (3, _SWAY_TONES))
        weights = 1 / (1 + (self._sway_hz / 0.15) ** 2) ** 0.5
        size_mm = realism.sway_mm * person.habits.restlessness
        self._sway_mm = size_mm * weights * np.sqrt(2 / (weights**2).sum(axis=1, keepdims=True))

        self._lags = [
            bilinear([1], [(lag_s / 2 / damping) ** 2, lag_s, 1], MOTION_RATE_HZ)
            for lag_s, damping in zip(np.maximum(torso.lag_s, 1e-3), torso.damping, strict=True)
        ]
        self._lag_state = np.zeros((len(echo), 2))
        self._first_sample = 0
        self._motion_mm: Floats = np.zeros((0, len(rows)))

    @property
    def end_s(self) -> float:
        """How far the episodes reach."""
        return (self._first_sample + len(self._motion_mm)) / MOTION_RATE_HZ

    def strap_mm(self, episode: Episode) -> Floats:
        """What a strap around the lower ribs shows of an episode. The trunk does not move it."""
        volume_l = episode.expired_l + episode.compressed_l
        bend = self._person.torso.curvature[:1]
        rib_cage_l = self._bent_l(volume_l, bend)[:, 0] + episode.shifted_l
        return rib_cage_l * self.mm_per_liter * self._strap_gain

    def add(self, episode: Episode) -> None:
        """Let the person do this next."""
        times_s = self.end_s + np.arange(len(episode.expired_l)) / MOTION_RATE_HZ
        torso, habits = self._person.torso, self._person.habits
        angles = 2 * np.pi * self._sway_hz * times_s[:, None, None] + self._sway_phase
        sway_mm, hand_sway_mm, other_sway_mm = (self._sway_mm * np.sin(angles)).sum(axis=2).T
        trunk_mm = episode.trunk_mm + sway_mm
        beat = 2 * np.pi * habits.heart_hz * times_s + 1.5 * np.sin(0.6 * times_s)
        heart_mm = self._realism.heartbeat_mm * (np.sin(beat) + 0.4 * np.sin(2 * beat + 1))
        breathing_mm = self._breathing_mm(episode)
        near_heart = np.exp(-((torso.across_m / 0.1) ** 2))
        columns = [breathing_mm + np.outer(trunk_mm, torso.lever) + np.outer(heart_mm, near_heart)]
        if self._has_hand:
            carried_mm = self._hand_breathing * breathing_mm[:, 0] + self._hand_lever * trunk_mm
            columns.append(carried_mm + hand_sway_mm)
        if len(self.scatterers.echo) > self.own_count:
            breaths = np.sin(2 * np.pi * self._bystander_hz * times_s)
            columns.append(self._bystander_mm * breaths + other_sway_mm)
        self._motion_mm = np.concatenate([self._motion_mm, np.column_stack(columns)])

    def _breathing_mm(self, episode: Episode) -> Floats:
        """Each part's own response to the volume: bent, shifted, then lagged. (samples, parts)."""
        torso = self._person.torso
        volume_l = episode.expired_l + episode.compressed_l
        abdomen = (1 - torso.rib_cage) * _RIB_CAGE_SHARE / (1 - _RIB_CAGE_SHARE)
        shifted_l = np.outer(episode.shifted_l, torso.rib_cage - abdomen)
        motion_mm = self._bent_l(volume_l, torso.curvature) + shifted_l
        motion_mm *= self.mm_per_liter * self._gain
        for part, lag in enumerate(self._lags):
            motion_mm[:, part], self._lag_state[part] = lfilter(
                *lag, motion_mm[:, part], zi=self._lag_state[part]
            )
        return motion_mm

    def _bent_l(self, volume_l: Floats, curvature: Floats) -> Floats:
        """Parts take turns over a vital capacity, and the span of each is kept."""
        start = self._person.habits.reserve - 1
        bend = np.sin(np.pi * (volume_l / self._capacity_l - start)) - np.sin(-np.pi * start)
        return volume_l[:, None] + np.outer(bend, self._capacity_l * np.tanh(curvature) / np.pi)

    def forget_before(self, time_s: float) -> None:
        """Free the memory of what is past."""
        count = max(0, int(time_s * MOTION_RATE_HZ) - 1 - self._first_sample)
        self._motion_mm = self._motion_mm[count:]
        self._first_sample += count

    def motion_mm(self, times_s: Floats) -> Floats:
        """How far each scatterer is from rest, away from the radar: (times, scatterers)."""
        place = times_s * MOTION_RATE_HZ - self._first_sample
        index = np.minimum(place.astype(int), len(self._motion_mm) - 2)
        below, above = self._motion_mm[index], self._motion_mm[index + 1]
        return below + (above - below) * (place - index)[:, None]
