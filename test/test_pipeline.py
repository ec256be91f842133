"""From raw frames to maneuvers, against the simulator's truth and a real recording."""

from dataclasses import astuple, replace

import numpy as np
import pytest
from scipy.signal import find_peaks

from spiradar import analyze
from spiradar.breath.fit import fit_breath
from spiradar.chest.ranging import RangeGrid, RangeTransform, join
from spiradar.chest.torso import Torso
from spiradar.maneuver.paper import paper_expiration
from spiradar.maneuver.settings import DetectorSettings
from spiradar.pipeline import scan
from spiradar.quality.assessment import assess
from spiradar.radar.profile import RadarProfile
from spiradar.recordings import open_recording
from spiradar.simulation.cohort import simulate_cohort
from spiradar.simulation.distractions import DISTRACTIONS
from spiradar.simulation.scene import Scatterers
from spiradar.simulation.session import LIGHT_PROFILE, simulate_session
from spiradar.simulation.settings import MANNEQUIN, MOTION_RATE_HZ, Realism
from spiradar.spirometer.references import read_reference
from spiradar.study.simulated import prompted
from spiradar.subject import Subject

PLAIN = Realism(structures=("points",), share_spread=0, abdominal_push=0, compression=0, hold_s=0.4)
"""A restless body, with a chest wall that moves as one. Claims about every seed are made of it."""


def light(seed, **settings):
    return simulate_session(seed, **{"blows": 1, "profile": LIGHT_PROFILE, **settings})


@pytest.mark.slow
def test_the_chest_and_the_blow_are_found():
    paper_errors_s, robust_errors_s, scores = [], [], []
    for seed in range(20):
        session = light(seed, asthma=seed % 2 == 1, realism=PLAIN)
        found = scan(prompted(session))
        (maneuver,), (blow,) = found.maneuvers, session.blows
        assert found.location.chest.range_m == pytest.approx(session.chest.range_m, abs=0.05)
        assert maneuver.cell.range_m == pytest.approx(session.chest.range_m, abs=0.05)
        assert maneuver.cell.angle_deg == pytest.approx(session.chest.angle_deg, abs=6)
        assert (maneuver.signal.phase_slips, maneuver.signal.lost_fraction) == (0, 0)
        assert found.duration_s == pytest.approx(session.frame_count / 250)
        paper_errors_s.append(paper_expiration(maneuver).time_zero_s - blow.time_zero_s)
        robust_errors_s.append(fit_breath(maneuver).curve.time_zero_s - blow.time_zero_s)
        scores.append(maneuver.blow_score)
    # The paper's smoothing carries a lurch into time zero, now and then by more.
    assert np.quantile(np.abs(paper_errors_s), 0.9) <= 0.15
    assert np.abs(robust_errors_s).max() <= 0.05
    assert np.mean(np.array(scores) >= DetectorSettings().least_score) >= 0.85, "also unprompted"


@pytest.mark.slow
def test_each_real_curve_gives_one_maneuver(real_data):
    curves = read_reference(real_data / "spirometry/adult-curves/fmbds.csv").blows
    adult = Subject("M", 25, 175, 72)
    counts = [
        len(scan(light(seed, subject=adult, curves=[curve])).maneuvers)
        for seed, curve in enumerate(curves)
    ]
    assert len(counts) == 97
    assert counts.count(1) >= 95


@pytest.mark.parametrize(
    "profile",
    [
        RadarProfile(loops=2),
        replace(LIGHT_PROFILE, chirp_tx_masks=(1, 4)),
        replace(LIGHT_PROFILE, chirp_tx_masks=(1, 2, 4), frame_period_s=0.0065),
        replace(LIGHT_PROFILE, rx_mask=1),
        replace(LIGHT_PROFILE, frame_period_s=0.01),
        replace(LIGHT_PROFILE, frame_period_s=0.0033),
        replace(LIGHT_PROFILE, samples_per_chirp=128, sample_rate_ksps=2560, complex_samples=False),
        replace(LIGHT_PROFILE, start_frequency_ghz=60, slope_mhz_per_us=30),
    ],
)
def test_any_profile_sees_the_same_blow(profile):
    # The parts of a torso move unequally, and another wavelength weighs them otherwise. Wide bins
    # cannot cancel the abdomen's push, so there is none.
    (expected,) = scan(light(2, realism=Realism(abdominal_push=0))).maneuvers
    realism = Realism(abdominal_push=0, receiver_phase_error_deg=60)
    (maneuver,) = scan(light(2, profile=profile, realism=realism)).maneuvers
    assert maneuver.time_zero_s == pytest.approx(expected.time_zero_s, abs=0.04)
    assert np.ptp(maneuver.displacement_mm) == pytest.approx(
        np.ptp(expected.displacement_mm), rel=0.08
    )


@pytest.mark.parametrize("seed", range(3))
def test_quiet_breathing_gives_its_rate_and_no_maneuver(seed):
    session = light(seed, blows=0, quiet_s=30)
    found = scan(session)
    times_s, volume_l = session.reference()
    breath_s = np.diff(times_s[find_peaks(-volume_l, prominence=0.05)[0]]).mean()
    assert found.maneuvers == ()
    assert found.breathing_rate_per_min == pytest.approx(60 / breath_s, abs=1)


@pytest.mark.parametrize("seed", range(4))
def test_a_sigh_and_a_cough_are_not_blows(seed):
    session = light(seed, distractions=("sigh", "cough"), realism=PLAIN)
    times_s = [maneuver.time_zero_s for maneuver in scan(session).maneuvers]
    assert times_s == pytest.approx([session.blows[0].time_zero_s], abs=0.15)


@pytest.mark.slow
def test_few_fidgets_pass_for_a_blow_and_fewer_count():
    # Leaning toward the radar and sitting back is much like a breath in, a long hold and a blow.
    sessions = [light(seed, blows=0, distractions=["fidget"] * 4) for seed in range(10)]
    false = [each for session in sessions for each in scan(session).maneuvers]
    assert len(false) <= 0.1 * 4 * len(sessions)
    assert sum(assess(each).verdict == "acceptable" for each in false) <= 0.05 * 4 * len(sessions)


@pytest.mark.slow
def test_few_distractions_of_any_kind_pass_for_a_blow():
    straps = [light(seed, blows=0, distractions=DISTRACTIONS).strap() for seed in range(12)]
    false = [each for strap in straps for each in analyze(strap).maneuvers]
    assert len(false) <= 0.05 * len(straps) * len(DISTRACTIONS)
    assert sum(each.quality.verdict == "acceptable" for each in false) <= 1


@pytest.mark.slow
def test_a_faint_chest_that_is_asked_to_blow_is_seen_to_and_told_why_it_fails():
    seen = []
    for seed in range(20):
        session = light(seed, faults=["weak-echo"], realism=PLAIN)
        (answer,) = (each for each in scan(prompted(session)).maneuvers if each.prompt_s)
        assert assess(answer).verdict == "rejected"
        timed = abs(answer.time_zero_s - session.blows[0].time_zero_s) < 1
        seen.append(timed and "weak-echo" in assess(answer).codes)
    assert np.mean(seen) >= 0.9


@pytest.mark.parametrize("seed", [20007, 20053, 20243])
def test_an_echo_that_fades_for_a_frame_is_no_phase_slip(seed):
    # In these seatings, the strongest echo cancels itself during a blast.
    people = {"asthma": seed % 3 == 1, "lung_size": 0.6 if seed % 3 == 2 else None}
    sessions = [
        light(seed, blows=2, seating=seating, realism=Realism(structures=("points",)), **people)
        for seating in (0, 1)
    ]
    slips = [each.signal.phase_slips for s in sessions for each in scan(s).maneuvers]
    assert slips == [0] * 4


def test_a_swaying_hand_is_not_taken_for_the_blow():
    session = simulate_cohort(7)[45]
    times_s = [maneuver.time_zero_s for maneuver in scan(session).maneuvers]
    assert times_s == pytest.approx([session.blows[0].time_zero_s], abs=0.15)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("lurch_mm", [40, 10, -20])
def test_a_hand_that_lurches_neither_hides_the_blow_nor_changes_it(seed, lurch_mm):
    realism = replace(MANNEQUIN, hand_chance=1.0)
    session = light(seed, realism=realism)
    (calm,) = scan(session).maneuvers
    scene, (blow,) = session._played[0].scene, session.blows
    since_s = (np.arange(len(scene._motion_mm)) / MOTION_RATE_HZ - blow.time_zero_s).clip(0)
    scene._motion_mm[:, scene.own_count - 1] += lurch_mm * since_s / 0.2 * np.exp(1 - since_s / 0.2)
    (maneuver,) = scan(session).maneuvers
    assert maneuver.time_zero_s == pytest.approx(blow.time_zero_s, abs=0.15)
    assert astuple(fit_breath(maneuver).indices) == pytest.approx(
        astuple(fit_breath(calm).indices), rel=0.05
    )
    assert assess(maneuver).verdict == "acceptable"


@pytest.mark.parametrize("phase_error_deg", [0, 60])
@pytest.mark.parametrize("seed", range(2))
def test_a_parent_beside_the_child_is_named_and_hardly_changes_the_blow(seed, phase_error_deg):
    realism = replace(MANNEQUIN, receiver_phase_error_deg=phase_error_deg)
    session = light(seed, realism=realism)
    (alone,), scene = scan(session).maneuvers, session._played[0].scene
    parent = (session.chest.range_m + 0.03, np.radians(session.chest.angle_deg + 40), 1.3, 0)
    scene.scatterers = Scatterers(*map(np.append, astuple(scene.scatterers), parent))
    breaths_mm = 2 * np.sin(1.5 * np.arange(len(scene._motion_mm)) / MOTION_RATE_HZ)
    scene._motion_mm = np.column_stack([scene._motion_mm, breaths_mm])
    (beside,) = scan(session).maneuvers
    assert ["companion" in assess(each).codes for each in (alone, beside)] == [False, True]
    *sizes, peak = np.divide(*(astuple(fit_breath(each).indices) for each in (beside, alone)))
    assert sizes == pytest.approx([1, 1, 1], abs=0.05)
    assert peak == pytest.approx(1, abs=0.1)


def test_an_empty_room_holds_nobody():
    traces = []
    found = scan(light(0, empty_room=True), traces.append)
    assert (found.location, found.breathing_rate_per_min, found.maneuvers) == (None, None, ())
    assert traces
    assert not any(trace.valid.any() for trace in traces)


def test_the_radars_own_troubles_are_reported():
    found = scan(light(5, blows=3, faults=["lost-frames", "phase-slip", "weak-echo"]))
    lost, slipped, weak = (maneuver.signal for maneuver in found.maneuvers)
    assert lost.gap_too_long
    assert lost.longest_gap_s == pytest.approx(found.lost_frames / 250)
    assert (slipped.phase_slips, slipped.gap_too_long) == (1, False)
    assert weak.echo_snr_db < 12 < 25 < slipped.echo_snr_db


def test_real_breathing(real_data):
    (capture,) = (real_data / "radar/iwr6843-breathing").glob("*.bin")
    traces = []
    found = scan(open_recording(capture), traces.append)
    assert found.location.chest.range_m == pytest.approx(0.70, abs=0.03)
    assert found.breathing_rate_per_min == pytest.approx(15, abs=1)
    assert found.maneuvers == ()
    trace_mm = np.concatenate([trace.displacement_mm for trace in traces])
    turns = np.sort(
        [*find_peaks(trace_mm, prominence=1)[0], *find_peaks(-trace_mm, prominence=1)[0]]
    )
    strokes_mm = abs(np.diff(trace_mm[turns]))
    assert len(strokes_mm) >= 7
    assert 2.8 < strokes_mm.min() < strokes_mm.max() < 4.8
    # A slip is 2.4 mm between two frames.
    assert abs(trace_mm[7:] - trace_mm[:-7]).max() < 0.7


def test_a_real_chest_deforms_as_it_breathes(real_data):
    (capture,) = (real_data / "radar/iwr6843-breathing").glob("*.bin")
    source = open_recording(capture).source
    block = join(list(map(RangeTransform(source.profile), source.blocks(400))))
    torso = Torso(block, RangeGrid(source.profile).ranges_m, source.profile, 0.7, (0, 399))
    chest_mm, (parts_mm, _) = torso.displacement_mm, torso.parts()
    breathing = abs(np.diff(chest_mm)) > 0.1
    moved_mm, deformed_mm = abs(np.diff([chest_mm, chest_mm - parts_mm[-1]]))[:, breathing].sum(1)
    assert deformed_mm / moved_mm == pytest.approx(0.65, abs=0.05)
    assert not torso.faults
