"""The order of ADC words within a chirp (TI SWRA581B, sections 5 and 6)."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any, Literal, get_args

import numpy as np
from numpy.typing import NDArray

from spiradar.arrays import Complexes, Integers, Words
from spiradar.errors import InputError
from spiradar.radar.profile import RadarProfile

Lanes = Literal["four-lane", "two-lane", "reordered", "four-lane-reordered"]


@dataclass(frozen=True)
class SampleLayout:
    """How one chirp's signed 16-bit words are ordered."""

    lanes: Lanes = "four-lane"
    q_first: bool = False

    @property
    def name(self) -> str:
        """Such as `two-lane-qi`."""
        return f"{self.lanes}-{'qi' if self.q_first else 'iq'}"

    @classmethod
    def named(cls, name: str) -> "SampleLayout":
        """The layout with this `name`."""
        for layout in LAYOUTS:
            if layout.name == name:
                return layout
        raise InputError(
            f"{name[:40]!r} is not a sample layout; use one of {', '.join(get_args(Lanes))}, "
            "followed by -iq or -qi"
        )

    @property
    def interleaved(self) -> bool:
        """Whether the receivers' samples alternate, or each receiver's chirp comes whole."""
        return self.lanes.startswith("four-lane")

    def words_per_chirp(self, profile: RadarProfile) -> int:
        # Four lanes are always recorded; the spare ones carry zeros.
        channels = 4 if self.interleaved else profile.receivers
        return channels * profile.samples_per_chirp * (2 if profile.complex_samples else 1)

    def fits(self, profile: RadarProfile, words: int) -> bool:
        """Whether it can hold the profile's chirps, and in this many words."""
        paired = self.lanes == "two-lane" and profile.complex_samples
        odd = profile.receivers * profile.samples_per_chirp % 2
        return words == self.words_per_chirp(profile) and not (paired and odd)

    def decode(self, words: NDArray[Any], profile: RadarProfile) -> Complexes:
        """Words, or sums of words, (..., words) to samples (..., receivers, samples)."""
        if words.shape[-1] != self.words_per_chirp(profile):
            raise ValueError(f"{words.shape[-1]} words are not a chirp of this profile")
        # With the size known to be right, `clip` only spares a check of each index.
        taken = np.take(words, _word_positions(self, profile), axis=-1, mode="clip")
        parts = taken.astype(np.float32, copy=False)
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


LAYOUTS = tuple(
    SampleLayout(lanes, q_first) for lanes in get_args(Lanes) for q_first in (False, True)
)


@lru_cache(maxsize=64)
def _word_positions(layout: SampleLayout, profile: RadarProfile) -> Integers:
    """Where each value lies in a chirp: (receivers, samples, I and Q or the one real value)."""
    parts = 2 if profile.complex_samples else 1
    order = np.arange(layout.words_per_chirp(profile))
    receivers, samples = profile.receivers, profile.samples_per_chirp
    if layout.lanes == "four-lane":
        positions = order.reshape(samples, parts, 4).transpose(2, 0, 1)[:receivers]
    elif layout.lanes == "four-lane-reordered":
        positions = order.reshape(samples, 4, parts).transpose(1, 0, 2)[:receivers]
    elif layout.lanes == "two-lane" and profile.complex_samples:
        pairs = order.reshape(-1, parts, 2).transpose(0, 2, 1)
        positions = pairs.reshape(receivers, samples, parts)
    else:
        positions = order.reshape(receivers, samples, parts)
    return np.ascontiguousarray(positions[..., ::-1] if layout.q_first else positions)
