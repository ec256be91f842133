"""Someone who moves beside the subject, at the same distance, and so shares the chest's bins.

A torso fills little more than one beam of four receivers, so what comes from well outside that
beam is not the torso. The beam is taken from the chest's own echo, and needs no calibration.
"""

from collections.abc import Sequence

import numpy as np

from spiradar.arrays import Complexes, Floats
from spiradar.chest.tracker_settings import TRACKER
from spiradar.radar.faults import SignalFault

COMPANION = SignalFault(
    "companion",
    "Someone or something moved beside the chest, and only most of its echo could be taken out.",
    "Keep other people half a meter further from the radar than the subject is.",
)

_LEAST_RECEIVERS = 4
"""The torso takes two of their dimensions, and a companion's null a third."""


def companion_null(
    echoes: Complexes, blow: slice, receivers: Sequence[int], noise: float
) -> Complexes | None:
    """The projection (receivers, receivers) that takes a companion out, if there is one.

    `echoes` (frames, receivers, looks) is free of clutter, and has the breath in before the frames
    `blow`. A look is a range bin of one transmitter. `noise` is one channel's.
    """
    if len(receivers) < _LEAST_RECEIVERS:
        return None
    covariance = _products(echoes, echoes)
    strokes = np.array([-_turning(echoes[: blow.start]), _turning(echoes[blow])])
    chest = np.exp(1j * np.angle(np.linalg.eigh(strokes.sum(axis=0))[1][:, -1]))
    # The beam, and its slope with angle.
    basis = np.linalg.svd(np.column_stack([chest, chest * np.array(receivers)]))[0]
    beam, outside = chest / np.linalg.norm(chest), basis[:, 2:]
    other = outside @ np.linalg.eigh(outside.conj().T @ covariance @ outside)[1][:, -1]

    def seen(weights: Complexes) -> tuple[float, Floats]:
        """The power that these weights collect, and its turn in the breath in and in the blow."""
        power = float((weights.conj() @ covariance @ weights).real) + 1e-30
        return power, (weights.conj() @ strokes @ weights).real / power

    (own_power, own_turns), (power, turns) = seen(beam), seen(other)
    # Where nothing breathed, the beam may have missed the chest, which then lies outside it.
    *_, second, first = np.linalg.eigvalsh(covariance)
    heard = min(power, second) - TRACKER.faint_over_noise * noise * len(echoes) * echoes.shape[2]
    if heard < TRACKER.companion_share * first or power > TRACKER.loudest_companion * own_power:
        return None
    # Receivers that are not in one row leave some of the torso outside, but that breathes along.
    least, most = np.outer(TRACKER.own_gains, own_turns)
    if all((least < turns) & (turns < most)):
        return None
    direction = covariance @ other
    direction /= np.linalg.norm(direction)
    return (np.eye(len(receivers)) - np.outer(direction, direction.conj())).astype(np.complex64)


def _products(first: Complexes, second: Complexes) -> Complexes:
    return np.tensordot(first, second.conj(), ((0, 2), (0, 2))).astype(complex)


def _turning(echoes: Complexes) -> Complexes:
    """For weights w, w^H of this w is their power times their turn, summed over the frames."""
    pairs = _products(echoes[1:], echoes[:-1])
    return (pairs - pairs.conj().T) / 2j
