"""A whole simulated recording, with its truth."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.interpolate import PchipInterpolator

from spiradar.arrays import Floats
from spiradar.chest.location import Cell
from spiradar.chest.trace import ChestTrace
from spiradar.errors import InputError
from spiradar.maneuver.expiration import RATE_HZ, Expiration
from spiradar.radar.frames import FrameBlock
from spiradar.radar.layout import SampleLayout
from spiradar.radar.profile import RadarProfile
from spiradar.simulation import episodes
from spiradar.simulation.distractions import Distraction, distraction
from spiradar.simulation.episodes import Episode
from spiradar.simulation.lungs import forced_expiration
from spiradar.simulation.people import Person, draw_person, draw_subject
from spiradar.simulation.scene import Scene, draw_furniture
from spiradar.simulation.settings import MOTION_RATE_HZ, Fault, Realism
from spiradar.simulation.sitting import Sitting
from spiradar.subject import Phase, Sex, Subject

LIGHT_PROFILE = RadarProfile(
    samples_per_chirp=64,
    sample_rate_ksps=1280.0,
    chirp_tx_masks=(1,),
    loops=1,
    frame_period_s=0.004,
)
"""The default's sweep and range bins at a sixtieth of its data rate, for cohorts and tests."""

_SPIROMETER_NOISE_L = 0.0003
_STRAP_NOISE_MM = 0.05
SMALL_BELOW = 0.8
"""Lungs under this share of their predicted FVC make the group `small`."""


def simulate_subject(seed: int, sex: Sex | None = None, subject_id: str | None = None) -> Subject:
    """The child that a seed stands for."""
    return draw_subject(np.random.default_rng([seed, 0]), sex, subject_id or f"SIM{seed}")


def simulate_person(
    seed: int, subject: Subject, asthma: bool, realism: Realism, lung_size: float | None = None
) -> Person:
    """The lungs, torso and habits that a seed stands for."""
    return draw_person(np.random.default_rng([seed, 1]), subject, asthma, realism, lung_size)


@dataclass(frozen=True, eq=False)
class SimulatedSession:
    """A `FrameSource`. Nothing is computed until it is asked for.

    The same `seed` is the same child. A new `seating`, or the other `phase`, is a new sitting:
    the child is placed anew and blows anew. A `visit` of another name is on another day.

    `faults` has an entry for each of the first blows, and so has `sizes`: that blow's share of the
    child's own FVC. `lung_size` sets that FVC, as a share of predicted. `curves` replaces the
    simulated lungs with recorded blows, and `played` replaces all breathing with a recorded chest.
    `distractions` come before the first blow, and `quiet_s` of breathing before that.
    """

    seed: int
    subject: Subject
    asthma: bool = False
    phase: Phase = "pre"
    blow_count: int = 3
    faults: Sequence[Fault | None] = ()
    curves: Sequence[Expiration] = ()
    distractions: Sequence[Distraction] = ()
    quiet_s: float = 7.0
    seating: int = 0
    empty_room: bool = False
    profile: RadarProfile = RadarProfile()  # noqa: RUF009
    layout: SampleLayout = SampleLayout()  # noqa: RUF009
    realism: Realism = Realism()  # noqa: RUF009
    visit: str = ""
    lung_size: float | None = None
    sizes: Sequence[float] = ()
    played: ChestTrace | None = None

    def __post_init__(self) -> None:
        if len(self.faults) > self.blow_count:
            raise InputError(
                f"{len(self.faults)} faults for {self.blow_count} blows; give at most one a blow"
            )

    @property
    def group(self) -> str:
        if self.asthma:
            return "asthma"
        return "small" if (self.lung_size or 1) < SMALL_BELOW else "healthy"

    @property
    def chest(self) -> Cell:
        """The middle of the torso's echo, at rest."""
        return self._played[0].scene.chest

    @property
    def blows(self) -> tuple[Expiration, ...]:
        """The true blows, in liters, on the radar's clock."""
        return self._played[1]

    @property
    def prompts_s(self) -> tuple[float, ...]:
        """When each blow was asked for."""
        starts_s = (
            np.cumsum([0, *(len(each.expired_l) for each in self._episodes)]) / MOTION_RATE_HZ
        )
        return tuple(float(starts_s[n]) for n, each in enumerate(self._episodes) if each.blow)

    @property
    def frame_count(self) -> int:
        return int((self._played[0].scene.end_s - 0.01) * self.profile.frame_rate_hz)

    def blowing(self, curves: Sequence[Expiration]) -> "SimulatedSession":
        """The same session with these recorded blows, each scaled to the child's own FVC."""
        fvc_l = self._person.lungs[self.phase].capacity_l
        own = [replace(curve, values=curve.values * fvc_l / curve.total) for curve in curves]
        return replace(self, curves=own, blow_count=len(own))

    def blocks(self, frames_per_block: int) -> Iterator[FrameBlock]:
        for first in range(0, self.frame_count, frames_per_block):
            yield from self._played[0].blocks(
                first, min(frames_per_block, self.frame_count - first)
            )

    def reference(self) -> tuple[Floats, Floats]:
        """A spirometer's times (s) and volumes (L, rising on expiration), on its own clock."""
        rng = self._rng(3)
        volume_l = np.concatenate([episode.expired_l for episode in self._episodes])
        times_s = np.arange(rng.uniform(0.3, 2.5), len(volume_l) / MOTION_RATE_HZ, 1 / RATE_HZ)
        sampled_l = np.interp(times_s * MOTION_RATE_HZ, np.arange(len(volume_l)), volume_l)
        noise_l = rng.normal(0, _SPIROMETER_NOISE_L, len(times_s))
        return np.arange(len(times_s)) / RATE_HZ, sampled_l + noise_l

    def strap(self, rate_hz: float = 50.0) -> ChestTrace:
        """The same session as a strap around the lower ribs records it."""
        trace_mm = np.concatenate([self._played[0].scene.strap_mm(e) for e in self._episodes])
        times_s = np.arange(0, len(trace_mm) / MOTION_RATE_HZ, 1 / rate_hz)
        sampled_mm = np.interp(times_s * MOTION_RATE_HZ, np.arange(len(trace_mm)), trace_mm)
        return ChestTrace(
            times_s, sampled_mm + self._rng(4).normal(0, _STRAP_NOISE_MM, len(times_s))
        )

    def _rng(self, purpose: int) -> np.random.Generator:
        sitting = [self.phase == "post", self.seating, purpose]
        return np.random.default_rng([self.seed, 2, *sitting, *self.visit.encode()])

    @cached_property
    def _person(self) -> Person:
        return simulate_person(self.seed, self.subject, self.asthma, self.realism, self.lung_size)

    @property
    def _capacity_l(self) -> float:
        if self.curves:
            return max(curve.total for curve in self.curves)
        return self._person.lungs[self.phase].capacity_l

    @cached_property
    def _episodes(self) -> list[Episode]:
        rng, habits, capacity_l = self._rng(0), self._person.habits, self._capacity_l
        if self.played:
            return [self._episode_of(self.played)]

        def quiet(duration_s: float) -> list[Episode]:
            count = max(1, round(duration_s / habits.breath_s))
            return [episodes.breath(habits, capacity_l, rng) for _ in range(count)]

        script = quiet(self.quiet_s)
        for kind in self.distractions:
            script += [distraction(kind, habits, capacity_l, rng), *quiet(6)]
        for number in range(self.blow_count):
            fault = self.faults[number] if number < len(self.faults) else None
            if self.curves:
                curve = self.curves[number]
                places = np.arange(0, len(curve.values) - 1, curve.rate_hz / MOTION_RATE_HZ)
                blow_l = np.interp(places, np.arange(len(curve.values)), curve.values)
            else:
                blow_l = forced_expiration(self._person.lungs[self.phase], rng, fault)
            size = self.sizes[number] if number < len(self.sizes) else 1.0
            # Lungs may lose volume at the top, where the breath in shows it, or at the bottom.
            reach_l = capacity_l * size ** self._rng(5).random()
            script.append(
                episodes.maneuver(size * blow_l, reach_l, habits, self.realism, rng, fault)
            )
            script += quiet(rng.uniform(3, 9) if number + 1 < self.blow_count else 3)
        return script

    def _episode_of(self, trace: ChestTrace) -> Episode:
        """The trace as this person's breathing. Each part adds its own gain and bend to it."""
        times_s = np.arange(trace.times_s[0], trace.times_s[-1], 1 / MOTION_RATE_HZ)
        trace_mm = PchipInterpolator(trace.times_s, trace.displacement_mm)(times_s)
        return Episode((trace_mm - trace_mm[0]) / self._person.mm_per_liter)

    @cached_property
    def _played(self) -> tuple[Sitting, tuple[Expiration, ...]]:
        day = np.random.default_rng([self.seed, 4, *self.visit.encode()])
        scene = Scene(self._person, self._capacity_l, self.realism, self._rng(1), day)
        if self.empty_room:
            scene.scatterers.echo[:] = 0
        rng = self._rng(2)
        furniture = draw_furniture(rng, self.realism)
        sitting = Sitting(scene, furniture, self.profile, self.layout, self.realism, rng)
        blows = [sitting.add(episode) for episode in self._episodes]
        return sitting, () if self.empty_room else tuple(blow for blow in blows if blow)


def simulate_session(
    seed: int,
    *,
    subject: Subject | None = None,
    asthma: bool = False,
    phase: Phase = "pre",
    blows: int = 3,
    faults: Sequence[Fault | None] = (),
    curves: Sequence[Expiration] = (),
    distractions: Sequence[Distraction] = (),
    quiet_s: float = 7.0,
    seating: int = 0,
    empty_room: bool = False,
    profile: RadarProfile | None = None,
    layout: SampleLayout | None = None,
    realism: Realism | None = None,
    visit: str = "",
    lung_size: float | None = None,
    sizes: Sequence[float] = (),
    played: ChestTrace | None = None,
) -> SimulatedSession:
    """A session of the seed's own child unless `subject` is given; see `SimulatedSession`."""
    return SimulatedSession(
        seed,
        replace(subject, id=subject.id or f"SIM{seed}") if subject else simulate_subject(seed),
        asthma,
        phase,
        len(curves) or blows,
        faults,
        curves,
        distractions,
        quiet_s,
        seating,
        empty_room,
        profile or RadarProfile(),
        layout or SampleLayout(),
        realism or Realism(),
        visit,
        lung_size,
        sizes,
        played,
    )
