"""A person, a room and a radar put together: episodes in, raw frames and the truth out."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from spiradar.arrays import Floats
from spiradar.maneuver.expiration import Expiration, back_extrapolate, cut_expiration
from spiradar.radar.frames import FrameBlock
from spiradar.radar.layout import SampleLayout
from spiradar.radar.profile import RadarProfile
from spiradar.simulation.echo import COUNTS_AT_ONE_METER, Receiver
from spiradar.simulation.episodes import Episode
from spiradar.simulation.scene import Scatterers, Scene
from spiradar.simulation.settings import MOTION_RATE_HZ, Fault, Realism

_SAMPLES_AT_ONCE = 1 << 17
"""Frames are made in pieces that fit the processor's cache."""


@dataclass(frozen=True)
class _Trouble:
    """One of the radar's own faults, from `start_s` to `end_s`."""

    fault: Fault
    start_s: float
    end_s: float
    size: float = 0.0


class Sitting:
    """Makes the frames of whatever episodes have been added."""

    def __init__(
        self,
        scene: Scene,
        furniture: Scatterers,
        profile: RadarProfile,
        layout: SampleLayout,
        realism: Realism,
        rng: np.random.Generator,
    ) -> None:
        self.scene = scene
        self._profile, self._layout, self._realism = profile, layout, realism
        self._rng, receiver_rng = rng.spawn(2)
        self._receiver = Receiver(profile, realism, furniture, receiver_rng)
        self._troubles: list[_Trouble] = []

    def add(self, episode: Episode) -> Expiration | None:
        """Play an episode next. Returns its blow as a perfect spirometer would record it."""
        start_s = self.scene.end_s
        self.scene.add(episode)
        if episode.blow is None:
            return None
        volume_l = episode.expired_l[episode.blow]
        blow = cut_expiration(
            volume_l,
            MOTION_RATE_HZ,
            back_extrapolate(volume_l, MOTION_RATE_HZ),
            start_s=start_s + episode.blow.start / MOTION_RATE_HZ,
        )
        self._troubles += self._draw_troubles(episode.fault, start_s, blow.time_zero_s)
        return blow

    def _draw_troubles(self, fault: Fault | None, start_s: float, blast_s: float) -> list[_Trouble]:
        rng, profile = self._rng, self._profile
        if fault == "lost-frames":
            lost_s = blast_s + rng.uniform(0.05, 0.6)
            return [_Trouble(fault, lost_s, lost_s + rng.uniform(0.15, 0.4))]
        if fault == "phase-slip":
            # A jolt between two frames, of more than the phase can follow.
            wraps = rng.choice([-1, 1]) * (rng.integers(1, 3) + rng.uniform(0.25, 0.75))
            jolt_mm = wraps * profile.wavelength_m * 500
            return [_Trouble(fault, blast_s + rng.uniform(0.2, 2.0), np.inf, jolt_mm)]
        if fault == "weak-echo":
            # As behind a heavy coat: the echo ends up 3 to 9 dB above one frame's noise.
            averaged = profile.samples_per_chirp * profile.loops
            noise_counts = self._realism.noise_counts * np.sqrt(2 / averaged)
            transmitters = profile.chirp_tx_masks[0].bit_count()
            echo_counts = COUNTS_AT_ONE_METER * transmitters / self.scene.chest.range_m**2
            strength = 10 ** (rng.uniform(3, 9) / 20) * noise_counts / echo_counts
            return [_Trouble(fault, start_s, self.scene.end_s, strength)]
        return []

    def blocks(self, first_frame: int, count: int) -> Iterator[FrameBlock]:
        """These frames, less the lost ones."""
        profile = self._profile
        frames = np.arange(first_frame, first_frame + count)
        for trouble in self._troubles:
            if trouble.fault == "lost-frames":
                times_s = frames * profile.frame_period_s
                frames = frames[(times_s < trouble.start_s) | (times_s >= trouble.end_s)]
        frame_size = profile.chirps_per_frame * profile.receivers * profile.samples_per_chirp
        for run in np.split(frames, np.flatnonzero(np.diff(frames) > 1) + 1):
            if len(run):
                pieces = np.array_split(
                    run, min(len(run), 1 + len(run) * frame_size // _SAMPLES_AT_ONCE)
                )
                words = [
                    self._layout.encode(
                        self._receiver.samples(
                            piece,
                            self.scene.scatterers,
                            *self._state(piece * profile.frame_period_s),
                        ),
                        profile,
                    )
                    for piece in pieces
                ]
                yield FrameBlock(int(run[0]), np.concatenate(words), self._layout)

    def _state(self, times_s: Floats) -> tuple[Floats, Floats, Floats]:
        """Each scatterer's motion, speed and strength: (times, scatterers)."""
        motion_mm = self.scene.motion_mm(times_s)
        speed_mm_s = (self.scene.motion_mm(times_s + 1e-3) - motion_mm) / 1e-3
        strength = np.ones_like(motion_mm)
        own = slice(self.scene.own_count)
        for trouble in self._troubles:
            inside_s = np.minimum(times_s - trouble.start_s, trouble.end_s - times_s)
            if trouble.fault == "phase-slip":
                motion_mm[inside_s >= 0, own] += trouble.size
            elif trouble.fault == "weak-echo":
                strength[:, own] *= trouble.size ** np.clip(inside_s / 0.5, 0, 1)[:, None]
        return motion_mm, speed_mm_s, strength
