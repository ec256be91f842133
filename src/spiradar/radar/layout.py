"""The order of ADC words within a chirp (TI SWRA581B, sections 5 and 6)."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from spiradar.arrays import Complexes, Integers, Words
from spiradar.radar.profile import RadarProfile

Lanes = Literal["four-lane", "two-lane", "reordered"]


@dataclass(frozen=True)
class SampleLayout:
    """How one chirp's signed 16-bit words are ordered."""

    lanes: Lanes = "four-lane"
    q_first: bool = False

    @property
    def name(self) -> str:
        """Such as `two-lane-qi`."""
        return f"{self.lanes}-{'qi' if self.q_first else 'iq'}"

    def words_per_chirp(self, profile: RadarProfile) -> int:
        # Four lanes are always recorded; the spare ones carry zeros.
        channels = 4 if self.lanes == "four-lane" else profile.receivers
        return channels * profile.samples_per_chirp * (2 if profile.complex_samples else 1)

    def decode(self, words: NDArray[Any], profile: RadarProfile) -> Complexes:
        """Words, or sums of words, (..., words) to samples (..., receivers, samples)."""
        parts = np.take(words, _word_positions(self, profile), axis=-1).astype(
            np.float32, copy=False
        )
        if profile.complex_samples:
            return parts.view(np.complex64)[..., 0]
        return parts[..., 0].astype(np.complex64)

    def encode(self, samples: Complexes, profile: RadarProfile) -> Words:
        """Samples (..., receivers, samples) to words (..., words), rounded and clipped."""
        parts = np.ascontiguousarray(samples, np.complex64)[..., None].view(np.float32)
        limit = 2 ** (profile.adc_bits - 1)
        levels = np.rint(parts).clip(-limit, limit - 1).astype(np.int16)
        positions = _word_positions(self, profile)
        words = np.zeros((*samples.shape[:-2], self.words_per_chirp(profile)), np.int16)
        words[..., positions] = levels[..., : positions.shape[-1]]
        return words


@lru_cache(maxsize=64)
def _word_positions(layout: SampleLayout, profile: RadarProfile) -> Integers:
    """Where each value lies in a chirp: (receivers, samples, I and Q or the one real value)."""
    parts = 2 if profile.complex_samples else 1
    order = np.arange(layout.words_per_chirp(profile))
    receivers, samples = profile.receivers, profile.samples_per_chirp
    if layout.lanes == "four-lane":
        positions = order.reshape(samples, parts, 4).transpose(2, 0, 1)[:receivers]
    elif layout.lanes == "two-lane":
        pairs = order.reshape(-1, parts, 2).transpose(0, 2, 1)
        positions = pairs.reshape(receivers, samples, parts)
    else:
        positions = order.reshape(receivers, samples, parts)
    return np.ascontiguousarray(positions[..., ::-1] if layout.q_first else positions)
