"""Whether a chest trace runs the wrong way up. Nothing in its file says which way is out."""

from collections.abc import Iterable, Sequence

from spiradar.chest.trace import ChestTrace
from spiradar.maneuver.records import Maneuver
from spiradar.maneuver.trace_segmenter import TraceSegmenter
from spiradar.radar.faults import SignalFault

_PLAIN, _MARGIN = 3.5, 0.5
"""Only log odds beyond the first count: a gasp looks a little like a blow that is upside down."""

UPSIDE_DOWN = SignalFault(
    "upside-down",
    "The trace seems to run the wrong way up: it holds forced blows only when its sign is changed.",
    "It must rise on expiration: change its sign, or give a negative unit, as in --unit=-mm.",
    spoils=True,
)


def check_orientation(trace: ChestTrace, maneuvers: Sequence[Maneuver]) -> SignalFault | None:
    """`maneuvers` are those found in the trace as it is. They are weighed against its mirror's."""
    segmenter = TraceSegmenter()
    mirrored = [*segmenter.feed(ChestTrace(trace.times_s, -trace.displacement_mm))]
    mirrored += segmenter.finish()
    if _evidence(mirrored) > 1.5 * _evidence(maneuvers) + _MARGIN:
        return UPSIDE_DOWN
    return None


def _evidence(found: Iterable[object]) -> float:
    scores = (each.blow_score or 0 for each in found if isinstance(each, Maneuver))
    return sum(max(score - _PLAIN, 0) for score in scores)
