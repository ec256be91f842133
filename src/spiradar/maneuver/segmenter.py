"""The displacement stage: range bins and locations in, the running trace and maneuvers out."""

from collections import deque

import numpy as np

from spiradar.arrays import Floats
from spiradar.chest.localizer import WARM_UP_EPOCHS
from spiradar.chest.location import DEFAULT_REGION, Location, SearchRegion
from spiradar.chest.ranging import RangeBlock, RangeGrid, join
from spiradar.chest.tracker import Tracker
from spiradar.chest.tracker_settings import TRACKER
from spiradar.maneuver.candidate import View
from spiradar.maneuver.detector import Detection, Detector, Steady
from spiradar.maneuver.expiration import RATE_HZ
from spiradar.maneuver.extraction import AFTER, extract
from spiradar.maneuver.history import KEPT, History
from spiradar.maneuver.monitor import Monitor, Output, Prompted
from spiradar.maneuver.prompts import Prompts
from spiradar.maneuver.records import Maneuver
from spiradar.maneuver.settings import DetectorSettings
from spiradar.radar.profile import RadarProfile

LONGEST_WAIT_EPOCHS = 15
"""With no word from the localizer for this long, the last location has to do."""
_LONGEST_HOLD_EPOCHS = 20


class Segmenter(Prompted):
    """Frames wait for the location of their time, so the order of arrival changes nothing.

    An epoch uses the location that was due an epoch before it began; a live trace then waits for
    nothing. `steady` comes from a later stage: `breath.fit.steadied_mm`.
    """

    def __init__(
        self,
        profile: RadarProfile,
        steady: Steady,
        region: SearchRegion = DEFAULT_REGION,
        settings: DetectorSettings | None = None,
    ) -> None:
        super().__init__(settings)
        self._profile, self._grid = profile, RangeGrid(profile, region)
        self._steady = steady
        # A torso at the region's edge reaches beyond it.
        region_bins, margin = self._grid.region, round(TRACKER.search_m / profile.range_bin_m)
        self._bins = slice(max(0, region_bins.start - margin), region_bins.stop + 2 + margin)
        first = region_bins.start - self._bins.start
        self._watched = slice(first, first + region_bins.stop - region_bins.start + 2)
        self._waiting: deque[tuple[int, RangeBlock]] = deque()
        self._locations: deque[Location] = deque(maxlen=600)
        self._next_frame = 0
        self._run: _FrameRun | None = None

    def feed(self, block: RangeBlock) -> list[Output]:
        """Take one stream's next frames. Frames seen before are ignored."""
        block = block.between(self._next_frame, np.inf)
        if len(block.frames):
            self._next_frame = int(block.frames[-1]) + 1
            self._waiting.extend(block.narrowed(self._bins).by_epoch(self._grid.frames_per_epoch))
        return self._advance()

    def locate(self, location: Location) -> list[Output]:
        """Take the localizer's next word on the same stream."""
        if not self._locations or location.end_frame > self._locations[-1].end_frame:
            self._locations.append(location)
        return self._advance()

    def finish(self) -> list[Output]:
        """The stream has ended: give out what is held, and a blow that was under way."""
        outputs = self._advance(hurry=True)
        run, self._run = self._run, None
        return outputs + (run.finish() if run else [])

    def _advance(self, hurry: bool = False) -> list[Output]:
        length = self._grid.frames_per_epoch
        outputs: list[Output] = []
        while self._waiting:
            epoch, block = self._waiting[0]
            if self._run and self._run.gap_s(block) > self._settings.longest_gap_s:
                outputs += self._run.finish()
                self._run = None
            warm = (self._run.first_epoch if self._run else epoch) + WARM_UP_EPOCHS
            needed = max(epoch - 1, warm) * length
            located = bool(self._locations) and self._locations[-1].end_frame >= needed
            overdue = self._waiting[-1][0] - epoch > LONGEST_WAIT_EPOCHS
            if not (hurry or overdue or (located and self._next_frame >= warm * length)):
                break
            if self._run is None:
                first = [early for number, early in self._waiting if number < warm]
                ranges_m = self._grid.ranges_m[self._bins]
                deciding = (self._prompts, self._settings, self._steady)
                self._run = _FrameRun(
                    self._profile, ranges_m, self._watched, epoch, first, *deciding
                )
            while len(self._locations) > 1 and self._locations[1].end_frame <= needed:
                self._locations.popleft()
            self._waiting.popleft()
            outputs += self._run.take(epoch, block, self._locations[0] if self._locations else None)
        return outputs


class _FrameRun:
    """A stretch of a stream with no long gap in it.

    Its blocks have bins at `ranges_m`. Those `watched` are followed as they come, and the others
    only serve a maneuver.
    """

    def __init__(
        self,
        profile: RadarProfile,
        ranges_m: Floats,
        watched: slice,
        first_epoch: int,
        first: list[RangeBlock],
        prompts: Prompts,
        settings: DetectorSettings,
        steady: Steady,
    ) -> None:
        self.first_epoch = self._epoch = first_epoch
        self._profile, self._ranges_m, self._watched = profile, ranges_m, watched
        self._columns_m = ranges_m[watched][1:-1]
        self._tracker = Tracker(profile)
        self._tracker.learn([each.narrowed(watched) for each in first])
        columns = len(self._columns_m)
        self._history = History(profile.frame_rate_hz, int(first[0].frames[0]), columns + 1)
        detector = Detector(self._history, prompts, settings, self._extract, steady)
        self._monitor = Monitor(self._history, detector)
        self._blocks: deque[RangeBlock] = deque()
        self._this_epoch: list[RangeBlock] = []
        self._location: Location | None = None
        self._chest: int | None = None
        self._located_epoch = first_epoch
        self._view = View(np.zeros(columns))

    def gap_s(self, block: RangeBlock) -> float:
        gap = block.frames[0] - self._this_epoch[-1].frames[-1]
        return float(gap * self._profile.frame_period_s)

    def take(self, epoch: int, block: RangeBlock, location: Location | None) -> list[Output]:
        if epoch > self._epoch:
            self._close_epoch()
        self._epoch = epoch
        self._this_epoch.append(block)
        steps_mm = self._tracker.steps_mm(block.narrowed(self._watched))
        self._view = self._view_of(location)
        chest_mm = np.zeros(len(steps_mm)) if self._chest is None else steps_mm[:, self._chest]
        present = bool(self._view.weights.any())
        self._history.extend(block.frames, np.column_stack([steps_mm, chest_mm]), present)
        return self._monitor.advance(self._view)

    def finish(self) -> list[Output]:
        return self._monitor.finish(self._view)

    def _view_of(self, location: Location | None) -> View:
        moving, lit = self._tracker.moving, self._tracker.lit
        if location and location.chest:
            self._chest = int(abs(self._columns_m - location.chest.range_m).argmin())
            self._location, self._located_epoch = location, self._epoch
        elif self._chest is not None:
            # A held breath hides the chest from the localizer, though its echo is still there.
            held = lit[self._chest] and self._epoch - self._located_epoch <= _LONGEST_HOLD_EPOCHS
            self._chest = self._chest if held else None
        if self._chest is None:
            return View(np.zeros(len(moving)))
        weights = moving * lit
        near = slice(max(0, self._chest - 1), self._chest + 2)
        strongest = near.start + int(moving[near].argmax())
        weights[strongest] = moving[strongest]
        reach = round(-TRACKER.parts_m[0] / self._profile.range_bin_m)
        return View(np.sqrt(weights), self._chest if lit[self._chest] else None, reach, near.start)

    def _close_epoch(self) -> None:
        ended, self._this_epoch = join(self._this_epoch), []
        self._blocks.append(ended)
        warm = self._epoch >= self.first_epoch + WARM_UP_EPOCHS
        watched = ended.narrowed(self._watched)
        if warm and self._tracker.learn([watched])[self._view.weights > 0].any():
            recent = join(list(self._blocks)[-3:]).narrowed(self._watched)
            self._history.rewrite(recent.frames, self._tracker.retrace_mm(recent))
            self._monitor.detector.look_again(self._history.end)
        kept = KEPT / RATE_HZ * self._profile.frame_rate_hz
        while self._blocks[0].frames[-1] < ended.frames[-1] - kept:
            self._blocks.popleft()

    def _extract(self, found: Detection, now: int) -> Maneuver | None:
        per_sample = self._profile.frame_rate_hz / RATE_HZ
        span = (found.start * per_sample, (min(now, found.end + AFTER) - 1) * per_sample)
        near_m = float(self._columns_m[found.column])
        # The chest may lie to either side, and has its parts around it.
        reach_m = TRACKER.search_m - TRACKER.parts_m[0] + 2 * self._profile.range_bin_m
        bins = slice(*np.searchsorted(self._ranges_m, (near_m - reach_m, near_m + reach_m)))
        pieces = (each.between(*span) for each in (*self._blocks, *self._this_epoch))
        block = join([each.narrowed(bins) for each in pieces])
        located = self._location if found.place == "located" else None
        candidates = located.candidates if located else ()
        return extract(block, self._ranges_m[bins], self._profile, found, near_m, candidates)
