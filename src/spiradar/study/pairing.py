"""Which of the radar's blows is which of the spirometer's, when each has its own clock."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from spiradar.arrays import Floats

TOLERANCE_S = 0.6
"""How far two time zeros of one blow may differ, once the clocks' offset is taken out."""

_DRIFT = 5e-4
_REMEDY = "say which belong together in the table's radar_blows and reference_blows columns"

Pairs = tuple[tuple[int, int], ...]


class Timed(Protocol):
    """A blow, as either device saw it."""

    @property
    def time_zero_s(self) -> float: ...


@dataclass(frozen=True)
class Pairing:
    """Each pair is (radar's blow, spirometer's blow), from 0. With a `problem` there are none."""

    pairs: Pairs = ()
    notes: tuple[str, ...] = ()
    problem: str | None = None

    @classmethod
    def of(cls, maneuvers: Sequence[Timed], references: Sequence[Timed], pairs: Pairs) -> "Pairing":
        """These pairs, with a note for each blow that is in none."""
        notes = tuple(
            f"the {device}'s blow at {blow.time_zero_s:.1f} s has no partner"
            for side, (device, blows) in enumerate(
                (("radar", maneuvers), ("reference", references))
            )
            for place, blow in enumerate(blows)
            if all(pair[side] != place for pair in pairs)
        )
        return cls(pairs, notes)


def pair_blows(
    maneuvers: Sequence[Timed], references: Sequence[Timed], shared_clock: bool = True
) -> Pairing:
    """Pair by the intervals between blows, or by order where the references share no clock.

    Sizes and shapes are not used: choosing the partner that looks alike would flatter the scores.
    """
    if not maneuvers:
        return Pairing(problem="the radar saw no forced blow; check the recording with `analyze`")
    if not references:
        return Pairing(problem="the reference holds no forced blow; check it with `indices`")
    radar_s = np.array([blow.time_zero_s for blow in maneuvers])
    spirometer_s = np.array([blow.time_zero_s for blow in references])
    counts = len(radar_s), len(spirometer_s)
    if counts == (1, 1):
        return Pairing(((0, 0),))

    def refuse(cause: str) -> Pairing:
        seen = _listed(spirometer_s) if shared_clock else counts[1]
        return Pairing(
            problem=f"the radar's blows ({_listed(radar_s)}) cannot be paired with the "
            f"reference's ({seen}): {cause}; {_REMEDY}"
        )

    if not shared_clock:
        if counts[0] != counts[1]:
            return refuse("the counts differ, and the reference's curves share no clock")
        in_order = tuple((blow, blow) for blow in range(counts[0]))
        return Pairing(
            in_order, ("the reference's curves share no clock, and are paired in order",)
        )
    if min(counts) == 1:
        return refuse("a single blow could be any of the others")

    best = max(_alignments(radar_s, spirometer_s, TOLERANCE_S), key=len)
    # One interval can agree by chance, so it counts only if nothing speaks against it.
    if len(best) < min(min(counts), max(3, min(counts) // 2 + 1)):
        return refuse("the intervals between them differ, as if from two different sittings")
    rivals = _alignments(radar_s, spirometer_s, 2 * TOLERANCE_S)
    if any(len(rival) >= len(best) and not set(rival) & set(best) for rival in rivals):
        return refuse("the intervals between them fit in more than one way")
    return Pairing.of(maneuvers, references, best)


def _alignments(radar_s: Floats, spirometer_s: Floats, tolerance_s: float) -> list[Pairs]:
    """The pairs that follow from taking each radar blow to be each spirometer blow."""
    offsets_s = radar_s[:, None] - spirometer_s
    blows = np.arange(len(radar_s))
    found = []
    for (anchor, _), offset_s in np.ndenumerate(offsets_s):
        errors_s = np.abs(offsets_s - offset_s)
        nearest = errors_s.argmin(axis=1)
        close = errors_s[blows, nearest] <= tolerance_s + _DRIFT * np.abs(radar_s - radar_s[anchor])
        close &= errors_s.argmin(axis=0)[nearest] == blows
        found.append(tuple(zip(blows[close].tolist(), nearest[close].tolist(), strict=True)))
    return found


def _listed(times_s: Floats) -> str:
    more = ", ..." if len(times_s) > 8 else ""
    return f"{len(times_s)}, at {', '.join(f'{time_s:.1f}' for time_s in times_s[:8])}{more} s"
