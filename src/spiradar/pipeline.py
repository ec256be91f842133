"""The stages in order, from raw frames to forced maneuvers.

    frames -> RangeTransform -+-> Localizer --+
                              +---------------+-> Segmenter -> the running trace, maneuvers

A model (`spiradar.model`) then turns each maneuver into liters, and `spiradar.clinical` judges it.
The nodes drive these same objects.
"""

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, fields
from statistics import median

from spiradar.chest.localizer import Localizer
from spiradar.chest.location import Location
from spiradar.chest.ranging import RangeTransform
from spiradar.maneuver.records import Maneuver, Trace
from spiradar.maneuver.segmenter import Segmenter
from spiradar.radar.frames import FrameSource

_BLOCK_BYTES = 8_000_000


@dataclass(frozen=True, eq=False)
class Scan:
    """What a whole stream held.

    `location` is from a time when the chest was where it blew, or else where it mostly was; None
    if nobody was there. The breathing rate is the median over the stream.
    """

    location: Location | None
    breathing_rate_per_min: float | None
    maneuvers: tuple[Maneuver, ...]
    duration_s: float
    lost_frames: int


class Pipeline:
    """Iterate over it for each location, piece of trace and maneuver, as it is found."""

    def __init__(self, source: FrameSource) -> None:
        self._source = source
        self.frame_span = 0
        self.good_frames = 0

    def __iter__(self) -> Iterator[Location | Trace | Maneuver]:
        profile = self._source.profile
        transform, localizer = RangeTransform(profile), Localizer(profile)
        segmenter = Segmenter(profile)

        def share(locations: list[Location]) -> Iterator[Location | Trace | Maneuver]:
            for location in locations:
                yield location
                yield from segmenter.locate(location)

        frame_bytes = 16 * profile.chirps_per_frame * profile.samples_per_chirp
        length = max(1, min(_BLOCK_BYTES // frame_bytes, round(profile.frame_rate_hz)))
        first_frame = None
        for raw in self._source.blocks(length):
            first_frame = raw.first_frame if first_frame is None else first_frame
            self.frame_span = raw.first_frame + raw.frame_count - first_frame
            block = transform(raw)
            self.good_frames += len(block.frames)
            yield from share(localizer.feed(block))
            yield from segmenter.feed(block)
        yield from share(localizer.finish())
        yield from segmenter.finish()


def scan(source: FrameSource, on_trace: Callable[[Trace], object] | None = None) -> Scan:
    """Run a finite source through the stages. `on_trace` gets each piece of the running trace."""
    profile = source.profile
    maneuvers: list[Maneuver] = []
    seen: dict[int, Location] = {}
    stays: Counter[int] = Counter()
    rates: Counter[float] = Counter()
    pipeline = Pipeline(source)
    for found in pipeline:
        if isinstance(found, Maneuver):
            maneuvers.append(found)
        elif isinstance(found, Trace):
            if found.breathing_rate_per_min and not found.blowing:
                rates[found.breathing_rate_per_min] += len(found.valid)
            if on_trace:
                on_trace(found)
        elif found.chest:
            place = round(found.chest.range_m / profile.range_bin_m)
            seen[place] = found
            stays[place] += 1

    location: Location | None
    if maneuvers and seen:
        blown = median(each.cell.range_m for each in maneuvers) / profile.range_bin_m
        location = seen[min(seen, key=lambda place: abs(place - blown))]
    else:
        location = seen[stays.most_common(1)[0][0]] if seen else None
    return Scan(
        location and Location(*(getattr(location, field.name) for field in fields(Location))),
        _weighted_median(rates),
        tuple(maneuvers),
        pipeline.frame_span * profile.frame_period_s,
        pipeline.frame_span - pipeline.good_frames,
    )


def _weighted_median(counts: Counter[float]) -> float | None:
    remaining = counts.total() / 2
    for value in sorted(counts):
        remaining -= counts[value]
        if remaining <= 0:
            return value
    return None
