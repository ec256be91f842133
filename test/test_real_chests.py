"""Strap recordings of real people. `benchmarks/real_chests.py` also plays them through a radar."""

import csv
from dataclasses import replace

import numpy as np
import pytest

from spiradar import Subject, analyze
from spiradar.model.file import load_model
from spiradar.pipeline import scan
from spiradar.simulation.session import LIGHT_PROFILE, simulate_person, simulate_session
from spiradar.simulation.settings import Realism
from spiradar.study.simulated import prompted

pytestmark = pytest.mark.slow

MAN = Subject("M", 37, 178, 80)


def test_real_forced_blows_are_all_measured(real_data):
    folder, ratio_errors = real_data / "chest/strap-forced", []
    with (folder / "blows.csv").open() as table:
        rows = [row for row in csv.DictReader(table) if row["fvc_l"]]
    found = [
        each for name in ("f1", "f2") for each in analyze(folder / f"{name}.csv", MAN).maneuvers
    ]
    for row, each in zip(rows, found, strict=True):
        fvc_l, indices = float(row["fvc_l"]), each.blow.estimate.indices
        assert each.time_zero_s == pytest.approx(float(row["time_zero_s"]), abs=0.1)
        assert each.quality.verdict != "rejected"
        assert 1 / 1.5 < indices.fvc_l / fvc_l < 1.5
        ratio_errors.append(indices.fev1_fvc_percent - 100 * float(row["fev1_l"]) / fvc_l)
    assert np.sqrt(np.mean(np.square(ratio_errors))) <= 11


@pytest.mark.parametrize(
    ("files", "most_in_ten_minutes"),
    [("bands-coughs/H?.csv", 2), ("strap-no-blow/*.csv", 0.5), ("strap-slow/s?.csv", 2)],
)
def test_coughs_talk_and_slow_breaths_give_no_acceptable_blow(
    real_data, files, most_in_ten_minutes
):
    analyses = [analyze(path) for path in (real_data / "chest").glob(files)]
    verdicts = [each.quality.verdict for analysis in analyses for each in analysis.maneuvers]
    assert len(verdicts) / sum(each.duration_s / 600 for each in analyses) <= most_in_ten_minutes
    assert "acceptable" not in verdicts
    assert not any("wrong way up" in text for each in analyses for text in each.warnings)


def test_a_man_whose_sternum_falls_as_far_as_a_real_one_is_read_at_his_liters_by_radar():
    usual = Realism(gain_spread=0)
    scale = 20 / 4.8 / simulate_person(0, MAN, False, usual).mm_per_liter
    realism, shares = replace(usual, excursion_mm=scale * usual.excursion_mm), []
    for seed in range(12):
        man = simulate_session(seed, subject=MAN, blows=1, profile=LIGHT_PROFILE, realism=realism)
        (maneuver,) = scan(prompted(man)).maneuvers
        shares.append(load_model().estimate(maneuver, MAN).indices.fvc_l / man.blows[0].total)
    assert np.mean(shares) == pytest.approx(1, abs=0.12)
