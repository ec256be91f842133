"""The largest of several blows, without the upward bias that their noise gives it."""

import math
from collections.abc import Sequence

import numpy as np

from spiradar.arrays import Floats
from spiradar.model.robust.index_transform import log_odds, ratio_of

Z_90_PERCENT = 1.645

_OWN_SPREAD, _OWN_RATIO_SPREAD = 0.025, 0.12
"""The SDs by which a child's good blows differ on a spirometer: a volume's in log units, and
FEV1/FVC's in log odds, which is about 2 points."""
_WEAK_SDS = 2.5
"""A blow so far below the larger ones says nothing of the best. Noise alone seldom gets there."""


def largest(values: Sequence[float], repeat_sd: float) -> tuple[float, float]:
    """The expected true value of the blow that measured largest, and how much noise that removes.

    `repeat_sd` is each measurement's scatter in log units. Blows that differ no more than that are
    averaged. The more they differ, the nearer this is to the largest. It is in proportion to the
    values, so a change of all of them counts in full. The noise is a share of one blow's variance.
    """
    if not repeat_sd or len(efforts := full_efforts(values, repeat_sd, _WEAK_SDS)) < 2:
        return max(values), 0.0
    logs, averaged = _expected(np.log(efforts), repeat_sd, _OWN_SPREAD)
    return math.exp(logs.max()), averaged


def full_efforts(values: Sequence[float], repeat_sd: float, most_sds: float) -> Floats:
    """Largest first, until one lies so many SDs of noise below the mean of those before it."""
    ranked = np.sort(values)[::-1]
    logs, counts = np.log(ranked), np.arange(1, len(ranked))
    below = np.cumsum(logs)[:-1] / counts - logs[1:]
    weak = below > most_sds * repeat_sd * np.sqrt(1 + 1 / counts)
    return ranked[: 1 + int(np.append(weak, True).argmax())]


def ratio_errors(ratios: Sequence[float], repeat_sd: float) -> tuple[Floats, float]:
    """The factor (blows,) by which each FEV1/FVC is expected to be too high, and the noise removed.

    Otherwise the blow with the most noise in its tail would set FVC, and look like obstruction.
    The ratios are fractions, and `repeat_sd` is their scatter in log odds.
    """
    if not repeat_sd or len(ratios) < 2:
        return np.ones(len(ratios)), 0.0
    odds = np.array([log_odds(ratio) for ratio in ratios])
    expected, averaged = _expected(odds, repeat_sd, _OWN_RATIO_SPREAD)
    return ratio_of(odds) / ratio_of(expected), averaged


def _expected(measured: Floats, repeat_sd: float, own_sd: float) -> tuple[Floats, float]:
    """Empirical Bayes: the true values differ by what noise cannot explain, or else by `own_sd`."""
    true_variance = max(float(measured.var(ddof=1)) - repeat_sd**2, own_sd**2)
    believed, mean = true_variance / (true_variance + repeat_sd**2), measured.mean()
    return mean + believed * (measured - mean), (1 - believed) * (1 - 1 / len(measured))


def narrowed(error: float, repeat_sd: float, averaged: float) -> float:
    """An SD, or a margin, less the share `averaged` of a blow's own scatter."""
    return math.sqrt(max(error**2 - averaged * repeat_sd**2, error**2 / 4))
