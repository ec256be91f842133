"""What the shipped model makes of motion that its training lacked. All simulated, and unprompted.

Each child blows three times, undisturbed and then again with each disturbance. A blow is misread
if it is acceptable, and its FVC is over a fifth from the same blow's undisturbed one.
"""

from dataclasses import astuple

import numpy as np
from joblib import Parallel, delayed

from spiradar.model.file import load_model
from spiradar.pipeline import scan
from spiradar.quality.assessment import assess
from spiradar.simulation.episodes import step
from spiradar.simulation.scene import Scatterers
from spiradar.simulation.session import LIGHT_PROFILE, simulate_session
from spiradar.simulation.settings import MOTION_RATE_HZ, Realism

SEEDS = range(600_000, 600_040)
SAME_BLOW_S = 1.0


class Disturbed:
    """A session, with a hand in view, whose scene one of the public methods can alter."""

    def __init__(self, seed):
        self.session = simulate_session(
            seed, asthma=seed % 2 == 1, profile=LIGHT_PROFILE, realism=Realism(hand_chance=1.0)
        )
        self._scene, self._rng = self.session._played[0].scene, np.random.default_rng(seed)
        self._times_s = np.arange(len(self._scene._motion_mm)) / MOTION_RATE_HZ

    def nothing(self):
        """Nothing"""

    def hand(self):
        """A hand jerks by 15 to 45 mm at the blast"""
        self._scene._motion_mm[:, self._scene.own_count - 1] += self._in_blows(self._jerk, 15, 45)

    def shirt(self):
        """A shirt flaps by 0.5 to 3 mm"""
        rng, cloth_mm = self._rng, 0.6 * self._scene._motion_mm[:, 0]
        for _ in range(3):
            motion_mm = cloth_mm + self._in_blows(self._flap, 0.5, 3)
            self._add(-rng.uniform(0.01, 0.04), rng.normal(0, 5), rng.uniform(0.2, 0.6), motion_mm)

    def parent(self):
        """Someone sits beside the child, 30 to 50° off"""
        self._beside(1.5, 2 * np.sin(1.5 * self._times_s))

    def coach(self):
        """Someone there gestures by 10 to 40 mm"""
        self._beside(1.0, 4 * np.sin(0.9 * self._times_s) + self._in_blows(self._jerk, 10, 40))

    def behind(self):
        """An adult sits behind the child, and the receivers' phases are random"""
        self.session._played[0]._receiver._receiver_phasors = np.exp(
            2j * np.pi * self._rng.random(4)
        )
        behind_m, aside_deg = self._rng.uniform((0.35, -40), (0.5, 40))
        self._add(behind_m, aside_deg, 2.5, 2 * np.sin(1.5 * self._times_s))

    def shifting(self):
        """The child moves by 4 to 13 cm, just before breathing in"""
        for number, prompt_s in enumerate(self.session.prompts_s):
            moving = step(self._times_s - prompt_s + self._rng.uniform(2.0, 3.0), 1.5)
            shift_mm = (-1) ** number * self._rng.uniform(40, 130) * moving
            self._scene._motion_mm[:, : self._scene.own_count] += shift_mm[:, None]

    def forward(self):
        """The child leans forward by 3 to 14 mm, over 1.5 to 5 s"""
        self._lean(-self._in_blows(self._bow, 3, 14))

    def backward(self):
        """The child leans back by as much"""
        self._lean(self._in_blows(self._bow, 3, 14))

    def recoiling(self):
        """The same within 0.3 to 1.2 s of the blast"""
        self._lean(self._in_blows(lambda s: step(s, self._rng.uniform(0.3, 1.2)), 3, 14))

    def _in_blows(self, shape, least_mm, most_mm):
        motion_mm = np.zeros_like(self._times_s)
        for blow in self.session.blows:
            since_s = self._times_s - blow.time_zero_s
            staying = 1 - step(since_s - blow.duration_s, 2.0)
            motion_mm += self._rng.uniform(least_mm, most_mm) * shape(since_s) * staying
        return motion_mm

    def _jerk(self, since_s):
        rng, kept = self._rng, self._rng.random()
        fading = kept + (1 - kept) * np.exp(-since_s.clip(0) / rng.uniform(0.3, 1))
        rising = step(since_s - rng.uniform(-0.2, 0.3), rng.uniform(0.2, 0.6))
        return rng.choice([-1, 1]) * rising * fading

    def _flap(self, since_s):
        rate_hz, fade_s, after_s = *self._rng.uniform((2, 0.2), (6, 0.7)), since_s.clip(0)
        return np.sin(2 * np.pi * rate_hz * after_s) * np.exp(-after_s / fade_s)

    def _bow(self, since_s):
        return step(since_s, self._rng.uniform(1.5, 5))

    def _lean(self, trunk_mm):
        scene = self._scene
        levers = np.append(scene._person.torso.lever, scene._hand_lever)
        scene._motion_mm[:, : scene.own_count] += np.outer(trunk_mm, levers)

    def _beside(self, echo, motion_mm):
        aside_deg = self._rng.choice([-1, 1]) * self._rng.uniform(30, 50)
        self._add(self._rng.uniform(-0.1, 0.15), aside_deg, echo, motion_mm)

    def _add(self, behind_m, aside_deg, echo, motion_mm):
        scene = self._scene
        place = (scene.chest.range_m + behind_m, np.radians(scene.chest.angle_deg + aside_deg))
        added = (*place, echo * np.exp(2j * np.pi * self._rng.random()), 0.0)
        scene.scatterers = Scatterers(*map(np.append, astuple(scene.scatterers), added))
        scene._motion_mm = np.column_stack([scene._motion_mm, motion_mm])


DISTURBANCES = [each for name, each in vars(Disturbed).items() if not name.startswith("_")]


def measured(seed, disturb):
    """(blows, 2): FVC, or NaN if the blow was missed, and whether it was acceptable."""
    disturbed = Disturbed(seed)
    disturb(disturbed)
    session, rows = disturbed.session, []
    maneuvers = scan(session).maneuvers
    for blow in session.blows:
        near = [m for m in maneuvers if abs(m.time_zero_s - blow.time_zero_s) < SAME_BLOW_S]
        estimate = near and load_model().estimate(near[0], session.subject)
        acceptable = bool(near) and assess(near[0]).verdict == "acceptable"
        rows.append((estimate.indices.fvc_l if estimate else np.nan, acceptable))
    return rows


if __name__ == "__main__":
    print(f"Of {3 * len(SEEDS)} blows: | disturbance | found | acceptable | misread |")
    calm_l = None
    for disturb in DISTURBANCES:
        fvc_l, acceptable = np.vstack(Parallel(-1)(delayed(measured)(s, disturb) for s in SEEDS)).T
        calm_l = fvc_l if calm_l is None else calm_l
        misread = acceptable * (abs(fvc_l / calm_l - 1) > 0.2)
        counts = (np.isfinite(fvc_l).sum(), acceptable.sum(), misread.sum())
        print(f"| {disturb.__doc__} |", *(f"{count:.0f} |" for count in counts))
