import json
from dataclasses import astuple, replace
from pathlib import Path

import numpy as np
import pytest
from sketches import CHILD, sketch_maneuver, sketch_reference, sketch_volume

from spiradar.breath.fit import fit_breath
from spiradar.errors import InputError
from spiradar.maneuver.indices import ChestIndices, indices_of
from spiradar.model.calibration import (
    calibrate_paired,
    calibrate_printed,
    load_calibration,
    save_calibration,
)
from spiradar.model.estimate import Calibration
from spiradar.model.file import load_model

FORMATS = Path(__file__).parents[1] / "formats"
STORED = FORMATS / "calibration-1.json"
BLOW = sketch_maneuver(sketch_volume())


def test_a_calibration_removes_an_unusual_gain():
    volume_l = sketch_volume(3.2)
    maneuver, reference = sketch_maneuver(volume_l, 4.0), sketch_reference(volume_l)
    model, calibration = load_model(), calibrate_paired("S00", [(maneuver, reference)])
    plain, own = (model.estimate(maneuver, CHILD, (), each) for each in (None, calibration))
    assert plain.indices.fvc_l < 2.5
    assert astuple(own.indices) == pytest.approx(astuple(indices_of(reference)), rel=0.01)
    widths = [each.interval.high.fvc_l / each.interval.low.fvc_l for each in (own, plain)]
    assert widths[0] < widths[1]
    gain_alone = model.estimate(maneuver, CHILD, (), Calibration("S00", 0.25))
    assert gain_alone.indices.fvc_l == pytest.approx(3.2, rel=0.03)


@pytest.mark.parametrize("printed", [(3.1,), (3.1, 2.4), (3.1, None, 7.0), (3.1, 2.4, 7.0)])
def test_printed_values_come_back_and_a_later_fall_counts_in_full(printed):
    model, calibration = load_model(), calibrate_printed("S00", [BLOW], *printed)
    own = model.estimate(BLOW, CHILD, (), calibration).indices
    for given, found in zip(printed, (own.fvc_l, own.fev1_l, own.pef_l_s), strict=False):
        assert given is None or found == pytest.approx(given, rel=0.01)
    later = model.estimate(sketch_maneuver(sketch_volume(2.0)), CHILD, (), calibration).indices
    assert (later.fvc_l, later.fev1_l) == pytest.approx((0.8 * own.fvc_l, 0.8 * own.fev1_l), 0.02)


def test_a_calibration_does_not_carry_over_to_another_kind_of_sensor():
    model, strap = load_model(), replace(BLOW, cell=None)
    estimate = model.estimate(strap, CHILD, (), calibrate_printed("S00", [BLOW], 1.5))
    assert estimate.indices == model.estimate(strap, CHILD).indices
    assert "another kind of sensor" in estimate.warnings[-1]


@pytest.mark.parametrize("version", [1, 2, 3])
def test_a_stored_calibration_opens_whole(tmp_path, version):
    stored = FORMATS / f"calibration-{version}.json"
    calibration = load_calibration(stored)
    assert (calibration.subject_id, calibration.spirometer.fvc_l) == ("S01", 2.5)
    save_calibration(calibration, tmp_path / "again.json")
    assert json.loads((tmp_path / "again.json").read_text()) == json.loads(stored.read_text())
    model = load_model(None if version == 1 else FORMATS / "model-2.json")
    breath, more = fit_breath(BLOW), 1.0 if version == 3 else 1.09
    # A radar now reads so much more of the chest from which the older files were made.
    today = ChestIndices(*np.multiply(astuple(breath.indices), (more, more, 1, more)))
    estimate = model.estimator.estimate(replace(breath, indices=today), CHILD, calibration)
    assert estimate.indices.fvc_l == pytest.approx(2.5, rel=0.15 if version == 1 else 0.002)
    assert any("renew it" in warning for warning in estimate.warnings) == (version < 3)


def test_an_older_calibration_of_a_chest_trace_is_not_rescaled():
    older = replace(load_calibration(FORMATS / "calibration-2.json"), from_trace=True)
    strap = replace(BLOW, cell=None)
    before, now = (
        load_model().estimate(strap, CHILD, (), each) for each in (older, replace(older, version=3))
    )
    assert (before.indices, before.interval, before.warnings) == (now.indices, now.interval, ())


def test_the_shipped_model_gives_a_stored_calibrations_own_blow_its_values():
    calibration = load_calibration(FORMATS / "calibration-3.json")
    breath = fit_breath(BLOW)
    size = replace(breath.size, inspired=calibration.inspired)
    own = replace(breath, indices=calibration.radar, size=size)
    estimate = load_model().estimator.estimate(own, CHILD, calibration)
    assert astuple(estimate.indices) == pytest.approx((2.5, 2.1, 84.0, 5.0), rel=0.003)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"version": 4}, "upgrade"),
        ({"format": "spiradar-model"}, "right one"),
        ({"liters_per_mm": -1}, "liters_per_mm"),
        ({"radar": {"fvc_l": 1, "fev1_l": 2, "fev1_fvc_percent": 200, "pef_l_s": 3}}, "above FVC"),
    ],
)
def test_a_damaged_calibration_is_refused(tmp_path, change, cause):
    (tmp_path / "own.json").write_text(json.dumps(json.loads(STORED.read_text()) | change))
    with pytest.raises(InputError, match=cause):
        load_calibration(tmp_path / "own.json")


def test_calibrate_then_analyze(spiradar, tmp_path):
    def run(*arguments):
        return spiradar(*arguments, cwd=tmp_path)

    run("simulate", "clinic", "--light", "--blows", 1, "--seed", 3, "--bag")
    made = run("calibrate", "clinic/SIM3-pre", "-o", "own.json")
    assert made.returncode == 0, made.stderr
    analyzed = run("analyze", "clinic/SIM3-pre", "--calibration", "own.json", "--json")
    (found,) = json.loads(analyzed.stdout)["maneuvers"]
    (truth,) = json.loads(run("indices", "clinic/SIM3-pre.csv", "--json").stdout)["maneuvers"]
    assert found["fvc_l"] == pytest.approx(truth["fvc_l"], abs=0.01)
    again = run("calibrate", "clinic/SIM3-pre", "-o", "own.json")
    assert (again.returncode, "exists already" in again.stderr) == (2, True)
