"""Blocks of raw frames, and the one interface of everything that supplies them."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from spiradar.arrays import Complexes, Flags, Words
from spiradar.radar.layout import SampleLayout
from spiradar.radar.profile import RadarProfile


@dataclass(frozen=True, eq=False)
class FrameBlock:
    """Consecutive frames as the radar sent them.

    Frame n starts n frame periods after the stream does; frames missing between two blocks are
    a gap. `words` is (frames, chirps, words), signed. It has any whole number of loops, so chirps
    that were combined early travel the same way. `chirp_ok` is (frames, chirps), or None when
    nothing was lost.
    """

    first_frame: int
    words: Words
    layout: SampleLayout
    chirp_ok: Flags | None = None

    @property
    def frame_count(self) -> int:
        return len(self.words)


class FrameSource(Protocol):
    """A file, a bag, the simulator or the hardware."""

    @property
    def profile(self) -> RadarProfile: ...

    def blocks(self, frames_per_block: int) -> Iterator[FrameBlock]:
        """Blocks of at most this many frames, in rising order."""
        ...


def combine_chirps(block: FrameBlock, profile: RadarProfile) -> tuple[Complexes, Flags]:
    """The mean of each transmitter's good chirps (paper, section III-A).

    Returns samples (frames, transmitters, receivers, samples), and which frames have a good
    chirp from every transmitter.
    """
    loop = len(profile.chirp_tx_masks)
    words = block.words.reshape(block.frame_count, -1, loop, block.words.shape[-1])
    good = np.ones(words.shape[:3], bool)
    # Summing before decoding touches each raw word once.
    sums = words.sum(axis=1, dtype=np.int32)
    if block.chirp_ok is not None:
        good = block.chirp_ok.reshape(good.shape)
        damaged = ~good.all(axis=(1, 2))
        sums[damaged] = (words[damaged] * good[damaged, ..., None]).sum(axis=1, dtype=np.int32)
    counts = good.sum(axis=1)
    if len(profile.transmitter_masks) < loop:
        groups = [np.equal(profile.chirp_tx_masks, mask) for mask in profile.transmitter_masks]
        sums = np.stack([sums[:, group].sum(axis=1) for group in groups], axis=1)
        counts = np.stack([counts[:, group].sum(axis=1) for group in groups], axis=1)
    means = sums.astype(np.float32)
    means *= (1 / np.maximum(counts, 1)).astype(np.float32)[..., None]
    return block.layout.decode(means, profile), counts.all(axis=1)
