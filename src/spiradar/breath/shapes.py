"""A family of forced expirations, each rising from 0 toward 1 and never falling.

Flow falls with the remaining volume r as r ** concavity / emptying time, the scooped limb of a
flow-volume curve, while effort builds up over a rise time.
"""

from dataclasses import dataclass
from functools import cache
from itertools import product

import numpy as np

from spiradar.arrays import Floats, Integers

_EMPTYING_S = np.geomspace(0.16, 2.2, 26)
_CONCAVITIES = (0.6, 0.78, 0.95, 1.13, 1.35, 1.65, 2.1)
_RISES_S = (0.04, 0.08, 0.14, 0.25, 0.5)
_DELAYS_S = (-0.13, -0.09, -0.06, -0.03, 0.0, 0.03, 0.07)


@dataclass(frozen=True, eq=False)
class Shapes:
    """Each array is (shapes,). Half the effort has built up at `delay_s`."""

    emptying_s: Floats
    concavity: Floats
    rise_s: Floats
    delay_s: Floats
    log_prior: Floats

    def expired(self, times_s: Floats, rows: Integers | slice = slice(None)) -> Floats:
        """The share of the vital capacity that is out: (shapes, times)."""
        rise_s = self.rise_s[rows, None]
        # Effort follows a smooth step that takes about `rise_s`; this is its integral.
        progress = (times_s - self.delay_s[rows, None]) / (1.6 * rise_s) + 0.5
        within = np.clip(progress, 0, 1)
        spent_s = (
            1.6 * rise_s * (within**2 * (within - within**2 / 2) + np.maximum(progress - 1, 0))
        )
        scoop = self.concavity[rows, None] - 1
        left = 1 + scoop * spent_s / self.emptying_s[rows, None]
        return 1 - np.exp(-np.log(np.maximum(left, 1e-12)) / scoop)


@cache
def library() -> Shapes:
    """Every shape, with a prior that is broad enough for healthy and obstructed lungs."""
    grid = np.array(list(product(_EMPTYING_S, _CONCAVITIES, _RISES_S, _DELAYS_S)))
    emptying_s, concavity, rise_s, delay_s = grid.T
    scores = (
        np.log(emptying_s / 0.35) / 0.35,
        np.log(concavity / 1.36) / 0.24,
        np.log(rise_s / 0.08) / 0.7,
        (delay_s + 0.02) / 0.05,
    )
    log_prior = -0.5 * np.sum(np.square(scores), axis=0)
    return Shapes(emptying_s, concavity, rise_s, delay_s, log_prior)
