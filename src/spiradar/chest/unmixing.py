"""Keeps the torso's parts from beating against each other.

They breathe by different amounts, so their echoes interfere, and which one leads the phase would
change as the chest crosses a range bin, and from one seating to the next.
"""

import numpy as np

from spiradar.arrays import Complexes, Floats, Integers
from spiradar.chest import phase
from spiradar.chest.tracker_settings import TRACKER

_SPEED_FRAMES = 13
"""The chest's direction is taken from so many steps, which one frame's noise cannot turn."""


def follow(bins: Complexes, places: Floats, offsets: Integers) -> Complexes:
    """Hann-tapered bins that travel with the chest: (frames, channels, offsets).

    `bins` (frames, channels, bins) is untapered and free of clutter. `places` (frames,) is where
    the chest is among them, in fractions of a bin.
    """
    columns = np.arange(bins.shape[-1])
    columns = columns[
        (columns > places.min() + offsets[0] - 4) & (columns < places.max() + offsets[-1] + 4)
    ]
    apart = offsets[None, :] - columns[:, None]
    distances = places[:, None] + np.arange(apart.min(initial=0), apart.max(initial=0) + 1)
    distances[abs(places - np.rint(places)) < 1e-6] += 2e-6
    # The sine in a sinc only changes its sign from one bin to the next.
    sines = np.outer(np.sin(np.pi * distances[:, 0]), 1 - 2 * (np.arange(distances.shape[1]) % 2))
    hann = (sines / (np.pi * distances * (1 - distances**2))).astype(np.complex64)
    # The signs put the phase reference in the middle of the chirp.
    centered = bins[..., columns] * (1 - 2 * (columns % 2)).astype(np.float32)
    return centered @ hann[:, apart - apart.min(initial=0)]


def mean_steps_rad(
    echoes: Complexes, chest_rad: Floats, noise: float, weighting: tuple[float, float]
) -> Floats:
    """The turn from frame to frame, as a mean over the patterns in `echoes` (frames, channels).

    A pattern's gain is its motion against `chest_rad` (frames - 1,), the strongest echo's turn.
    Each counts by its gain, up to a limit and to an exponent (`weighting`), whatever its power.
    `noise` is one channel's.
    """
    speeds_rad = _speeds_rad(phase.wrap(chest_rad))
    white = echoes @ _whitening(echoes, abs(speeds_rad), noise)
    # A part moves between not at all and a little more than the chest.
    expected_rad = TRACKER.usual_gain * chest_rad
    later = white[1:] * np.exp(-1j * expected_rad).astype(np.complex64)[:, None]
    # These eigenvectors are the mixtures that move least and most, and those between.
    turning = ((later.T * np.sign(speeds_rad)) @ white[:-1].conj()).astype(complex)
    patterns = np.linalg.eigh((turning - turning.conj().T) / 2j)[1].conj().astype(np.complex64)
    pairs = (later @ patterns) * (white[:-1] @ patterns).conj()
    beyond = np.sign(speeds_rad) @ pairs.imag / (abs(speeds_rad) @ abs(pairs) + 1e-30)
    most_gain, exponent = weighting
    gains = np.clip(TRACKER.usual_gain + beyond, TRACKER.least_gain, most_gain)
    return expected_rad + np.angle(pairs @ gains.astype(float) ** exponent)


def spread_steps_rad(echoes: Complexes, chest_rad: Floats, noise: float, period_s: float) -> Floats:
    """How much the patterns' turns differ from frame to frame, as an SD: (frames - 1,).

    A body that moves as one turns all channels alike. One that changes its shape turns the
    direction of their vector too, by this angle. It has the sign of `chest_rad`, the mean turn.
    """
    speeds_rad = _speeds_rad(chest_rad)
    # Noise would add up while the chest is slow, so frames are pooled until it has moved on.
    clock_rad = np.append(0, np.cumsum(abs(speeds_rad) + TRACKER.idle_rad_s * period_s))
    starts = np.flatnonzero(np.diff(clock_rad // TRACKER.pooled_rad, prepend=-1))
    counts = np.diff(starts, append=len(echoes))
    if len(starts) < 2:
        return np.zeros(len(chest_rad))
    turned = np.exp(-1j * np.append(0, np.cumsum(chest_rad))).astype(np.complex64)
    pooled = np.add.reduceat(echoes * turned[:, None], starts).astype(complex) / counts[:, None]
    travel_rad = np.add.reduceat(abs(speeds_rad), starts[:-1]) + 1e-9
    pooled_noise = noise * float(np.average(1 / counts[1:], weights=travel_rad))
    whitening = _whitening(pooled, travel_rad, pooled_noise)
    white = pooled @ whitening
    powers = phase.power(white).sum(axis=1) + 1e-30
    by_noise = noise / counts * phase.power(whitening).sum() / powers * (1 - 1 / white.shape[1])
    alike = phase.power(phase.pulse_pairs(white)) / (powers[1:] * powers[:-1])
    angles_rad = np.arcsin(np.sqrt(np.clip(1 - alike - by_noise[1:] - by_noise[:-1], 0, 1)))
    middles = starts + (counts - 1) / 2
    spread_rad = np.interp(np.arange(len(echoes)), middles, np.append(0, np.cumsum(angles_rad)))
    return np.sign(speeds_rad) * np.diff(spread_rad)


def _speeds_rad(steps_rad: Floats) -> Floats:
    window = np.ones(min(_SPEED_FRAMES, len(steps_rad)))
    return np.convolve(steps_rad, window / len(window), "same").astype(np.float32)


def _whitening(echoes: Complexes, emphasis: Floats, noise: float) -> Complexes:
    """Gives the eigenvectors that stand above the noise equal power: (channels, patterns).

    Uncorrelated echoes of equal power do not beat in a sum over channels. `emphasis` (frames - 1,)
    says which frames show the echoes moving.
    """
    weights = emphasis / max(emphasis.sum(), 1e-30)
    powers, vectors = np.linalg.eigh(((echoes[1:].T * weights) @ echoes[1:].conj()).astype(complex))
    powers = np.maximum(powers, 1e-30)
    signal = np.maximum(1 - 2.5 * noise / powers, 0)
    signal[-1] = 1
    scales = np.sqrt(signal * powers[-1] / (powers + TRACKER.weakest_pattern * powers[-1]))
    return (vectors.conj() * scales)[:, signal > 0].astype(np.complex64)
