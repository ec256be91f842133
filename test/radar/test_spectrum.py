import numpy as np
import pytest

from spiradar.radar.layout import SampleLayout
from spiradar.radar.spectrum import order_evidence
from spiradar.simulation.session import LIGHT_PROFILE

WALLS_M = np.arange(1.45, 2.72, 0.03)


def room(chest_m, wall_m, coupling, q_first):
    """The evidence in the chirps of a breathing chest before a wall that is far louder."""
    rng, count = np.random.default_rng(0), LIGHT_PROFILE.samples_per_chirp
    turns = np.arange(count) / count / LIGHT_PROFILE.range_bin_m
    breathing = np.exp(6j * np.sin(np.arange(64) / 3))[:, None, None, None]
    samples = 200 * breathing * np.exp(2j * np.pi * chest_m * turns)
    for range_m, size in ((wall_m, 3000), (wall_m - 0.2, 1500), (0.05, coupling)):
        samples = samples + size * np.exp(2j * np.pi * range_m * turns)
    samples = samples + 10 * rng.normal(size=(64, 1, 4, 2 * count)).view(complex)
    layout = SampleLayout(q_first=q_first)
    words = layout.encode(samples.astype(np.complex64), LIGHT_PROFILE).reshape(64, -1)
    return order_evidence(words, layout.lanes, LIGHT_PROFILE)


@pytest.mark.parametrize("q_first", [False, True])
@pytest.mark.parametrize("coupling", [0, 300])
@pytest.mark.parametrize("chest_m", [0.5, 0.8, 1.1])
def test_no_wall_overrules_the_right_order_of_a_seated_chest(chest_m, coupling, q_first):
    for wall_m in WALLS_M:
        assert room(chest_m, wall_m, coupling, q_first).decide(q_first)[0] == q_first, wall_m


def test_nor_where_the_chest_could_be_seated_in_either_order_but_the_coupling_shows():
    # A wall in the last bins would mirror the coupling itself, and nothing could tell.
    for wall_m in WALLS_M[WALLS_M < 2.62]:
        assert not room(1.3, wall_m, 300, False).decide(False)[0], wall_m


@pytest.mark.parametrize("stated", [False, True])
def test_a_near_wall_and_a_seated_chest_overrule_the_wrong_order(stated):
    q_first, (fault,) = room(0.8, 1.1, 300, not stated).decide(stated)
    assert (q_first, "contradict" in fault.reason) == (not stated, True)
