import numpy as np
import pytest

from spiradar.chest import phase
from spiradar.chest.tracker_settings import TRACKER
from spiradar.chest.unmixing import mean_steps_rad

GAINS = np.array([0.3, 0.8, 1.0, 1.2])
BREATH_RAD = 80 * np.sin(np.linspace(0, np.pi / 2, 1000)) ** 2


def gain_seen(amplitudes, exponent, gains=GAINS):
    """Of four reflectors in eight channels."""
    rng = np.random.default_rng(0)
    patterns = np.exp(2j * np.pi * rng.random((len(gains), 8))) * np.array(amplitudes)[:, None]
    noise = 0.002 * rng.normal(size=(len(BREATH_RAD), 16)).view(complex)
    echoes = (np.exp(1j * np.outer(BREATH_RAD, gains)) @ patterns + noise).astype(np.complex64)
    strongest_rad = np.angle(phase.pulse_pairs(echoes)).astype(float)
    return mean_steps_rad(echoes, strongest_rad, 8e-6, exponent).sum() / BREATH_RAD[-1]


@pytest.mark.parametrize("strongest", [1, 2, 3])
def test_the_chest_does_not_follow_whichever_part_echoes_most(strongest):
    amplitudes = np.where(np.arange(4) == strongest, 3.0, 1.0)
    weights = GAINS**TRACKER.chest_exponent
    expected = np.average(GAINS, weights=weights)
    assert gain_seen(amplitudes, TRACKER.chest_exponent) == pytest.approx(expected, abs=0.03)


def test_a_weak_still_part_is_followed_behind_strong_moving_ones():
    assert gain_seen([0.3, 1, 1, 1], TRACKER.still_exponent) == pytest.approx(0.3, abs=0.04)


@pytest.mark.parametrize("exponent", [TRACKER.chest_exponent, TRACKER.still_exponent])
def test_a_body_that_moves_as_one_is_its_own_mean_and_stillest_part(exponent):
    assert gain_seen([0.3, 1, 1, 1], exponent, np.ones(4)) == pytest.approx(1, abs=0.002)
