"""A simulated study with the paper's make-up (its table I)."""

import numpy as np

from spiradar.radar.layout import SampleLayout
from spiradar.radar.profile import RadarProfile
from spiradar.simulation.session import (
    LIGHT_PROFILE,
    SimulatedSession,
    simulate_session,
    simulate_subject,
)
from spiradar.simulation.settings import Realism
from spiradar.subject import Phase

_SHARE_OF_BOYS = {False: 10 / 20, True: 14 / 19}


def simulate_cohort(
    seed: int,
    healthy: int = 20,
    asthma: int = 19,
    *,
    blows: int = 1,
    profile: RadarProfile = LIGHT_PROFILE,
    layout: SampleLayout | None = None,
    realism: Realism | None = None,
) -> list[SimulatedSession]:
    """One session for each healthy child, and a pre and a post session for each with asthma."""
    seeds = np.random.default_rng(seed).integers(1 << 40, size=healthy + asthma)
    sessions = []
    for number, child_seed in enumerate(map(int, seeds)):
        ill = number >= healthy
        place = (number - healthy + 0.5) / asthma if ill else (number + 0.5) / healthy
        subject = simulate_subject(
            child_seed, "M" if place < _SHARE_OF_BOYS[ill] else "F", f"S{number + 1:02}"
        )
        phases: tuple[Phase, ...] = ("pre", "post") if ill else ("pre",)
        sessions += [
            simulate_session(
                child_seed,
                subject=subject,
                asthma=ill,
                phase=phase,
                blows=blows,
                profile=profile,
                layout=layout,
                realism=realism,
            )
            for phase in phases
        ]
    return sessions
