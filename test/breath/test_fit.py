from dataclasses import replace

import numpy as np
import pytest
from clinical.synthetic import maneuver
from sketches import sketch_maneuver, sketch_reference, sketch_volume

from spiradar.breath.fit import fit_breath
from spiradar.maneuver.indices import indices_of
from spiradar.spirometer.references import read_reference

BLOW = sketch_maneuver(sketch_volume())


def with_shoulders(chest_mm, shoulders_mm, blow=BLOW):
    parts_mm = np.array([chest_mm, shoulders_mm])
    return replace(
        blow, displacement_mm=chest_mm, parts_mm=parts_mm, part_shares=np.array([0.9, 0.1])
    )


def deforming(blow, spread=0.45, trunk_mm=0.0):
    """With shoulders, and parts that move against each other by this share of the breath."""
    breath_mm = blow.displacement_mm
    blow = with_shoulders(breath_mm + trunk_mm, 0.4 * breath_mm + trunk_mm, blow)
    return replace(
        blow,
        parts_mm=np.vstack([blow.parts_mm, (1 - spread) * breath_mm + trunk_mm]),
        part_shares=np.append(blow.part_shares, 0),
    )


def size_mm(blow):
    return fit_breath(blow).indices.excursion_mm


def undeformed(blow):
    return replace(blow, parts_mm=blow.parts_mm[:-1], part_shares=blow.part_shares[:-1])


@pytest.mark.parametrize("emptying_s", [0.3, 0.6, 1.1])
def test_a_clean_blow_is_read_as_it_was_blown(emptying_s):
    volume_l = sketch_volume(2.5, emptying_s)
    fit, truth = fit_breath(sketch_maneuver(volume_l, 8.0)), sketch_reference(volume_l)
    expected = indices_of(truth)
    assert fit.indices.excursion_mm == pytest.approx(8 * expected.fvc_l, rel=0.02)
    assert fit.indices.ratio_percent == pytest.approx(expected.fev1_fvc_percent, abs=2)
    assert fit.curve.time_zero_s == pytest.approx(truth.time_zero_s, abs=0.02)


@pytest.mark.parametrize("share", [0.4, 0.7, 0.85, 0.95, 1.3])
def test_the_size_is_in_proportion_to_the_blow(share):
    sizes_mm = [
        fit_breath(sketch_maneuver(sketch_volume(fvc_l))).indices.excursion_mm
        for fvc_l in (2.5, 2.5 * share)
    ]
    assert sizes_mm[1] / sizes_mm[0] == pytest.approx(share, abs=0.01)


@pytest.mark.parametrize(
    ("size_mm", "from_s", "to_s"),
    [(-6, -14, -12.5), (-2, -14, -9), (2, -3.5, -1)],
    ids=["the last blow's end", "drift before it", "drift in the hold"],
)
def test_the_breath_in_is_read_by_itself(size_mm, from_s, to_s):
    def other_mm(times_s):
        return np.interp(times_s, (from_s, to_s), (0, size_mm))

    blow = maneuver(lead_s=15, at_s=20, hold_s=4, extra_mm=other_mm)
    assert fit_breath(blow).size.inspired == pytest.approx(0.7, abs=0.02)


@pytest.mark.parametrize("at_s", [1.5, 2.2, 3.0, 4.0])
@pytest.mark.parametrize("size_mm", [5, 12])
def test_a_chest_that_speeds_up_again_is_not_read_as_a_long_tail_of_air(at_s, size_mm):
    shifted = maneuver(extra_mm=lambda times_s: np.interp(times_s - at_s, (0, 0.6), (0, size_mm)))
    still, moved = fit_breath(maneuver()).indices, fit_breath(shifted).indices
    assert moved.excursion_mm == pytest.approx(still.excursion_mm, abs=2.5)
    assert moved.ratio_percent == pytest.approx(still.ratio_percent, abs=10)


def test_the_shapes_hold_real_blows(real_data):
    blows = read_reference(real_data / "spirometry/adult-curves/fmbds.csv").blows
    errors = []
    for blow in blows:
        times_s = np.arange(-3, blow.duration_s, 0.008)
        volume = np.interp(times_s, blow.times_s, blow.values) / blow.total
        maneuver = sketch_maneuver(volume + 0.7 * np.clip(-1 - times_s, 0, 1), 22.0)
        # Still shoulders show that the slow tail is air, and not a lean.
        chest_mm = maneuver.displacement_mm
        maneuver = with_shoulders(chest_mm, 0.3 * chest_mm, maneuver)
        found = fit_breath(replace(maneuver, end_s=3 + blow.duration_s)).indices
        errors.append(found.ratio_percent - indices_of(blow).fev1_fvc_percent)
    assert len(errors) == 97
    assert np.sqrt(np.mean(np.square(errors))) < 2.5


def test_the_shoulders_show_a_lean_that_the_chest_alone_would_count_as_air():
    breath_mm, times_s = BLOW.displacement_mm, BLOW.times_s
    wobble_mm = np.sin(7 * times_s) * np.exp(-((times_s - 3) ** 2))
    trunk_mm = 4 * np.clip(times_s / 5, 0, 1) + wobble_mm
    chest_mm = breath_mm + trunk_mm
    alone = replace(BLOW, displacement_mm=chest_mm, parts_mm=chest_mm[None])
    both = with_shoulders(chest_mm, 0.3 * breath_mm + 1.3 * trunk_mm)
    truth = fit_breath(BLOW).indices.ratio_percent
    errors = [abs(fit_breath(each).indices.ratio_percent - truth) for each in (alone, both)]
    assert errors[1] < 1 < 2 < errors[0]


@pytest.mark.parametrize("share", [-0.15, 0.15])
def test_the_deformation_shows_a_trunk_that_moves_in_step_with_the_blow(share):
    blown_mm = BLOW.displacement_mm * (BLOW.times_s > -0.3)
    carried, still = deforming(BLOW, trunk_mm=share * blown_mm), deforming(BLOW)
    without, with_it = (
        abs(np.log(size_mm(seen(carried)) / size_mm(seen(still)))) for seen in (undeformed, replace)
    )
    assert with_it < min(0.75 * without, 0.6 * abs(share))


@pytest.mark.parametrize("share", [0.5, 0.85, 1.3])
def test_the_deformation_damps_no_change(share):
    sizes_mm = [size_mm(deforming(sketch_maneuver(sketch_volume(2.5 * s)))) for s in (1, share)]
    assert 0.98 < np.log(sizes_mm[1] / sizes_mm[0]) / np.log(share) < 1.05


@pytest.mark.parametrize("spread", [0, 0.1, 0.3, 0.45, 0.65])
def test_a_torso_of_any_stiffness_is_read_at_about_its_size(spread):
    assert size_mm(deforming(BLOW, spread)) == pytest.approx(size_mm(BLOW), rel=0.08)


def test_a_maneuver_with_no_deformation_on_record_is_read_without_it():
    blow = with_shoulders(BLOW.displacement_mm, 0.1 * BLOW.displacement_mm)
    assert blow.deformation_mm is None
    assert not fit_breath(blow).size.views.deformation.any()
    assert size_mm(blow) == pytest.approx(size_mm(BLOW), rel=0.06)


@pytest.mark.parametrize("emptying_s", [0.25, 0.5, 1.0, 1.6])
def test_the_views_leave_a_clean_blow_of_any_shape_at_its_size(emptying_s):
    blow = sketch_maneuver(sketch_volume(2.5, emptying_s))
    size = fit_breath(deforming(blow)).size
    assert size.over_chest == pytest.approx(1, abs=0.04)
    assert abs(size.lean) < 1


def test_a_chest_trace_has_no_view_to_correct_it_or_to_show_a_lean():
    size = fit_breath(BLOW).size
    assert (size.views.vector.any(), size.over_chest, size.lean) == (False, 1, 0)
