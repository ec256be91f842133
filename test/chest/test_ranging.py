from dataclasses import replace

import numpy as np
import pytest

from spiradar.chest.ranging import RangeGrid, RangeTransform
from spiradar.radar.frames import FrameBlock
from spiradar.radar.layout import SampleLayout
from spiradar.radar.profile import RadarProfile


@pytest.mark.parametrize("count", [200, 199, 160, 128])
def test_the_bins_are_those_of_the_mean_chirps_fft(count):
    profile = replace(RadarProfile(), samples_per_chirp=count)
    samples = np.random.default_rng(0).integers(-9000, 9000, (3, 10, 4, count, 2)) @ [1, 1j]
    block = FrameBlock(0, SampleLayout().encode(samples, profile), SampleLayout())
    expected = np.fft.fft(samples.mean(axis=1))[..., RangeGrid(profile).numbers] / count
    np.testing.assert_allclose(RangeTransform(profile)(block).bins[:, 0], expected, atol=1e-3)
