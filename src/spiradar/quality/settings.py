"""The limits by which a blow is judged."""

from dataclasses import dataclass


@dataclass(frozen=True)
class QualitySettings:
    """Shares are of the chest's excursion, and speeds are in excursions a second.

    A limit marked ATS/ERS is that standard's. The others are judgements, set where about one good
    blow in a hundred fails: on simulated torsos, and no tighter than real strap recordings need.
    `benchmarks/quality.py` reports on other seeds.
    """

    least_echo_snr_db: float = 15.0
    least_excursion_mm: float = 4.0
    wobbly_excursion_mm: float = 18.0
    """The trunk wobbles as much in a small blow, so below this size limits widen in proportion."""

    no_blow_score: float = -5.0
    """Below these log odds of the detector, what followed a prompt was no forced blow."""
    emptied_inspired_share: float = 0.84
    """With a smaller breath in than this, the blow went well below where that began."""
    sure_score: float = 2.5
    """Below these log odds, a blow that did so is at best usable."""
    sigh_s: tuple[float, float] = (3.5, 5.5)
    sure_sigh_scores: tuple[float, float] = (10.0, 4.0)
    """The same for one that did not, and lasts so long. A brisk deep breath that is soon
    over can look most like a blow."""
    sure_prompted_scores: tuple[float, float] = (-2.5, 0.5)
    """For either kind after a prompt, which makes a blow likelier."""

    plain_excess: float = 1.5
    """Good blows of real chests come near the limits of a surge and of BEV. So a blow beyond one
    is usable, and rejected only from this multiple of it."""
    most_surge_per_s: float = 0.35
    most_retreat_share: float = 0.45
    most_lean: float = 1.6
    most_recoil_per_s: float = 1.8
    most_dip_per_s: tuple[float, float] = (0.38, 0.42)
    """For a radar, and for a chest trace, from which no wobble can be taken out."""
    least_over_jitter: float = 2.25
    """A dip or a dead stop counts only from this multiple of the speed's jitter,"""
    most_jitter_per_s: float = 0.35
    """and from this much jitter, that hides many of them."""
    most_closure_per_s: tuple[float, float] = (0.8, 0.25)
    cut_short_inspired_shares: tuple[float, float] = (0.6, 0.9)
    """A closed glottis cuts a blow short, so that limit narrows between these breaths in."""

    most_bev_share: float = 0.10
    """Twice the limit of ATS/ERS, since the trunk's lurch adds to it."""
    bev_s: float = 0.33
    """Noise moves time zero, so the limit is at least the speed's jitter over this long."""
    least_abruptness: tuple[float, float] = (0.63, 0.7)
    """With the torso's deformation as a second view, and without."""
    most_rise_time_s: float = 0.25
    """ATS/ERS advise 0.15 s for the air."""
    most_hesitation_s: float = 2.0
    """ATS/ERS."""

    most_deeper_share: float = 0.13
    """ATS/ERS allow the breath in after a blow to exceed FVC by 5%."""
    least_inspired_share: float = 0.3

    most_last_second_share: float = 0.05
    """ATS/ERS allow 25 mL, about 1% of a child's FVC."""
    most_gasp_share: float = 0.18


DEFAULT_SETTINGS = QualitySettings()
