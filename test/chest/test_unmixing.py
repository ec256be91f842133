from dataclasses import replace

import numpy as np
import pytest

from spiradar.chest import phase
from spiradar.chest.ranging import RangeBlock
from spiradar.chest.torso import Torso
from spiradar.chest.tracker_settings import TRACKER
from spiradar.chest.unmixing import mean_steps_rad, spread_steps_rad
from spiradar.simulation.session import LIGHT_PROFILE

GAINS = np.array([0.3, 0.8, 1.0, 1.2])
BREATH_RAD = 80 * np.sin(np.linspace(0, np.pi / 2, 1000)) ** 2


def echoes_of(phases_rad, amplitudes=(0.3, 1, 1, 1), noise=0.002):
    """Four reflectors in eight channels."""
    rng = np.random.default_rng(0)
    patterns = np.exp(2j * np.pi * rng.random((4, 8))) * np.array(amplitudes)[:, None]
    noise = noise * rng.normal(size=(len(phases_rad), 16)).view(complex)
    return (np.exp(1j * phases_rad) @ patterns + noise).astype(np.complex64)


def spread_rad(phases_rad, noise=0.002):
    chest_rad = np.diff(phases_rad.mean(axis=1))
    return spread_steps_rad(echoes_of(phases_rad, noise=noise), chest_rad, 2 * noise**2, 0.004)


def gain_seen(amplitudes, weighting, gains=GAINS):
    echoes = echoes_of(np.outer(BREATH_RAD, gains), amplitudes)
    strongest_rad = np.angle(phase.pulse_pairs(echoes)).astype(float)
    return mean_steps_rad(echoes, strongest_rad, 8e-6, weighting).sum() / BREATH_RAD[-1]


@pytest.mark.parametrize("strongest", [1, 2, 3])
def test_the_chest_does_not_follow_whichever_part_echoes_most(strongest):
    amplitudes = np.where(np.arange(4) == strongest, 3.0, 1.0)
    expected = GAINS[1:].mean()
    assert gain_seen(amplitudes, TRACKER.chest_weighting) == pytest.approx(expected, abs=0.03)


def two_parts_seen(profile, apart_m, antennas):
    """Against their mean. They move by 85 and 115% of it, and the first echoes more.

    `antennas` (transmitters, 2) has each part's phasor at the one receiver.
    """
    moved_rad = np.outer(BREATH_RAD, (0.85, 1.15))
    places = 12.1 + (moved_rad * profile.mm_per_rad / 1e3 - (0, apart_m)) / profile.range_bin_m
    tones = np.exp(2j * np.pi * places[..., None] * np.arange(-32, 32) / 64)
    samples = ((3, 1) * np.exp(1j * moved_rad))[:, None] * np.array(antennas) @ tones
    samples += 0.002 * np.random.default_rng(0).normal(size=(*samples.shape[:2], 128)).view(complex)
    block = RangeBlock(np.arange(len(samples)), np.fft.fft(samples).astype("c8")[:, :, None])
    ranges_m = profile.range_bin_m * np.arange(64)
    torso = Torso(block, ranges_m, replace(profile, rx_mask=1), ranges_m[12], (0, 999))
    return torso.displacement_mm[-1] / profile.mm_per_rad / BREATH_RAD[-1]


@pytest.mark.parametrize("slope_mhz_per_us", [70, 35])
def test_one_receiver_unmixes_two_parts_by_their_range_with_wide_bins_too(slope_mhz_per_us):
    profile = replace(LIGHT_PROFILE, slope_mhz_per_us=slope_mhz_per_us)
    assert two_parts_seen(profile, 0.03, [(1, 1)]) == pytest.approx(1, rel=0.04)


def test_a_raised_transmitter_unmixes_the_abdomen_from_the_rib_cage_at_one_range():
    below = np.exp(-1j * np.pi * 0.17 / 0.85)
    both = replace(LIGHT_PROFILE, chirp_tx_masks=(1, 2))
    assert two_parts_seen(both, 0, [(1, 1), (1, below)]) == pytest.approx(1, rel=0.03)
    assert two_parts_seen(LIGHT_PROFILE, 0, [(1, 1)]) < 0.9


def test_a_weak_still_part_is_followed_behind_strong_moving_ones():
    assert gain_seen([0.3, 1, 1, 1], TRACKER.still_weighting) == pytest.approx(0.3, abs=0.04)


@pytest.mark.parametrize("weighting", [TRACKER.chest_weighting, TRACKER.still_weighting])
def test_a_body_that_moves_as_one_is_its_own_mean_and_stillest_part(weighting):
    assert gain_seen([0.3, 1, 1, 1], weighting, np.ones(4)) == pytest.approx(1, abs=0.002)


@pytest.mark.parametrize("size", [0.5, 1, -1, 2])
@pytest.mark.parametrize("lean_rad", [0, 40])
def test_the_spread_is_the_sd_of_the_parts_motion_however_the_whole_body_moves(size, lean_rad):
    lean = np.sign(size) * np.linspace(0, lean_rad, len(BREATH_RAD))
    found_rad = spread_rad(size * np.outer(BREATH_RAD, GAINS) + lean[:, None]).sum()
    assert found_rad == pytest.approx(size * BREATH_RAD[-1] * GAINS.std(), rel=0.06)


def test_a_body_that_moves_as_one_has_no_spread():
    assert abs(spread_rad(np.outer(BREATH_RAD, np.ones(4)))).sum() < 0.005 * BREATH_RAD[-1]


def test_noise_adds_little_spread_while_a_breath_is_held():
    held_rad = np.append(BREATH_RAD, np.full(1000, BREATH_RAD[-1]))
    steps_rad = abs(spread_rad(np.outer(held_rad, GAINS), noise=0.05))
    assert steps_rad[:1000].sum() == pytest.approx(BREATH_RAD[-1] * GAINS.std(), rel=0.06)
    assert steps_rad[1000:].sum() < 0.03 * steps_rad[:1000].sum()


@pytest.mark.parametrize("count", [2, 3, 40])
def test_a_dead_or_a_tiny_stream_has_no_spread(count):
    echoes, still_rad = np.zeros((count, 8), np.complex64), np.zeros(count - 1)
    assert not spread_steps_rad(echoes, still_rad, 0.0, 0.004).any()
