"""What one blow says by itself, before any training: a curve in millimeters."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from spiradar.arrays import Floats
from spiradar.breath.fitting import ShapePosterior, fit_shapes
from spiradar.breath.separation import SHORTEST_S, Breath, body_motion_of, chest_of, separate
from spiradar.breath.settings import DEFAULT_SETTINGS, BreathSettings
from spiradar.breath.shapes import library
from spiradar.breath.size import Size, size_of
from spiradar.breath.views import views_of
from spiradar.maneuver.expiration import RATE_HZ, Expiration, back_extrapolate
from spiradar.maneuver.indices import ChestIndices, chest_indices_of
from spiradar.maneuver.paper import paper_expiration
from spiradar.maneuver.records import Maneuver

_DRAWS = 96
_EARLIEST_S = -0.6
_LEAST_SIZE_MM = 0.1


@dataclass(frozen=True, eq=False)
class BreathFit:
    """`curve` has the posterior mean's shape and the blow's size, in mm; it never falls."""

    maneuver: Maneuver
    breath: Breath
    curve: Expiration
    indices: ChestIndices
    size: Size

    @cached_property
    def paper_curve(self) -> Expiration:
        """The paper's own preprocessing, which a study needs in every fold of its methods."""
        return paper_expiration(self.maneuver)

    @cached_property
    def uncorrected_paper_curve(self) -> Expiration:
        """The same without its logarithmic correction."""
        return paper_expiration(self.maneuver, correct=False)


def fit_breath(maneuver: Maneuver, settings: BreathSettings = DEFAULT_SETTINGS) -> BreathFit:
    """Separate the breath from the trunk, fit the shapes to it, and size it."""
    duration_s = min(max(maneuver.end_s - maneuver.time_zero_s, SHORTEST_S), settings.longest_s)
    chest, own, breath = _separated(maneuver, settings)
    fit = own if breath is chest else fit_shapes(breath, maneuver.from_trace, settings)
    rise_mm = max(fit.size_mm, _LEAST_SIZE_MM)
    size = size_of(breath, rise_mm, views_of(chest, own, breath, fit), settings)

    shapes = library()
    rows = np.searchsorted(np.cumsum(fit.weights), (np.arange(_DRAWS) + 0.5) / _DRAWS)
    delay_s = float(fit.weights @ shapes.delay_s)
    # Averaged at their own delays, the draws would blur the blast.
    aligned = replace(shapes, delay_s=np.full_like(shapes.delay_s, delay_s))
    times_s = np.arange(_EARLIEST_S, duration_s, 1 / RATE_HZ)
    shares = aligned.expired(times_s, rows).mean(axis=0)
    start = max(0, int((shares > 0).argmax()) - 1)
    values_mm = np.maximum.accumulate(shares[start:] * size.mm / shares[-1])
    start_s = maneuver.time_zero_s + float(times_s[start])
    zero_s = back_extrapolate(values_mm, RATE_HZ).time_zero_s
    curve = Expiration(values_mm, RATE_HZ, start_s, start_s + zero_s)
    return BreathFit(maneuver, breath, curve, chest_indices_of(curve), size)


def steadied_mm(maneuver: Maneuver) -> Floats:
    """The chest less the trunk, at the maneuver's own samples."""
    return _separated(maneuver, DEFAULT_SETTINGS)[-1].throughout(maneuver)


def _separated(
    maneuver: Maneuver, settings: BreathSettings
) -> tuple[Breath, ShapePosterior, Breath]:
    """The chest, the shapes that fit it, and the chest less the trunk."""
    motion = body_motion_of(maneuver, settings)
    chest = chest_of(maneuver, motion)
    own = fit_shapes(chest, maneuver.from_trace, settings)
    blow_mm = max(own.size_mm, _LEAST_SIZE_MM) * own.shares
    return chest, own, separate(chest, blow_mm, motion, settings)
