"""The body's parts around a blow: how each follows the breath and the trunk, and how well."""

from dataclasses import dataclass, replace

import numpy as np

from spiradar.arrays import Flags, Floats
from spiradar.maneuver.expiration import RATE_HZ
from spiradar.maneuver.records import Maneuver

HAND_GAIN = 0.1
"""How much a usual hand breathes, against the chest."""
_MOST_HAND_GAIN = 0.6
"""A part in front of the chest that breathes less than this is a hand."""
_BEFORE_S = -0.2
"""Up to here, no blast has moved a hand."""
_LEVER_PRIOR_MM2 = 20.0
"""With less wobble than this to learn from, every part is taken to move like the chest."""


@dataclass(frozen=True, eq=False)
class Parts:
    """`chest_mm` is (samples,), `traces_mm` (parts, samples), and the next three are (parts,)."""

    chest_mm: Floats
    traces_mm: Floats
    shares: Floats
    levers: Floats
    """How far each moves with the trunk, against the chest."""
    errors_mm: Floats
    wobble_mm2: float
    """The sum of squares of the wobbles that showed the levers."""
    deformed_mm: Floats | None
    """How far the torso changed its shape from each sample to the next, if that was recorded."""
    before: Flags
    """The samples before the blast."""

    def gains(self, breath_mm: Floats) -> tuple[Floats, Flags]:
        """How much each follows this breath, against the chest, and which are hands."""
        gains = self._gains(breath_mm, np.ones_like(self.before))
        # A hand that flies up at the blast seems to breathe, but not before it.
        least = np.minimum(gains, self._gains(breath_mm, self.before))
        in_front = np.arange(len(gains)) < np.argmax(self.shares * np.clip(least, 0, 1) ** 4)
        return gains, in_front & (least < _MOST_HAND_GAIN)

    def without(self, left_out: Flags) -> "Parts":
        """The other parts."""
        names = ("traces_mm", "shares", "levers", "errors_mm")
        return replace(self, **{name: getattr(self, name)[~left_out] for name in names})

    def _gains(self, breath_mm: Floats, samples: Flags) -> Floats:
        breath_mm = samples * (breath_mm - breath_mm[samples].mean())
        return (self.traces_mm @ breath_mm / max(self.chest_mm @ breath_mm, 1e-9)).clip(-2, 3)


def parts_of(maneuver: Maneuver, times_s: Floats) -> Parts | None:
    """At these times from time zero. None if the chest alone was in sight."""
    echoing, own_s = maneuver.echoing, maneuver.times_s
    if echoing.sum() < 2 or np.ptp(maneuver.displacement_mm) < 0.1:
        return None
    traces_mm = np.vstack([maneuver.displacement_mm, maneuver.parts_mm[echoing]])
    sampled_mm = np.array([np.interp(times_s, own_s, row - row[0]) for row in traces_mm])
    wobbles_mm = _curvatures(traces_mm[:, (own_s > 1) & (own_s < times_s[-1])], 0.32)
    products_mm2 = wobbles_mm @ wobbles_mm[0]
    deformation_mm = maneuver.deformation_mm
    return Parts(
        sampled_mm[0],
        sampled_mm[1:],
        maneuver.part_shares[echoing],
        (products_mm2[1:] + _LEVER_PRIOR_MM2) / (products_mm2[0] + _LEVER_PRIOR_MM2),
        _errors_mm(traces_mm[:, own_s < times_s[-1]], maneuver.signal.receivers),
        float(products_mm2[0]),
        None if deformation_mm is None else np.diff(np.interp(times_s, own_s, deformation_mm)),
        times_s < _BEFORE_S,
    )


def _curvatures(traces_mm: Floats, span_s: float) -> Floats:
    """Each sample less the mean of those `span_s` before and after it."""
    span = round(span_s * RATE_HZ)
    count = max(0, traces_mm.shape[1] - 2 * span)
    return traces_mm[:, span : span + count] - (traces_mm[:, :count] + traces_mm[:, 2 * span :]) / 2


def _errors_mm(traces_mm: Floats, receivers: int) -> Floats:
    """Each part's slow error, which speckle and noise cause along with a roughness that shows.

    Row 0 is the chest. The power law is a regression on simulated torsos. Speckle averages out
    slowly over receivers.
    """
    rough_mm = _curvatures(traces_mm, 0.048)
    alike = rough_mm[1:] @ rough_mm[0] / (rough_mm[0] @ rough_mm[0] + 1e-9)
    own_mm2 = ((rough_mm[1:] - np.outer(alike, rough_mm[0])) ** 2).sum(axis=1)
    roughness_mm = np.sqrt(own_mm2 / max(rough_mm.shape[1], 1))
    return (0.05 + 2.3 * roughness_mm**0.67) * (4 / max(receivers, 1)) ** 0.25
