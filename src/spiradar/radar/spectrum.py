"""The spectrum of chirps, and what it shows of the order of I and Q.

Read rightly, a chirp is a few tones, and the near ones lie on the positive side of its spectrum.
The wrong order mirrors the ranges and turns the chest's motion upside down.
"""

from dataclasses import dataclass

import numpy as np

from spiradar.arrays import Complexes, Floats, Words
from spiradar.radar.faults import SignalFault
from spiradar.radar.layout import Lanes, SampleLayout
from spiradar.radar.profile import RadarProfile


@dataclass(frozen=True)
class OrderSettings:
    """Judgements, which give the known order of the public captures in docs/captures.md."""

    echo_db: float = 6.0
    """A bin holds an echo if it is this far above its mirror image."""
    clear_side: float = 0.3
    """The least lean to one side that counts; 1 has every echo there."""
    sure_side: float = 0.8
    """The lean that overrules a configuration where nothing moves."""
    coupling_share: float = 0.07
    """Echoes within this share of the bins from zero are the antennas' own, and not a far wall."""
    mover_db: float = 15.0
    """A bin holds something that moves if it varies this much more than the quiet bins."""
    seat_m: tuple[float, float] = (0.4, 1.6)
    """Where a chest would be: the paper's region, with a margin."""


ORDER = OrderSettings()


@dataclass(frozen=True)
class OrderEvidence:
    """`q_first` is None if the samples do not tell. Only what is `sure` overrules a statement."""

    q_first: bool | None
    sure: bool = False

    def decide(self, stated: bool) -> tuple[bool, tuple[SignalFault, ...]]:
        """Whether Q comes first, and a fault if samples and statement disagree."""
        if self.q_first in (None, stated):
            return stated, ()
        said, seen = ("Q", "I") if stated else ("I", "Q")
        if self.sure:
            reason = (
                f"The samples contradict the stated I/Q order ({said} first), and are read with "
                f"{seen} first."
            )
        else:
            reason = (
                f"The samples lean against the stated I/Q order ({said} first), as they also do "
                "when a far wall is the strongest echo; the stated order is kept."
            )
        advice = "Check that the chest's range is right: the wrong order turns a blow upside down."
        return stated != self.sure, (SignalFault("iq-order", reason, advice),)


def _transformed(
    chirps: Words, layout: SampleLayout, profile: RadarProfile
) -> tuple[Complexes, float]:
    """The windowed spectra (..., chirps, receivers, bins), and the power of rounding in them."""
    samples = layout.decode(chirps, profile)
    window = np.hanning(profile.samples_per_chirp + 1)[:-1].astype(np.float32)
    samples *= window
    # An offset lies in bin 0 however the words are read, and would only hide the near bins.
    samples -= samples.sum(axis=-1, keepdims=True) * (window / window.sum())
    return np.fft.fft(samples), float((window**2).sum() / 6)


def spectrum(chirps: Words, layout: SampleLayout, profile: RadarProfile) -> Floats:
    """The mean power (..., bins) of chirps (..., chirps, words)."""
    spectra, floor = _transformed(chirps, layout, profile)
    # The floor keeps the logarithm of made-up data sane.
    return (spectra.real**2 + spectra.imag**2).mean(axis=(-3, -2)) + floor


def order_evidence(chirps: Words, lanes: Lanes, profile: RadarProfile) -> OrderEvidence:
    """From one transmitter's complex chirps (chirps, words), best from all over a recording."""
    level_db = 10 * np.log10(spectrum(chirps, SampleLayout(lanes), profile))
    count = len(level_db)
    bins = np.arange(1, (count + 1) // 2)
    lead_db = level_db[bins] - level_db[-bins]
    lead_db[np.abs(lead_db) < ORDER.echo_db] = 0
    # An echo just below bin 0 would come from behind the antenna; one near the middle is as
    # likely on either side.
    weights = (1 - 2 * bins / count) ** 2
    side = float(weights @ lead_db / max(weights @ np.abs(lead_db), ORDER.echo_db * 2))
    if abs(side) <= ORDER.clear_side or weights[lead_db != 0].max(initial=0) <= 0.25:
        return OrderEvidence(None)
    q_first = side < 0
    # A wall at the far end of the range looks like coupling in the other order.
    near_db = side * lead_db[bins <= ORDER.coupling_share * count]
    disputed = bool((near_db < 0).any())
    coupled = bool((near_db > 0).any()) and not disputed
    seated = _seated(chirps, lanes, profile)
    if seated[not q_first] and not seated[q_first]:
        return OrderEvidence(q_first if coupled else not q_first)
    if seated[q_first] != seated[not q_first] or coupled:
        return OrderEvidence(q_first, sure=True)
    return OrderEvidence(q_first, not (disputed or any(seated)) and abs(side) > ORDER.sure_side)


def _seated(chirps: Words, lanes: Lanes, profile: RadarProfile) -> tuple[bool, bool]:
    """Whether what moves most is where a chest would be, with I first and with Q first."""
    spectra, floor = _transformed(chirps, SampleLayout(lanes), profile)
    moving = spectra.var(axis=0).mean(axis=0) + floor
    if moving.max() < 10 ** (ORDER.mover_db / 10) * np.sort(moving)[len(moving) // 4]:
        return False, False
    peak, (low_m, high_m) = int(moving.argmax()), ORDER.seat_m
    as_is, mirrored = (
        low_m <= n * profile.range_bin_m <= high_m for n in (peak, len(moving) - peak)
    )
    return as_is, mirrored
