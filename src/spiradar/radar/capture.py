"""Capture files as a source of frames."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from spiradar.radar.config import find_config, read_config
from spiradar.radar.frames import FrameBlock
from spiradar.radar.layout import LAYOUTS, SampleLayout
from spiradar.radar.profile import RadarProfile


@dataclass(frozen=True)
class Capture:
    """An open capture. `notes` say what was detected; `files` are all that it reads."""

    profile: RadarProfile
    layout: SampleLayout
    frame_count: int
    notes: tuple[str, ...]
    simulated: bool
    files: tuple[Path, ...]

    def blocks(self, frames_per_block: int) -> Iterator[FrameBlock]:
        shape = (self.profile.chirps_per_frame, self.layout.words_per_chirp(self.profile))
        with self.files[0].open("rb", buffering=0) as file:
            for first in range(0, self.frame_count, frames_per_block):
                words = np.empty((min(frames_per_block, self.frame_count - first), *shape), "<i2")
                file.readinto(words.data)
                yield FrameBlock(first, words, self.layout)


def open_capture(
    path: Path | str, radar_config: Path | str | None = None, layout: str | None = None
) -> Capture:
    """Open a capture, with the configuration beside it unless one is given."""
    path = Path(path)
    size = path.stat().st_size
    config_path = Path(radar_config or find_config(path))
    config = read_config(config_path)
    profile = config.profile

    def near_power(candidate: SampleLayout) -> float:
        words = np.fromfile(path, "<i2", candidate.words_per_chirp(profile))
        power = np.abs(np.fft.fft(candidate.decode(words, profile))) ** 2
        return float((power[:, : profile.samples_per_chirp // 2] ** 2).sum())

    chosen = SampleLayout.named(layout) if layout else max(LAYOUTS, key=near_power)
    frames = size // (2 * profile.chirps_per_frame * chosen.words_per_chirp(profile))
    return Capture(profile, chosen, frames, (), config.simulated, (path, config_path))
