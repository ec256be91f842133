from dataclasses import asdict, replace

import numpy as np
import pytest
from clinical.synthetic import CLEAR, SLIPPED, maneuver
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from spiradar.breath.fit import fit_breath
from spiradar.quality.assessment import assess, assess_breath, assess_motion
from spiradar.quality.motion import motion_of
from spiradar.radar.faults import SignalFault, rate_faults
from spiradar.simulation.session import LIGHT_PROFILE, simulate_session
from spiradar.simulation.settings import FAULTS
from spiradar.study.simulated import trial_of


def shift(size_mm, at_s, duration_s):
    return lambda times_s: (
        size_mm * np.sin(np.pi / 2 * ((times_s - at_s) / duration_s).clip(0, 1)) ** 2
    )


def wobble(times_s):
    return 1.2 * np.sin(2 * np.pi * times_s) * np.exp(-((times_s - 3) ** 2))


def gasp(times_s):
    return shift(-7, 1.0, 0.9)(times_s) + shift(4, 2.0, 2.0)(times_s)


@pytest.mark.parametrize(
    "blow",
    [
        maneuver(),
        replace(maneuver(lead_s=4), blow_score=3),
        replace(maneuver(lead_s=4, extra_mm=shift(-5, -2.4, 1.2)), blow_score=4.5),
        maneuver(0.8),
        maneuver(5.0),
        maneuver(tau_s=1.6, blow_s=9),
        maneuver(tau_s=0.25, blow_s=2.2),
        maneuver(tau_s=4.0, blow_s=15),
        maneuver(extra_mm=wobble),
        maneuver(1.0, blow_s=3.7, extra_mm=lambda times_s: -2 * wobble(times_s + 0.4)),
        maneuver(tau_s=0.3, blow_s=2.6, extra_mm=shift(1.5, 1.7, 0.8)),
        maneuver(tau_s=0.3, blow_s=3.0, extra_mm=shift(-2.5, 1.0, 1.5)),
        maneuver(tau_s=0.3, extra_mm=shift(10, 3.2, 0.6)),
        maneuver(signal=replace(CLEAR, lost_fraction=0.01, longest_gap_s=0.004)),
    ],
    ids=[
        "usual",
        "less sure",
        "long, and ends where it began",
        "small",
        "large",
        "obstructed",
        "quick",
        "15 s",
        "wobble",
        "late trough",
        "quick, and sways at the end",
        "quick, and the chest comes back",
        "quick, and the ribs let go",
        "short gap",
    ],
)
def test_a_good_blow_is_praised(blow):
    quality = assess(blow)
    assert (quality.verdict, quality.codes) == ("acceptable", ())
    assert quality.advice.startswith("Well done")


def faulty(*faults, **options):
    return maneuver(signal=replace(CLEAR, faults=faults), **options)


A, U, R = "acceptable", "usable", "rejected"
BAD = {
    "gradual": (maneuver(rise_s=0.6), "slow-start", U, U, "Blast"),
    "leak": (maneuver(extra_mm=shift(3, -0.5, 0.5)), "slow-start", U, U, "Blast"),
    "large leak": (maneuver(extra_mm=shift(8, -0.6, 0.8)), "slow-start", R, R, "Blast"),
    "cough": (maneuver(shut_s=(0.35, 0.5)), "cough", R, A, "smooth"),
    "early": (maneuver(tau_s=0.8, blow_s=1.8), "early-stop", A, U, "longer"),
    "early and obstructed": (maneuver(tau_s=2.0, blow_s=4), "early-stop", A, U, "longer"),
    "gasps": (maneuver(extra_mm=gasp), "early-stop", A, U, "longer"),
    "under a second": (maneuver(blow_s=0.8), "early-stop", R, R, "longer"),
    "leans back": (maneuver(extra_mm=shift(15, 1.5, 0.7)), "movement", R, R, "Sit still"),
    "shifts back": (maneuver(extra_mm=shift(9, 1.8, 0.7)), "movement", U, U, "Sit still"),
    "leans in": (maneuver(extra_mm=shift(-12, 2.5, 0.7)), "movement", R, R, "Sit still"),
    "jerks": (maneuver(blow_s=1.2, extra_mm=shift(-15, 1.2, 0.5)), "movement", R, R, "Sit still"),
    "weak": (maneuver(signal=replace(CLEAR, echo_snr_db=8)), "weak-echo", R, R, "closer"),
    "faint": (maneuver(0.2), "no-blow", R, R, "closer"),
    "gap": (maneuver(signal=replace(CLEAR, gap_too_long=True)), "lost-frames", R, R, "cable"),
    "slip": (maneuver(rise_s=0.6, signal=SLIPPED), "phase-slip", R, R, "Sit still"),
    "shuts": (maneuver(shut_s=(0.6, 9)), "glottic-closure", U, U, "throat"),
    "shuts late": (maneuver(tau_s=1.0, shut_s=(1.2, 9)), "glottic-closure", A, U, "throat"),
    "shallow": (maneuver(extra_mm=shift(-13, 6.0, 1.2)), "shallow-breath", U, U, "deep"),
    "no blow": (replace(maneuver(), blow_score=-8.0, prompt_s=7.0), "no-blow", R, R, "blast"),
    "unsure": (replace(maneuver(lead_s=4), blow_score=2), "doubtful", U, U, "Fill"),
    "sigh": (
        replace(maneuver(lead_s=4, extra_mm=shift(-5, -2.4, 1.2)), blow_score=2),
        "doubtful",
        U,
        U,
        "Fill",
    ),
    "brisk deep breath": (
        replace(maneuver(lead_s=4, blow_s=3.5, extra_mm=shift(-5, -2.4, 1.2)), blow_score=9),
        "doubtful",
        U,
        U,
        "Fill",
    ),
    "no breath in": (
        maneuver(lead_s=4, extra_mm=shift(9, -2.1, 1.8)),
        "shallow-breath",
        U,
        U,
        "deep",
    ),
    "shift": (replace(maneuver(blow_s=15), blow_score=2), "doubtful", U, U, "blast"),
    "slow frames": (faulty(*rate_faults(0.048, 0.0038)), "slow-frames", U, U, "10 ms"),
    "advisory": (faulty(SignalFault("odd", "Odd.", "Look.")), "odd", A, A, "Look"),
    "holds": (maneuver(hold_s=2.5), "hesitation", A, A, "as soon as"),
}


@pytest.mark.parametrize(("blow", "code", "fev1", "fvc", "advice"), BAD.values(), ids=BAD)
def test_each_fault_has_its_cost_and_its_advice(blow, code, fev1, fvc, advice):
    quality = assess(blow)
    assert (quality.codes, quality.fev1, quality.fvc) == ((code,), fev1, fvc)
    assert advice in quality.advice


@pytest.mark.parametrize(
    ("rise_s", "lurch_mm", "alone", "with_hand"),
    [(0.6, 4.0, A, U), (0.06, -5.0, U, A)],
    ids=["imitates a blast", "hides a blast"],
)
def test_a_hand_in_view_gives_a_lurch_away(rise_s, lurch_mm, alone, with_hand):
    lurch = shift(lurch_mm, 0.2, 0.35) if lurch_mm > 0 else shift(lurch_mm, 0.0, 0.4)
    blow = maneuver(tau_s=0.7, rise_s=rise_s, extra_mm=lurch)
    hand_mm = 1.3 * lurch(blow.times_s + blow.time_zero_s - 10)
    seen = replace(
        blow, parts_mm=np.stack([hand_mm, blow.displacement_mm]), part_shares=np.array([0.2, 0.8])
    )
    assert (assess(blow).verdict, assess(seen).verdict) == (alone, with_hand)


@pytest.mark.parametrize(("air_s", "codes"), [(0.06, ()), (0.6, ("slow-start",))])
def test_the_deformation_tells_how_the_air_started(air_s, codes):
    chest = maneuver(tau_s=0.7, rise_s=0.6)
    deformed_mm = 0.45 * maneuver(tau_s=0.7, rise_s=air_s).displacement_mm
    parts_mm = np.stack([chest.displacement_mm, chest.displacement_mm - deformed_mm])
    seen = replace(chest, parts_mm=parts_mm, part_shares=np.array([1.0, 0.0]))
    assert tuple(code for code in assess(seen).codes if code != "slow-rise") == codes


def test_a_swing_of_the_trunk_counts_less_once_it_is_taken_out():
    def swing(times_s):
        return -9 * np.exp(-(((times_s - 3.2) / 0.45) ** 2))

    blow = maneuver(extra_mm=swing)
    hand_mm = 1.3 * swing(blow.times_s + blow.time_zero_s - 10)
    seen = replace(
        blow, parts_mm=np.stack([hand_mm, blow.displacement_mm]), part_shares=np.array([0.2, 0.8])
    )
    assert (assess(blow).codes, assess(seen).codes) == (("early-stop",), ())


@pytest.mark.parametrize(("inspired", "codes"), [(0.7, ()), (1.0, ("glottic-closure",))])
def test_a_stall_is_sooner_a_closure_in_a_blow_that_fell_short(inspired, codes):
    blow = maneuver(lead_s=4)
    motion = replace(motion_of(fit_breath(blow)), closure_per_s=0.35, inspired_share=inspired)
    assert assess_motion(blow, motion).codes == codes


def noise(sd_mm, seed):
    """As a depth camera's, at 30 Hz."""
    samples_mm = np.random.default_rng(seed).normal(0, sd_mm, 1200)
    return lambda times_s: np.interp(times_s, np.arange(1200) / 30 - 20, samples_mm)


@pytest.mark.parametrize("seed", range(4))
def test_a_sensors_noise_is_named_and_is_no_fault_of_the_childs(seed):
    quality = assess(maneuver(lead_s=4, extra_mm=noise(0.45, seed)))
    assert (quality.verdict, "noisy" in quality.codes) == (A, True)


@pytest.mark.parametrize("seed", range(4))
def test_a_cough_shows_through_a_little_noise(seed):
    blow = maneuver(shut_s=(0.35, 0.5), lead_s=4, extra_mm=noise(0.1, seed))
    assert assess(blow).codes == ("cough",)


@pytest.mark.parametrize(("flanks_too", "codes"), [(True, ("cough",)), (False, ())])
def test_a_dip_that_the_flanks_do_not_share_is_the_shirts(flanks_too, codes):
    blow = maneuver(shut_s=(0.35, 0.5))
    flanks_mm = 0.97 * (blow if flanks_too else maneuver()).displacement_mm
    parts_mm = np.stack([blow.displacement_mm, flanks_mm, 0.97 * blow.displacement_mm])
    seen = replace(blow, parts_mm=parts_mm, part_shares=np.array([0.8, 0.1, 0.1]))
    assert assess(seen).codes == codes


@pytest.mark.parametrize(
    ("air_too", "spread", "codes"),
    [(True, 0.45, ("cough",)), (False, 0.45, ()), (False, 0.05, ("cough",))],
    ids=["the air halts", "the air flows on", "too stiff a torso to tell"],
)
def test_a_dip_that_the_deformation_does_not_share_is_the_trunks(air_too, spread, codes):
    blow = maneuver(shut_s=(0.35, 0.5))
    chest_mm, air_mm = blow.displacement_mm, (blow if air_too else maneuver()).displacement_mm
    parts_mm = np.stack([chest_mm, chest_mm - spread * air_mm])
    assert assess(replace(blow, parts_mm=parts_mm, part_shares=np.array([1.0, 0]))).codes == codes


@pytest.mark.parametrize(("lean_mm", "codes"), [(-1.5, ()), (-9, ("movement",))])
def test_a_lean_that_cancels_much_of_a_blow_leaves_it_in_doubt(lean_mm, codes):
    breath_mm = maneuver().displacement_mm
    blow = maneuver(extra_mm=lambda times_s: -lean_mm * np.expm1(-times_s.clip(0) / 0.5))
    trunk_mm = blow.displacement_mm - breath_mm
    parts_mm = np.outer((1, 0.4, 0.55), breath_mm) + trunk_mm
    quality = assess(replace(blow, parts_mm=parts_mm, part_shares=np.array([0.9, 0.1, 0.0])))
    assert (quality.codes, quality.verdict) == (codes, U if codes else A)


def with_shoulders(lean_mm=0.0, lean_s=3.0, **shape):
    """They breathe less than the chest, and a lean carries all alike."""
    breath_mm = maneuver(lead_s=4, **shape).displacement_mm
    blow = maneuver(lead_s=4, extra_mm=shift(lean_mm, 0, lean_s), **shape)
    parts_mm = np.outer((1, 0.4, 0.55), breath_mm) + blow.displacement_mm - breath_mm
    return replace(blow, parts_mm=parts_mm, part_shares=np.array([0.9, 0.1, 0.0]))


@pytest.mark.parametrize(("lean_mm", "lean_s"), [(8, 3.0), (14, 0.8)])
def test_a_lean_back_that_adds_much_to_a_blow_leaves_it_in_doubt(lean_mm, lean_s):
    quality = assess(with_shoulders(lean_mm, lean_s))
    assert (quality.codes, quality.fev1, quality.fvc) == (("movement",), U, U)
    assert "too large" in quality.findings[0].reason


@pytest.mark.parametrize("shape", [{"lean_mm": 1.5}, {"tau_s": 1.6, "blow_s": 9}])
def test_neither_a_slight_lean_nor_slow_lungs_are_taken_for_that(shape):
    assert assess(with_shoulders(**shape)).verdict == A


def test_a_short_breath_in_alone_is_no_lean():
    blow = with_shoulders()
    shorter = np.where(blow.times_s < -0.2, 0.55, 1)
    chest_mm, parts_mm = shorter * blow.displacement_mm, shorter * blow.parts_mm
    breath = fit_breath(replace(blow, displacement_mm=chest_mm, parts_mm=parts_mm))
    assert breath.size.inspired == pytest.approx(0.4, abs=0.02)
    assert assess_breath(breath).verdict == A


def test_a_hand_that_twitches_by_itself_makes_no_cough():
    blow = maneuver()
    times_s = blow.times_s
    hand_mm = 6 * np.sin(2 * np.pi * times_s / 0.4) * np.exp(-(((times_s - 0.7) / 0.25) ** 2))
    seen = replace(
        blow, parts_mm=np.stack([hand_mm, blow.displacement_mm]), part_shares=np.array([0.2, 0.8])
    )
    assert "cough" not in assess(seen).codes


def test_a_sensors_mild_fault_hides_no_fault_of_effort():
    quality = assess(faulty(SignalFault("odd", "Odd.", "Look."), blow_s=0.8))
    assert quality.codes == ("early-stop", "odd")


def test_the_gravest_finding_gives_the_advice():
    quality = assess(maneuver(shut_s=(0.35, 0.5), blow_s=0.9, hold_s=2.5))
    assert quality.codes == ("early-stop", "cough", "hesitation")
    assert "longer" in quality.advice


@given(
    arrays(float, st.integers(2, 400), elements=st.floats(-100, 100)),
    st.floats(0, 1),
    st.floats(0, 1),
    st.sampled_from([(1.0,), (0.6, 0.4), (0.6, 0.4, 0.0)]),
)
def test_any_trace_gives_finite_figures(trace_mm, start, end, shares):
    length_s = (len(trace_mm) - 1) / 125
    zero_s, end_s = sorted((start * length_s, end * length_s))
    blow = replace(
        maneuver(),
        start_s=0.0,
        time_zero_s=zero_s,
        end_s=end_s,
        displacement_mm=trace_mm,
        parts_mm=np.array([trace_mm[::-1], 0.3 * trace_mm, -trace_mm])[: len(shares)],
        part_shares=np.array(shares),
    )
    figures = asdict(motion_of(fit_breath(blow))).values()
    assert np.isfinite([each for each in figures if each is not None]).all()
    assert assess(blow).advice


@pytest.mark.slow
def test_most_simulated_faults_are_caught_and_named_from_raw_frames():
    # Body motion hides some, so the claim is a rate. `benchmarks/quality.py` measures each fault's.
    faults, judged = [None, None, *FAULTS], []
    for seed in range(4):
        session = simulate_session(seed, blows=len(faults), faults=faults, profile=LIGHT_PROFILE)
        trial = trial_of(session)
        assert len(trial.maneuvers) >= len(faults), "every prompt gets an answer"
        for fault, prompt_s in zip(faults, session.prompts_s, strict=True):
            (answer,) = (each for each in trial.maneuvers if each.prompt_s == prompt_s)
            judged.append((fault, assess(answer)))
    assert np.mean([quality.verdict == A for fault, quality in judged if not fault]) > 0.6
    assert np.mean([quality.verdict != A for fault, quality in judged if fault]) > 0.75
    assert np.mean([fault in quality.codes for fault, quality in judged if fault]) > 0.6
