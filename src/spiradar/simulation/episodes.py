"""What a person does in the chair, one episode at a time. Each starts and ends at rest."""

from dataclasses import dataclass

import numpy as np

from spiradar.arrays import Floats
from spiradar.maneuver.expiration import back_extrapolate
from spiradar.simulation.people import Habits
from spiradar.simulation.settings import MOTION_RATE_HZ, Fault, Realism

_RESIDUAL = 0.25
"""The gas that stays in the lungs, as a share of the vital capacity."""
_MOST_PUSH = 2.5
"""Real ribs came back by a fifth at most, while the last of the air flowed."""


@dataclass(frozen=True, eq=False)
class Episode:
    """Arrays (samples,) at `MOTION_RATE_HZ`, or 0 throughout.

    `expired_l` counts from the end of a quiet breath, and `trunk_mm` away from the radar. The
    chest also shrinks by `compressed_l`. The rib cage moves as if `shifted_l` more were out, and
    the abdomen makes up for it. `blow` is the forced expiration's samples, if there is one.
    """

    expired_l: Floats
    trunk_mm: Floats | float = 0.0
    compressed_l: Floats | float = 0.0
    shifted_l: Floats | float = 0.0
    blow: slice | None = None
    fault: Fault | None = None


class Path:
    """A volume over time, built from smooth moves."""

    def __init__(self, start_l: float = 0.0) -> None:
        self.level_l = start_l
        self._pieces: list[Floats] = []

    def to(self, level_l: float, duration_s: float, skew: float = 1.0) -> "Path":
        """With a skew under 1, the fastest part comes early."""
        progress = np.linspace(0, 1, max(1, round(duration_s * MOTION_RATE_HZ)), endpoint=False)
        self._pieces.append(self.level_l + (level_l - self.level_l) * step(progress**skew, 1))
        self.level_l = level_l
        return self

    def stay(self, duration_s: float) -> "Path":
        return self.to(self.level_l, duration_s)

    @property
    def liters(self) -> Floats:
        return np.concatenate(self._pieces)


def step(times_s: Floats, duration_s: float) -> Floats:
    """Rises smoothly from 0 at time 0 to 1."""
    return (1 - np.cos(np.pi * np.clip(times_s / duration_s, 0, 1))) / 2


def breath(habits: Habits, capacity_l: float, rng: np.random.Generator) -> Episode:
    """One quiet breath."""
    depth_l = habits.tidal * capacity_l * np.exp(rng.normal(0, 0.12))
    period_s = habits.breath_s * np.exp(rng.normal(0, 0.08))
    return Episode(Path().to(-depth_l, 0.42 * period_s).to(0, 0.58 * period_s, 0.75).liters)


def maneuver(
    expiration_l: Floats,
    capacity_l: float,
    habits: Habits,
    realism: Realism,
    rng: np.random.Generator,
    fault: Fault | None = None,
) -> Episode:
    """A full inspiration, this expiration (from zero), and the way back to rest."""
    full_l = top_l = -(1 - habits.reserve) * capacity_l
    if fault == "shallow-breath":
        full_l *= rng.uniform(0.5, 0.7)
        expiration_l = expiration_l * (1 - (full_l - top_l) / expiration_l[-1])
    before = _inspiration(full_l, habits, realism, rng).liters
    end_l = full_l + expiration_l[-1]
    rest_s = rng.uniform(0.5, 3.0) * (rng.random() < realism.pause_chance and fault != "early-stop")
    after = _recovery(Path(end_l).stay(rest_s), top_l, capacity_l, rng, fault).liters
    volume_l = np.concatenate([before, full_l + expiration_l, after])
    blow = slice(len(before), len(before) + len(expiration_l))

    # A recorded curve may hesitate before its blast.
    lead_s = max(0.0, back_extrapolate(expiration_l, MOTION_RATE_HZ).time_zero_s - 0.06)
    times_s = (np.arange(len(volume_l)) - blow.start) / MOTION_RATE_HZ - lead_s
    blow_s = len(expiration_l) / MOTION_RATE_HZ - lead_s
    settling = 1 - step(times_s - blow_s, len(after) / MOTION_RATE_HZ)
    straining = 1 - step(times_s - blow_s, 0.8)
    trunk_mm = _trunk_mm(times_s, blow_s, habits, realism, rng)
    if fault == "movement":
        shift = step(times_s - rng.uniform(0.6, 1.8), rng.uniform(0.4, 0.9))
        shift -= rng.uniform(0.4, 1.0) * step(times_s - rng.uniform(2.6, 3.2), 0.8)
        trunk_mm += rng.choice([-1, 1]) * rng.uniform(12, 25) * shift

    blown_l = np.pad(expiration_l, (len(before), len(after)), "edge")
    share_in, share_out = realism.share_spread * rng.normal(size=2)
    shifted_l = share_in * (volume_l - blown_l * settling) + share_out * blown_l * settling
    push = min(habits.push + rng.normal(0, 0.8), _MOST_PUSH)
    pushing = step(times_s - rng.uniform(0.2, 0.7), rng.uniform(1.0, 1.8))
    lift = max(habits.lift + rng.spawn(1)[0].normal(0, 0.6), 0)
    lifting = np.pad(before / full_l, (0, len(volume_l) - len(before)), constant_values=1)
    strain = (push * pushing + lift * lifting) * straining
    shifted_l -= realism.abdominal_push * expiration_l[-1] * strain
    squeeze = realism.compression * habits.strength * np.exp(rng.normal(0, 0.15))
    compressed_l = squeeze * _pressure(blown_l, times_s) * straining
    compressed_l *= (1 + _RESIDUAL) * expiration_l[-1] - blown_l
    return Episode(volume_l, trunk_mm * settling, compressed_l, shifted_l, blow, fault)


def _inspiration(full_l: float, habits: Habits, realism: Realism, rng: np.random.Generator) -> Path:
    """Perhaps a pause with no breathing, the breath in, perhaps in stages, and the hold."""
    path = Path().stay(rng.uniform(1, 5) * (rng.random() < 0.2))
    stages = np.sort(rng.uniform(0.6, 0.95, rng.choice(3, p=(0.7, 0.2, 0.1))))
    duration_s = rng.uniform(*realism.inspiration_s)
    for share in stages:
        path.to(share * full_l, duration_s).stay(rng.uniform(0.2, 2.0))
        duration_s = rng.uniform(0.4, 0.9)
    hold_s = min(habits.hold_s * np.exp(rng.normal(0, 0.5)), 18.0)
    return path.to(full_l, duration_s).stay(hold_s)


def _recovery(
    path: Path, top_l: float, capacity_l: float, rng: np.random.Generator, fault: Fault | None
) -> Path:
    """A gasp, a full breath in as the standard asks, or a slow return."""
    kind = rng.choice(3, p=(0.55, 0.2, 0.25))
    if kind == 1 or fault == "shallow-breath":
        path.to(top_l * rng.uniform(0.92, 1.01), rng.uniform(1.0, 2.0)).stay(rng.uniform(0.1, 3))
        return path.to(0, rng.uniform(1.8, 3.5), rng.uniform(0.65, 1.0))
    if kind == 0 or fault == "early-stop":
        gasp_l = min(path.level_l, 0) - rng.uniform(0.15, 0.4) * capacity_l
        return path.to(gasp_l, rng.uniform(0.9, 1.5)).to(0, rng.uniform(1.6, 2.4))
    return path.to(0, rng.uniform(1.5, 3.5))


def _pressure(blown_l: Floats, times_s: Floats) -> Floats:
    """In the lungs, against a good blast's: it comes with the flow, and fades only by half."""
    window = np.hanning(round(0.04 * MOTION_RATE_HZ))
    flow_per_s = np.convolve(np.gradient(blown_l), window / window.sum(), "same") * MOTION_RATE_HZ
    flow_per_s /= blown_l[-1]
    reached = np.maximum.accumulate(flow_per_s) / max(flow_per_s.max(), 1.6)
    return reached * (1 + np.exp(-np.maximum(times_s, 0) / 1.5)) / 2


def _trunk_mm(
    times_s: Floats, blow_s: float, habits: Habits, realism: Realism, rng: np.random.Generator
) -> Floats:
    """The trunk during a blow: a lurch at the blast, a slow lean, and late wobbles."""
    since_s = np.maximum(times_s, 0)
    kept = rng.uniform(0, realism.most_lurch_kept)
    lurch = step(times_s - rng.uniform(-0.03, 0.05), rng.uniform(0.15, 0.35))
    lurch *= kept + (1 - kept) * np.exp(-since_s / rng.uniform(0.3, 0.9))
    trunk_mm = realism.lurch_mm * (habits.lurch + rng.normal(0, 0.7)) * lurch
    lean = step(times_s, realism.lean_share * blow_s)
    trunk_mm += realism.lean_mm * (habits.lean + rng.normal(0, 0.7)) * lean
    for _ in range(rng.integers(1, 4)):
        middle_s, width_s = rng.uniform(1.3, max(blow_s, 1.4)), rng.uniform(0.3, 0.8)
        swing = np.sin(2 * np.pi * (rng.uniform(0.5, 1.6) * times_s + rng.random()))
        envelope = np.exp(-(((times_s - middle_s) / width_s) ** 2))
        trunk_mm += realism.wobble_mm * rng.uniform(0.4, 1.6) * swing * envelope
    return habits.restlessness * trunk_mm
