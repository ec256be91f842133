import numpy as np
import pytest

from spiradar.chest import phase
from spiradar.chest.ranging import RangeGrid, RangeTransform, taper
from spiradar.errors import InputError
from spiradar.radar.frames import FrameBlock
from spiradar.radar.layout import SampleLayout
from spiradar.radar.profile import RadarProfile


@pytest.mark.parametrize("peak_turns", [0.3, 0.8, 1.7])
def test_a_blast_faster_than_the_phase_can_show_is_restored(peak_turns):
    steps_rad = 2 * np.pi * peak_turns * np.exp(-(((np.arange(100) - 40) / 9) ** 2))
    assert phase.follow_speed(phase.wrap(steps_rad), 60) == pytest.approx(steps_rad)


def test_one_wild_step_does_not_shift_all_later_ones():
    steps_rad = np.array([0.2] * 10 + [-3.0] + [-0.1] * 200)
    assert phase.follow_speed(steps_rad, 60) == pytest.approx(steps_rad)


def test_clutter_is_found_though_the_chest_rests_most_of_the_time():
    turns = np.concatenate([np.linspace(0, 4, 100), np.full(900, 4.0)])
    echoes = (3 - 2j + np.exp(2j * np.pi * turns))[:, None, None]
    assert abs(echoes.mean() - (3 - 2j)) > 0.8
    assert phase.clutter(*phase.arc_sums(echoes)).item() == pytest.approx(3 - 2j, abs=0.01)


def test_range_bins_are_the_fourier_transform_and_the_taper_is_hann():
    profile, layout = RadarProfile(loops=1), SampleLayout()
    samples = np.random.default_rng(0).integers(-900, 900, (3, 1, 4, 200, 2)) @ [1, 1j]
    chirp_ok = np.array([[True], [False], [True]])
    block = RangeTransform(profile)(
        FrameBlock(7, layout.encode(samples, profile), layout, chirp_ok)
    )
    numbers, kept = RangeGrid(profile).numbers, samples[[0, 2]]
    assert block.frames.tolist() == [7, 9]
    assert block.bins == pytest.approx(np.fft.fft(kept)[..., numbers] / 200, abs=1e-3)
    windowed = np.fft.fft(kept * np.hanning(201)[:-1])[..., numbers[1:-1]] / 100
    assert taper(block.bins) == pytest.approx(windowed, abs=1e-3)


def test_a_profile_that_cannot_see_the_chair_is_refused():
    with pytest.raises(InputError, match=r"no range bin between 0\.5 and 1\.5 m"):
        RangeGrid(RadarProfile(sample_rate_ksps=200, samples_per_chirp=10))
