import csv
from dataclasses import replace

import numpy as np
import pytest

from spiradar.maneuver.expiration import back_extrapolate, cut_expiration
from spiradar.maneuver.indices import indices_of
from spiradar.radar.frames import combine_chirps
from spiradar.radar.profile import RadarProfile
from spiradar.simulation.cohort import simulate_cohort
from spiradar.simulation.echo import Receiver
from spiradar.simulation.episodes import maneuver
from spiradar.simulation.lungs import lungs_with
from spiradar.simulation.scene import Scatterers
from spiradar.simulation.session import (
    LIGHT_PROFILE,
    simulate_person,
    simulate_session,
    simulate_subject,
)
from spiradar.simulation.settings import MANNEQUIN, MOTION_RATE_HZ, Realism
from spiradar.spirometer.references import read_reference


def test_an_echo_obeys_fmcw_physics():
    profile = RadarProfile(chirp_tx_masks=(1, 2, 4), loops=1)
    nothing = Scatterers(np.ones(1), np.zeros(1), np.zeros(1, complex), np.zeros(1))
    receiver = Receiver(profile, Realism(noise_counts=0), nothing, np.random.default_rng(0))
    target = Scatterers(np.array([0.857]), np.radians([20.0]), np.ones(1, complex), np.array([0.1]))
    motion_mm = np.array([[0.0], [0.5], [43.0]])
    samples = receiver.samples(np.arange(3), target, motion_mm, 0 * motion_mm, 1 + 0 * motion_mm)
    bins = np.fft.fft(samples[:, 0])
    # Bins are c / 2B = 4.28 cm, and the wavelength in mid-sweep is 3.787 mm.
    assert abs(bins[:, 0]).argmax(axis=1).tolist() == [20, 20, 21]
    assert np.angle(bins[1, 0, 20] / bins[0, 0, 20]) == pytest.approx(4 * np.pi * 0.5 / 3.787, 0.01)
    assert np.angle(bins[0, 1, 20] / bins[0, 0, 20]) == pytest.approx(np.pi * 0.342, 0.01)
    # The middle transmitter is half a wavelength above the others.
    left, middle, right = np.fft.fft(samples[0, :, 0])[:, 20]
    assert np.angle(middle**2 / left / right) == pytest.approx(2 * np.pi * np.sin(0.1), 0.01)


def test_frames_depend_on_the_seed_and_not_on_the_block_size():
    def start(seed, size):
        blocks = simulate_session(seed, blows=0, profile=LIGHT_PROFILE).blocks(size)
        return np.concatenate([next(blocks).words for _ in range(60 // size)]).astype(int)

    assert abs(start(1, 60) - start(1, 20)).max() <= 1
    assert abs(start(1, 60) - start(2, 60)).max() > 100


def test_the_samples_do_not_clip():
    session = simulate_session(3, blows=0)
    block = next(session.blocks(20))
    assert block.words.dtype == np.int16
    assert 1000 < abs(combine_chirps(block, session.profile)[0]).max() < 30000


@pytest.mark.parametrize("ratio", [0.45, 0.55, 0.75, 0.97])
@pytest.mark.parametrize("peak", [-2.5, 2.5])
@pytest.mark.parametrize("shape", [-2.5, 2.5])
def test_any_lungs_that_can_be_drawn_blow_their_ratio(ratio, peak, shape):
    effort = -np.expm1(-((np.arange(3500) / 32.5) ** 2))
    volume_l = lungs_with(3.0, ratio, peak, shape).empty(effort)
    blow = cut_expiration(volume_l, 500, back_extrapolate(volume_l, 500))
    assert indices_of(blow).fev1_fvc_percent == pytest.approx(100 * ratio, abs=0.2)


def test_ribs_are_raised_before_a_blow_pushed_or_late_in_it_and_let_go_after_it():
    def shifted_l(push, lift):
        person = simulate_person(0, simulate_subject(0), False, MANNEQUIN)
        habits, realism = replace(person.habits, push=push, lift=lift), Realism(share_spread=0)
        blow_l = -2 * np.expm1(-np.arange(5 * MOTION_RATE_HZ) / MOTION_RATE_HZ / 0.4)
        episode = maneuver(blow_l, 2.0, habits, realism, np.random.default_rng(0))
        return episode.shifted_l[[0, episode.blow.start, episode.blow.stop, -1]]

    unit_l, usual_l = 2 * Realism().abdominal_push, shifted_l(0, 2)
    assert shifted_l(0, 3) - usual_l == pytest.approx([0, -unit_l, -unit_l, 0], abs=0.01)
    assert shifted_l(1, 2) - usual_l == pytest.approx([0, 0, -unit_l, 0], abs=0.01)
    assert shifted_l(-2, 2) - usual_l == pytest.approx([0, 0, 2 * unit_l, 0], abs=0.01)


def test_after_a_blow_a_strap_falls_further_as_a_real_one_does():
    shares = []
    for seed in range(30):
        session = simulate_session(seed)
        strap = session.strap()
        for blow in session.blows:
            since_s = strap.times_s - blow.time_zero_s
            during_mm = strap.displacement_mm[(since_s > -0.2) & (since_s < blow.duration_s)]
            after_mm = strap.displacement_mm[abs(since_s - blow.duration_s - 1.5) < 1.5]
            shares.append((after_mm.max() - during_mm[-1]) / np.ptp(during_mm))
    assert np.median(shares) == pytest.approx(0.17, abs=0.06)


@pytest.mark.slow
def test_a_cohort_has_the_papers_make_up_and_a_bronchodilator_that_works():
    sessions = simulate_cohort(1)
    subjects = {session.subject for session in sessions}
    assert (len(sessions), len(subjects), sum(s.sex == "M" for s in subjects)) == (58, 39, 24)
    assert all(6 <= subject.age_years <= 18 for subject in subjects)
    ratios = {}
    for session in (*sessions, *simulate_cohort(2), *simulate_cohort(3)):
        ratio = indices_of(session.blows[0]).fev1_fvc_percent
        ratios.setdefault((session.group, session.phase), []).append(ratio)
    pre, post, healthy = (
        np.mean(ratios[key]) for key in (("asthma", "pre"), ("asthma", "post"), ("healthy", "pre"))
    )
    assert pre + 4 < post < healthy - 2


@pytest.mark.parametrize("form", [(), ("--bag",)])
def test_simulate_writes_what_analyze_and_indices_read(spiradar, tmp_path, form):
    folder = tmp_path / "visit"
    written = spiradar("simulate", folder, "--light", "--blows", 1, "--seed", 3, *form)
    assert written.returncode == 0, written.stderr
    analyzed = spiradar(*written.stdout.splitlines()[-1].split()[1:])
    assert analyzed.returncode == 0, analyzed.stderr
    assert "FVC" in analyzed.stdout
    assert "simulated" in analyzed.stdout
    with (folder / "cohort.csv").open() as table:
        (row,) = csv.DictReader(table)
    (blow,) = read_reference(folder / row["reference"]).blows
    assert blow.total == pytest.approx(simulate_session(3, blows=1).blows[0].total, abs=0.005)

    again = spiradar("simulate", folder, "--light")
    assert again.returncode == 2
    assert "exists already" in again.stderr


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (("--fault", "sneeze"), "slow-start"),
        (("--phase", "later"), "pre, post"),
        (("--cohort", "--asthma"), "draws its own"),
        (("--healthy", "3"), "add --cohort"),
        (("--cohort", "--healthy", "0", "--asthmatic", "0"), "nobody"),
    ],
)
def test_simulate_refuses_bad_options_and_writes_nothing(spiradar, tmp_path, arguments, cause):
    result = spiradar("simulate", tmp_path / "out", *arguments)
    assert result.returncode == 2
    assert cause in result.stderr
    assert len(result.stderr.splitlines()) == 1
    assert not (tmp_path / "out").exists()
