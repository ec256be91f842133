"""The numbers by which a trace is cut into maneuvers."""

from dataclasses import dataclass, field

from spiradar.maneuver.blow_classifier import Classifier, load_classifier


@dataclass(frozen=True)
class DetectorSettings:
    """Each is a judgement, unless it says otherwise."""

    classifier: Classifier = field(default_factory=load_classifier)
    """Fitted by `scripts/fit_detector.py`."""
    least_score: float = 0.0
    """The log odds from which an unprompted rise is a blow."""
    second_look_score: float = -6.0
    """From these, a rise that a radar saw is scored anew: on the whole chest, not one range bin."""
    foresight_margin: float = 3.0
    """One that is under way is taken to end well, so it needs so much more to show as a blow."""
    elsewhere_margin: float = 2.5
    """So much more is needed of a body other than the located one, prompted or not."""
    least_prompted_score: float = -5.0
    """From these, a rise answers a prompt at once. Otherwise the likeliest does, in the end."""
    prompt_window_s: float = 28.0
    """How long after a prompt the blast may come. Real people have held their breath for 18 s."""
    least_step_mm: float = 1.5
    """A rise is looked at if it covers this much in 0.4 s."""
    least_size_mm: float = 3.5
    """And this much in all. A small child's blow is about twice that."""
    fall_back_share: float = 0.28
    """A rise has ended once the chest is back by this share of it. In mid-blow, real chests come
    back by up to 0.2."""
    least_fall_back_mm: float = 2.5
    """And by this much, which a wobble of the trunk seldom keeps up."""
    most_lean_mm: float = 7.0
    """Up to this, a return that shoulders or hands share is a lean, and the rise goes on."""
    settling_s: float = 8.5
    settling_share: float = 0.08
    least_settling_mm: float = 1.0
    """From this age, a rise has ended too once its mean over a breath is back by both of these."""
    lead_s: tuple[float, float] = (4.0, 25.0)
    """The least and the most that a maneuver holds before its blast, to include the breath in."""
    longest_gap_s: float = 10.0
    """After a longer gap in the data, the stream begins anew."""
