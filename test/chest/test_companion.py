import numpy as np
import pytest

from spiradar.chest.companion import companion_null

RECEIVERS = np.arange(4)
BREATH_RAD = np.interp(np.arange(1000), (100, 400, 500, 700), (30, 0, 0, 45))
QUIET_RAD = 6 * np.sin(np.arange(1000) / 130)
BLOW, NOISE = slice(480, 800), 0.01


def pattern(sine, receivers=RECEIVERS):
    """With each receiver's unknown phase."""
    return np.exp(1j * (np.pi * sine * receivers + np.array([0.0, 2.0, -1.0, 0.7])[receivers]))


def null_of(*movers, receivers=RECEIVERS):
    """Each mover is (sine of its angle, amplitude, phase)."""
    echoes = sum(
        size * np.outer(np.exp(1j * rad), pattern(sine, receivers)) for sine, size, rad in movers
    )
    echoes += NOISE * np.random.default_rng(0).normal(size=(1000, 2 * len(receivers))).view(complex)
    return companion_null(echoes[..., None], BLOW, receivers, 2 * NOISE**2)


@pytest.mark.parametrize("sine", [-0.8, -0.5, 0.6])
@pytest.mark.parametrize("size", [0.7, 1.4])
def test_a_companion_is_taken_out_and_the_chest_is_kept(sine, size):
    null = null_of((0.0, 1, BREATH_RAD), (sine, size, QUIET_RAD))
    chest, companion = (np.linalg.norm(null @ pattern(each)) ** 2 / 4 for each in (0.0, sine))
    assert chest > 0.8
    assert companion < 0.05


def test_the_torsos_own_arms_are_no_companion():
    arms = [(sine, 0.4, QUIET_RAD) for sine in (-0.2, 0.2)]
    assert null_of((0.0, 1, BREATH_RAD), *arms) is None


def test_nor_is_an_echo_from_aside_that_breathes_along():
    assert null_of((0.0, 1, BREATH_RAD), (0.7, 0.7, 0.8 * BREATH_RAD)) is None


def test_a_chest_that_moves_the_wrong_way_is_not_taken_out():
    assert null_of((0.0, 1, -BREATH_RAD)) is None


def test_three_receivers_are_too_few():
    assert null_of((0.0, 1, BREATH_RAD), (0.7, 1, QUIET_RAD), receivers=RECEIVERS[:3]) is None
